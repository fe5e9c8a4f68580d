"""Holding a small table's p-values against the adjusted column that its own tool wrote."""

import shlex
from dataclasses import replace

import numpy as np

from kfdr_cli.arrays import Floats
from kfdr_cli.errors import flag, quoted
from kfdr_cli.results.reading import OwnColumn
from kfdr_cli.stats.checks.own_adjustment import follows, larger_family
from kfdr_cli.tables.batches.batch import Batch
from kfdr_cli.tables.columns.names import is_scaled_bh
from kfdr_cli.tables.limits import MOST_BYTES_COMPARED, MOST_ROWS_COMPARED
from kfdr_cli.tables.reader import Reader
from kfdr_cli.warning_codes import Code, warn, was_warned


class OwnColumns:
    """Show it each batch of the first pass, and then call `compare`."""

    def __init__(self, reader: Reader, alpha: float, whole: bool) -> None:
        """`whole` is false if the user has said that the table is only part of the family."""
        self._reader, self._alpha, self._whole = reader, alpha, whole
        tables = reader.tables_with_columns
        self._table, self._parts = tables[0], list[Floats]()
        small = sum(table.source.size for table in tables) <= MOST_BYTES_COMPARED
        shared = [
            i
            for i in tables[0].columns.own_adjusted
            if all(i in one.columns.own_adjusted for one in tables)
        ]
        self._columns = shared if small and reader.options.columns is None else []

    def see(self, batch: Batch) -> None:
        if self._reader.tally.rows > MOST_ROWS_COMPARED:
            self._columns, self._parts = [], []
        if self._columns:
            values = self._table.values
            # Its own tool saw the rows that --where leaves out too, and knew nothing of --min-p.
            all_p = replace(values, min_p=None).to_p(batch.values)
            own = (batch.cells.numbers(column, values.mark) for column in self._columns)
            self._parts.append(np.array([batch.p, all_p, *own]))

    def _warn_of_larger_family(self, name: str, p: Floats, own: Floats) -> None:
        fit = larger_family(p, own, self._reader.tally.rows)
        if fit is None or (is_scaled_bh(name) and not fit.is_exact):
            return
        is_bonferroni = fit.method == "Bonferroni"
        groups = f" If each group of rows had that many, add {flag('--by')}."
        warn(
            Code.LOOKS_FILTERED,
            f"Column {quoted(name)} is {fit.method} for {fit.n:,} tests, but the table has "
            f"{self._reader.tally.rows:,} rows, so the others were left out. Then no guarantee "
            f"holds: use the full table, or pass {flag('--n-tests', fit.n)}."
            + (groups if is_bonferroni else ""),
        )

    def compare(self) -> OwnColumn | None:
        """Warns if a column shows a larger family, and gives the one that covers fewer rows."""
        if not self._parts:
            return None
        tested_p, all_p, *columns = np.hstack(self._parts)
        tested, found = ~np.isnan(tested_p), None
        for column, own in zip(self._columns, columns, strict=True):
            name, covered = self._table.columns.name_of(column), ~np.isnan(own + all_p)
            order = np.flatnonzero(covered)[np.lexsort((own[covered], all_p[covered]))]
            if not order.size or not follows(own[order]):
                continue
            if self._whole and not was_warned(Code.LOOKS_FILTERED):
                self._warn_of_larger_family(name, all_p[order], own[order])
            # A column that is filled in only for the hits is no filter to copy.
            is_filter = (tested & ~covered).any() and all_p[order[-1]] > 0.5
            if (
                found is None
                and is_filter
                and np.nanmin(tested_p[~covered], initial=1) < all_p[order[-1]]
            ):
                rejected = int(np.count_nonzero(own[tested] <= self._alpha))
                where = f"--where {shlex.quote(name + '!=NA')}"
                found = OwnColumn(name, int(np.count_nonzero(tested & covered)), rejected, where)
        return found
