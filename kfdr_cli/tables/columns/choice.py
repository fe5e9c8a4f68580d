"""Choosing the p-value column and its scale: by the flags, the producer, or the names."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from kfdr_cli.errors import DataError, flag, listed, quoted
from kfdr_cli.options.kinds import ANY_MISSING
from kfdr_cli.options.settings import LOG_SCALES, STATISTIC_SCALES, TableOptions
from kfdr_cli.tables.columns.columns import (
    Columns,
    LeastEffect,
    NoiseColumns,
    RowFilter,
    describe_names,
    find_column,
    spellings,
    split_list,
)
from kfdr_cli.tables.columns.genome import (
    countable_in,
    ids_and_groups,
    position_columns,
    trait_columns,
)
from kfdr_cli.tables.columns.names import (
    compact,
    effect_among,
    is_adjusted,
    is_adjusted_within_test,
    is_plain,
    is_quality_check,
    is_ratio,
    is_raw_p,
    names_a_way_of_testing,
    scale_of,
    statistic_scale,
)
from kfdr_cli.tables.columns.producers import (
    LOW_COUNTS,
    TEST_COLUMN,
    Producer,
    is_among,
    producer_of,
)
from kfdr_cli.tables.columns.values import LOGARITHMS, ValueReader, is_missing, is_value, number_in
from kfdr_cli.warning_codes import Code, warn

MOST_OWN_COLUMNS = 8


@dataclass(frozen=True)
class Header:
    """A table's names, with a look at what stands below them."""

    names: Sequence[str]
    cells: Callable[[int], list[str]]  # of a column, in the first rows
    place: str  # for errors
    producer: Producer

    def label(self, column: int) -> str:
        return self.names[column] or str(column + 1)

    def numbers(self, column: int) -> list[float]:
        return [number for number in map(number_in, self.cells(column)) if number is not None]

    def holds_text(self, column: int) -> bool:
        """Whether a column has text and no number, as HGVS.p does."""
        return not self.numbers(column) and not all(map(is_missing, self.cells(column)))

    def raw_p_columns(self) -> list[int]:
        names = self.names
        raw = [
            i for i, name in enumerate(names) if is_raw_p(name) or is_among(name, self.producer.raw)
        ]
        raw += [i for i, name in enumerate(names) if raw and is_adjusted_within_test(name)]
        return [i for i in raw if is_plain(names[i]) or not self.holds_text(i)]

    def looks_like_p(self, column: int) -> bool:
        numbers = self.numbers(column)
        in_range = all(0 <= number <= 1 for number in numbers) and any(0 < n < 1 for n in numbers)
        return in_range and all(map(is_value, self.cells(column)))


def _numbered(header: Header, columns: list[int]) -> str:
    return ", ".join(
        f"{quoted(header.names[i])} (column {i + 1})" if header.names[i] else f"column {i + 1}"
        for i in columns[:20]
    )


def _no_p_column(header: Header) -> DataError:
    names = header.names
    adjusted = [name for name in names if is_adjusted(name)]
    aside = f" (already adjusted: {listed(adjusted)})" if adjusted else ""
    alike = [
        i for i, name in enumerate(names[:500]) if name not in adjusted and header.looks_like_p(i)
    ]
    offer = ""
    if alike:
        offer = f" The values lie between 0 and 1, as p-values do, in {_numbered(header, alike)}."
    for i, name in enumerate(names):
        if scale := statistic_scale(name):
            offer = (
                f" For the statistic in {quoted(name)}, pass {flag('--column', str(i + 1))} "
                f"{flag('--scale', scale)}.{offer}"
            )
    return DataError(
        f"{header.place}: no column of raw p-values found{aside}; {describe_names(names)}.{offer} "
        f"Pick one with {flag('--column', 'NAME')} or {flag('--column', 'NUMBER')}"
    )


def _could_be_one_family(header: Header, columns: list[int]) -> bool:
    """Whether they ask one question of several contrasts, as far as can be seen.

    Not if they are forms of one test, which say so in their names or put the rows in nearly the
    same order; nor if one is a quality check.
    """
    names = [header.names[i] for i in columns]
    if any(names_a_way_of_testing(name) or is_quality_check(name) for name in names):
        return False
    p = np.array([list(map(number_in, header.cells(i))) for i in columns[:20]], float)
    ranks = p[:, ~np.isnan(p).any(axis=0)].argsort(axis=1).argsort(axis=1)
    return ranks.shape[1] < 10 or bool(np.triu(np.corrcoef(ranks), 1).max() < 0.9)


def _guess_p(header: Header) -> int:
    if header.producer.p_column:
        return find_column(header.names, header.producer.p_column, "--column", header.place)
    raw = header.raw_p_columns()
    found = [i for i in raw if is_plain(header.names[i])] or raw
    if len(found) == 1:
        return found[0]
    if found:
        together = ""
        if _could_be_one_family(header, found):
            together = f", or test them all with {flag('--columns', 'A,B')}"
        raise DataError(
            f"{header.place}: several columns may hold the p-values: {_numbered(header, found)}; "
            f"pick one with {flag('--column')}{together}"
        )
    if len(header.names) == 1 and not (
        is_adjusted(header.names[0]) or statistic_scale(header.names[0])
    ):
        return 0
    raise _no_p_column(header)


def _scale(header: Header, column: int) -> str:
    name = header.label(column)
    known = [scale for key, scale in header.producer.scales.items() if is_among(name, [key])]
    scale = known[0] if known else scale_of(name)
    if scale is None:
        numbers = np.array(header.numbers(column))
        scales = ("p", *LOG_SCALES)
        fitting = [one for one in scales if not ValueReader(one).out_of_range(numbers).any()]
        raise DataError(
            f"{header.place}: the name {quoted(name)} leaves open which logarithm the column "
            f"holds; pass {flag('--scale')} with one of {', '.join(fitting or scales)}"
        )
    return scale


def _is_logarithm_of(header: Header, column: int, p: int) -> bool:
    """Whether a column is the same test on another scale, as FinnGen's mlogp is of its pval."""
    if scale_of(header.names[column]) == "p":
        return False
    pairs = zip(map(number_in, header.cells(column)), map(number_in, header.cells(p)), strict=False)
    logs = [
        (abs(log), -math.log(value))
        for log, value in pairs
        if log is not None and value and value > 0
    ]
    return any(
        all(abs(log * math.log(base) / abs(divisor) - ln) < 0.1 for log, ln in logs)
        for base, divisor in LOGARITHMS.values()
    )


def _warn_on_others(header: Header, p: int) -> None:
    others = [
        header.names[i]
        for i in header.raw_p_columns()
        if i != p
        and not is_quality_check(header.names[i])
        and not is_among(header.names[i], header.producer.superseded)
        and not _is_logarithm_of(header, i, p)
    ]
    if others:
        warn(
            Code.OTHER_COLUMNS,
            f"Column {quoted(header.label(p))} was used, but there are p-values in "
            f"{listed(others)} too. Name the one you mean with {flag('--column')}.",
        )


def _guess_statistic(header: Header, scale: str) -> int:
    found = [i for i, name in enumerate(header.names) if statistic_scale(name) == scale]
    if len(found) == 1 or len(header.names) == 1:
        return found[0] if found else 0
    raise DataError(
        f"{header.place}: name the column for {flag('--scale', scale)} with {flag('--column')}; "
        f"{describe_names(header.names)}"
    )


def _listed_columns(header: Header, text: str) -> list[int]:
    """Finds the columns of --columns. A pattern passes over adjusted ones."""
    names = header.names
    found = []
    for part in split_list(text, names):
        if part in names or not any(sign in part for sign in "*?["):
            found.append(find_column(names, part, "--columns", header.place))
            continue
        fitting = [i for i, name in enumerate(names) if name and fnmatchcase(name, part)]
        raw = [i for i in fitting if not is_adjusted(names[i])]
        if not raw:
            raise DataError(
                f"{header.place}: no column of raw p-values fits {quoted(part)}; "
                f"{describe_names(names)}"
            )
        found += raw
    return list(dict.fromkeys(found))


def _tested_columns(header: Header, options: TableOptions) -> list[int]:
    if options.columns is not None:
        return _listed_columns(header, options.columns)
    if options.column is not None:
        return [find_column(header.names, options.column, "--column", header.place)]
    if options.scale in STATISTIC_SCALES:
        return [_guess_statistic(header, options.scale)]
    p = _guess_p(header)
    _warn_on_others(header, p)
    return [p]


def _common_scale(header: Header, tested: list[int]) -> str:
    scales = {_scale(header, column): column for column in tested}
    if len(scales) > 1:
        found = " and ".join(f"{quoted(header.label(i))} ({scale})" for scale, i in scales.items())
        raise DataError(
            f"{header.place}: {found} seem to be on different scales; if they are not, pass "
            f"{flag('--scale')}"
        )
    return next(iter(scales))


def _filters(header: Header, options: TableOptions) -> RowFilter:
    filters = RowFilter()
    for name, sign, value in options.where:
        column = find_column(header.names, name, "--where", header.place)
        if isinstance(value, str):
            texts = {value} if options.scanned_before(4) else spellings(value)
            by_column = filters.texts if sign == "=" else filters.barred
            by_column.setdefault(column, set()).update(texts)
            if sign == "!=" and value != ANY_MISSING:
                filters.unless.append((column, f"{header.label(column)}!={value}", value))
        else:
            filters.limits.setdefault(column, []).append((sign, value))
    return filters


def _own_adjusted(header: Header, p: int) -> tuple[int, ...]:
    """The nearest few, since a table of several contrasts has one for each."""
    names = header.names
    found = [i for i, name in enumerate(names[:500]) if i != p and is_adjusted(name)]
    nearest = sorted(found, key=lambda i: (abs(i - p), -i))[:MOST_OWN_COLUMNS]
    return tuple(i for i in nearest if not header.holds_text(i))


def _finer_column(header: Header, p: int) -> tuple[str, str] | None:
    """Finds the same test as a logarithm or a statistic, which do not underflow; and its scale."""
    for i in header.raw_p_columns():
        if i != p and (scale := scale_of(header.names[i])) and _is_logarithm_of(header, i, p):
            return header.names[i], scale
    found = ((name, statistic_scale(name)) for i, name in enumerate(header.names[:500]) if i != p)
    return next(((name, scale) for name, scale in found if scale), None)


def _low_count_filter(names: Sequence[str], filters: RowFilter) -> str | None:
    for i, name in enumerate(names[:500]):
        if compact(name) in LOW_COUNTS and i not in filters.columns:
            return f"{name}>={LOW_COUNTS[compact(name)]}"
    return None


def _noise_columns(header: Header) -> NoiseColumns | None:
    if (test := header.producer.count_test) is None:
        return None
    places = {compact(name): i for i, name in enumerate(header.names)}
    return NoiseColumns(
        places[compact(test.expression)],
        places[compact(test.fold_change)],
        places.get(compact(test.standard_error)),
        test.well_expressed,
    )


def _effect_column(header: Header, options: TableOptions) -> int | None:
    if options.effect is not None:
        return find_column(header.names, options.effect, "--effect", header.place)
    return effect_among(header.names) if options.columns is None else None


def _least_effect(header: Header, column: int | None, least: float) -> LeastEffect:
    if column is None or header.holds_text(column):
        problem = "no column is plainly that"
        if column is not None:
            problem = f"{quoted(header.label(column))} holds text"
        raise DataError(
            f"{header.place}: {flag('--min-effect')} needs effect sizes, and {problem}; "
            f"{describe_names(header.names)}. Name the right one with {flag('--effect', 'COL')}"
        )
    found = LeastEffect(least, header.label(column), is_ratio(header.names[column]))
    if found.is_ratio and least <= 1:
        raise DataError(
            f"{header.place}: {quoted(found.column)} is a ratio, so every row would pass "
            f"{flag('--min-effect', least)}; give a number above 1, such as 2 for twofold"
        )
    return found


def choose_columns(
    names: Sequence[str],
    cells: Callable[[int], list[str]],
    options: TableOptions,
    place: str,
    producer: Producer | None = None,
) -> Columns:
    producer = producer or producer_of(names)
    header = Header(names, cells, place, producer)
    tested = _tested_columns(header, options)
    filters = _filters(header, options)
    status_column = None
    if producer.status and not options.scanned_before(3):
        status = find_column(names, producer.status[0], "--where", place)
        if status not in filters.texts:
            filters.texts[status] = {producer.status[1]}
            status_column = names[status]
    key_flag, wanted = ("--by", options.by) if options.unit is None else ("--unit", options.unit)
    keys = [] if wanted is None else split_list(wanted, names)
    by = tuple(dict.fromkeys(find_column(names, key, key_flag, place) for key in keys))
    mixing = [i for i, name in enumerate(names) if name == TEST_COLUMN]
    mixing += trait_columns(names, cells) if options.loci else []
    first = header.label(tested[0])
    producer_says = is_among(first, producer.adjusted + producer.raw)
    effect = _effect_column(header, options)
    least = options.min_effect
    return Columns(
        tuple(names),
        tuple(tested),
        options.scale or _common_scale(header, tested),
        filters,
        by,
        mixing=tuple(i for i in mixing if i not in (*by, *filters.texts)),
        adjusted=is_among(first, producer.adjusted) if producer_says else None,
        listed=options.columns is not None,
        grouped=options.counting.grouped,
        position=position_columns(names, cells, options, place) if options.loci else (),
        countable=None if options.counting.grouped else countable_in(names, cells),
        own_adjusted=() if is_adjusted(first) else _own_adjusted(header, tested[0]),
        low_count_filter=_low_count_filter(names, filters),
        status_column=status_column,
        finer=_finer_column(header, tested[0]) if options.counting.grouped else None,
        ids_and_groups=ids_and_groups(names) if options.columns is None else (),
        noise=_noise_columns(header) if len(tested) == 1 else None,
        effect=effect,
        least_effect=None if least is None else _least_effect(header, effect, least),
        lenient=options.invalid == "missing",
        scan_version=options.scan_version or math.inf,
    )
