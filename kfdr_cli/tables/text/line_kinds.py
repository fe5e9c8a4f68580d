"""The one rule for what is a row, a comment or a blank line, in every kind of table."""

import re
from collections.abc import Container
from dataclasses import dataclass
from enum import Enum, auto

from kfdr_cli.errors import counted
from kfdr_cli.tables.columns.values import is_value
from kfdr_cli.tables.text.quoting import Data, Record, UnclosedQuote, line_end, splitter
from kfdr_cli.warning_codes import Code, warn

_BLANK = re.compile(rb'[\s,;|"\x1a]*')
# What spreadsheets and GWAS-SSF write in a cell. A row may start with one of these.
_HASHED_VALUE = re.compile(rb"#(NA|N/A|NAME\?|(REF|VALUE|NUM|NULL|DIV/0)!)(?:[\t,;|]| +\S|$)", re.I)
_HASH_AND_SPACE = re.compile(rb"\W*# ")


def is_blank(text: Data) -> bool:
    """Empty, or nothing but separators."""
    return _BLANK.fullmatch(text) is not None


def is_comment(text: Data) -> bool:
    return text.lstrip(b"\xef\xbb\xbf ").startswith(b"#") and not _HASHED_VALUE.match(text)


def is_remark(text: Data) -> bool:
    """A comment that is neither a header nor a row, whatever its shape."""
    return text.startswith((b"##", b"#!"))


def warn_on_hash_rows(count: int) -> None:
    warn(
        Code.HASH_ROWS,
        f"{counted(count, 'whole row')} starting with # counted as data. "
        "To make a row a comment, start it with ##.",
    )


class LineKind(Enum):
    ROW = auto()
    HASH_ROW = auto()  # a whole row whose first cell starts with #, as an id may
    COMMENT = auto()  # which may yet be the header again
    NOTHING = auto()  # blank, or a comment that is not worth splitting


@dataclass(frozen=True)
class RowRule:
    """How the lines below one table's header are told apart."""

    sep: bytes
    width: int  # of a row
    widths: Container[int]  # of a row, or of the header if it is repeated
    number_column: int  # where a row holds a number

    def could_be_row(self, cells: list[str]) -> bool:
        return len(cells) == self.width and is_value(cells[self.number_column])

    def read_record(self, data: Data, start: int, final: bool) -> Record:
        return splitter(self.sep).read(data, start, self.widths, self.could_be_row, final)

    def read_line(self, data: Data, start: int, final: bool = True) -> tuple[LineKind, Record]:
        """A row may go on over several lines, inside quotes. A line with a # never does."""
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
