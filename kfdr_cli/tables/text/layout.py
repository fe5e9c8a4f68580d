"""One reading of a table: its separator, header and first rows, and which lines are rows."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from kfdr_cli.errors import counted
from kfdr_cli.tables.columns.producers import Producer
from kfdr_cli.tables.columns.values import is_missing, is_value, number_in
from kfdr_cli.tables.text.quoting import SPACES, Data, Record, UnclosedQuote, line_end, splitter
from kfdr_cli.warning_codes import Code, Notice

_BLANK = re.compile(rb'[\s,;|"\x1a]*')
# What spreadsheets and GWAS-SSF write in a cell. A row may start with one of these.
_HASHED_VALUE = re.compile(rb"#(NA|N/A|NAME\?|(REF|VALUE|NUM|NULL|DIV/0)!)(?:[\t,;|]| +\S|$)", re.I)
_HASH_AND_SPACE = re.compile(rb"\W*# ")


def is_blank(text: Data) -> bool:
    """Whether a line is empty, or has nothing but separators."""
    return _BLANK.fullmatch(text) is not None


def is_comment(text: Data) -> bool:
    return text.lstrip(b"\xef\xbb\xbf ").startswith(b"#") and not _HASHED_VALUE.match(text)


def is_remark(text: Data) -> bool:
    """Whether it is a comment that is neither a header nor a row, whatever its shape."""
    return text.startswith((b"##", b"#!"))


def on_hash_rows(count: int) -> Notice:
    return Notice(
        Code.HASH_ROWS,
        f"{counted(count, 'whole row')} starting with # counted as data. "
        "To make a row a comment, start it with ##.",
    )


class LineKind(Enum):
    ROW = auto()
    HASH_ROW = auto()  # a whole row whose first cell starts with #, as an id may
    COMMENT = auto()  # which may yet be the header again
    NOTHING = auto()  # blank, or a comment that is not worth splitting


ANY_WIDTH = range(1 << 62)
_FIRST_CELL = re.compile(rb"\S+")


class Line(NamedTuple):
    number: int
    start: int
    text: Data


def lines_from(data: Data, start: int, number: int) -> Iterator[Line]:
    while start < len(data):
        stop, after = line_end(data, start)
        yield Line(number, start, data[start:stop])
        start = after
        number += 1


def header_cells(cells: list[str], sep: bytes) -> list[str]:
    """NumPy writes '# ' before a header, which between spaces would count as a name."""
    return cells[1:] if sep == SPACES and cells[:1] == ["#"] else cells


def _shape(header: Record | None, rows: list[list[str]], sep: bytes) -> tuple[int, int, bool]:
    """The `width`, `unnamed` and `trailing` of a layout."""
    if header is None:
        return (len(rows[0]) if rows else 1), 0, False
    size = len(header.cells)
    open_ended = header.cells[-1:] == [""]
    votes = Counter(map(len, rows))
    width = max((size, size + 1, size + 2, size - 1), key=lambda width: votes[width])
    trails = sep != SPACES and not any(row[-1] for row in rows if row and len(row) == width)
    if width == size - 1 and open_ended and width:
        return width, 0, False
    if width > size and trails and not open_ended:
        return width, width - size - 1, True
    if width == size + 1:
        return width, 1, False
    return size, 0, False


@dataclass(frozen=True)
class Layout:
    sep: bytes
    line: Line  # the header, or the first row if there is none
    header: Record | None
    rows: list[list[str]]  # the first few
    width: int = 1  # the cells of a row
    unnamed: int = 0  # those before the header's first name: R gives row names none
    trailing: bool = False  # rows end with a separator that the header lacks
    overhang: bool = False  # between spaces, the first row starts left of the first name
    producer: Producer | None = None  # of a table with no header, if its rows give that away
    number_column: int = -1  # where a row holds a number, which tells it from other lines

    @classmethod
    def read(cls, data: Data, line: Line, sep: bytes, headed: bool, depth: int) -> "Layout":
        split = splitter(sep)
        first = split.read(data, line.start, ANY_WIDTH if headed else ())
        size = len(first.cells)
        widths = range(size - 1, size + 3) if headed else (size,)

        def is_row(cells: list[str]) -> bool:
            return len(cells) >= size and any(cell and is_value(cell) for cell in cells)

        rows: list[list[str]] = []
        at = first.after if headed else line.start
        repeats = depth + 2 if headed else 0
        for _ in range(depth + 1000):
            stop, after = line_end(data, at)
            if at >= len(data) or len(rows) == depth:
                break
            if not is_blank(data[at:stop]) and not is_comment(data[at:stop]):
                try:
                    cells, _, after = split.read(data, at, widths, is_row)
                except UnclosedQuote:
                    cells = []
                if repeats and cells == first.cells:
                    repeats -= 1
                else:
                    rows.append(cells)
            at = after
        header = first._replace(cells=header_cells(first.cells, sep)) if headed else None
        first_cell = _FIRST_CELL.match(data, first.after)
        indent = len(line.text) - len(line.text.lstrip(b" "))
        overhang = sep == SPACES and first_cell is not None and len(first_cell[0]) < indent
        return cls(sep, line, header, rows, *_shape(header, rows, sep), overhang)

    def read_again(self, data: Data, depth: int) -> "Layout":
        """The same reading of the same line, with up to `depth` rows."""
        layout = Layout.read(data, self.line, self.sep, self.header is not None, depth)
        return replace(layout, producer=self.producer)

    @cached_property
    def names(self) -> list[str]:
        """A name for each cell of a row."""
        named = [""] * self.unnamed + (self.header.cells if self.header else [])
        return (named + [""] * self.width)[: self.width]

    @property
    def exact(self) -> bool:
        return self.header is None or len(self.header.cells) == self.width

    @property
    def body(self) -> int:
        return self.header.after if self.header else self.line.start

    def misfit(self, cells: list[str]) -> str | None:
        """What is wrong with a row's number of cells."""
        if len(cells) == self.width and not (self.trailing and cells[-1]):
            return None
        expected = self.width - (len(cells) == self.width)
        return (
            f"{counted(len(cells), 'field')} where the table has {expected}; check that the "
            "file is whole, that separators inside text are quoted, and that any note or footer "
            "starts with #; or set --sep or --skip"
        )

    def could_be_row(self, cells: list[str]) -> bool:
        return len(cells) == self.width and is_value(cells[self.number_column])

    def read_record(self, data: Data, start: int, final: bool) -> Record:
        widths = self.width, len(self.header.cells) if self.header else self.width  # it may repeat
        return splitter(self.sep).read(data, start, widths, self.could_be_row, final)

    def read_line(self, data: Data, start: int, final: bool = True) -> tuple[LineKind, Record]:
        """Reads a line. A row may go on over several, inside quotes; a line with a # never does."""
        stop, after = line_end(data, start)
        text = data[start:stop]
        if is_blank(text) or is_remark(text):
            return LineKind.NOTHING, Record([], stop, after)
        if not is_comment(text):
            return LineKind.ROW, self.read_record(data, start, final)
        try:
            cells = self.read_record(text, 0, True).cells
        except UnclosedQuote:
            return LineKind.NOTHING, Record([], stop, after)
        whole = self.could_be_row(cells) and cells[self.number_column] != ""
        is_row = whole and not _HASH_AND_SPACE.match(text)
        return LineKind.HASH_ROW if is_row else LineKind.COMMENT, Record(cells, stop, after)

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows if len(row) == self.width]

    def fits(self, index: int) -> list[bool]:
        """Whether each row has the right width, and a value in this column."""
        return [len(row) == self.width and is_value(row[index]) for row in self.rows]

    def has_number(self, index: int) -> bool:
        return any(number_in(cell) is not None for cell in self.column(index))

    def is_textual(self, index: int) -> bool:
        return not self.has_number(index) and not all(map(is_missing, self.column(index)))
