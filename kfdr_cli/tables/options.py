"""How the user asks for a table to be read and written, and the limits on what is read."""

from dataclasses import dataclass

SCALES = ("p", "neglog10", "log10", "ln", "negln", "phred")

LONGEST_ROW = 16 << 20  # bytes; also how far down the header is looked for
TOO_LONG = f"the line is longer than {LONGEST_ROW >> 20} MiB; check that this file is a table"
LONGEST_PREAMBLE = 10_000  # lines above the header, comments and blank lines aside
MOST_COMMENTS = 200_000  # those, above the header
LARGEST_WORKBOOK = 1 << 30  # bytes, unpacked
MOST_SHEET_CELLS = 30_000_000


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

    @property
    def names(self) -> list[str]:
        return [f"{self.prefix}_padj", f"{self.prefix}_reject"]
