"""Adjusted values in the forms that the tables' second pass asks for."""

import threading
from functools import cache

import numpy as np

from kfdr_cli.arrays import Bools, Bytes, Floats, Ints
from kfdr_cli.stats.rounding import Speller, decode, last_rejected_code
from kfdr_cli.stats.steps import Steps
from kfdr_cli.tables.batch import Texts

# Up to this many different values are spelled once. Beyond that the texts outgrow the cache,
# and spelling each row's afresh is as quick as fetching it.
MOST_KEPT_TEXTS = 1 << 20
SLOT = 32  # bytes; the longest text has 25
SPELLED_AT_ONCE = 1 << 15


@cache
def _speller(sep: bytes, mark: bytes) -> Speller:
    quote = b'"' if sep == mark else b""
    flags = [quote + sep + flag for flag in (b"FALSE", b"TRUE", b"NA")]
    return Speller(sep + quote, mark, (flags[0], flags[1], flags[2]))


class CodedResults:
    """A row's key is a position in `codes`: that of its step or, with no steps, its own number."""

    def __init__(self, codes: Ints, alpha: float, steps: Steps | None = None) -> None:
        self._codes, self._steps = codes, steps
        self._last_rejected = last_rejected_code(alpha)
        self._texts: dict[tuple[bytes, bytes], Bytes] = {}
        self._lock = threading.Lock()

    def keys(self, p: Floats, first_row: int) -> Ints:
        return self._steps.locate(p) if self._steps else np.arange(first_row, first_row + p.size)

    def rejected(self, keys: Ints) -> Bools:
        return self._codes.take(keys) <= self._last_rejected

    def values(self, keys: Ints) -> Floats:
        return decode(self._codes.take(keys))

    def _slots(self, sep: bytes, mark: bytes) -> Bytes:
        """A row for each code: its text, and in the last byte its length. One fetch gets both."""
        slots = np.zeros((self._codes.size, SLOT), np.uint8)
        for start in range(0, len(slots), SPELLED_AT_ONCE):
            part = slice(start, start + SPELLED_AT_ONCE)
            offsets, text = _speller(sep, mark).spell(self._codes[part], self._last_rejected)
            lengths = np.diff(offsets).astype(np.uint8)
            slots[part][np.arange(SLOT, dtype=np.uint8) < lengths[:, None]] = text
            slots[part, -1] = lengths
        return slots

    def text(self, keys: Ints, sep: bytes, mark: bytes) -> Texts:
        if self._codes.size > MOST_KEPT_TEXTS:
            offsets, text = _speller(sep, mark).spell(self._codes.take(keys), self._last_rejected)
            return Texts(text, offsets[:-1], offsets[1:])
        with self._lock:
            if (sep, mark) not in self._texts:
                self._texts[sep, mark] = self._slots(sep, mark)
        slots = self._texts[sep, mark].take(keys, axis=0)
        starts = np.arange(0, slots.size, SLOT, dtype=np.int32)
        return Texts(slots.ravel(), starts, starts + slots[:, -1])
