"""Adjusted values in the forms that the tables' second pass asks for."""

import threading
from functools import cache, cached_property

import numpy as np

from kfdr_cli.arrays import Bools, Bytes, Floats, Ints
from kfdr_cli.stats.procedures.rounding import UNTESTED, Speller, decode, last_rejected_code
from kfdr_cli.stats.procedures.steps import Steps
from kfdr_cli.store.scratch import Buckets
from kfdr_cli.tables import arrow
from kfdr_cli.tables.table import NewCells, Texts

# Each different value is spelled once if it serves a few rows and the texts are not too many
# to keep. Otherwise each row's is spelled afresh.
ROWS_PER_TEXT = 8
MOST_KEPT_TEXTS = 1 << 23
SLOT = 32  # bytes; the longest text has 25
SPELLED_AT_ONCE = 1 << 15


@cache
def _speller(sep: bytes, mark: bytes) -> Speller:
    quote = b'"' if sep == mark else b""
    flags = [quote + sep + flag for flag in (b"FALSE", b"TRUE", b"NA")]
    return Speller(sep + quote, mark, (flags[0], flags[1], flags[2]))


def _slots(codes: Ints, last_rejected: int, sep: bytes, mark: bytes) -> Bytes:
    """A row for each code: its text, and in the last byte its length. One fetch gets both."""
    slots = np.zeros((codes.size, SLOT), np.uint8)
    for start in range(0, len(slots), SPELLED_AT_ONCE):
        part = slice(start, start + SPELLED_AT_ONCE)
        offsets, text = _speller(sep, mark).spell(codes[part], last_rejected)
        lengths = np.diff(offsets).astype(np.uint8)
        slots[part][np.arange(SLOT, dtype=np.uint8) < lengths[:, None]] = text
        slots[part, -1] = lengths
    return slots


def _fetched(slots: Bytes, which: Ints) -> Texts:
    fetched = slots.take(which, axis=0)
    starts = np.arange(0, fetched.size, SLOT, dtype=np.int32)
    return Texts(fetched.ravel(), starts, starts + fetched[:, -1])


def _spelled(codes: Ints, last_rejected: int, sep: bytes, mark: bytes) -> Texts:
    offsets, text = _speller(sep, mark).spell(codes, last_rejected)
    return Texts(text, offsets[:-1], offsets[1:])


class CellsByTest(NewCells):
    """The new cells of many families. A test's key is its code, read from the buckets."""

    def __init__(self, buckets: Buckets, alpha: float, threshold: float | None) -> None:
        self.largest_rejected = threshold or 0.0
        self._buckets = buckets
        self._last_rejected = last_rejected_code(alpha)

    def keys(self, p: Floats, first_test: int) -> Ints:
        return self._buckets.results(first_test, p.size)

    def rejected(self, keys: Ints) -> Bools:
        return keys <= self._last_rejected

    def values(self, keys: Ints) -> Floats:
        return decode(keys)

    def text(self, keys: Ints, sep: bytes, mark: bytes) -> Texts:
        # A family has few different values, so they repeat if its rows follow each other.
        glance = keys[:1000]
        if 2 * np.unique(glance).size > glance.size:
            return _spelled(keys, self._last_rejected, sep, mark)
        which, different = arrow.encode_numbers(keys)
        return _fetched(_slots(different, self._last_rejected, sep, mark), which)


class CellsByStep(NewCells):
    """The new cells of one family. A test's key is the position of its step."""

    def __init__(self, steps: Steps, alpha: float, threshold: float | None, tests: int) -> None:
        self.largest_rejected = threshold or 0.0
        self._codes = steps.codes
        self._steps = steps
        self._last_rejected = last_rejected_code(alpha)
        self._keeps_texts = self._codes.size <= min(tests // ROWS_PER_TEXT, MOST_KEPT_TEXTS)
        self._texts: dict[tuple[bytes, bytes], Bytes] = {}
        self._lock = threading.Lock()

    def keys(self, p: Floats, first_test: int) -> Ints:
        return self._steps.locate(p)

    def keys_of_some(self, p: Floats, tests: Ints) -> Ints:
        return self._steps.locate(p)

    def rejected(self, keys: Ints) -> Bools:
        return self._codes.take(keys) <= self._last_rejected

    @cached_property
    def _decoded(self) -> Floats:
        return decode(self._codes)

    def values(self, keys: Ints) -> Floats:
        return self._decoded.take(keys) if self._keeps_texts else decode(self._codes.take(keys))

    def text(self, keys: Ints, sep: bytes, mark: bytes) -> Texts:
        if not self._keeps_texts:
            return _spelled(self._codes.take(keys), self._last_rejected, sep, mark)
        with self._lock:
            if (sep, mark) not in self._texts:
                self._texts[sep, mark] = _slots(self._codes, self._last_rejected, sep, mark)
        return _fetched(self._texts[sep, mark], keys)


class CellsByRow(NewCells):
    """The new cells of loci and units, where few rows have a result. The others have key 0."""

    def __init__(
        self, rows: Ints, codes: Ints, units: Ints, alpha: float, largest_rejected: float
    ) -> None:
        """`rows` ascend. A code may be UNTESTED, and a unit 0."""
        self.largest_rejected = largest_rejected
        self._rows = rows
        self._last_rejected = last_rejected_code(alpha)
        self._codes = np.append(UNTESTED, codes)
        self._units = np.append(0, units)

    def keys(self, p: Floats, first_test: int) -> Ints:
        start, stop = self._rows.searchsorted([first_test, first_test + p.size])
        keys = np.zeros(p.size, np.int32)
        keys[self._rows[start:stop] - first_test] = np.arange(start + 1, stop + 1)
        return keys

    def rejected(self, keys: Ints) -> Bools:
        return self._codes.take(keys) <= self._last_rejected

    def values(self, keys: Ints) -> Floats:
        values = np.full(keys.size, np.nan)
        marked = np.flatnonzero(keys)
        values[marked] = decode(self._codes[keys[marked]])
        return values

    def units(self, keys: Ints) -> Ints:
        return self._units.take(keys)

    def text(self, keys: Ints, sep: bytes, mark: bytes) -> Texts:
        marked = np.flatnonzero(keys)
        own = np.append(0, keys[marked])  # the text of the unmarked rows comes first
        units = self._units[own]
        numbers = arrow.concatenate([arrow.from_bytes([b"NA"]), arrow.spell(units)])
        numbers = arrow.take(numbers, np.where(units, np.arange(own.size) + 1, 0).astype(np.int32))
        firsts = arrow.strings(*_speller(sep, mark).spell(self._codes[own], self._last_rejected))
        which = np.zeros(keys.size, np.int32)
        which[marked] = np.arange(1, own.size)
        offsets, text = arrow.parts(arrow.take(arrow.join(firsts, numbers, sep), which))
        return Texts(text, offsets[:-1], offsets[1:])
