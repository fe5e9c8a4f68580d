"""A matrix or a sample sheet in delimited text."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from kfdr_cli.arrays import Floats
from kfdr_cli.errors import DataError, quoted
from kfdr_cli.runtime import Runtime
from kfdr_cli.tables.columns.columns import Columns
from kfdr_cli.tables.columns.producers import TABLE_MARKS
from kfdr_cli.tables.columns.values import ANY_NUMBER, MISSING, ValueReader, cell_text, decimal_mark
from kfdr_cli.tables.limits import LONGEST_ROW
from kfdr_cli.tables.table import ANY_COLUMN, Part, Row, WantedColumn, WholeTable
from kfdr_cli.tables.text.block_parser import LineFault, TextCells, read_block, read_blocks
from kfdr_cli.tables.text.header import find_layout
from kfdr_cli.tables.text.layout import (
    Layout,
    LineKind,
    is_comment,
    is_remark,
    lines_from,
    on_hash_rows,
)
from kfdr_cli.tables.text.plan import Plan, TextForm, lines_in_batches
from kfdr_cli.tables.text.quoting import BOM, SPACES, UnclosedQuote, count_lines
from kfdr_cli.warning_codes import warn_of

BLOCK_SIZE = 1 << 22
MOST_TITLE_LINES = 10


def _may_mark_thousands(values: Floats, sep: bytes) -> bool:
    """Whether the numbers look as whole ones do if 1553 was written 1.553."""
    first = values[:100]
    if sep == b"," or (np.abs(first) >= 1000).any() or ((first > 0) & (first < 1)).any():
        return False
    sizes = np.abs(values[np.abs(values) > 0])
    if not sizes.size or sizes.min() < 1 or sizes.max() >= 1000:
        return False
    whole = sizes == np.rint(sizes)
    third_decimal = np.rint(sizes * 1000) % 10 > 0
    fits = np.allclose(sizes, sizes.round(3), 0, 1e-9) and 2 * third_decimal.sum() > (~whole).sum()
    return bool(fits and sizes.max() > 100 and (sep == b";" or whole.mean() >= 0.1))


class WholeText(WholeTable):
    def __init__(self, text: TextForm, layout: Layout) -> None:
        self._text = text
        self._layout = layout
        self.source = text.source
        self.names = layout.names[: layout.width - layout.trailing]
        self.header_place = self.place(layout.line.number)
        self._hash_rows = 0  # among those that `rows` has read

    def place(self, line: int) -> str:
        return f"{self.source.label}, line {line}"

    def first_cells(self, column: int) -> list[str]:
        return self._layout.column(column)

    def _fitted(self, cells: list[str]) -> list[str]:
        """Pads or trims a row, since in a typed sheet the empty cells at the end come and go."""
        width = self._layout.width
        may_be_empty = all("" in self._layout.column(i) for i in range(len(cells), width))
        return (cells + [""] * width)[:width] if may_be_empty and not any(cells[width:]) else cells

    def rows(self) -> list[Row]:
        with self.source.text() as stream:
            top = stream.read(self._layout.body)
            data = stream.read()
        rows = []
        at = 0
        line = 1 + count_lines(top, 0, len(top))
        while at < len(data):
            try:
                kind, (cells, _, after) = self._layout.read_line(data, at)
            except UnclosedQuote as fault:
                raise DataError(f"{self.place(line)}: {fault}") from None
            if kind in (LineKind.ROW, LineKind.HASH_ROW):
                cells = self._fitted(cells)
                if misfit := self._layout.misfit(cells):
                    raise DataError(f"{self.place(line)}: {misfit}")
                self._hash_rows += kind is LineKind.HASH_ROW
                rows.append((line, cells))
            line = line + count_lines(data, at, after)
            at = after
        return rows

    def _decimal_mark(self, columns: Sequence[int]) -> str:
        cells = [cell for i in columns[:20] for cell in self.first_cells(i)]
        mark = decimal_mark(cells) or "."
        commas = [cell for cell in cells if "," in cell]
        if mark == "," and all(re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+", cell) for cell in commas):
            raise DataError(
                f"{self.source.label}: the comma in {quoted(commas[0])} may mark thousands or "
                "decimals; save the matrix without thousands separators, or pass --decimal ,"
            )
        return mark

    def _blocks(
        self, plan: Plan, annotation: Sequence[int], runtime: Runtime
    ) -> Iterator[tuple[TextCells, list[list[str]], int]]:
        """Gives each block with its annotation columns, and the number of its first line."""

        def convert(cells: TextCells) -> tuple[TextCells, list[list[str]]]:
            return cells, [cells.labels(column).of_rows() for column in annotation]

        read = partial(read_block, plan, convert)
        runtime.progress.start("Reading", self.source.size)
        with self.source.text() as stream:
            top = stream.read(self._layout.body)
            first = 1 + count_lines(top, 0, len(top))
            try:
                for block, _, line in read_blocks(stream, read, BLOCK_SIZE, first, runtime):
                    yield *block.content, line
            except LineFault as fault:
                raise DataError(f"{self.place(fault.offset)}{fault}") from None

    def read(
        self, numeric: list[int], annotation: list[int], runtime: Runtime, lines: list[int] | None
    ) -> Part:
        self._text.check_computed(numeric)
        mark = self._text.options.decimal or self._decimal_mark(numeric)
        columns = Columns(tuple(self._layout.names), tuple(numeric), ANY_NUMBER)
        layout = replace(self._layout, number_column=columns.p)
        plan = Plan(layout, columns, ValueReader(ANY_NUMBER, mark), list(numeric))
        # These grow in place. Joining the parts at the end would hold the matrix twice.
        values = bytearray()
        at_lines = bytearray()
        annotations = list[Sequence[str]]()
        hashed = 0
        for cells, texts, line in self._blocks(plan, annotation, runtime):
            own = cells.row_lines.astype(np.int64) + line
            faulty = (cells.kinds > MISSING) | np.isinf(cells.values)
            if lines is not None:
                faulty &= np.isin(own, lines)[:, None]
            if faulty.any():
                row, place = np.argwhere(faulty)[0].tolist()
                column = numeric[place]
                raise self.not_finite(own[row], column, cells.row(row)[column], mark)
            values += np.ascontiguousarray(cells.values).data
            at_lines += own.tobytes()
            annotations += list(zip(*texts, strict=True)) or [()] * own.size
            hashed += cells.hashed
        if hashed:
            warn_of([on_hash_rows(hashed)])
        numbers = np.frombuffer(values).reshape(-1, len(numeric))
        part = Part(numbers, annotations, np.frombuffer(at_lines, np.int64)).at(lines)
        told = self._text.options.decimal or self._text.sheet
        if mark == "." and not told and _may_mark_thousands(part.values, self._layout.sep):
            row, place = np.argwhere(part.values % 1 > 0)[0].tolist()
            raise DataError(
                f"{self.place(part.lines[row])}: the point in {part.values[row, place]:.3f} may "
                "mark thousands or decimals; save the matrix without thousands separators or, if "
                "they are decimals, with commas between its columns"
            )
        return part

    def _below_title(self) -> tuple["WholeText", list[Row]]:
        """Gives the table and its rows, below any title that does not split as they do."""
        table = self
        first_fault = None
        titles = []
        for _ in range(MOST_TITLE_LINES):
            layout = table._layout
            try:
                rows = [(layout.line.number, layout.names), *table.rows()]
            except DataError as fault:
                first_fault = first_fault or fault
                titles.append(layout.line.text)
                options = replace(self._text.options, skip=layout.line.number)
                with suppress(DataError):
                    table = WholeText(self._text, find_layout(self.source, options, ANY_COLUMN))
                if table._layout is layout or not table._layout.width:
                    break
                continue
            filled = (len(list(filter(None, line.split(layout.sep)))) for line in titles)
            if layout.sep == SPACES or 2 * max(filled, default=0) <= layout.width:
                return table, rows
            break
        raise first_fault or DataError(f"{self.source.label} is no sample sheet")

    def _comment_above(self) -> list[Row]:
        """QIIME's header starts with #: the first comment above that splits as the rows do."""
        layout = self._layout
        with self.source.text() as stream:
            above = list(lines_from(stream.read(layout.line.start), 0, 1))
        for line in above:
            if is_comment(line.text) and not is_remark(line.text):
                cells = list(map(cell_text, line.text.lstrip(BOM + b"# ").split(layout.sep)))
                if len(cells) == layout.width and all(cells):
                    return [(line.number, cells)]
        return []

    def rows_with_header(self, is_header: Callable[[list[Row]], bool]) -> list[Row]:
        table, rows = self._below_title()
        if table._hash_rows:
            warn_of([on_hash_rows(table._hash_rows)])
        if not is_header(rows) and is_header(with_comment := [*table._comment_above(), *rows]):
            return with_comment
        return rows


def _between_marks(text: TextForm) -> TextForm:
    """Keeps only the table of a GEO series matrix. The lines above it stay, as blank ones."""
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


def first_with_table(texts: Iterable[TextForm], wanted: WantedColumn, label: str) -> WholeText:
    """Gives the first sheet with a wanted column, or else the first with a table."""
    not_empty = []
    for text in (_between_marks(one.without_footer()) for one in texts):
        layout = find_layout(text.source, text.options, wanted)
        if any(map(wanted.has_name, layout.names)):
            return WholeText(text, layout)
        if layout.width:
            not_empty.append(WholeText(text, layout))
    if not not_empty:
        raise DataError(f"{label} holds no table; check the step that wrote it")
    return not_empty[0]
