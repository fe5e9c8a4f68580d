"""The first lines of a table, in which its header is looked for."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from kfdr_cli.errors import DataError
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.limits import (
    LONGEST_PREAMBLE,
    LONGEST_ROW,
    MOST_COLUMNS,
    MOST_COMMENTS,
    TOO_LONG,
)
from kfdr_cli.tables.text.layout import Layout, Line, lines_from
from kfdr_cli.tables.text.line_kinds import is_blank, is_comment, is_remark
from kfdr_cli.tables.text.quoting import BOM, SPACES, TAB, UnclosedQuote, count_lines

SEPARATORS = (TAB, b";", b",", SPACES, b"|")  # the likelier first
_SEP_LINE = re.compile(rb'"?sep=(.)[\s,;"]*', re.IGNORECASE)  # Excel's
_MARKUP = re.compile(
    rb'(\xef\xbb\xbf)?\s*(\[?\s*\{\s*"|<(\?xml|!doctype|html|table))', re.IGNORECASE
)


def _read_top(source: Source, options: TableOptions) -> tuple[bytes, bool]:
    """As many whole lines as the header may be looked for in, and whether that is all."""
    with source.text() as stream:
        top = stream.read(LONGEST_ROW + 1)
    if (zero := top.find(b"\0", 0, 4096)) >= 0:
        raise DataError(
            f"{source.label}, line {count_lines(top, 0, zero) + 1}: a zero byte, so this is a "
            "binary file or a corrupt one; kfdr reads delimited text "
            "(plain, gzip, bzip2, xz or zstd), Excel workbooks and Parquet"
        )
    if _MARKUP.match(top) and not options.skip:
        raise DataError(f"{source.label} holds JSON, HTML or XML; save the table as TSV or CSV")
    whole = len(top) <= LONGEST_ROW
    if not whole:
        top = top[: max(top.rfind(b"\n"), top.rfind(b"\r", 0, -1)) + 1]
        if not top:
            raise DataError(f"{source.label}, line 1: {TOO_LONG}")
    return top, whole


class FirstLines:
    def __init__(self, source: Source, options: TableOptions) -> None:
        top, self._whole = _read_top(source, options)
        self.data, self.label = top, source.label
        self._seps: Sequence[bytes] = SEPARATORS
        lines = islice(lines_from(top, len(BOM) * top.startswith(BOM), 1), options.skip, None)
        self._first = next(lines, Line(options.skip + 1, len(top), b""))
        if declared := _SEP_LINE.fullmatch(self._first.text):
            self._seps = [declared[1]]
            self._first = next(lines, Line(2, len(top), b""))
        if options.sep:
            self._seps = [options.sep.encode()]

    def possible_headers(self) -> Iterator[Line]:
        """Every line with content; of a run of comments, only the last few."""
        comments: deque[Line] = deque(maxlen=10)
        content = others = 0
        for line in lines_from(self.data, self._first.start, self._first.number):
            if is_blank(line.text) or is_comment(line.text):
                others += 1
                if is_comment(line.text) and not is_remark(line.text):
                    comments.append(line)
            else:
                content += 1
                yield from (*comments, line)
                comments.clear()
            if content > LONGEST_PREAMBLE or others > MOST_COMMENTS:
                if not content:
                    raise self._out_of_reach()
                return
        if not content and not self._whole:
            raise self._out_of_reach()
        yield from comments

    def _out_of_reach(self) -> DataError:
        return DataError(
            f"{self.label}: no header in the first {LONGEST_ROW >> 20} MiB or "
            f"{MOST_COMMENTS:,} comment lines; cut the comments above it"
        )

    def first_content(self) -> Line | None:
        return next((line for line in self.possible_headers() if not is_comment(line.text)), None)

    def readings(self, line: Line, headed: bool, depth: int) -> Iterator[Layout]:
        """The layout that starts at this line, for each separator that it may have."""
        # A lone name may stand above rows of two cells, so the next lines count too.
        nearby = self.data[line.start : line.start + len(line.text) + 1000]
        for sep in [sep for sep in self._seps if sep in nearby or sep == self._seps[0]]:
            if (
                len(line.text) > MOST_COLUMNS
                and len(line.text.split(sep.strip(SPACES) or None)) > MOST_COLUMNS
            ):
                raise DataError(
                    f"{self.label}, line {line.number}: more than {MOST_COLUMNS:,} columns; write "
                    "the table with a row for each test or feature, and check its line ends"
                )
            with suppress(UnclosedQuote):
                yield Layout.read(self.data, line, sep, headed, depth)
