"""Numbering the families of --by and --each-column, as the batches go by."""

from collections.abc import Sequence

import numpy as np

from kfdr_cli.arrays import Ints
from kfdr_cli.tables.batches import arrow
from kfdr_cli.tables.batches.labels import KEY_SEPARATOR, Labels
from kfdr_cli.tables.columns.columns import Columns

NEVER = np.iinfo(np.int64).max


class FamilyKeys:
    """Family `key * per_key + column` has the rows of one key in one column, or in all."""

    def __init__(self, columns: Columns, each_column: bool) -> None:
        self._columns = columns
        self.per_key = len(columns.tested) if each_column else 1
        self._each_column = each_column
        self._keys = arrow.from_bytes([] if columns.by else [b""])
        self._rows = np.zeros(0, np.int64)  # of each key, those that --where lets through
        self._first_row = np.zeros(0, np.int64)
        self._seen = 0

    def __len__(self) -> int:
        return len(self._keys) * self.per_key

    def number(self, keys: Sequence[Labels], selected: np.ndarray) -> Ints:
        """The family of each test in these rows."""
        key = np.zeros(selected.size, np.int32)
        if keys:
            known = [self._keys, *(labels.texts for labels in keys)]
            numbers, self._keys = arrow.encode(arrow.concatenate(known))
            arrow.release_memory()
            starts = np.cumsum(list(map(len, known)))
            key = np.concatenate(
                [numbers[start:][labels.which] for start, labels in zip(starts, keys, strict=False)]
            )
        self._count(key if selected.all() else key[selected])
        tests = len(self._columns.tested)
        if tests == 1:
            return key
        return (
            key[:, None] * self.per_key + np.arange(tests, dtype=np.int32) % self.per_key
        ).ravel()

    def _count(self, key: Ints) -> None:
        rows = np.bincount(key, minlength=len(self._keys))
        new = len(self._keys) - self._rows.size
        self._rows = np.pad(self._rows, (0, new))
        self._first_row = np.pad(self._first_row, (0, new), constant_values=NEVER)
        if rows[self._rows == 0].any():
            np.minimum.at(self._first_row, key, np.arange(self._seen, self._seen + key.size))
        self._rows += rows
        self._seen += key.size

    def in_order(self) -> Ints:
        """The families that have rows, as they first appear."""
        keys = np.argsort(self._first_row)[: np.count_nonzero(self._rows)]
        return (keys[:, None] * self.per_key + np.arange(self.per_key)).ravel()

    def rows(self, families: Ints) -> Ints:
        return self._rows[families // self.per_key]

    @property
    def tests_in_a_row(self) -> int:
        """How many tests a row has in one family."""
        return len(self._columns.tested) // self.per_key

    def name(self, family: int, between: str = ",") -> str:
        key, column = divmod(family, self.per_key)
        parts = self._keys[key].as_py().split(KEY_SEPARATOR) if self._columns.by else []
        names = [part.decode(errors="surrogatepass") for part in parts]
        if self._each_column:
            names += self._columns.listed_names[column : column + 1]
        return between.join(names)
