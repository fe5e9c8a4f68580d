"""The effect sizes of a table's rows, gathered during the first pass for a volcano plot."""

import numpy as np

from kfdr_cli.results.diagnosis import Effects, shown_in_volcano
from kfdr_cli.tables.batches.batch import Batch
from kfdr_cli.tables.columns.names import effect_among
from kfdr_cli.tables.reader import Reader


class EffectColumn:
    """Show it each batch, and then call `effects`. It holds only the rows that may be drawn."""

    def __init__(self, reader: Reader) -> None:
        self._table = reader.tables_with_columns[0]
        columns = self._table.columns
        self.column = None if columns.listed else effect_among(columns.names)
        self._keys, self._sizes, self._rows = np.empty(0), np.empty(0), np.empty(0, np.int64)

    def see(self, batch: Batch) -> None:
        if self.column is None:
            return
        values, held = self._table.values, self._rows.size
        tested = np.flatnonzero(~np.isnan(batch.p))
        keys = np.append(self._keys, values.order_keys(batch.p[tested], batch.values[tested]))
        rows = np.append(self._rows, tested + batch.first_row)
        shown = shown_in_volcano(keys, rows)
        old, new = shown[shown < held], shown[shown >= held] - held
        sizes = batch.cells.numbers(self.column, values.mark, tested[new])
        self._keys, self._rows = keys[shown], rows[shown]
        self._sizes = np.append(self._sizes[old], sizes)

    def effects(self) -> Effects | None:
        if self.column is None:
            return None
        return Effects.of(self._table.columns.name_of(self.column), self._sizes, self._keys)
