"""From the text of a cell to a p-value."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from kfdr_cli.arrays import Bools, Floats
from kfdr_cli.errors import flag, is_offered
from kfdr_cli.options.settings import STATISTIC_SCALES, TableOptions

# The kinds of cell. ZERO is a p-value written as exactly 0, and not one too small for a float.
NUMBER, MISSING, BOUND, INVALID, ZERO = range(5)

MISSING_WORDS = frozenset(("", "na", "nan", "-nan", "n/a", "#na", "#n/a", "null", "none", ".", "-"))
# p = base ** (value / divisor)
LOGARITHMS = {
    "neglog10": (10, -1),
    "log10": (10, 1),
    "ln": (math.e, 1),
    "negln": (math.e, -1),
    "phred": (10, -10),
}
ANY_NUMBER = "number"  # the scale of a column that --where compares
ROUNDING = 1e-12  # a value that is this far past p = 1 is 1, as from R's fisher.test
_EVERYTHING = (-math.inf, math.inf)
RANGES = {"p": (0.0, 1.0), "z": _EVERYTHING, "chisq": (0.0, math.inf), ANY_NUMBER: _EVERYTHING} | {
    scale: (0.0, math.inf) if divisor < 0 else (-math.inf, 0.0)
    for scale, (_, divisor) in LOGARITHMS.items()
}
_NUMBER = re.compile(
    r"(?:(?P<bound>[<>])=?\s*)?"
    r"(?P<number>[+-]?(?:(?P<digits>\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?|inf(?:inity)?))",
    re.IGNORECASE | re.ASCII,
)
_TYPOGRAPHIC = str.maketrans(
    {"\u2264": "<", "\u2265": ">"}
    | dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-")  # minus, hyphens, dashes
    | dict.fromkeys("\xa0\u2009\u202f", " ")  # spaces that do not break, or are thin
    | dict.fromkeys("\xd7\u2715\u22c5\xb7", "x")  # times signs and dots
)
_TO_PYTHON = str.maketrans(",dD", ".ee")
_SUPERSCRIPTS = "\u207b\u207a\u2070\xb9\xb2\xb3\u2074\u2075\u2076\u2077\u2078\u2079"
_LOWERED = str.maketrans(_SUPERSCRIPTS, "-+0123456789")
_RAISED = re.compile(f"-?[{_SUPERSCRIPTS}]+")
_STARS = re.compile(r"(?<=\d)(?: *[*\u2217\u2020\u2021]{1,4}| +\.)$")  # and daggers, and R's " ."
# 5.6 x 10-4, 2x10^-5, 10^(-8). With no factor it takes a ^ or a bound: 10-4 may be a date or an id.
_POWER_OF_TEN = re.compile(
    r"(?P<bound>[<>]=? *)?(?:(?P<factor>[\d.,]+) *[xX*] *)?"
    r"10 *(?P<caret>\^ *)?[({]?(?P<sign>[-+])? *(?P<power>\d+)[)}]?",
    re.ASCII,
)


def _from_journal(text: str) -> str:
    """A number as journals print it, in the spelling of a program."""
    text = _RAISED.sub(lambda found: "^" + found[0].translate(_LOWERED), text)
    text = _STARS.sub("", text)
    found = _POWER_OF_TEN.fullmatch(text)
    if not found or not (found["caret"] or (found["sign"] and (found["factor"] or found["bound"]))):
        return text
    return f"{found['bound'] or ''}{found['factor'] or 1}e{found['sign'] or ''}{found['power']}"


def _match(text: str) -> re.Match[str] | None:
    text = text.translate(_TYPOGRAPHIC)
    found = _NUMBER.fullmatch(text)
    return found if found or len(text) > 40 else _NUMBER.fullmatch(_from_journal(text))


def _log10(number: str) -> float:
    digits, _, exponent = number.translate(_TO_PYTHON).lower().partition("e")
    return math.log10(float(digits) or 5e-324) + float(exponent or 0)


def is_missing(text: str) -> bool:
    return text.lower() in MISSING_WORDS


def number_in(text: str) -> float | None:
    """The number in a cell, whichever its decimal mark, and be it exact or a bound."""
    found = _match(text)
    return float(found["number"].translate(_TO_PYTHON)) if found else None


def is_value(text: str) -> bool:
    """Whether a column of numbers could hold this."""
    return is_missing(text) or _match(text) is not None


def resembles_value(text: str) -> bool:
    """Whether it is a value, or a spoiled one such as 0.001a or #VALUE!, and so no name."""
    return (
        is_value(text) or re.match(r"[<>]?\s*-?(\d*[.,]\d|\d+[eE]-\d)|#.*[!?]$", text) is not None
    )


def decimal_mark(cells: list[str]) -> str | None:
    """The mark that most of these numbers use."""
    numbers = [cell for cell in cells if _match(cell)]
    commas, points = (sum(mark in number for number in numbers) for mark in ",.")
    return "," if commas > points else "." if points else None


@dataclass(frozen=True)
class ValueReader:
    scale: str
    mark: str = "."
    min_p: float | None = None
    genomic_control: float = 1.0

    @classmethod
    def of(cls, options: TableOptions, scale: str, mark: str = ".") -> "ValueReader":
        return cls(scale, mark, options.min_p, options.genomic_control or 1.0)

    def _other_mark(self, text: str) -> bool:
        # Among decimal commas 0.05 is still plain, but 1.234 on a log scale could be 1234.
        return "," in text if self.mark == "." else "." in text and self.scale != "p"

    def read_one(self, text: str) -> tuple[float, int]:
        """The value, still on its scale, and its kind. A p too small for a float is its log10."""
        if is_missing(text):
            return math.nan, MISSING
        found = _match(text)
        if not found or self._other_mark(text):
            return math.nan, INVALID
        value = float(found["number"].translate(_TO_PYTHON))
        low, high = RANGES[self.scale]
        if not low <= value <= high:
            value = float(self.without_rounding_error(value))
        # -1e-400 becomes zero as a float, and is negative all the same.
        below = low == 0 and math.copysign(1, value) < 0 and (found["digits"] or "").strip("0.,")
        upper_bound = ">" if high == math.inf and value >= 0 else "<"
        if below or not low <= value <= high or found["bound"] not in (None, upper_bound):
            return math.nan, INVALID
        if found["bound"]:
            return value, BOUND
        if not self.mean_zero(value):
            return value, NUMBER
        if not (found["digits"] or "").strip("0.,"):
            return value, ZERO
        return _log10(found["number"]) if self.scale == "p" else value, NUMBER

    def problem(self, text: str) -> str:
        """What is wrong with an invalid value, and what to do about it."""
        right_column = (
            f"Are the column and the scale right? {flag('--column')} and {flag('--scale')} set "
            f"them. If they are, correct the value, or pass {flag('--invalid', 'missing')} to "
            "leave a few faulty rows untested"
        )
        found = _match(text)
        value = number_in(text)
        if found is None or value is None:
            return f"is not a number. {right_column}"
        if self._other_mark(text):
            other = "," if self.mark == "." else "."
            or_pass = f", or pass {flag('--decimal', other)}" if is_offered("--decimal") else ""
            return f"has another decimal mark than the rest; correct it{or_pass}"
        low, high = RANGES[self.scale]
        if found["bound"] and low <= value <= high:
            return "gives no upper bound on the p-value; write the exact value, or that of p = 1"
        if self.scale == "p":
            holds, scale = ("-log10 p", "neglog10") if value > 1 else ("log10 p", "log10")
            return (
                f"is outside [0, 1]. If the column holds {holds}, pass {flag('--scale', scale)}. "
                f"{right_column}"
            )
        sign = "negative" if low == 0 else "positive"
        return f"is {sign}, which nothing on the scale {self.scale} is. {right_column}"

    def without_rounding_error(self, values: Any) -> Any:
        at_one = 1.0 if self.scale == "p" else 0.0
        is_rounded = self.out_of_range(values) & (abs(values - at_one) <= ROUNDING)
        return np.where(is_rounded, at_one, values)

    def out_of_range(self, values: Floats) -> Bools:
        low, high = RANGES[self.scale]
        return (values < low) | (values > high)

    def mean_zero(self, values: Any) -> Any:
        """Which numbers stand for p = 0."""
        return values == 0 if self.scale == "p" else np.isinf(values)

    def _log10_p(self, values: Floats) -> Floats:
        """Gives log10 p, before genomic control, on any scale that is no statistic."""
        if self.scale in LOGARITHMS:
            base, divisor = LOGARITHMS[self.scale]
            return values / divisor * math.log10(base)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(values < 0, values, np.log10(values))  # see `read_one`

    def _z(self, values: Floats) -> Floats:
        """The size of the normal statistic, after genomic control."""
        from scipy.special import ndtri_exp

        if self.scale in STATISTIC_SCALES:
            z = np.abs(values) if self.scale == "z" else np.sqrt(values)
        else:  # from the logarithm, which is exact even where p underflows
            z = np.abs(ndtri_exp(self._log10_p(values) * math.log(10) - math.log(2)))
        return z / math.sqrt(self.genomic_control)

    @property
    def _goes_by_z(self) -> bool:
        return self.scale in STATISTIC_SCALES or self.genomic_control != 1

    def order_keys(self, p: Floats, values: Floats) -> Floats:
        """The p-values; or, where they have underflowed, their log10, which sorts first."""
        underflowed = np.flatnonzero(p == 0)
        if self.scale == "p":  # one that is written as 0 has no logarithm, and stays 0
            underflowed = underflowed[values[underflowed] != 0]
        if not underflowed.size:
            return p
        keys = p.copy()
        own = values[underflowed]
        if self._goes_by_z:
            from scipy.special import log_ndtr

            keys[underflowed] = (log_ndtr(-self._z(own)) + math.log(2)) / math.log(10)
        else:
            keys[underflowed] = self._log10_p(own)
        return keys

    def to_p(self, values: Floats) -> Floats:
        """P-values whose sign bits are clear, be they zero or NaN."""
        if self._goes_by_z:
            from scipy.special import erfc

            values = erfc(self._z(values) / math.sqrt(2))  # in the tail, 1 - cdf would be 0
        elif self.scale in LOGARITHMS:
            base, divisor = LOGARITHMS[self.scale]
            with np.errstate(under="ignore"):
                exponents = values / divisor
                # Unlike `power`, float_power gives exactly 0.01 for -2.
                values = np.float_power(10.0, exponents) if base == 10 else np.exp(exponents)
        p = np.maximum(values, self.min_p or 0.0)
        return np.abs(p, out=p)


def cell_text(cell: bytes | bytearray) -> str:
    """A cell without its padding and quotes. Bytes that are not UTF-8 are read as Windows'."""
    try:
        text = cell.decode()
    except UnicodeDecodeError:
        text = cell.decode("cp1252", "surrogateescape")
    text = text.strip().removeprefix("\ufeff")
    if len(text) > 1 and text[0] == text[-1] == '"':
        return text[1:-1].replace('\\"', '"').replace('""', '"').strip()
    return text
