"""A table that is needed whole, such as a matrix or a sample sheet, read row by row."""

from collections.abc import Iterator
from dataclasses import dataclass

from kfdr_cli.errors import DataError, Notice
from kfdr_cli.tables.files.formats import TextForm, text_forms, unzipped
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.options import TableOptions
from kfdr_cli.tables.shape.header import WantedColumn, find_layout
from kfdr_cli.tables.shape.layout import Layout
from kfdr_cli.tables.shape.line_kinds import LineKind, hash_rows_warning
from kfdr_cli.tables.shape.quoting import UnclosedQuote, count_lines


@dataclass
class WholeTable:
    text: TextForm
    layout: Layout
    hash_rows: int = 0  # among those read so far

    @property
    def source(self) -> Source:
        return self.text.source

    def place(self, line: int) -> str:
        return f"{self.source.label}, line {line}"

    def warnings(self) -> list[Notice]:
        return [hash_rows_warning(self.hash_rows)] if self.hash_rows else []

    def rows(self, number_column: int = -1) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number and cells."""
        with self.source.text() as stream:
            data = stream.read()
        layout, rule = self.layout, self.layout.row_rule(number_column)
        at, line = layout.body, 1 + count_lines(data, 0, layout.body)
        while at < len(data):
            try:
                kind, (cells, _, after) = rule.read_line(data, at)
            except UnclosedQuote as fault:
                raise DataError(f"{self.place(line)}: {fault}") from None
            if kind in (LineKind.ROW, LineKind.HASH_ROW):
                if misfit := layout.misfit(cells):
                    raise DataError(f"{self.place(line)}: {misfit}")
                self.hash_rows += kind is LineKind.HASH_ROW
                yield line, cells
            line += count_lines(data, at, after)
            at = after


def open_whole_table(path: str, options: TableOptions, wanted: WantedColumn) -> WholeTable:
    """Of a workbook, the first sheet with a wanted column; or else the first that is not empty."""
    source, not_empty = unzipped(Source(path)), []
    for text in text_forms(source, options):
        layout = find_layout(text.source, text.options, wanted)
        if any(map(wanted.has_name, layout.names)):
            return WholeTable(text, layout)
        if layout.width:
            not_empty.append(WholeTable(text, layout))
    if not not_empty:
        raise DataError(f"{source.label} holds no table; check the step that wrote it")
    return not_empty[0]
