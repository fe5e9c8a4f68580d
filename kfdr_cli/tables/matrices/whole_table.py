"""A table that is needed whole, such as a matrix or a sample sheet, read row by row."""

from collections.abc import Iterator
from dataclasses import dataclass

from kfdr_cli.errors import DataError
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.options import TableOptions
from kfdr_cli.tables.shape.header_search import Sniffer, Sought
from kfdr_cli.tables.shape.layout import Layout, is_blank, is_comment, is_remark
from kfdr_cli.tables.shape.quoting import UnclosedQuote, count_lines, line_end, splitter
from kfdr_cli.tables.shape.values import is_value
from kfdr_cli.tables.streaming.opening import text_forms


@dataclass(frozen=True)
class Rows:
    source: Source
    layout: Layout

    def place(self, line: int) -> str:
        return f"{self.source.label}, line {line}"

    def _is_row(self, cells: list[str]) -> bool:
        return len(cells) == self.layout.width

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number and cells."""
        with self.source.text() as stream:
            data = stream.read()
        layout, split = self.layout, splitter(self.layout.sep)
        at, line = layout.body, 1 + count_lines(data, 0, layout.body)
        while at < len(data):
            stop, after = line_end(data, at)
            text, comment = data[at:stop], is_comment(data[at:stop])
            if not (is_blank(text) or is_remark(text) or (comment and b'"' in text)):
                try:
                    cells, _, after = split.read(data, at, (layout.width,), self._is_row)
                except UnclosedQuote as fault:
                    raise DataError(f"{self.place(line)}: {fault}") from None
                # An id may start with #, and then numbers follow it.
                if not comment or (self._is_row(cells) and cells[-1] and is_value(cells[-1])):
                    if misfit := layout.misfit(cells):
                        raise DataError(f"{self.place(line)}: {misfit}")
                    yield line, cells
            line += 1 if after <= stop + 2 else count_lines(data, at, after)
            at = after


def open_rows(path: str, options: TableOptions, sought: Sought) -> Rows:
    """Of a workbook, the first sheet with a sought column; or else the first that is not empty."""
    source = Source(path)
    if source.format == "parquet":
        from kfdr_cli.tables.streaming.parquet_table import as_text

        source = as_text(source)
    found = []
    for _, text, settings in text_forms(source, options):
        layout = Sniffer(text, settings).layout(sought)
        if any(map(sought.named, layout.names)):
            return Rows(text, layout)
        found += [Rows(text, layout)] * bool(layout.width)
    if not found:
        raise DataError(f"{source.label} holds no table; check the step that wrote it")
    return found[0]
