"""Adjusted values in the forms that the tables' second pass asks for."""

import threading
from functools import cache

import numpy as np

from kfdr_cli.arrays import Bools, Bytes, Floats, Ints
from kfdr_cli.stats.rounding import Speller, decode, last_rejected_code
from kfdr_cli.stats.steps import Steps
from kfdr_cli.tables.streaming.exchange import Texts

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


class AdjustedCells:
    """A row's key is a position in `codes`: that of its step or, with no steps, its own number."""

    def __init__(self, codes: Ints, alpha: float, rows: int, steps: Steps | None = None) -> None:
        self._codes, self._steps = codes, steps
        self._last_rejected = last_rejected_code(alpha)
        self._keeps_texts = codes.size <= min(rows // ROWS_PER_TEXT, MOST_KEPT_TEXTS)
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
        if not self._keeps_texts:
            offsets, text = _speller(sep, mark).spell(self._codes.take(keys), self._last_rejected)
            return Texts(text, offsets[:-1], offsets[1:])
        with self._lock:
            if (sep, mark) not in self._texts:
                self._texts[sep, mark] = self._slots(sep, mark)
        slots = self._texts[sep, mark].take(keys, axis=0)
        starts = np.arange(0, slots.size, SLOT, dtype=np.int32)
        return Texts(slots.ravel(), starts, starts + slots[:, -1])
