"""A table that is needed whole, such as a matrix or a sample sheet, read row by row."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from kfdr_cli.errors import DataError
from kfdr_cli.tables.columns.producers import TABLE_MARKS
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.formats import TextForm, text_forms
from kfdr_cli.tables.options import LONGEST_ROW, TableOptions
from kfdr_cli.tables.text.header import WantedColumn, find_layout
from kfdr_cli.tables.text.last_lines import lines_in_batches
from kfdr_cli.tables.text.layout import Layout
from kfdr_cli.tables.text.line_kinds import LineKind, warn_on_hash_rows
from kfdr_cli.tables.text.quoting import Data, NeedMore, UnclosedQuote, count_lines

Row = tuple[int, list[str]]  # a line's number, and its cells


@dataclass
class WholeTable:
    text: TextForm
    layout: Layout
    hash_rows: set[int] = field(default_factory=set)  # their lines, among those read so far

    @property
    def source(self) -> Source:
        return self.text.source

    @property
    def names(self) -> list[str]:
        return self.layout.names[: self.layout.width - self.layout.trailing]

    def place(self, line: int) -> str:
        return f"{self.source.label}, line {line}"

    def warn_on_hash_rows(self) -> None:
        if self.hash_rows:
            warn_on_hash_rows(len(self.hash_rows))

    def rows_in(
        self, data: Data, line: int, number_column: int, final: bool
    ) -> tuple[list[Row], int]:
        """The rows of some lines, and the bytes that they take: the last may go on beyond them."""
        rule, rows, at = self.layout.row_rule(number_column), [], 0
        while at < len(data):
            try:
                kind, (cells, _, after) = rule.read_line(data, at, final)
            except NeedMore:
                break
            except UnclosedQuote as fault:
                raise DataError(f"{self.place(line)}: {fault}") from None
            if kind in (LineKind.ROW, LineKind.HASH_ROW):
                if misfit := self.layout.misfit(cells):
                    raise DataError(f"{self.place(line)}: {misfit}")
                if kind is LineKind.HASH_ROW:
                    self.hash_rows.add(line)
                rows.append((line, cells))
            line += count_lines(data, at, after)
            at = after
        return rows, at

    def rows(self) -> list[Row]:
        with self.source.text() as stream:
            top, data = stream.read(self.layout.body), stream.read()
        return self.rows_in(data, 1 + count_lines(top, 0, len(top)), -1, True)[0]


def _between_marks(text: TextForm) -> TextForm:
    """Of a GEO series matrix, the table alone. The lines above it stay, as blank ones."""
    begin, end = TABLE_MARKS
    with text.source.text() as stream:
        top = stream.read(LONGEST_ROW)
    if not top.lstrip(b'\xef\xbb\xbf"\r\n').startswith(b"!") or begin not in top:
        return text

    def table() -> Iterator[bytes]:
        inside = False
        for lines in lines_in_batches(text.source):
            for line in lines:
                if line.lstrip(b'"').startswith(end):
                    return
                yield line if inside else b"\n"
                inside = inside or begin in line
        raise DataError(
            f"{text.source.label} is cut short: it lacks {end.decode()}; download it again"
        )

    return replace(text, source=text.source.converted(table(), text.source.label))


def open_whole_table(source: Source, options: TableOptions, wanted: WantedColumn) -> WholeTable:
    """Of a workbook, the first sheet with a wanted column; or else the first that is not empty."""
    not_empty = []
    for text in map(_between_marks, text_forms(source, options)):
        layout = find_layout(text.source, text.options, wanted)
        if any(map(wanted.has_name, layout.names)):
            return WholeTable(text, layout)
        if layout.width:
            not_empty.append(WholeTable(text, layout))
    if not not_empty:
        raise DataError(f"{source.label} holds no table; check the step that wrote it")
    return not_empty[0]
