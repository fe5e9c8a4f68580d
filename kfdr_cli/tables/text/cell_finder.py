"""Finding the lines of a block, and the cells of its well-formed lines, all at once."""

import numpy as np

from kfdr_cli.arrays import Bools, Ints
from kfdr_cli.tables.text import bitmaps
from kfdr_cli.tables.text.bitmaps import Bitmap, Ordinals, following, preceding, where_equal
from kfdr_cli.tables.text.quoting import SPACES, Data
from kfdr_cli.tables.text.shortcuts import holds

LF, CR, QUOTE = b'\n\r"'


class Lines:
    """The lines of a block. A `regular` one has `width` cells, and quotes only around cells."""

    def __init__(self, data: Data, sep: bytes, width: int, quoting: bool = True) -> None:
        self.bytes = np.frombuffer(data, np.uint8)
        self._width = width
        ends, breaks = self._find_lines(data)
        gaps = where_equal(self.bytes, sep[0])
        if sep == SPACES and holds(data, b"\t"):
            gaps |= where_equal(self.bytes, ord("\t"))
        self.regular: Bools = self.stops > self.starts
        if quoting and holds(data, b'"'):
            gaps &= ~self._quoted(gaps | breaks)
        self._openers: Ordinals | None = None
        if sep == SPACES:
            gaps |= breaks
            after_gap = following(gaps, first=True)
            self._openers = Ordinals(after_gap & ~gaps)
            self._closers = Ordinals(gaps & ~after_gap)
        else:
            self._closers = Ordinals(gaps | ends)
        self._cells_through = self._closers.count_through(self.stops)
        self.regular &= np.diff(self._cells_through, prepend=0) == width

    def _find_lines(self, data: Data) -> tuple[Bitmap, Bitmap]:
        """Where each line's text stops, and all the bytes that end lines."""
        ends = breaks = where_equal(self.bytes, LF)
        if data[-1] not in (LF, CR):
            bitmaps.toggle(ends, np.array([len(data)]))
        if returns_present := holds(data, b"\r"):
            returns = where_equal(self.bytes, CR)
            paired = returns & preceding(ends)
            ends, breaks = (ends & ~following(returns)) | returns, ends | returns
        self.stops = bitmaps.positions(ends)
        self.starts = np.concatenate(([0], self.stops[:-1] + 1))
        if returns_present:
            self.starts[1:] += bitmaps.contains(paired, self.stops[:-1]).view(np.int64)
        return ends, breaks

    def _quoted(self, bounds: Bitmap) -> Bitmap:
        """The bytes inside quotes. A line whose quotes are out of place is not regular."""
        quotes = where_equal(self.bytes, QUOTE)
        cell_starts = following(bounds, first=True)
        if not (quotes & cell_starts).any():  # 5" and the like are text
            return np.zeros_like(quotes)
        inside = bitmaps.odd_so_far(quotes)
        open_at_end = bitmaps.contains(inside, self.stops)
        if open_at_end.any():  # close each such line's quote, so the next lines are unharmed
            unbalanced = np.flatnonzero(np.diff(open_at_end, prepend=np.uint64(0)))
            self.regular[unbalanced] = False
            closed = quotes.copy()
            bitmaps.toggle(closed, self.stops[unbalanced])
            inside = bitmaps.odd_so_far(closed)
        bad_opening = inside & ~(cell_starts | following(quotes))
        bad_closing = ~inside & ~preceding(bounds | quotes)
        misplaced = quotes & (bad_opening | bad_closing)
        if misplaced.any():
            self.regular[np.searchsorted(self.stops, bitmaps.positions(misplaced))] = False
        return inside

    def several(self, columns: Ints, rows: Ints | slice) -> tuple[Ints, Ints]:
        """Gives the `cells` of some columns, side by side. For many, it is quicker to find all."""
        if 4 * columns.size < self._width or columns.size == 1:
            starts, stops = zip(*(self.cells(i, rows) for i in columns.tolist()), strict=True)
            return np.column_stack(starts), np.column_stack(stops)
        ordinals = self._cells_through[rows, None] - (self._width - columns)
        ends = self._closers.all()
        if self._openers:
            return self._openers.all().take(ordinals), ends.take(ordinals)
        firsts = ends.take(ordinals - 1) + 1
        if columns[0] == 0:
            firsts[:, 0] = self.starts[rows]
        return firsts, ends.take(ordinals)

    def cells(self, column: int, rows: Ints | slice) -> tuple[Ints, Ints]:
        """Where a column's cell starts and stops in each of these regular lines."""
        ordinals = self._cells_through[rows] - (self._width - column)
        starts = self.starts[rows]
        if self._openers:
            starts = self._openers.select(ordinals, starts)
            return starts, self._closers.select(ordinals, starts)
        if column:
            starts = self._closers.select(ordinals - 1, starts) + 1
        last = column == self._width - 1
        return starts, self.stops[rows] if last else self._closers.select(ordinals, starts)
