"""Some rows as a table hands them to a job: their p-values, and their places or units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import NamedTuple, Protocol

import numpy as np

from kfdr_cli.arrays import Bools, Bytes, Floats, Ints
from kfdr_cli.errors import flag, quoted
from kfdr_cli.options.kinds import ANY_MISSING, FARTHEST
from kfdr_cli.tables import arrow
from kfdr_cli.tables.columns.columns import Columns, LeastEffect, NoiseColumns, spellings
from kfdr_cli.tables.columns.genome import CONTIG_PATTERN, ID_PATTERN, VARIANT_NAME, chromosome_name
from kfdr_cli.tables.columns.values import BOUND, INVALID, NUMBER, ZERO, ValueReader
from kfdr_cli.tables.labels import Labels, RowFault, cell_fault, joined, selected_rows
from kfdr_cli.tables.limits import LARGEST_P_IN_A_LOCUS, NOISE_LIMIT


class Places(NamedTuple):
    """Where some rows of a batch lie on the genome."""

    rows: Ints
    chromosomes: Labels  # as the table spells them
    positions: Ints


def rows_without_unit(columns: Columns, labels: Mapping[int, Labels], p: Floats) -> Ints:
    """Among those that have a p-value."""
    missing = {column: labels[column].holds({ANY_MISSING}) for column in columns.by}
    rows = np.flatnonzero(np.logical_or.reduce(list(missing.values())))
    rows = rows[~np.isnan(p[rows])]
    if rows.size and not columns.lenient:
        row = int(rows[0])
        column = next(column for column in columns.by if missing[column][row])
        raise cell_fault(
            row, columns.name_of(column), labels[column].of_rows()[row], "names no unit"
        )
    return rows


def _parts_of_ids(ids: arrow.Strings, with_contigs: bool) -> list[arrow.Strings]:
    """Gives each id's chromosome and its position, which are empty if it has none."""
    parts = arrow.extract(ids, ID_PATTERN)
    lacking = np.diff(arrow.parts(parts[0])[0]) == 0
    if not (with_contigs and lacking.any()):
        return parts
    which = (np.arange(lacking.size) + lacking * lacking.size).astype(np.int32)
    pairs = zip(parts, arrow.extract(ids, CONTIG_PATTERN), strict=True)
    return [arrow.take(arrow.concatenate(list(pair)), which) for pair in pairs]


def read_places(
    columns: Columns, labels: Callable[[int, Ints], Labels], rows: Ints, mark: str
) -> tuple[Places, Ints]:
    """Reads the columns of --position in these rows. Also gives the rows whose cells are faulty.

    A marker at chromosome 0, position 0 is in neither: that is how PLINK says "unplaced".
    """
    found = [labels(column, rows) for column in columns.position]
    chromosomes, positions = found[0], found[-1]
    if len(found) == 1:
        names, numbers = _parts_of_ids(found[0].texts, columns.scan_version >= 5)
        offsets, text = arrow.parts(names)  # each ends with its separator, unless it is empty
        names = arrow.cut(text, offsets[:-1], np.maximum(offsets[1:] - 1, offsets[:-1]))
        which, different = arrow.encode(names)
        chromosomes = Labels(which[found[0].which], different)
        positions = Labels(found[0].which, numbers)
        mark = "."
    at, kinds = positions.numbers(mark)
    nameless = chromosomes.holds({ANY_MISSING})
    if len(found) == 1 and columns.scan_version >= 4:
        nameless |= arrow.search(chromosomes.texts, VARIANT_NAME)[chromosomes.which]
    faulty = nameless | (kinds != NUMBER) | ~((at >= 0) & (at <= FARTHEST) & (at == np.rint(at)))
    if faulty.any() and not columns.lenient:
        i = int(faulty.argmax())
        place, problem = (0, "names no chromosome") if nameless[i] else (1, "is no position")
        if len(found) == 1:
            place = 0
            problem = "is no id with a chromosome and a position, such as 1:12345:A:G"
        name = columns.name_of(columns.position[place])
        problem += f", which {flag('--loci')} needs ({flag('--position')} picks other columns)"
        raise cell_fault(int(rows[i]), name, found[place].of_rows()[i], problem)
    kept = ~faulty
    if (at == 0).any() and columns.scan_version >= 4:
        is_zero = np.array([chromosome_name(name) == "0" for name in chromosomes.strings()])
        kept &= ~(is_zero[chromosomes.which] & (at == 0))
    placed = Labels(chromosomes.which[kept], chromosomes.texts)
    return Places(rows[kept], placed, at[kept].astype(np.int64)), rows[faulty]


MOST_VALUES = 20


@dataclass
class Tally:
    rows: int = 0
    excluded: int = 0  # by --where
    bounded: int = 0
    invalid: int = 0
    zeros: int = 0  # p-values written as exactly 0
    hashed: int = 0  # rows that start with #, and might have been meant as comments
    unplaced: int = 0  # left out for want of a position or a unit
    at_zero: int = 0  # tested, but in no locus: they lie at chromosome 0, position 0
    several_names: int = 0  # tested rows whose unit is a list of different names
    well_expressed: int = 0  # tested genes, in the table of a test on counts
    noisy: int = 0  # those among them whose fold change has a standard error above NOISE_LIMIT
    too_small: int = 0  # tests that do not pass --min-effect
    no_effect_size: int = 0  # those among them that have none
    least_unplaced: float | None = None  # the smallest p of those two kinds
    mixed: dict[str, list[str]] = field(default_factory=dict)  # the values of `Columns.mixing`
    # For a condition with !=: "" once it has left out a row; till then, a value much like its own.
    barred: dict[str, str] = field(default_factory=dict)
    # For a column of --where: the rows of those batches in which it had no value at all.
    empty: dict[str, int] = field(default_factory=dict)

    def add(self, other: "Tally") -> None:
        for name, value in vars(other).items():
            if isinstance(value, int):
                setattr(self, name, getattr(self, name) + value)
        least = [one.least_unplaced for one in (self, other) if one.least_unplaced is not None]
        self.least_unplaced = min(least, default=None)
        for column, values in other.mixed.items():
            self.mixed[column] = sorted({*self.mixed.get(column, ()), *values})[:MOST_VALUES]
        for column, rows in other.empty.items():
            self.empty[column] = self.empty.get(column, 0) + rows
        for condition, nearest in other.barred.items():
            self.barred[condition] = min(self.barred.get(condition, nearest), nearest)


class Cells(Protocol):
    """Some rows, as their format holds them. Only what is asked for is converted."""

    def labels(self, column: int, rows: Ints | None = None) -> Labels:
        """A column as text, in all rows or in these, which ascend."""

    def row(self, row: int) -> list[str]: ...

    def numbers(self, column: int, mark: str, rows: Ints | None = None) -> Floats:
        """NaN where a cell holds none."""
        return self.labels(column, rows).numbers(mark)[0]


@dataclass(frozen=True)
class Batch:
    """Some rows. With --columns a row has several tests, which follow each other in `p`."""

    p: Floats  # one for each test; NaN where there is none
    values: Floats  # likewise, as the columns have them, on their scale
    tally: Tally
    selected: Bools  # the rows that --where lets through
    keys: Labels | None  # of each row, under --by and --unit
    cells: Cells
    places: Places | None  # of the rows that take part in --loci
    ranked_p: Floats  # `p`, but with 1 for a test that does not pass --min-effect
    first_row: int = 0  # its number among the rows of all the inputs, which `Reader.scan` sets


def _count_noisy(noise: NoiseColumns, p: Floats, cells: Cells, mark: str) -> tuple[int, int]:
    """Counts the well-expressed genes that have a standard error, and the noisy among them."""
    rows = np.flatnonzero(
        (cells.numbers(noise.expression, mark) >= noise.well_expressed) & (p <= 1)
    )
    if noise.standard_error is not None:
        errors = cells.numbers(noise.standard_error, mark, rows)
    else:
        rows = rows[(p[rows] > 1e-300) & (p[rows] < 1)]
        z = np.array(list(map(NormalDist().inv_cdf, (p[rows] / 2).tolist())))
        errors = np.abs(cells.numbers(noise.fold_change, mark, rows) / z)
    return int(np.count_nonzero(errors >= 0)), int(np.count_nonzero(errors > NOISE_LIMIT))


def as_ranked(p: Floats, sizes: Floats, least: LeastEffect, tally: Tally) -> Floats:
    """Gives a p of 1 to the tests whose effect is too small, and counts them in the tally."""
    too_small = ~least.passes(sizes) & ~np.isnan(p)
    tally.too_small = int(np.count_nonzero(too_small))
    tally.no_effect_size = int(np.count_nonzero(too_small & np.isnan(sizes)))
    return np.where(too_small, 1.0, p)


def _effect_sizes(columns: Columns, cells: Cells, mark: str) -> Floats:
    assert columns.effect is not None and columns.least_effect
    sizes = cells.numbers(columns.effect, mark)
    if columns.least_effect.is_ratio and (no_ratio := (sizes > -1) & (sizes < 0)).any():
        row = int(no_ratio.argmax())
        raise RowFault(
            row,
            f", column {quoted(columns.least_effect.column)}: {sizes[row]:g} cannot be a ratio, as "
            "the name says it is; if the column holds logarithms, put log in its name",
        )
    return sizes


def refuse_invalid(columns: Columns, reader: ValueReader, kinds: Bytes, batch: Batch) -> None:
    """Refuses the first value that can be no p-value, in a row that --where lets through."""
    if batch.tally.invalid and not columns.lenient:
        row, place = np.argwhere((kinds == INVALID) & batch.selected[:, None])[0].tolist()
        column = columns.tested[place]
        (text,) = batch.cells.labels(column, np.array([row])).of_rows()
        name = quoted(columns.name_of(column))
        raise RowFault(row, f", column {name}: {quoted(text)} {reader.problem(text)}")


def make_batch(
    columns: Columns, reader: ValueReader, values: Floats, kinds: Bytes, cells: Cells
) -> Batch:
    """Makes a batch. `values` and `kinds` have a row for each row, and a column for each test."""
    labels = {column: cells.labels(column) for column in columns.labels}
    selected = selected_rows(columns, labels, len(values), reader.mark)
    p = reader.to_p(values)
    if columns.filters.columns:
        p[~selected], kinds = np.nan, kinds[selected]
    odd = kinds[kinds != NUMBER]
    bounded, invalid, zeros = (int(np.sum(odd == kind)) for kind in (BOUND, INVALID, ZERO))
    tally = Tally(len(p), len(p) - int(np.count_nonzero(selected)), bounded, invalid, zeros)
    places = None
    unplaced = at_zero = np.flatnonzero([])
    if columns.position:
        rows = np.flatnonzero(p <= LARGEST_P_IN_A_LOCUS)
        places, unplaced = read_places(columns, cells.labels, rows, reader.mark)
        at_zero = np.setdiff1d(rows, np.append(places.rows, unplaced), assume_unique=True)
    elif columns.grouped:
        unplaced = rows_without_unit(columns, labels, p[:, 0])
    if unplaced.size or at_zero.size:
        tally.least_unplaced = float(p[np.append(unplaced, at_zero)].min())
    p[unplaced], tally.unplaced, tally.at_zero = np.nan, unplaced.size, at_zero.size
    if columns.noise:
        tally.well_expressed, tally.noisy = _count_noisy(columns.noise, p[:, 0], cells, reader.mark)
    for column in columns.mixing:
        used = np.flatnonzero(np.bincount(labels[column].which[~np.isnan(p[:, 0])]))
        texts = labels[column].strings()
        tally.mixed[columns.name_of(column)] = sorted({texts[i] for i in used})[:MOST_VALUES]
    for column, condition, value in columns.filters.unless:
        if labels[column].holds(spellings(value)).any():
            tally.barred[condition] = ""
        elif nearest := labels[column].much_like(value):
            tally.barred[condition] = nearest
    for column in () if selected.any() else columns.filters.columns:
        if labels[column].holds({ANY_MISSING}).all():
            tally.empty[columns.name_of(column)] = tally.rows
    for column in columns.by if columns.grouped and columns.scan_version >= 5 else ():
        labels[column], several = labels[column].without_repeats()
        tally.several_names += int(np.count_nonzero(~np.isnan(p[several])))
    keys = joined([labels[column] for column in columns.by]) if columns.by else None
    p = ranked_p = p.ravel()
    if least := columns.least_effect:
        ranked_p = as_ranked(p, _effect_sizes(columns, cells, reader.mark), least, tally)
    return Batch(p, values.ravel(), tally, selected, keys, cells, places, ranked_p)
