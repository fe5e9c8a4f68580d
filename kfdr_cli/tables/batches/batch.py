"""What passes between a table and a job: p-values going out, and results coming back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from kfdr_cli.arrays import Bools, Bytes, Floats, Ints
from kfdr_cli.tables.batches.labels import Labels, joined
from kfdr_cli.tables.columns.columns import Columns
from kfdr_cli.tables.columns.values import BOUND, INVALID, NUMBER, ZERO, ValueReader

MOST_TEST_NAMES = 20


@dataclass
class Tally:
    rows: int = 0
    excluded: int = 0  # by --where
    bounded: int = 0
    invalid: int = 0
    zeros: int = 0  # p-values written as exactly 0
    hashed: int = 0  # rows that start with #, and might have been meant as comments
    test_names: list[str] = field(default_factory=list)  # in the producer's test column

    def add(self, other: "Tally") -> None:
        self.rows += other.rows
        self.excluded += other.excluded
        self.bounded += other.bounded
        self.invalid += other.invalid
        self.zeros += other.zeros
        self.hashed += other.hashed
        self.test_names = sorted({*self.test_names, *other.test_names})[:MOST_TEST_NAMES]


@dataclass(frozen=True)
class Batch:
    """Some rows. With --columns a row has several tests, which follow each other in `p`."""

    p: Floats  # one for each test; NaN where there is none
    values: Floats  # likewise, as the columns have them, on their scale
    tally: Tally
    selected: Bools  # the rows that --where lets through
    keys: Labels | None  # of each row, under --by
    cells: Callable[[int], list[str]]  # of a whole row


def make_batch(
    columns: Columns,
    reader: ValueReader,
    values: Floats,
    kinds: Bytes,
    selected: Bools,
    labels: Mapping[int, Labels],
    cells: Callable[[int], list[str]],
) -> Batch:
    """`values` and `kinds` have a row for each row, and a column for each p-value column."""
    p = reader.to_p(values)
    if columns.filters.columns:
        p[~selected], kinds = np.nan, kinds[selected]
    odd = kinds[kinds != NUMBER]
    bounded, invalid, zeros = (int(np.sum(odd == kind)) for kind in (BOUND, INVALID, ZERO))
    tally = Tally(len(p), len(p) - int(np.count_nonzero(selected)), bounded, invalid, zeros)
    if columns.test is not None:
        found = labels[columns.test]
        used, names = np.flatnonzero(np.bincount(found.which[~np.isnan(p[:, 0])])), found.strings()
        tally.test_names = sorted({names[i] for i in used})[:MOST_TEST_NAMES]
    keys = joined([labels[column] for column in columns.by]) if columns.by else None
    return Batch(p.ravel(), values.ravel(), tally, selected, keys, cells)


class Texts(NamedTuple):
    """Stretches of `data`, in order. There may be gaps between them."""

    data: Bytes
    starts: Ints
    stops: Ints


class NewCells(Protocol):
    """The two new cells of each test. A test's key is all that is needed to give them."""

    def keys(self, p: Floats, first_test: int) -> Ints: ...

    def rejected(self, keys: Ints) -> Bools: ...

    def values(self, keys: Ints) -> Floats: ...

    def text(self, keys: Ints, sep: bytes, mark: bytes) -> Texts:
        """Both cells, each after a separator."""
