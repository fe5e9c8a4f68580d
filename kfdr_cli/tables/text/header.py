"""Which line is the header: the first of HEADER_RULES that has an answer decides.

docs/input.md lists the same rules in the same order.
"""

from dataclasses import replace
from functools import cached_property
from itertools import dropwhile, islice
from typing import NamedTuple

from kfdr_cli.errors import DataError
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.tables.columns.producers import UNKNOWN, producer_of_rows
from kfdr_cli.tables.columns.values import is_value, number_in, resembles_value
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.limits import SAMPLE
from kfdr_cli.tables.table import WantedColumn
from kfdr_cli.tables.text.header_search import (
    GLANCE,
    Candidate,
    FirstLines,
    find_candidates,
    without_losing_rows,
)
from kfdr_cli.tables.text.layout import Layout, Line, is_comment
from kfdr_cli.tables.text.quoting import TAB, UnclosedQuote


class SplitRank(NamedTuple):
    """What speaks for a separator when no name gives it away, the weightiest first."""

    one_column_of_numbers: bool
    rows_split_alike: bool
    several_columns: bool


class Evidence:
    """What the rules go by. The search for a named column is made once, and only if asked for."""

    def __init__(self, top: FirstLines, wanted: WantedColumn, header_flag: bool | None) -> None:
        self.top, self.wanted, self.header_flag = top, wanted, header_flag
        self.first_line = top.first_content()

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
    content = (line for line in evidence.top.possible_headers() if not is_comment(line.text))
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
    plausible = [one for one in evidence.named if one.plausible]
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
    # Below a line of its own shape that names the column, it is a row with a faulty value.
    layout = solid[-1].layout
    above = [one.layout for one in evidence.named if one.layout.line.start < layout.line.start]
    if layout.width > 1 and any(
        (one.sep, one.width) == (layout.sep, layout.width) for one in above
    ):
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
            if not chosen.width:
                return chosen
            headed = chosen.header is not None
            layout = Layout.read(top.data, chosen.line, chosen.sep, headed, SAMPLE)
            return replace(layout, producer=chosen.producer)
    return _no_table(top)
