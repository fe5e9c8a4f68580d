"""A matrix of features by samples, and where in it a sheet's samples are."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kfdr_cli.arrays import Bools, Floats
from kfdr_cli.errors import DataError, counted, flag, listed, quoted
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.runtime import Runtime
from kfdr_cli.tables.columns.names import compact
from kfdr_cli.tables.columns.producers import NOT_SAMPLES, SUMMARY_ROWS, TOTAL_NAMES
from kfdr_cli.tables.columns.values import is_value, number_in
from kfdr_cli.tables.matrices.design import SAMPLE_NAMES, SampleSheet, SheetUse
from kfdr_cli.tables.reader import open_whole
from kfdr_cli.tables.sources import Source
from kfdr_cli.tables.table import ANY_COLUMN, WantedColumn, WholeTable
from kfdr_cli.warning_codes import Code, warn

Decoration = tuple[str, str]  # what stands before a sample's name, and after it


class Matching(NamedTuple):
    """The positions of the names that may be each sample's own."""

    found: dict[str, list[int]]
    prefixes: list[str]  # of the sets of names that fit all samples, if there are several


@lru_cache(maxsize=4096)
def _pattern(sample: str) -> re.Pattern[str]:
    """The name in any case, as whole words: a1 is in aln/a1.bam, and not in a10.

    R turns punctuation into dots, and puts an X before a name that starts with no letter.
    """
    letters = (c if c.isalnum() else f"[{re.escape(c)}._]" for c in sample)
    mended = "" if sample[:1].isalpha() else "(?:^X)?"
    return re.compile(rf"(?<![^\W_]){mended}{''.join(letters)}(?![^\W_])", re.IGNORECASE)


def _decorated(
    sample: str, names: Sequence[str], folded: dict[int, str], prefix: str
) -> dict[int, set[Decoration]]:
    """`folded` has the names that are still free, in lower case, by their position."""
    words = re.split(r"[\W_]", sample.lower())
    longest = max(words, key=len)
    fitting = [i for i, name in folded.items() if longest in name]
    found = defaultdict(set)
    for i in fitting:  # to compile a pattern takes long, so that waits for a likely name
        if names[i].startswith(prefix) and all(word in folded[i] for word in words):
            rest = names[i][len(prefix) :]
            for place in _pattern(sample).finditer(rest):
                if not prefix or place.start() == 0:
                    found[i].add((prefix + rest[: place.start()], rest[place.end() :]))
    return found


def match_names(samples: Sequence[str], names: Sequence[str], prefix: str | None) -> Matching:
    """Matches samples to names. An exact name wins, and must follow the prefix if there is one."""
    samples = [sample for sample in dict.fromkeys(samples) if sample]
    exact = defaultdict(list)
    for i, name in enumerate(names):
        exact[name].append(i)
    found = {sample: exact.get((prefix or "") + sample, []) for sample in samples}
    taken = {i for own in found.values() for i in own}
    folded = {i: name.lower() for i, name in enumerate(names) if i not in taken}
    lacking = [sample for sample in samples if not found[sample]]
    others = {sample: _decorated(sample, names, folded, prefix or "") for sample in lacking}
    found |= {sample: list(own) for sample, own in others.items()}
    if all(len(own) <= 1 for own in others.values()):
        return Matching(found, [])
    common = set.intersection(*(set().union(*own.values()) for own in others.values()))
    if len(common) == 1:  # as when one sample's name is part of another's
        found |= {sample: [i for i in own if own[i] & common] for sample, own in others.items()}
    return Matching(found, sorted({before for before, _ in common}) if len(common) > 1 else [])


MOST_NUMBERED = 8  # columns of numbers in a sheet, the first ones, that may name the samples
NAME_COLUMNS = 5  # with samples in rows, their names are looked for in this many first columns


@dataclass(frozen=True)
class Located:
    table: WholeTable
    sheet: SampleSheet  # with the samples' names filled in, if it goes by position
    sample_column: int  # of the sheet
    names: list[str]  # of the matrix's columns; or, with samples in rows, of its rows
    positions: dict[str, int]  # of each sample, among those
    in_rows: bool = False

    def sheet_use(self, group: int | None, block: int | None = None) -> SheetUse:
        sheet = self.sheet
        pairs = ((sample, self.names[i]) for sample, i in self.positions.items())
        return SheetUse(
            sheet.label,
            None if sheet.by_position else sheet.name_of(self.sample_column),
            None if group is None else sheet.name_of(group),
            None if block is None else sheet.name_of(block),
            next(((ours, theirs) for ours, theirs in pairs if ours != theirs), None),
        )


class ColumnRank(NamedTuple):
    """What speaks for a column of the sheet as that of the samples, the weightiest first."""

    matched: int
    exact: int
    is_the_usual_one: bool


class Attempt(NamedTuple):
    rank: ColumnRank
    located: Located
    matching: Matching


def numeric_columns(table: WholeTable, ids: int | None = 0) -> list[int]:
    """Gives the columns of numbers, less known annotation and the column of ids."""
    return [
        i
        for i, name in enumerate(table.names)
        if i != ids and table.holds_numbers(i) and compact(name) not in NOT_SAMPLES
    ]


def _by_position(table: WholeTable, sheet: SampleSheet) -> Located:
    columns = numeric_columns(table)
    if len(columns) != len(sheet.rows):
        raise DataError(
            f"{sheet.label} has {counted(len(sheet.rows), 'label')}, but {table.source.label} has "
            f"{counted(len(columns), 'column')} of numbers; a CLS file goes by position, so they "
            "must agree"
        )
    repeats = Counter(table.names)
    names = [
        name if name and repeats[name] == 1 else f"{name} (column {i + 1})"
        for i, name in enumerate(table.names)
    ]
    rows = [
        (line, [names[i], cells[1]]) for i, (line, cells) in zip(columns, sheet.rows, strict=True)
    ]
    return Located(table, replace(sheet, rows=rows), 0, names, {names[i]: i for i in columns})


def _attempt(
    table: WholeTable, sheet: SampleSheet, names: list[str], prefix: str | None, in_rows: bool
) -> Attempt:
    """Matches these names with the column of the sheet that fits them best."""
    usual = sheet.named(SAMPLE_NAMES) or 0
    present = set(names)
    attempts = []
    columns = range(len(sheet.header))
    all_exact = [
        i for i in columns if len(present.intersection(sheet.column(i))) == len(sheet.rows)
    ]
    # A matrix that is its own sheet has many columns of measurements, which name no samples.
    numeric = [i for i in columns if all(is_value(cells[i]) for _, cells in sheet.rows[:5])]
    measured = set(numeric[MOST_NUMBERED:])
    naming = [i for i in columns if i == usual or i not in measured]
    for i in all_exact if all_exact and prefix is None else naming:
        matching = match_names(sheet.column(i), names, prefix)
        matched = sum(map(bool, matching.found.values()))
        rank = ColumnRank(matched, len(present.intersection(matching.found)), i == usual)
        # Labels such as 1 and 2 are found in many names. A sample is found in its own.
        if i == usual or len(matching.found) > len(sheet.rows) / 2:
            attempts.append(Attempt(rank, Located(table, sheet, i, names, {}, in_rows), matching))
    return max(attempts, key=lambda attempt: attempt.rank)


def _in_rows(
    table: WholeTable, sheet: SampleSheet, prefix: str | None, are_numbers: bool
) -> list[Attempt]:
    columns = range(min(len(table.names), NAME_COLUMNS))
    matched = {
        i: _attempt(table, sheet, table.first_cells(i), prefix, True).rank.matched
        for i in columns
        if i == 0 or not table.has_number(i)
    }
    column = max(matched, key=lambda i: (matched[i], not table.has_number(i)))
    if not matched[column]:
        return []
    names = [cells[column] for _, cells in table.rows()]
    found = _attempt(table, sheet, names, prefix, True)
    # Sample 11 is found in gene_11 too. Rows that are samples would mostly be in the sheet.
    is_chance = are_numbers and not found.rank.exact and 2 * found.rank.matched < len(names)
    return [] if is_chance else [found]


def _checked(attempt: Attempt) -> Located:
    located, (found, prefixes) = attempt.located, attempt.matching
    table, sheet, names = located.table, located.sheet, located.names
    label = table.source.label
    kind = "row" if located.in_rows else "column"
    if len(prefixes) > 1:
        raise DataError(
            f"several sets of {kind}s in {label} fit the samples, which start with "
            f"{listed(prefixes)}; pick one with {flag('--sample-prefix')}"
        )
    owners: dict[int, str] = {}
    for row, sample in enumerate(sheet.column(located.sample_column)):
        own = found.get(sample, [])
        if not own:
            used = {i for positions in found.values() for i in positions}
            others = [name for i, name in enumerate(names) if name and i not in used]
            rest = (
                f". The {kind}s that the sheet does not list are {listed(others)}" if others else ""
            )
            raise DataError(
                f"{sheet.place(row)}: sample {quoted(sample)} is not a {kind} of {label}; correct "
                f"its name{rest}"
            )
        if len({names[i] for i in own}) > 1:
            raise DataError(
                f"{sheet.place(row)}: sample {quoted(sample)} may be any of "
                f"{listed([names[i] for i in own])} in {label}; write its whole name"
            )
        if len(own) > 1:
            raise DataError(
                f"{table.header_place}: several {kind}s are named "
                f"{quoted(names[own[0]])}; give each sample a name of its own"
            )
        if (owner := owners.get(own[0])) is not None:
            twice = "is listed twice" if owner == sample else f"and {quoted(owner)} are one {kind}"
            raise DataError(f"{sheet.place(row)}: sample {quoted(sample)} {twice}; keep one")
        owners[own[0]] = sample
    return replace(located, positions={sample: i for i, sample in owners.items()})


def locate(
    source: Source, options: TableOptions, sheet: SampleSheet, prefix: str | None
) -> Located:
    """The header is the line with the samples' names or, failing that, any names above numbers."""
    if sheet.by_position:
        return _by_position(open_whole(source, options, ANY_COLUMN), sheet)
    samples = sheet.column(sheet.named(SAMPLE_NAMES) or 0)

    def in_columns(wanted: WantedColumn) -> Attempt:
        table = open_whole(source, options, wanted)
        return _attempt(table, sheet, table.names, prefix, False)

    def is_whole(attempt: Attempt) -> bool:
        return attempt.rank.matched == len(sheet.rows)

    # A name such as 11 may be found in any row, so such a line is the last resort, and needs all.
    are_numbers = any(number_in(sample) is not None for sample in samples)
    attempts = []
    for wanted in [ANY_COLUMN] if are_numbers else [WantedColumn.exactly(samples), ANY_COLUMN]:
        attempts.append(in_columns(wanted))
        if is_whole(attempts[-1]):
            return _checked(attempts[-1])
    if are_numbers:
        with suppress(DataError):
            if is_whole(by_names := in_columns(WantedColumn.exactly(samples))):
                return _checked(by_names)
    attempts += _in_rows(attempts[-1].located.table, sheet, prefix, are_numbers)
    return _checked(max(attempts, key=lambda attempt: attempt.rank.matched))


@dataclass(frozen=True)
class Matrix:
    path: str
    label: str
    samples: list[str]
    values: Floats  # a row for each feature; NaN where missing
    annotation_columns: Sequence[int]  # their positions in the table, if its rows are features
    annotation_names: list[str]
    annotations: Sequence[Sequence[str]]
    place: Callable[[int, int], str]  # of a value in the file, from its row and column here
    not_features: Sequence[int] = ()  # rows that hold totals, or the groups

    def features(self, of_counts: bool = True) -> Bools:
        """Which rows are no total, nor a read counter's summary of what it left out."""
        found = np.ones(len(self.annotations), np.bool_)
        if of_counts and self.annotation_names:
            found[:] = [row[0].lstrip("_") not in SUMMARY_ROWS for row in self.annotations]
        found[list(self.not_features)] = False
        return found

    def check_counts(self) -> None:
        if (self.values < 0).any():
            row, column = np.argwhere(self.values < 0)[0]
            raise DataError(
                f"{self.place(row, column)}: {self.values[row, column]:g} is no count of reads; "
                f"leave out {flag('--counts')}"
            )
        empty = np.nansum(self.values[self.features()], axis=0) == 0
        if empty.any():
            raise DataError(
                f"{self.label}: sample {quoted(self.samples[empty.argmax()])} has no reads; "
                "leave it out of the matrix, or of the sample sheet"
            )


def _total_rows(values: Floats, annotations: Sequence[Sequence[str]]) -> list[int]:
    """The first or the last row, if it is the sum of the others; the last also by its name."""
    last = len(values) - 1
    if last > 0 and any(compact(cell) in TOTAL_NAMES for cell in annotations[last]):
        return [last]

    def is_total(row: int, columns: Floats) -> bool:
        sums = columns.sum(axis=0, where=~np.isnan(columns))
        return bool(sums.all()) and np.allclose(2 * columns[row], sums, rtol=1e-4, atol=0)

    ends = [0, last] if last >= 10 else []
    return [i for i in ends if is_total(i, values[:, :1]) and is_total(i, values)]


def build_matrix(
    table: WholeTable,
    names: Sequence[str],
    samples: list[int],
    annotation: list[int],
    runtime: Runtime,
    at_lines: list[int] | None = None,
) -> Matrix:
    """The columns at these positions, of all rows or of those at these lines."""
    values, annotations, lines = table.read(samples, annotation, runtime, at_lines)
    if not len(values):
        raise DataError(f"{table.source.label} has no rows; check the step that wrote it")
    totals = _total_rows(values, annotations) if at_lines is None else []
    for row in totals:
        warn(Code.TOTAL_ROW, f"{table.place(lines[row])} is a total, and was left out.")
    return Matrix(
        table.source.path,
        table.source.label,
        [names[i] for i in samples],
        values,
        annotation,
        [names[i] for i in annotation],
        annotations,
        lambda row, column: f"{table.place(lines[row])}, column {quoted(names[samples[column]])}",
        totals,
    )


def warn_on_unlisted(located: Located) -> None:
    """Warns of columns that may be samples that the sheet forgot."""
    table = located.table
    fate = "left out" if located.in_rows else "kept as annotation"
    others = sorted(set(range(len(located.names))).difference(located.positions.values()))
    if not located.in_rows:
        others = [i for i in others if i and table.has_number(i) and table.share_of_values(i) == 1]
    if names := [located.names[i] for i in others]:
        warn(Code.UNLISTED_COLUMNS, f"Not in the sample sheet, so {fate}: {listed(names, 6)}.")


def read_turned(
    table: WholeTable, features: list[int], samples: dict[int, str], runtime: Runtime
) -> Matrix:
    """Reads a matrix with samples in rows, which are given by their lines."""
    if not features:
        raise DataError(
            f"{table.source.label} has the samples in rows, but no column of numbers; check the "
            "file"
        )
    turned = build_matrix(table, table.names, features, [], runtime, list(samples))
    place = turned.place
    return replace(
        turned,
        samples=list(samples.values()),
        values=turned.values.T.copy(),
        annotation_names=["feature"],
        annotations=[[name] for name in turned.samples],
        place=lambda row, column: place(column, row),
    )


def _feature_columns(located: Located, design: Sequence[int | None]) -> list[int]:
    """The columns of numbers that the sheet lacks. If it has all, it is the matrix itself."""
    table = located.table
    header = located.sheet.header

    def without(names: Iterable[str]) -> list[int]:
        barred = set(map(compact, filter(None, names)))
        return [i for i in numeric_columns(table) if compact(table.names[i]) not in barred]

    return without(header) or without(header[i] for i in design if i is not None)


def read_matrix(
    located: Located, used: Sequence[str], design: Sequence[int | None], runtime: Runtime
) -> Matrix:
    """The `used` samples, in that order. `design` has the sheet's columns of groups and blocks."""
    if located.in_rows:
        rows = located.table.rows()
        samples = {rows[located.positions[name]][0]: name for name in used}
        return read_turned(located.table, _feature_columns(located, design), samples, runtime)
    table, names = located.table, located.names
    annotation = sorted(set(range(len(names))).difference(located.positions.values()))
    matrix = build_matrix(
        table, names, [located.positions[name] for name in used], annotation, runtime
    )
    return replace(matrix, samples=list(used))
