"""A source as delimited text, and its footer. Each sheet of a workbook is such a text too."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice

from kfdr_cli.errors import DataError
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.tables.columns.values import number_in
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.limits import LONGEST_ROW, TOO_LONG
from kfdr_cli.tables.text.plan import Plan
from kfdr_cli.tables.text.quoting import SPACES, UnclosedQuote


def lines_in_batches(source: Source) -> Iterator[list[bytes]]:
    with source.text() as stream:
        rest = b""
        while chunk := stream.read(1 << 22):
            *whole, rest = (rest + chunk).splitlines(keepends=True)
            if len(rest) > LONGEST_ROW:
                raise DataError(f"{source.label}: {TOO_LONG}")
            yield whole
        yield [rest] if rest else []


@dataclass(frozen=True)
class TextForm:
    source: Source
    options: TableOptions  # to read this text with
    sheet: str | None = None
    uncomputed: dict[int, int] = field(default_factory=dict)  # a formula's row, by its column
    footer: bytes = b""  # what --skip-footer took off the source

    def check_computed(self, columns: Iterable[int]) -> None:
        for column in columns:
            if column in self.uncomputed:
                raise DataError(
                    f"{self.source.label}, row {self.uncomputed[column]}, column {column + 1}: the "
                    "formula was never computed, so the cell holds no result; open the file in a "
                    "spreadsheet program, let it recalculate, and save it"
                )

    def without_footer(self) -> "TextForm":
        count = self.options.skip_footer
        held = list[bytes]()

        def body() -> Iterator[bytes]:
            for lines in lines_in_batches(self.source):
                held.extend(lines)
                yield b"".join(held[:-count])
                del held[:-count]

        if not count:
            return self
        source = self.source.converted(body(), self.source.label)
        return replace(self, source=source, footer=b"".join(held))


MOST_LINES_CHECKED = 100_000  # for a row among them


def _lines_from(source: Source, number: int) -> Iterator[bytes]:
    return islice(chain.from_iterable(lines_in_batches(source)), number - 1, None)


def _cells(line: bytes, plan: Plan) -> list[str]:
    with suppress(UnclosedQuote):
        return plan.rows.read_record(line, 0, True).cells
    return []


def rows_in(lines: Sequence[bytes], plan: Plan) -> int:
    """How many of these lines are whole rows with a p-value."""
    rows = [cells for line in lines if plan.rows.could_be_row(cells := _cells(line, plan))]
    return sum(number_in(cells[plan.columns.p]) is not None for cells in rows)


def _is_prose(line: bytes, plan: Plan) -> bool:
    """Whether a line has no number where the rows have one, and is not just a row's start."""
    cells = _cells(line, plan)
    if not cells or any(number_in(cells[i]) is not None for i in plan.numeric if i < len(cells)):
        return False
    if len(cells) == plan.layout.width > 1 and plan.layout.sep != SPACES:
        return False  # a whole row with a faulty value
    return len(line.split()) > 2 or (
        line.endswith((b"\n", b"\r")) and (b" " in line or not line[:1].isalnum())
    )


def footer_advice(source: Source, plan: Plan, faulty_line: int, skipped: int) -> str:
    """Advises --skip-footer if no row follows this line. `skipped` lines are off already."""
    count = 0
    try:
        for count, line in enumerate(_lines_from(source, faulty_line), 1):
            if (count == 1 and not _is_prose(line, plan)) or (
                count <= MOST_LINES_CHECKED and rows_in([line], plan)
            ):
                return ""
    except DataError:  # the fault that was met first is the one to report
        return ""
    return f". If this line starts a footer or another table, pass --skip-footer {count + skipped}"
