"""Adjusted values in the forms that the tables' second pass asks for."""

import threading
from functools import cache

import numpy as np

from kfdr_cli.arrays import Bools, Bytes, Floats, Ints
from kfdr_cli.stats.rounding import Speller, decode, last_rejected_code
from kfdr_cli.stats.steps import Steps
from kfdr_cli.tables import arrow

# Up to this many different values are spelled once. Beyond that the texts outgrow the cache,
# and spelling each row's afresh is as quick as fetching it.
MOST_KEPT_TEXTS = 1 << 20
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
        self._texts: dict[tuple[bytes, bytes], arrow.Strings] = {}
        self._lock = threading.Lock()

    def keys(self, p: Floats, first_row: int) -> Ints:
        return self._steps.locate(p) if self._steps else np.arange(first_row, first_row + p.size)

    def rejected(self, keys: Ints) -> Bools:
        return self._codes.take(keys) <= self._last_rejected

    def values(self, keys: Ints) -> Floats:
        return decode(self._codes.take(keys))

    def _spell(self, codes: Ints, sep: bytes, mark: bytes) -> tuple[Ints, Bytes]:
        offsets, texts = [np.zeros(1, np.int32)], [np.empty(0, np.uint8)]
        for start in range(0, codes.size, SPELLED_AT_ONCE):
            part = codes[start : start + SPELLED_AT_ONCE]
            bounds, text = _speller(sep, mark).spell(part, self._last_rejected)
            offsets.append(bounds[1:] + offsets[-1][-1])
            texts.append(text)
        return np.concatenate(offsets), np.concatenate(texts)

    def text(self, keys: Ints, sep: bytes, mark: bytes) -> tuple[Ints, Bytes]:
        if self._codes.size > MOST_KEPT_TEXTS:
            return self._spell(self._codes.take(keys), sep, mark)
        with self._lock:
            if (sep, mark) not in self._texts:
                self._texts[sep, mark] = arrow.strings(*self._spell(self._codes, sep, mark))
        return arrow.parts(arrow.take(self._texts[sep, mark], keys))
