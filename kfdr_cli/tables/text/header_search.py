"""Finding the lines that could be a table's header.

A header is a line that names a wanted column and has values of that column directly below.
Metadata may mention "p-value" and hold tabs, but no column of numbers hangs from it.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from kfdr_cli.errors import DataError
from kfdr_cli.tables.columns.values import number_in
from kfdr_cli.tables.limits import SAMPLE
from kfdr_cli.tables.text.first_lines import FirstLines
from kfdr_cli.tables.text.layout import Layout, Line
from kfdr_cli.tables.text.line_kinds import is_comment
from kfdr_cli.tables.text.quoting import SPACES, UnclosedQuote, splitter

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
        """Of the rows below, those that have a value in the column."""
        return sum(self.fits) / len(self.fits) if self.fits else 0.5

    @property
    def plausible(self) -> bool:
        return bool(self.layout.rows) and self.share >= 0.5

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
            layout = Layout.read(top.data, line, bare.sep, True, depth)
            if not is_comment(line.text) or _comment_can_be_header(layout):
                columns = [i for i, name in enumerate(layout.names) if name and wanted(i, name)]
                found = [Candidate(layout, column) for column in columns[:50]]
                if found:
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
    layout, found = chosen.layout, None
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
        own = Layout.read(
            top.data[: chosen.layout.line.start], layout.line, layout.sep, True, SAMPLE
        )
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
