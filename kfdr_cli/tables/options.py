"""How the user asks for a table to be read and written, and the limits on what is read."""

import math
import operator
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from kfdr_cli.errors import UsageError, quoted

LOG_SCALES = ("neglog10", "log10", "ln", "negln", "phred")
STATISTIC_SCALES = ("z", "chisq")
SCALES = ("p", *LOG_SCALES, *STATISTIC_SCALES)
COMPARISONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}

LONGEST_ROW = 16 << 20  # bytes; also how far down the header is looked for
TOO_LONG = f"the line is longer than {LONGEST_ROW >> 20} MiB; check that this file is a table"
SAMPLE = 300  # the first rows, by which a column is judged
MOST_COLUMNS = 100_000
LONGEST_PREAMBLE = 10_000  # lines above the header, comments and blank lines aside
MOST_COMMENTS = 200_000  # those, above the header
LARGEST_WORKBOOK = 1 << 30  # bytes, unpacked
MOST_SHEET_CELLS = 30_000_000


LARGEST_P_IN_A_LOCUS = 0.01  # variants with a larger one take no part, and need no position
FARTHEST = 10**12  # base pairs

ANY_MISSING = "<missing>"  # what NA stands for in --where: every spelling of a missing value
MOST_ROWS_COMPARED = 300_000  # with the table's own adjusted column
MOST_BYTES_COMPARED = 128 << 20


class Condition(NamedTuple):
    """Of --where."""

    column: str
    sign: str  # =, != or one of COMPARISONS
    value: Any  # a text, or a number


def parse_condition(text: str) -> Condition:
    column, equals, value = text.partition("=")
    column, sign = (column[:-1], "!=") if column.endswith("!") else (column, "=")
    if column and equals and not value.startswith("=") and column[-1] not in "!<>":
        return Condition(
            column.strip(), sign, ANY_MISSING if value.strip() == "NA" else value.strip()
        )
    if limit := re.fullmatch(r"(.*[^<>\s])\s*([<>]=?)([^<>=]+)", text):
        with suppress(ValueError):
            if math.isfinite(number := float(limit[3])):
                return Condition(limit[1].strip(), limit[2], number)
        raise UsageError(
            f"{quoted(limit[3])} is not a number, so {limit[2]} cannot compare with it"
        )
    raise UsageError(
        f"{quoted(text)} is not of the form COLUMN=VALUE or COLUMN!=VALUE, such as TEST=ADD, nor "
        "a comparison with a number, such as 'baseMean>=10' (in quotes, or the shell takes the > "
        "for itself)"
    )


def parse_distance(text: str) -> int:
    """In base pairs."""
    found = re.fullmatch(r"(\d+\.?\d*(?:e\+?\d\d?)?|\.\d+) ?(?:([km])b?p?|bp?|)", text.lower())
    pairs = found and Decimal(found[1]) * {None: 1, "k": 10**3, "m": 10**6}[found[2]]
    if not pairs or pairs != int(pairs) or pairs > FARTHEST:
        raise UsageError(f"{quoted(text)} is not a distance such as 500kb, 1Mb or 250000")
    return int(pairs)


def filter_options(conditions: Sequence[Condition]) -> dict[str, Any]:
    """As the fields of TableOptions."""
    return {
        "where": tuple((name, value) for name, sign, value in conditions if sign == "="),
        "unless": tuple((name, value) for name, sign, value in conditions if sign == "!="),
        "limits": tuple(tuple(one) for one in conditions if one.sign in COMPARISONS),
    }


@dataclass(frozen=True)
class TableOptions:
    column: str | None = None  # a name, or digits for a position from 1
    scale: str | None = None
    sep: str | None = None  # " " stands for runs of spaces and tabs
    decimal: str | None = None
    header: bool | None = None
    skip: int = 0
    sheet: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    invalid: str = "error"
    by: str | None = None
    min_p: float | None = None
    skip_footer: int = 0
    limits: tuple[tuple[str, str, float], ...] = ()  # a column, one of COMPARISONS, a number
    columns: str | None = None  # several p-value columns: names or patterns, with commas
    each_column: bool = False
    unit: str | None = None  # the columns whose values make a unit, with commas
    loci: int | None = None  # the distance, in base pairs
    position: str | None = None  # a chromosome's and a position's column, or one of ids
    unless: tuple[tuple[str, str], ...] = ()  # as `where`, for !=
    heeds_status: bool = True  # a producer's; the scans of formats 1 and 2 did not

    def __post_init__(self) -> None:
        if self.unit is not None and self.loci is not None:
            raise UsageError("--unit does not go with --loci; give one of them")
        if self.position is not None and self.loci is None:
            raise UsageError("--position says where the variants of --loci are; give --loci too")
        if self.grouped and (self.by is not None or self.columns is not None):
            raise UsageError(
                "--loci and --unit take one family and one column, so they do not go with --by or "
                "--columns; pick one at a time with --where or --column"
            )
        if self.columns is not None and self.column is not None:
            raise UsageError("--column does not go with --columns; give one of them")
        if self.each_column and self.columns is None:
            raise UsageError("--each-column needs --columns, to say which columns")
        if any(sign not in COMPARISONS for _, sign, _ in self.limits):
            raise UsageError(f"a limit takes one of {' '.join(COMPARISONS)}")
        if self.scale not in (None, *SCALES):
            raise UsageError(f"the scale must be one of {', '.join(SCALES)}")
        if self.min_p is not None and not 0 < self.min_p < 1:
            raise UsageError(f"min_p must lie strictly between 0 and 1, not {self.min_p}")
        if min(self.skip, self.skip_footer) < 0 or self.decimal not in (None, ".", ","):
            raise UsageError("the lines to skip cannot be negative, and the decimal mark is . or ,")

    @property
    def grouped(self) -> bool:
        """Whether loci or units are counted, and not rows."""
        return self.unit is not None or self.loci is not None

    def against_all_rows(self, n_tests: int | None) -> bool:
        """Whether the n of the method is the number of rows, though it runs on groups."""
        return self.loci is not None or (self.unit is not None and n_tests is not None)

    @property
    def several_families(self) -> bool:
        return self.by is not None or self.each_column


@dataclass(frozen=True)
class Inputs:
    """The tables that make up a family, and how to read them."""

    paths: tuple[str, ...]
    options: TableOptions
    n_tests: int | None = None


@dataclass(frozen=True)
class Annotation:
    """What to add to a table, and which rows to keep."""

    prefix: str = "kfdr"
    significant: bool = False
    report: bool = False  # whether a report will show the top rows
    hits_upto: float = 1.0  # with `significant`: the largest p that is likely to be rejected

    @property
    def names(self) -> list[str]:
        return [f"{self.prefix}_padj", f"{self.prefix}_reject"]

    def names_for(self, columns: Sequence[str], grouped: bool) -> list[str]:
        """With --columns, each has its own two. Loci and units have a third."""
        if grouped:
            return [*self.names, f"{self.prefix}_unit"]
        return [f"{name}_{column}" for column in columns for name in self.names] or self.names
