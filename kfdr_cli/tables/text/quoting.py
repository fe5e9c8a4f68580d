"""Splitting one record into cells: the rules of quoting, a line at a time.

`tables/loops` does the same for whole blocks of well-formed rows. Whatever it is unsure
of comes here.
"""

import re
from collections.abc import Callable, Container, Iterator
from functools import cache
from typing import NamedTuple

from kfdr_cli.tables.columns.values import cell_text
from kfdr_cli.tables.limits import LONGEST_ROW

TAB = b"\t"
SPACES = b" "
BOM = b"\xef\xbb\xbf"
Data = bytes | bytearray

_LINE_END = re.compile(rb"\r\n?|\n")
_DOUBLED = rb'"(?:[^"]++|"")*+'  # RFC 4180, up to the closing quote
_ESCAPED = rb'"(?:[^"\\]++|\\.)*+'  # R's write.table


class NeedMore(Exception):
    """The data ends before the record is known to."""


class UnclosedQuote(Exception):
    def __str__(self) -> str:
        return 'a quote opens a cell and is not closed; close it, or double it ("") inside quotes'


class Record(NamedTuple):
    cells: list[str]
    stop: int  # where its last cell ends
    after: int  # where the next record starts


def line_end(data: Data, start: int) -> tuple[int, int]:
    """Where the line's text stops, and where the next line starts."""
    found = _LINE_END.search(data, start)
    return found.span() if found else (len(data), len(data))


def count_lines(data: Data, start: int, stop: int) -> int:
    feeds = data.count(b"\n", start, stop)
    returns = data.count(b"\r", start, stop)
    return feeds + returns - (returns and data.count(b"\r\n", start, stop))


class Splitter:
    def __init__(self, sep: bytes) -> None:
        self.sep = sep
        if sep == SPACES:
            lead = rb"[ \t]*+"
            bare = rb"[^ \t\r\n]++"
            rest = rb"[^ \t\r\n]*+"
            end = rb"(?:[ \t]*+(?=[\r\n]|\Z)|([ \t]))"
        else:
            lead = b""
            bare = rb"[^%b\r\n]*+" % re.escape(sep)
            rest = bare
            end = rb"(?:(?=[\r\n]|\Z)|(%b))" % re.escape(sep)

        def cell(pattern: bytes) -> re.Pattern[bytes]:
            return re.compile(lead + b"(" + pattern + b")" + end, re.DOTALL)

        self._strict = [
            (cell(opened + b'"|(?!")' + bare), re.compile(lead + opened + rb"\Z", re.DOTALL))
            for opened in (_DOUBLED, _ESCAPED)
        ]
        # Text around the quotes of a cell; then a quote that does not close is text as well.
        self._loose = cell(b" *" + _DOUBLED + b'"' + rest + b"|" + bare)

    def _plain(self, line: Data) -> list[str]:
        if self.sep != SPACES and line.isascii() and b'"' not in line:  # the same, but quicker
            return [cell.strip() for cell in line.decode().split(self.sep.decode())]
        cells = re.findall(rb"[^ \t]+", line) if self.sep == SPACES else line.split(self.sep)
        return [cell_text(cell) for cell in cells]

    @staticmethod
    def _match(
        pattern: re.Pattern[bytes], data: Data, at: int, limit: int
    ) -> tuple[list[str] | None, int]:
        """The cells and where they stop; or None and the start of the cell that does not fit."""
        cells = []
        while found := pattern.match(data, at, limit):
            cells.append(cell_text(found[1]))
            at = found.end()
            if found[2] is None:
                return cells, at
        return None, at

    def _literal(self, line: Data) -> Iterator[list[str]]:
        yield self._match(self._loose, line, 0, len(line))[0] or []
        yield self._plain(line)

    def read(
        self,
        data: Data,
        start: int,
        widths: Container[int],
        is_row: Callable[[list[str]], bool] = lambda cells: False,
        final: bool = True,
    ) -> Record:
        """The first reading that gives one of `widths` cells; failing that, the likeliest.

        `is_row` tells a stray quote from one that opens a cell of several lines: such a cell
        does not begin on a line that is a whole row and then swallow another.
        """
        stop, after = line_end(data, start)
        line = data[start:stop]
        if b'"' not in line:
            return Record(self._plain(line), stop, after)
        opened = []
        for pattern, unclosed in self._strict:
            cells, at = self._match(pattern, line, 0, len(line))
            if cells is not None and len(cells) in widths:
                return Record(cells, stop, after)
            if cells is None and unclosed.match(line, at):
                opened.append((pattern, unclosed))

        def whole(line: Data) -> bool:
            return any(is_row(cells) for cells in self._literal(line))

        if opened:
            looks_whole = whole(line)
            if looks_whole and after == len(data) and not final:
                raise NeedMore
            if not (looks_whole and whole(data[after : line_end(data, after)[0]])):
                limit = min(len(data), start + LONGEST_ROW)
                for pattern, unclosed in opened:
                    cells, at = self._match(pattern, data, start, limit)
                    if cells is None:
                        if not final and limit < start + LONGEST_ROW and unclosed.match(data, at):
                            raise NeedMore
                    elif len(cells) in widths and not (
                        looks_whole and any(map(whole, data[after:at].splitlines()))
                    ):
                        return Record(cells, at, line_end(data, at)[1])
            if self.sep != TAB and line.count(b'"') % 2:
                raise UnclosedQuote
        loose, plain = self._literal(line)
        stray = self.sep == TAB and len(loose) not in widths and len(plain) in widths
        return Record(plain if stray else loose, stop, after)


@cache
def splitter(sep: bytes) -> Splitter:
    return Splitter(sep)


def in_quotes(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def quote_cell(text: str, sep: str) -> str:
    """A cell as our own reader needs it. Other readers need quotes around any quote inside."""
    is_unsafe = text.startswith('"') or sep in text or "\n" in text or "\r" in text
    return in_quotes(text) if is_unsafe else text
