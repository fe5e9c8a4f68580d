"""The kinds of value that options take, and how an option is declared: as a field of a class.

The command line (`cli/flags.py`), the Python functions (`api/arguments.py`) and the shard files
(`results/shard_files.py`) all read these declarations.
"""

import math
import operator
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from decimal import Decimal, InvalidOperation
from types import MappingProxyType
from typing import Any, NamedTuple

from kfdr_cli.errors import UsageError, flag, quoted
from kfdr_cli.stats.procedures.methods import ALL, find_method, method_names

FARTHEST = 10**12  # base pairs
COMPARISONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
ANY_MISSING = "<missing>"  # what NA stands for in --where: every spelling of a missing value


@dataclass(frozen=True)
class Kind:
    """This one takes any value as it is."""

    metavar: str = "TEXT"  # what stands for the value in the help

    def parse(self, value: Any) -> Any:
        """Gives the value as the program uses it, or raises UsageError."""
        return value

    def completions(self) -> Sequence[str]:
        return ()


class Switch(Kind):
    def parse(self, value: Any) -> bool:
        return bool(value)


class File(Kind):
    """The job opens it, so that a missing one exits with 1 like other faults in reading."""


class FigureFile(File):
    def parse(self, value: Any) -> str:
        if not value.lower().endswith((".png", ".svg", ".pdf")):
            raise UsageError(f"{quoted(value)} must end in .png, .svg or .pdf")
        return value


class ColumnName(Kind):
    """A column by its name or number. In Python, by its label."""


class ColumnNames(ColumnName):
    """Several columns, with commas. Only the table shows which commas belong to a name."""


@dataclass(frozen=True)
class Count(Kind):
    """A whole number, which may be written as 1e6."""

    metavar: str = "N"
    least: int = 1
    most: int = 10**15  # floats hold every rank exactly up to here
    all_is_none: bool = False

    def parse(self, value: Any) -> int | None:
        if self.all_is_none and value == "all":
            return None
        with suppress(InvalidOperation):
            number = Decimal(str(value))
            if self.least <= number <= self.most and number == int(number):
                return int(number)
        most = f"{self.most:,}" if self.most < 10**9 else f"{self.most:.0e}".replace("+", "")
        others = ", or 'all'" if self.all_is_none else ""
        raise UsageError(
            f"{quoted(str(value))} is not a whole number from {self.least} to {most}{others}"
        )


@dataclass(frozen=True)
class Number(Kind):
    metavar: str = "X"
    within: str = "(-inf, inf)"  # a square bracket includes its end

    def parse(self, value: Any) -> float:
        low, high = map(float, self.within[1:-1].split(","))
        with suppress(TypeError, ValueError):
            number = float(value)
            above = number >= low if self.within[0] == "[" else number > low
            below = number <= high if self.within[-1] == "]" else number < high
            if above and below:
                return number
        raise UsageError(f"{quoted(str(value))} is not a number in {self.within}")


class Choice(Kind):
    def __init__(self, *words: str) -> None:
        super().__init__(f"[{'|'.join(words)}]")
        self._words = words

    def parse(self, value: Any) -> str:
        if value not in self._words:
            raise UsageError(f"{quoted(str(value))} is not one of {', '.join(self._words)}")
        return value

    def completions(self) -> Sequence[str]:
        return self._words


class MethodName(Kind):
    def parse(self, value: Any) -> Any:
        return find_method(value)

    def completions(self) -> Sequence[str]:
        return list(method_names())


def as_list(value: Any) -> list[Any]:
    """Python takes one value, or several in a list."""
    is_one = isinstance(value, str) or not hasattr(value, "__iter__")
    return [value] if is_one else list(value)


class Several(Kind):
    """A comma list, without repeats."""

    def __init__(self, item: Kind, metavar: str = "") -> None:
        super().__init__(metavar or f"{item.metavar},...")
        self._item = item

    def parse(self, value: Any) -> tuple[Any, ...]:
        items = list(map(str.strip, value.split(","))) if isinstance(value, str) else as_list(value)
        if isinstance(self._item, MethodName) and items == ["all"]:
            return ALL
        return tuple(dict.fromkeys(map(self._item.parse, items)))

    def completions(self) -> Sequence[str]:
        return self._item.completions()


class Contrast(Several):
    def parse(self, value: Any) -> tuple[str, ...]:
        groups = super().parse(value)
        if len(groups) != 2:
            raise UsageError("it takes two different groups, such as treated and control")
        return groups


class Separator(Kind):
    def parse(self, value: Any) -> str:
        words = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";"}
        sep = (words | {"space": " ", "whitespace": " "}).get(value.lower(), value)
        if len(sep) != 1 or not sep.isascii() or sep.isalnum() or sep in '"\r\n\0.+-#':
            raise UsageError(
                f"{quoted(value)} is not tab, comma, semicolon, space or one mark such as |"
            )
        return sep


class Prefix(Kind):
    def parse(self, value: Any) -> str:
        text = str(value)
        if not text or not all(c.isalnum() or c in "_.-" for c in text):
            raise UsageError(f"{quoted(text)} must be one or more letters, digits and _ . -")
        return text


class Limit(float):
    """A number of --where, which remembers how the user wrote it."""

    text: str

    def __new__(cls, text: str) -> "Limit":
        limit = super().__new__(cls, text)
        limit.text = text.strip()
        return limit


class Condition(NamedTuple):
    """One test of --where."""

    column: str
    sign: str  # =, != or one of COMPARISONS
    value: str | float

    def __str__(self) -> str:
        value = f"{self.value:.15g}" if isinstance(self.value, float) else self.value
        return f"{self.column}{self.sign}{'NA' if value == ANY_MISSING else value}"


class Where(Kind):
    def parse(self, value: Any) -> Condition:
        text = str(value)
        column, equals, wanted = text.partition("=")
        column, sign = (column[:-1], "!=") if column.endswith("!") else (column, "=")
        if column and equals and not wanted.startswith("=") and column[-1] not in "!<>":
            wanted = wanted.strip()
            return Condition(column.strip(), sign, ANY_MISSING if wanted == "NA" else wanted)
        if limit := re.fullmatch(r"(.*[^<>\s])\s*([<>]=?)([^<>=]+)", text):
            with suppress(ValueError):
                if math.isfinite(number := Limit(limit[3])):
                    return Condition(limit[1].strip(), limit[2], number)
            raise UsageError(
                f"{quoted(limit[3])} is not a number, so {limit[2]} cannot compare with it"
            )
        raise UsageError(
            f"{quoted(text)} is not of the form COLUMN=VALUE or COLUMN!=VALUE, such as TEST=ADD, "
            "nor a comparison with a number, such as 'baseMean>=10' (in quotes, or the shell takes "
            "the > for itself)"
        )


def base_pairs(text: str) -> int | None:
    """Reads 500kb, 1Mb or 250000."""
    found = re.fullmatch(r"(\d+\.?\d*(?:e\+?\d\d?)?|\.\d+) ?(?:([km])b?p?|bp?|)", text.lower())
    if found is None:
        return None
    pairs = Decimal(found[1]) * {None: 1, "k": 10**3, "m": 10**6}[found[2]]
    return int(pairs) if pairs == int(pairs) and pairs <= FARTHEST else None


class BareNumber(int):
    """A distance that was typed with no unit, and so may have been meant as kilobases."""


class Distance(Kind):
    def parse(self, value: Any) -> int:
        if not (pairs := base_pairs(str(value))):
            raise UsageError(f"{quoted(str(value))} is not a distance such as 500kb, 1Mb or 250000")
        return BareNumber(pairs) if str(value)[-1].isdigit() else pairs


class Region(NamedTuple):
    chromosome: str
    start: int
    end: int

    def __str__(self) -> str:
        return "MHC" if self == MHC else f"{self.chromosome}:{self.start}-{self.end}"


MHC = Region("6", 25_000_000, 35_000_000)  # which covers it in both GRCh37 and GRCh38


def _end_of_region(text: str) -> int | None:
    """A comma may mark thousands, or else decimals; in 7,500Mb it could be either."""
    if re.fullmatch(r"\d{1,3}(,\d{3})+(\.\d+)?(kb?p?|bp?|)", text, re.IGNORECASE):
        return base_pairs(text.replace(",", ""))
    return base_pairs(re.sub(r"^(\d+),(\d\d?)(?=[kKmM])", r"\1.\2", text))


class RegionName(Kind):
    def parse(self, value: Any) -> Region:
        text = str(value).strip()
        if text.upper() == "MHC":
            return MHC
        chromosome, _, stretch = text.rpartition(":")
        ends = re.split(r"[-\u2010-\u2015\u2212]|\.\.", "".join(stretch.split()))
        numbers = [pairs for pairs in map(_end_of_region, ends) if pairs is not None]
        if not chromosome or not len(ends) == len(numbers) == 2 or numbers[0] >= numbers[1]:
            raise UsageError(
                f"{quoted(text)} is not MHC, nor a region such as chr8:7.5Mb-13Mb or "
                "17:40000000-45000000"
            )
        # In 7000-14000kb, the start may be meant in kilobases too.
        in_same_unit = _end_of_region(ends[0] + re.sub(r".*[\d.]", "", ends[1])) or 0
        if 0 < numbers[0] < in_same_unit < numbers[1]:
            raise UsageError(f"give both ends of {quoted(text)} their unit, as in chr8:7Mb-13Mb")
        return Region(chromosome.strip(), *numbers)


class Option(NamedTuple):
    section: str
    kind: Kind
    help: str
    default: Any = None
    shown: str = ""  # the default in words, where its value would not do
    flags: str = ""  # such as "-c --column", if it is not just the name with dashes
    repeats: bool = False  # it may be given several times, and gives a tuple
    required: bool = False
    needs: str = ""  # the flags of which one must be given too
    not_with: Mapping[str, str] = MappingProxyType({})  # flags, and why not
    stored: bool = False  # in a scan. That changes its format, whose version must then rise
    name: str = ""  # of the field, which is the keyword in Python too

    @property
    def spellings(self) -> list[str]:
        return self.flags.split() or ["--" + self.name.replace("_", "-")]

    @property
    def flag(self) -> str:
        return self.spellings[-1]


def option(section: str, kind: Kind, help: str, default: Any = None, **more: Any) -> Any:
    """Declares a field of a settings class to be an Option."""
    return field(default=default, metadata={Option: Option(section, kind, help, default, **more)})


def options_of(settings: Any) -> list[Option]:
    declared = (one for one in fields(settings) if Option in one.metadata)
    return [one.metadata[Option]._replace(name=one.name) for one in declared]


def check_together(options: Iterable[Option], given: Collection[str]) -> None:
    """Refuses options that contradict each other. `given` has the flags that the user set."""
    for one in options:
        if one.flag not in given:
            continue
        for others, reason in one.not_with.items():
            for other in others.split():
                if other in given:
                    raise UsageError(f"{flag(one.flag)} does not go with {flag(other)}: {reason}")
        if one.needs and not any(other in given for other in one.needs.split()):
            needed = " or ".join(map(flag, one.needs.split()))
            raise UsageError(f"{flag(one.flag)} needs {needed}; give both, or neither")
