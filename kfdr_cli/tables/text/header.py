"""Finding a table's header, among the first lines of a file.

A header is a line that names a wanted column and has values of that column directly below.
Metadata may mention "p-value" and hold tabs, but no column of numbers hangs from it.
"""

import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import dropwhile, islice
from typing import NamedTuple

from kfdr_cli.errors import DataError
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.tables.columns.producers import UNKNOWN, producer_of_rows
from kfdr_cli.tables.columns.values import is_value, number_in, resembles_value
from kfdr_cli.tables.limits import (
    LONGEST_PREAMBLE,
    LONGEST_ROW,
    MOST_COLUMNS,
    MOST_COMMENTS,
    SAMPLE,
    TOO_LONG,
)
from kfdr_cli.tables.sources import Source
from kfdr_cli.tables.table import WantedColumn
from kfdr_cli.tables.text.layout import Layout, Line, is_blank, is_comment, is_remark, lines_from
from kfdr_cli.tables.text.quoting import BOM, SPACES, TAB, UnclosedQuote, count_lines, splitter

SEPARATORS = (TAB, b";", b",", SPACES, b"|")  # the likelier first
MOSTLY_ENOUGH = 1 << 21  # bytes
_CONTENT = re.compile(rb'\n(?= *"?\w)')
_SEP_LINE = re.compile(rb'"?sep=(.)[\s,;"]*', re.IGNORECASE)  # Excel's
_MARKUP = re.compile(
    rb'(\xef\xbb\xbf)?\s*(\[?\s*\{\s*"|<(\?xml|!doctype|html|table))', re.IGNORECASE
)


def _read_top(source: Source, options: TableOptions) -> tuple[bytes, bool]:
    """Reads the whole lines that the header may be in, and says whether that is all."""
    with source.text() as stream:
        top = stream.read(MOSTLY_ENOUGH)
        # No header is looked for below the longest preamble, and few rows are read under it.
        is_enough = len(_CONTENT.findall(top)) > options.skip + LONGEST_PREAMBLE + 2000
        if not is_enough:
            top += stream.read(LONGEST_ROW + 1 - len(top))
    if (zero := top.find(b"\0", 0, 4096)) >= 0:
        raise DataError(
            f"{source.label}, line {count_lines(top, 0, zero) + 1}: a zero byte, so this is a "
            "binary file or a corrupt one; kfdr reads delimited text "
            "(plain, gzip, bzip2, xz or zstd), Excel workbooks and Parquet"
        )
    if _MARKUP.match(top) and not options.skip:
        raise DataError(f"{source.label} holds JSON, HTML or XML; save the table as TSV or CSV")
    whole = len(top) < MOSTLY_ENOUGH if is_enough else len(top) <= LONGEST_ROW
    if not whole:
        top = top[: max(top.rfind(b"\n"), top.rfind(b"\r", 0, -1)) + 1]
        if not top:
            raise DataError(f"{source.label}, line 1: {TOO_LONG}")
    return top, whole


class FirstLines:
    def __init__(self, source: Source, options: TableOptions) -> None:
        top, self._whole = _read_top(source, options)
        self.data = top
        self.label = source.label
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

    def content(self) -> Iterator[Line]:
        return (line for line in self.possible_headers() if not is_comment(line.text))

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


GLANCE = 12  # rows read below each possible header
MOST_DOUBTFUL = 20  # lines kept in mind in case no better header turns up

IsWanted = Callable[[int, str], bool]  # of a column's position and name


class SeparatorRank(NamedTuple):
    """What speaks for one separator over another on the same line, the weightiest first."""

    most_rows_fit: bool
    splits_the_header: bool
    values_could_be_p: bool
    usual_separator: bool
    header_as_wide_as_rows: bool


@dataclass(frozen=True)
class Candidate:
    """A line read as the header, and the wanted column in it."""

    layout: Layout
    column: int

    @cached_property
    def fits(self) -> list[bool]:
        return self.layout.fits(self.column)

    @property
    def share(self) -> float:
        """The share of the rows below that have a value in the column."""
        return sum(self.fits) / len(self.fits) if self.fits else 0.5

    @cached_property
    def convincing(self) -> bool:
        fits = self.fits
        evidence = self.layout.has_number(self.column) or (len(fits) == GLANCE and all(fits))
        return evidence and all(fits[:2])

    @property
    def is_comment(self) -> bool:
        return is_comment(self.layout.line.text)

    def rank(self) -> SeparatorRank:
        layout = self.layout
        numbers = [number_in(cell) or 0 for cell in layout.column(self.column)]
        return SeparatorRank(
            most_rows_fit=self.share > 0.5,
            splits_the_header=layout.header is None or len(layout.header.cells) > 1,
            values_could_be_p=all(0 <= number <= 1 for number in numbers),
            usual_separator=layout.sep not in (SPACES, b"|"),
            header_as_wide_as_rows=layout.exact,
        )


def _comment_can_be_header(comment: Layout) -> bool:
    """Prose splits at its spaces, or not at all, and rarely into just the rows' width."""
    if comment.width == 1:
        return len(comment.line.text.split()) == 1
    return comment.exact or (comment.sep != SPACES and len(comment.names) > 2)


def _read_as_header(
    top: FirstLines, line: Line, wanted: IsWanted, depth: int
) -> Iterator[Candidate]:
    """The readings of a line as a header with a wanted column, one for each separator."""
    for bare in top.readings(line, True, 0):
        # Positions are those of the rows, which may have one more cell in front.
        if any(wanted(i, name) or wanted(i + 1, name) for i, name in enumerate(bare.names)):
            layout = bare.read_again(top.data, depth)
            if not is_comment(line.text) or _comment_can_be_header(layout):
                columns = [i for i, name in enumerate(layout.names) if name and wanted(i, name)]
                if found := [Candidate(layout, column) for column in columns[:50]]:
                    yield max(found, key=lambda one: (one.convincing, one.share))


def find_candidates(top: FirstLines, hint: str, wanted: IsWanted) -> list[Candidate]:
    """The candidates down to the first convincing one, or the last of a run of comments."""
    pattern = re.compile(hint.encode(), re.IGNORECASE)
    found: list[Candidate] = []
    for line in top.possible_headers():
        settled = bool(found) and found[-1].convincing
        if settled and not (found[-1].is_comment and is_comment(line.text)):
            break
        # A quoted name may go on in the next line, and the hint with it.
        if not pattern.search(line.text) and not line.text.count(b'"') % 2:
            continue
        must_convince = settled or len(found) >= MOST_DOUBTFUL
        if must_convince and not any(
            all(one.fits) for one in _read_as_header(top, line, wanted, 1)
        ):
            continue
        best = max(_read_as_header(top, line, wanted, GLANCE), key=Candidate.rank, default=None)
        if best and (best.convincing or not must_convince):
            found.append(best)
    return found


def _row_above(top: FirstLines, chosen: Candidate) -> Line | None:
    """A line above the header that is as much a row as those below it."""
    layout = chosen.layout
    found = None
    emptiest = max((row.count("") for row in layout.rows), default=0)
    for line in top.possible_headers():
        if line.start >= layout.line.start:
            break
        # With two columns a row looks like any "name, number" of the metadata.
        near = layout.width != 2 or line.number == layout.line.number - 1
        if near and not is_comment(line.text):
            with suppress(UnclosedQuote):
                cells = splitter(layout.sep).read(line.text, 0, (layout.width,)).cells
                whole = len(cells) == layout.width and cells.count("") <= emptiest
                if whole and number_in(cells[chosen.column]) is not None:
                    found = line
    return found


def _starts_earlier(top: FirstLines, earlier: Candidate, chosen: Candidate) -> bool:
    """Whether a doubtful header is the chosen one's first copy, or has rows of its own."""
    layout = earlier.layout
    if layout.line.text == chosen.layout.line.text:
        return True
    if layout.sep == SPACES or not layout.exact or layout.width == 1:
        return False
    try:
        own = layout.read_again(top.data[: chosen.layout.line.start], SAMPLE)
    except UnclosedQuote:  # one of its names reaches down into the chosen header
        return False
    if own.width != layout.width or any(number_in(name) is not None for name in layout.names):
        return False
    numbers = [number_in(cell) for cell in own.column(earlier.column)]
    p_values = sum(number is not None and 0 <= number <= 1 for number in numbers)
    # Under one or two names, a single number may be a "name, number" of the metadata.
    return p_values >= (2 if sum(map(bool, layout.names)) < 3 else 1)


def without_losing_rows(top: FirstLines, chosen: Candidate, found: list[Candidate]) -> Layout:
    """The chosen header, or an earlier one: nothing that may be a row passes as a preamble."""
    chosen = next(one for one in found if one is chosen or _starts_earlier(top, one, chosen))
    if row := _row_above(top, chosen):
        header = chosen.layout.line.number
        raise DataError(
            f"{top.label}, line {row.number}: this looks like a row, but the header is below "
            f"it, at line {header}; move the header up, or pass --skip {header - 1} if the "
            "lines above it are not data"
        )
    return chosen.layout


# The first of HEADER_RULES that has an answer decides. The manual lists them in the same order.


class SplitRank(NamedTuple):
    """What speaks for a separator when no name gives it away, the weightiest first."""

    one_column_of_numbers: bool
    rows_split_alike: bool
    several_columns: bool


class Evidence:
    """What the rules go by. The search for a named column is made once, and only if asked for."""

    def __init__(self, top: FirstLines, wanted: WantedColumn, header_flag: bool | None) -> None:
        self.top, self.wanted, self.header_flag = top, wanted, header_flag
        self.first_line = next(top.content(), None)

    @cached_property
    def named(self) -> list[Candidate]:
        """The lines that name the wanted column."""
        return find_candidates(
            self.top, self.wanted.hint, lambda _, name: self.wanted.has_name(name)
        )

    def split_first_line(self, headed: bool) -> Layout | None:
        """Splits the first line with the separator that splits it and the rows below alike."""
        if self.first_line is None:
            return None

        def rank(layout: Layout) -> SplitRank:
            alike = sum(len(row) == layout.width for row in layout.rows)
            numbers = layout.width == 1 and all(layout.fits(0)) and layout.has_number(0)
            return SplitRank(
                one_column_of_numbers=numbers and self.wanted.may_stand_alone,
                rows_split_alike=layout.width > 1 and 2 * alike >= len(layout.rows),
                several_columns=layout.width > 1,
            )

        layout = max(self.top.readings(self.first_line, headed, GLANCE), key=rank, default=None)
        if layout is None:
            raise DataError(f"{self.top.label}, line {self.first_line.number}: {UnclosedQuote()}")
        return layout


def _no_table(top: FirstLines) -> Layout:
    return Layout(TAB, Line(1, len(top.data), b""), None, [], width=0)


def known_format(evidence: Evidence) -> Layout | None:
    """There is no header if the rows are those of a format that has none, such as narrowPeak."""
    content = evidence.top.content()
    below_track = dropwhile(lambda line: line.text.startswith((b"track ", b"browser ")), content)
    rows = list(islice(below_track, GLANCE))
    producer = producer_of_rows([bytes(row.text) for row in rows], evidence.top.label)
    if producer is UNKNOWN or evidence.header_flag:
        return None
    return replace(Layout.read(evidence.top.data, rows[0], TAB, False, 1), producer=producer)


def told_there_is_none(evidence: Evidence) -> Layout | None:
    """--no-header: the first line is a row."""
    if evidence.header_flag is not False:
        return None
    found = first_line_is_a_row(evidence) or evidence.split_first_line(headed=False)
    return found or _no_table(evidence.top)


def name_above_its_values(evidence: Evidence) -> Layout | None:
    """A line names the column, and its values stand directly below; or else most rows have one."""
    convincing = [one for one in evidence.named if one.convincing]
    plausible = [one for one in evidence.named if one.layout.rows and one.share >= 0.5]
    if not convincing and not plausible:
        return None
    chosen = convincing[-1] if convincing else plausible[0]
    return without_losing_rows(evidence.top, chosen, evidence.named)


def told_there_is_one(evidence: Evidence) -> Layout | None:
    """--header: the first line is the header."""
    return evidence.split_first_line(headed=True) if evidence.header_flag else None


def first_line_is_a_row(evidence: Evidence) -> Layout | None:
    """There is no header if the first line has a value in the numbered column, or the only one."""
    if evidence.first_line is None:
        return None
    position = evidence.wanted.position
    for layout in evidence.top.readings(evidence.first_line, False, GLANCE):
        index = 0 if position is None and layout.width == 1 else position
        if index is None or index >= layout.width or not layout.rows[0]:
            continue
        cell = layout.rows[0][index]
        if layout.width == 1 and "," in cell and 2 * sum(layout.fits(0)) <= len(layout.rows):
            continue  # the comma is a separator
        has_numbers = any(number_in(other) is not None for other in layout.rows[0])
        if resembles_value(cell) and (cell or has_numbers):
            return layout
    return None


def any_name_above_numbers(evidence: Evidence) -> Layout | None:
    """A line has some other name where the rows below it have numbers, in whichever column."""
    found = find_candidates(evidence.top, ".", lambda _, name: not is_value(name))
    solid = [one for one in found if one.convincing and len(one.layout.rows) > 1]
    if not solid or (evidence.named and solid[-1].is_comment):
        return None
    # Below a line that names the column, and has its shape or rows of its shape directly under
    # it, it is a row with a faulty value.
    layout = solid[-1].layout
    above = [one.layout for one in evidence.named if one.layout.line.start < layout.line.start]
    for one in above if layout.width > 1 else ():
        first_row = next(iter(one.rows), [])
        has_such_rows = len(first_row) == layout.width and number_in(first_row[solid[-1].column])
        if one.sep == layout.sep and (one.width == layout.width or has_such_rows):
            return None
    return without_losing_rows(evidence.top, solid[-1], found)


def name_without_values(evidence: Evidence) -> Layout | None:
    """A line names the column, and has no rows, or bad ones, which the scan will point out."""
    if not evidence.named:
        return None
    tables = [one for one in evidence.named if one.layout.width > 1 or not one.layout.rows]
    found = tables or evidence.named
    best = max(found, key=lambda one: (one.share, not one.is_comment))
    return without_losing_rows(evidence.top, best, found)


def first_line(evidence: Evidence) -> Layout | None:
    """Nothing else applies, so the first line is the header."""
    return evidence.split_first_line(headed=True)


HEADER_RULES = (
    known_format,
    told_there_is_none,
    name_above_its_values,
    told_there_is_one,
    first_line_is_a_row,
    any_name_above_numbers,
    name_without_values,
    first_line,
)


def find_layout(source: Source, options: TableOptions, wanted: WantedColumn) -> Layout:
    """Finds a table's layout, which has no columns if there are only blank lines and comments."""
    top = FirstLines(source, options)
    evidence = Evidence(top, wanted, options.header)
    for rule in HEADER_RULES:
        if chosen := rule(evidence):
            return chosen.read_again(top.data, SAMPLE) if chosen.width else chosen
    return _no_table(top)
