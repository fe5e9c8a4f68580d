"""Finding a table's separator and header among whatever stands above it.

A header is a line that names a wanted column and has values of that column directly below.
Metadata may mention "p-value" and hold tabs, but no column of numbers hangs from it.
"""

import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from kfdr_cli.errors import DataError
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.options import LONGEST_PREAMBLE, LONGEST_ROW, MOST_COMMENTS, TableOptions
from kfdr_cli.tables.shape.layout import Layout, Line, is_blank, is_comment, is_remark, lines_from
from kfdr_cli.tables.shape.quoting import BOM, SPACES, TAB, UnclosedQuote, count_lines, splitter
from kfdr_cli.tables.shape.values import is_value, number_in, resembles_value

SEPARATORS = (TAB, b";", b",", SPACES, b"|")  # the likelier first
_SEP_LINE = re.compile(rb'"?sep=(.)[\s,;"]*', re.IGNORECASE)  # Excel's
_MARKUP = re.compile(
    rb'(\xef\xbb\xbf)?\s*(\[?\s*\{\s*"|<(\?xml|!doctype|html|table))', re.IGNORECASE
)
GLANCE, SAMPLE = 12, 300  # rows read below each possible header, and below the chosen one
MOST_DOUBTFUL = 20  # lines kept in mind in case no better header turns up

Wanted = Callable[[int, str], bool]  # of a column's position and name


@dataclass(frozen=True)
class Sought:
    """The column of numbers by which the header is known."""

    hint: str  # a pattern found on every line that could name it
    named: Callable[[str], bool]
    position: int | None = None
    single: bool = True  # whether a table of one column is of any use


NOTHING = Sought("(?!)", lambda name: False, single=False)


@dataclass(frozen=True)
class Candidate:
    layout: Layout
    column: int

    @cached_property
    def fits(self) -> list[bool]:
        return self.layout.fits(self.column)

    @property
    def share(self) -> float:
        return sum(self.fits) / len(self.fits) if self.fits else 0.5

    @property
    def plausible(self) -> bool:
        return bool(self.layout.rows) and self.share >= 0.5

    @cached_property
    def convincing(self) -> bool:
        fits = self.fits
        evidence = self.layout.has_number(self.column) or (len(fits) == GLANCE and all(fits))
        return evidence and all(fits[:2])

    def merit(self) -> tuple[bool, ...]:
        """Ranks the readings of one line by different separators."""
        layout = self.layout
        numbers = [number_in(cell) or 0 for cell in layout.column(self.column)]
        return (
            self.share > 0.5,
            layout.header is None or len(layout.header.cells) > 1,
            all(0 <= number <= 1 for number in numbers),
            layout.sep not in (SPACES, b"|"),
            layout.exact,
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
            raise DataError(f"{source.label}, line 1: {too_long()}")
    return top, whole


def too_long() -> str:
    return f"the line is longer than {LONGEST_ROW >> 20} MiB; check that this file is a table"


class Sniffer:
    def __init__(self, source: Source, options: TableOptions) -> None:
        top, self._whole = _read_top(source, options)
        self._top, self._options, self._label = top, options, source.label
        self._seps: Sequence[bytes] = SEPARATORS
        lines = islice(lines_from(top, len(BOM) * top.startswith(BOM), 1), options.skip, None)
        self._first = next(lines, Line(options.skip + 1, len(top), b""))
        if declared := _SEP_LINE.fullmatch(self._first.text):
            self._seps = [declared[1]]
            self._first = next(lines, Line(2, len(top), b""))
        if options.sep:
            self._seps = [options.sep.encode()]

    def _lines(self) -> Iterator[Line]:
        """Those that could be the header. Of a run of comments, that is the last few."""
        comments: deque[Line] = deque(maxlen=10)
        content = others = 0
        for line in lines_from(self._top, self._first.start, self._first.number):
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
            f"{self._label}: no header in the first {LONGEST_ROW >> 20} MiB or "
            f"{MOST_COMMENTS:,} comment lines; cut the comments above it"
        )

    def _first_content(self) -> Line | None:
        return next((line for line in self._lines() if not is_comment(line.text)), None)

    def _readings(self, line: Line, headed: bool, depth: int) -> Iterator[Layout]:
        # A lone name may stand above rows of two cells, so the next lines count too.
        nearby = self._top[line.start : line.start + len(line.text) + 1000]
        for sep in [sep for sep in self._seps if sep in nearby or sep == self._seps[0]]:
            with suppress(UnclosedQuote):
                yield Layout.read(self._top, line, sep, headed, depth)

    def _candidates(self, line: Line, wanted: Wanted, depth: int) -> Iterator[Candidate]:
        """The readings of a line as a header with a wanted column."""
        for bare in self._readings(line, True, 0):
            # Positions are those of the rows, which may have one more cell in front.
            if any(wanted(i, name) or wanted(i + 1, name) for i, name in enumerate(bare.names)):
                layout = Layout.read(self._top, line, bare.sep, True, depth)
                if not is_comment(line.text) or self._can_be_header(layout):
                    columns = [i for i, name in enumerate(layout.names) if name and wanted(i, name)]
                    found = [Candidate(layout, column) for column in columns[:50]]
                    if found:
                        yield max(found, key=lambda one: (one.convincing, one.share))

    @staticmethod
    def _can_be_header(comment: Layout) -> bool:
        """Prose splits at its spaces, or not at all, and rarely into just the rows' width."""
        if comment.width == 1:
            return len(comment.line.text.split()) == 1
        return comment.exact or (comment.sep != SPACES and len(comment.names) > 2)

    def _search(self, hint: str, wanted: Wanted) -> list[Candidate]:
        """The candidates down to the first convincing one, or the last of a run of comments."""
        pattern = re.compile(hint.encode(), re.IGNORECASE)
        found: list[Candidate] = []
        for line in self._lines():
            settled = bool(found) and found[-1].convincing
            if settled and not (is_comment(found[-1].layout.line.text) and is_comment(line.text)):
                break
            # A quoted name may go on in the next line, and the hint with it.
            if not pattern.search(line.text) and not line.text.count(b'"') % 2:
                continue
            choosy = settled or len(found) >= MOST_DOUBTFUL
            if choosy and not any(all(one.fits) for one in self._candidates(line, wanted, 1)):
                continue
            best = max(self._candidates(line, wanted, GLANCE), key=Candidate.merit, default=None)
            if best and (best.convincing or not choosy):
                found.append(best)
        return found

    def _row_above(self, chosen: Candidate) -> Line | None:
        """A line above the header that is as much a row as those below it."""
        layout, found = chosen.layout, None
        emptiest = max((row.count("") for row in layout.rows), default=0)
        for line in self._lines():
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

    def _starts_earlier(self, earlier: Candidate, chosen: Candidate) -> bool:
        """Whether a doubtful header is the chosen one's first copy, or has rows of its own."""
        layout = earlier.layout
        if layout.line.text == chosen.layout.line.text:
            return True
        if layout.sep == SPACES or not layout.exact or layout.width == 1:
            return False
        own = Layout.read(
            self._top[: chosen.layout.line.start], layout.line, layout.sep, True, SAMPLE
        )
        if (
            not any(number_in(name) is not None for name in layout.names)
            and own.width == layout.width
        ):
            numbers = [number_in(cell) for cell in own.column(earlier.column)]
            filled = sum(map(bool, layout.names))
            return sum(n is not None and 0 <= n <= 1 for n in numbers) > (filled < 3)
        return False

    def _settle(self, chosen: Candidate, found: list[Candidate]) -> Layout:
        """Nothing that may be a row is passed over as part of the preamble."""
        chosen = next(one for one in found if one is chosen or self._starts_earlier(one, chosen))
        if row := self._row_above(chosen):
            header = chosen.layout.line.number
            raise DataError(
                f"{self._label}, line {row.number}: this looks like a row, but the header is below "
                f"it, at line {header}; move the header up, or pass --skip {header - 1} if the "
                "lines above it are not data"
            )
        return chosen.layout

    def _plainly(self, line: Line, headed: bool, single: bool) -> Layout:
        """The reading of a given line that splits it and the rows below it alike."""

        def merit(layout: Layout) -> tuple[bool, ...]:
            alike = sum(len(row) == layout.width for row in layout.rows)
            regular = 2 * alike >= len(layout.rows)
            numbers = single and layout.width == 1 and all(layout.fits(0)) and layout.has_number(0)
            return numbers, layout.width > 1 and regular, layout.width > 1

        layout = max(self._readings(line, headed, GLANCE), key=merit, default=None)
        if layout is None:
            raise DataError(f"{self._label}, line {line.number}: {UnclosedQuote()}")
        return layout

    def _headerless(self, line: Line, position: int | None) -> Layout | None:
        """The table, if its first line is already a row."""
        for layout in self._readings(line, False, GLANCE):
            index = 0 if position is None and layout.width == 1 else position
            if index is not None and index < layout.width and layout.rows[0]:
                cell = layout.rows[0][index]
                numbers = any(number_in(other) is not None for other in layout.rows[0])
                if (
                    layout.width == 1
                    and "," in cell
                    and 2 * sum(layout.fits(0)) <= len(layout.rows)
                ):
                    continue  # the comma is a separator
                if resembles_value(cell) and (cell or numbers):
                    return layout
        return None

    def _choose(self, sought: Sought) -> Layout | None:
        first, forced = self._first_content(), self._options.header
        if forced is False:
            return first and (
                self._headerless(first, sought.position)
                or self._plainly(first, False, sought.single)
            )
        named = self._search(sought.hint, lambda _, name: sought.named(name))
        likely = [one for one in named if one.convincing][-1:] or [
            one for one in named if one.plausible
        ]
        if likely:
            return self._settle(likely[0], named)
        if first and forced:
            return self._plainly(first, True, sought.single)
        if first and (layout := self._headerless(first, sought.position)):
            return layout
        unnamed = self._search(
            ".", lambda i, name: sought.position in (None, i) and not is_value(name)
        )
        solid = [one for one in unnamed if one.convincing and len(one.layout.rows) > 1]
        if solid and (not named or not is_comment(solid[-1].layout.line.text)):
            return self._settle(solid[-1], unnamed)
        # What is left has no rows, or bad ones, which the scan will point out.
        named = [one for one in named if one.layout.width > 1 or not one.layout.rows] or named
        if named:
            best = max(named, key=lambda one: (one.share, not is_comment(one.layout.line.text)))
            return self._settle(best, named)
        return first and self._plainly(first, True, sought.single)

    def layout(self, sought: Sought) -> Layout:
        """It has no columns if there is nothing but blank lines and comments."""
        chosen = self._choose(sought)
        if chosen is None:
            return Layout(TAB, Line(1, len(self._top), b""), None, [], width=0)
        return Layout.read(self._top, chosen.line, chosen.sep, chosen.header is not None, SAMPLE)
