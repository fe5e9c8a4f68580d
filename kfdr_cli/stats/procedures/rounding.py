"""Adjusted p-values as they are written: ten significant digits, from 1e-300 to 1.

A written value is held as a whole number, its *code*: (exponent + 300) * 10**10 + the ten
digits. Codes sort as the values do, so "is the written value <= alpha" is an exact comparison.
"""

from decimal import ROUND_FLOOR, Context, Decimal
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from kfdr_cli.arrays import Bytes, Floats, Ints

FLOOR = 1e-300
DECADE = 10**10
UNTESTED = 301 * DECADE  # above every value, so never rejected

# 10**309 is out of range, so the factor that makes ten digits whole is applied in two parts.
_LIFT = 2**64
_SCALES = np.array([10 ** (309 - decade) / _LIFT for decade in range(301)])

_NEXT_POWER = np.array([float(f"1e{decade - 299}") for decade in range(301)])
_DECADE_OF_OCTAVE = _NEXT_POWER.searchsorted(np.ldexp(1.0, np.arange(-1023, 1)), "right")


def encode(values: ArrayLike) -> Ints:
    clipped = np.clip(np.asarray(values, np.float64), FLOOR, 1.0)
    # floor(log10) + 300, which is slow: that of the power of two below, or else one more.
    decade = _DECADE_OF_OCTAVE.take(clipped.view(np.int64) >> 52, mode="clip")
    decade += clipped >= _NEXT_POWER.take(decade)
    digits = np.rint(clipped * float(_LIFT) * _SCALES[decade]).astype(np.int64)
    # 9.9999999996 rounds to 10.00000000, which is 1.000000000 in the next decade.
    codes: Ints = decade * DECADE + digits + (digits == DECADE) * (DECADE // 10)
    return codes


def decode(codes: Ints) -> Floats:
    """What a reader of the written text gets; NaN for an untested row."""
    decade, digits = np.divmod(codes, DECADE)
    # Up to 1e22 a power of ten is exact, and then so is the rounding of the quotient.
    exact = np.array([float(10**power) for power in range(23)])
    values: Floats = digits / exact[np.minimum(309 - decade, 22)]
    tiny = np.flatnonzero(309 - decade > 22)
    pairs = zip(digits[tiny].tolist(), (decade[tiny] - 309).tolist(), strict=True)
    values[tiny] = [float(f"{whole}e{power}") for whole, power in pairs]
    values[codes == UNTESTED] = np.nan
    return values


def code_before(code: int) -> int:
    """The code of the next smaller ten-digit number."""
    return code - 1 - (DECADE // 10 if code % DECADE == DECADE // 10 else 0)


@cache
def last_rejected_code(alpha: float) -> int:
    """The code of the largest written value that is <= alpha."""
    written = Context(prec=10, rounding=ROUND_FLOOR).plus(Decimal(repr(float(alpha))))
    exponent = written.adjusted()
    return (exponent + 300) * DECADE + int(written.scaleb(9 - exponent, Context(prec=10)))


@cache
def rejection_limit(alpha: float) -> float:
    """The largest level that is written as a value <= alpha."""
    if alpha < FLOOR:
        return -1.0
    code = last_rejected_code(alpha)
    halfway = np.float64(f"{code % DECADE}.5e{code // DECADE - 309}")
    nearby = (halfway.view(np.int64) + np.arange(-16, 17)).view(np.float64)
    return float(nearby[encode(nearby) <= code][-1])


class Speller:
    """Spells codes as `%.10g` would, between fixed text, a whole array at a time.

    Each value is put together from table entries in a fixed-width row; zero bytes pad the
    entries and are squeezed out at the end.
    """

    def __init__(self, before: bytes, mark: bytes, after: tuple[bytes, bytes, bytes]) -> None:
        """`after` follows a value that is not rejected, one that is, and an untested row."""
        heads = []  # by zeros after the mark (4: no leading "0."), first digit, and if more follow
        for zeros in range(5):
            for digit in (b"%d" % digit for digit in range(10)):
                plain = b"0" + mark + b"0" * zeros + digit
                heads += [plain, plain] if zeros < 4 else [digit, digit + mark]
        heads[2 * 40] = b"NA"  # only UNTESTED starts with the digit 0
        triples = [b"%03d" % number for number in range(1000)]
        decades = range(-300, 2)
        self._zeros = np.array([-e - 1 if -4 <= e < 0 else 4 for e in decades]) * 20
        parts = (
            [before + head for head in heads],
            [triple.rstrip(b"0") for triple in triples] + triples,
            [b"e-%02d" % -e if e < -4 else b"" for e in decades],
            list(after),
        )
        widths = (8, 4, 8, 8)
        pairs = zip(parts, widths, strict=True)
        self._tables = [np.array(part, f"S{width}").view(f"<u{width}") for part, width in pairs]
        self._lengths = [np.array([len(text) for text in part], np.int32) for part in parts]

    def spell(self, codes: Ints, last_rejected: int) -> tuple[Ints, Bytes]:
        """The texts laid end to end, and the offsets of their boundaries."""
        decade = codes // DECADE
        digits = codes - decade * DECADE
        first = digits // 10**9
        nine = (digits - first * 10**9).astype(np.int32)
        high = nine // 10**6
        six = nine - high * 10**6
        middle = six // 1000
        low = six - middle * 1000
        pieces = (
            (0, self._zeros[decade] + first * 2 + (nine > 0)),
            (1, high + 1000 * (six > 0)),
            (1, middle + 1000 * (low > 0)),
            (1, low),
            (2, decade),
            (3, (codes <= last_rejected) + 2 * (codes == UNTESTED)),
        )
        rows = np.empty(codes.size, [("", self._tables[part].dtype) for part, _ in pieces])
        offsets = np.zeros(codes.size + 1, np.int32)
        for name, (part, index) in zip(rows.dtype.names or (), pieces, strict=True):
            rows[name] = self._tables[part].take(index)
            offsets[1:] += self._lengths[part].take(index)
        padded = rows.view(np.uint8)
        return np.cumsum(offsets, dtype=np.int32), padded[padded != 0]
