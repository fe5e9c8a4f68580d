"""A source as delimited text, less any footer. Each sheet of a workbook is one too."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from kfdr_cli.errors import DataError
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.limits import LONGEST_ROW, TOO_LONG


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
        count, held = self.options.skip_footer, list[bytes]()

        def body() -> Iterator[bytes]:
            for lines in lines_in_batches(self.source):
                held.extend(lines)
                yield b"".join(held[:-count])
                del held[:-count]

        if not count:
            return self
        source = self.source.converted(body(), self.source.label)
        return replace(self, source=source, footer=b"".join(held))
