"""The rows with the smallest raw p-values, kept as the first pass goes by."""

from typing import NamedTuple

import numpy as np

from kfdr_cli.arrays import Floats
from kfdr_cli.tables.shape.values import ValueReader
from kfdr_cli.tables.streaming.exchange import Batch

TOP_ROWS = 50


class TopRow(NamedTuple):
    extremity: float
    number: int  # among all rows, from 0
    p: Floats  # one for each p-value column
    cells: list[str]


def with_batch(
    top: list[TopRow], batch: Batch, reader: ValueReader, first_row: int
) -> list[TopRow]:
    """Of equal p-values, the earlier row comes first."""
    if not batch.tally.rows:
        return top
    p = batch.p.reshape(batch.tally.rows, -1)
    extremity = np.where(np.isnan(p), -np.inf, reader.extremity(batch.values).reshape(p.shape)).max(
        axis=1
    )
    rows = np.flatnonzero(extremity > (top[-1].extremity if len(top) == TOP_ROWS else -np.inf))
    rows = rows[np.argsort(-extremity[rows], kind="stable")[:TOP_ROWS]]
    new = [TopRow(extremity[i], first_row + i, p[i].copy(), batch.cells(i)) for i in rows.tolist()]
    return sorted(top + new, key=lambda row: -row.extremity)[:TOP_ROWS]
