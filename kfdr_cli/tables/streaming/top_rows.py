"""The rows with the smallest raw p-values, kept as the first pass goes by."""

from typing import NamedTuple

import numpy as np

from kfdr_cli.tables.shape.values import ValueReader
from kfdr_cli.tables.streaming.exchange import Batch

TOP_ROWS = 50


class TopRow(NamedTuple):
    extremity: float
    number: int  # among all rows, from 0
    p: float
    cells: list[str]


def with_batch(
    top: list[TopRow], batch: Batch, reader: ValueReader, first_row: int
) -> list[TopRow]:
    """Of equal p-values, the earlier row comes first."""
    extremity = reader.extremity(batch.values)
    better = ~np.isnan(batch.p)
    if len(top) == TOP_ROWS:
        better &= extremity > top[-1].extremity
    rows = np.flatnonzero(better)
    rows = rows[np.argsort(-extremity[rows], kind="stable")[:TOP_ROWS]]
    new = [TopRow(extremity[i], first_row + i, batch.p[i], batch.cells(i)) for i in rows.tolist()]
    return sorted(top + new, key=lambda row: -row.extremity)[:TOP_ROWS]
