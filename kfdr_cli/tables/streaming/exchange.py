"""What passes between a table and a job: p-values going out, and results coming back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from kfdr_cli.arrays import Bools, Bytes, Floats, Ints
from kfdr_cli.tables.shape.columns import Columns
from kfdr_cli.tables.shape.values import BOUND, INVALID, NUMBER, ZERO, ValueReader
from kfdr_cli.tables.streaming.tally import MOST_TEST_NAMES, Tally

Labels = tuple[Ints, list[str]]  # texts, and for each row which of them it holds


@dataclass(frozen=True)
class Batch:
    p: Floats  # one for each row; NaN where it is not tested
    tally: Tally
    groups: Labels | None  # under --by; -1 for a row that --where leaves out
    values: Floats  # as the column has them, on its scale
    cells: Callable[[int], list[str]]  # of a whole row


def selected_rows(columns: Columns, labels: Mapping[int, Labels], size: int) -> Bools:
    selected = np.ones(size, np.bool_)
    for column, wanted in columns.where.items():
        which, texts = labels[column]
        selected &= np.array([text in wanted for text in texts], np.bool_)[which]
    return selected


def make_batch(
    columns: Columns,
    reader: ValueReader,
    values: Floats,
    kinds: Bytes,
    labels: Mapping[int, Labels],
    cells: Callable[[int], list[str]],
) -> Batch:
    p = reader.to_p(values)
    selected = selected_rows(columns, labels, p.size)
    if columns.where:
        p = np.where(selected, p, np.nan)
    excluded = p.size - int(np.count_nonzero(selected))
    odd = kinds[(kinds != NUMBER) & selected]
    bounded, invalid, zeros = (int(np.sum(odd == kind)) for kind in (BOUND, INVALID, ZERO))
    tally = Tally(p.size, excluded, bounded, invalid, zeros)
    if columns.test is not None:
        which, texts = labels[columns.test]
        used = np.flatnonzero(np.bincount(which[~np.isnan(p)]))
        tally.test_names = sorted({texts[i] for i in used})[:MOST_TEST_NAMES]
    groups = None
    if columns.by is not None:
        which, texts = labels[columns.by]
        groups = np.where(selected, which, -1), texts
    return Batch(p, tally, groups, values, cells)


class Texts(NamedTuple):
    """Stretches of `data`, in order. There may be gaps between them."""

    data: Bytes
    starts: Ints
    stops: Ints


class NewCells(Protocol):
    """The two new cells of each row. A row's key is all that is needed to give them."""

    def keys(self, p: Floats, first_row: int) -> Ints: ...

    def rejected(self, keys: Ints) -> Bools: ...

    def values(self, keys: Ints) -> Floats: ...

    def text(self, keys: Ints, sep: bytes, mark: bytes) -> Texts:
        """Both cells, each after a separator."""
