"""The p-values of some rows, as a table hands them to a job."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from kfdr_cli.arrays import Bools, Bytes, Floats, Ints
from kfdr_cli.options.kinds import ANY_MISSING
from kfdr_cli.tables.batches.labels import Labels, joined, selected_rows
from kfdr_cli.tables.batches.places import Places, read_places, rows_without_unit
from kfdr_cli.tables.columns.columns import Columns, spellings
from kfdr_cli.tables.columns.values import BOUND, INVALID, NUMBER, ZERO, ValueReader
from kfdr_cli.tables.limits import LARGEST_P_IN_A_LOCUS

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
    first_row: int = 0  # its number among the rows of all the inputs, which `Reader.scan` sets


def make_batch(
    columns: Columns, reader: ValueReader, values: Floats, kinds: Bytes, cells: Cells, lenient: bool
) -> Batch:
    """Makes a batch. `values` and `kinds` have a row for each row, and a column for each test."""
    labels = {column: cells.labels(column) for column in columns.labels}
    selected = selected_rows(columns, labels, len(values), reader.mark, lenient)
    p = reader.to_p(values)
    if columns.filters.columns:
        p[~selected], kinds = np.nan, kinds[selected]
    odd = kinds[kinds != NUMBER]
    bounded, invalid, zeros = (int(np.sum(odd == kind)) for kind in (BOUND, INVALID, ZERO))
    tally = Tally(len(p), len(p) - int(np.count_nonzero(selected)), bounded, invalid, zeros)
    places = None
    unplaced = np.flatnonzero([])
    at_zero = np.flatnonzero([])
    if columns.position:
        rows = np.flatnonzero(p <= LARGEST_P_IN_A_LOCUS)
        places, unplaced = read_places(columns, cells.labels, rows, reader.mark, lenient)
        at_zero = np.setdiff1d(rows, np.append(places.rows, unplaced), assume_unique=True)
    elif columns.grouped:
        unplaced = rows_without_unit(columns, labels, p[:, 0], lenient)
    if unplaced.size or at_zero.size:
        tally.least_unplaced = float(p[np.append(unplaced, at_zero)].min())
    p[unplaced], tally.unplaced, tally.at_zero = np.nan, unplaced.size, at_zero.size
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
    keys = joined([labels[column] for column in columns.by]) if columns.by else None
    return Batch(p.ravel(), values.ravel(), tally, selected, keys, cells, places)
