"""Reading delimited text a block of whole lines at a time, for its columns of numbers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from kfdr_cli.arrays import Bools, Bytes, Floats, Ints
from kfdr_cli.runtime import Runtime
from kfdr_cli.store.outputs import crc32
from kfdr_cli.tables import arrow
from kfdr_cli.tables.batch import Cells
from kfdr_cli.tables.columns.names import names_p
from kfdr_cli.tables.columns.values import (
    ANY_NUMBER,
    INVALID,
    MISSING,
    NUMBER,
    ValueReader,
    is_value,
    number_in,
)
from kfdr_cli.tables.labels import Labels, RowFault, read_labels, read_the_rest
from kfdr_cli.tables.limits import LONGEST_ROW, TOO_LONG
from kfdr_cli.tables.loops import in_use as loops
from kfdr_cli.tables.sources import TextStream
from kfdr_cli.tables.text.layout import LineKind, header_cells, lines_from
from kfdr_cli.tables.text.plan import Plan
from kfdr_cli.tables.text.quoting import Data, NeedMore, Record, UnclosedQuote, count_lines

# A line whose p-value cell is empty may be bare separators, or the header of a second table.
_NO_ROW = r'^[\s,;|"]*$|(^|[\t,;|])[ "]*p[-_. ]?(val(ue)?s?)?[ "]*($|[\t,;|])'


T = TypeVar("T")


class LineFault(Exception):
    """Something wrong `offset` lines into a block. The message goes after "line N"."""

    def __init__(self, offset: int, message: str) -> None:
        super().__init__(message)
        self.offset = offset


@dataclass(frozen=True)
class Block(Generic[T]):
    content: T  # what was made of its rows
    size: int  # the bytes read; less than given if the last record goes on in the next block
    lines: int
    checksum: int
    starts: Ints  # of each row
    stops: Ints
    headers: list[int]  # where each repeated header stops


Read = Callable[[Data, bool], Block[T]]  # given some whole lines, and whether they are the last


class Lines:
    """The lines of a block. A `regular` one has `width` cells, and quotes only around cells."""

    def __init__(self, data: Data, sep: bytes, width: int, quoting: bool = True) -> None:
        self.bytes = np.frombuffer(data, np.uint8)
        found = loops.find_cells(data, sep[0], width, quoting)
        self.starts, self.stops, self.regular, self._firsts, self._before, self._ends = found

    def cells(self, column: int | Ints, rows: Ints | slice) -> tuple[Ints, Ints]:
        """Where a column's cell starts and stops in each of these regular lines."""
        numbers = self._firsts[rows] + column
        return self._before.take(numbers) + 1, self._ends.take(numbers)

    def numbers(self, reader: ValueReader, columns: Ints, rows: Ints) -> tuple[Floats, Bytes]:
        """Gives the value and kind of each cell in these ascending columns and regular lines."""
        firsts = self._firsts if rows.size == self._firsts.size else self._firsts[rows]
        values = loops.read_columns(
            self.bytes, self._before, self._ends, firsts, columns, ord(reader.mark)
        )

        def bounds(cells: Ints) -> tuple[Ints, Ints]:
            return self.cells(columns[cells % columns.size], rows[cells // columns.size])

        kinds = read_the_rest(reader, self.bytes, values.ravel(), bounds)
        return values, kinds.reshape(values.shape)


def _where(mask: Bools) -> Ints:
    """Equals `np.flatnonzero`, and is quicker where all are true, as they mostly are."""
    return np.arange(mask.size, dtype=np.int32) if mask.all() else np.flatnonzero(mask)


class TextCells(Cells):
    """Reads the regular lines together, and then each of the others on its own."""

    def __init__(self, plan: Plan, data: Data, final: bool) -> None:
        self.plan, self.data, self.final = plan, data, final
        self.lines = lines = Lines(data, plan.layout.sep, plan.layout.width)
        self.headers: list[int] = []
        self.hashed = 0
        self._alone: dict[int, list[str]] = {}  # the rows that were read on their own, by line
        self.is_row = lines.regular
        if loops.holds(data, ord("#")):
            self.is_row &= lines.bytes.take(lines.starts) != ord("#")
        if plan.layout.trailing:
            self.is_row &= lines.bytes.take(lines.stops - 1) == plan.layout.sep[0]
        if len(data) > LONGEST_ROW:
            self.is_row &= lines.stops - lines.starts <= LONGEST_ROW
        self.row_lines = _where(self.is_row)
        self.rows: Ints | slice = slice(None)  # the same as `row_lines`, but it makes no copy
        self.values, self.kinds = self._read_regular(self.row_lines)
        self.lines_done = self.is_row.size
        if not self.is_row.all():
            self.lines_done = self._read_others()
            self.is_row[self.lines_done :] = False
            self.rows = self.row_lines = np.flatnonzero(self.is_row)
            self.values, self.kinds = self.values[self.rows], self.kinds[self.rows]

    def _read_regular(self, regular: Ints) -> tuple[Floats, Bytes]:
        """A row for each line. One with a doubtful value is left to be read on its own."""
        tested = self.plan.columns.tested
        size = self.is_row.size
        ascending = sorted(set(tested))
        values, kinds = self.lines.numbers(self.plan.values, np.array(ascending), regular)
        if list(tested) != ascending:
            back = np.searchsorted(ascending, tested)
            values = values.take(back, axis=1)
            kinds = kinds.take(back, axis=1)
        if (odd := np.flatnonzero(kinds != NUMBER)).size:
            rows, places = np.divmod(odd, len(tested))
            self.is_row[regular[rows[kinds[rows, places] == INVALID]]] = False
            missing = regular[rows[(kinds[rows, places] == MISSING) & (places == 0)]]
            self._set_aside_non_rows(missing)
        if regular.size == size:
            return values, kinds
        per_line = np.zeros((size, len(tested))), np.zeros((size, len(tested)), np.uint8)
        per_line[0][regular], per_line[1][regular] = values, kinds
        return per_line

    def labels(self, column: int, rows: Ints | None = None) -> Labels:
        wanted = self.row_lines if rows is None else self.row_lines[rows]
        data = self.lines.bytes
        if not self._alone:
            bounds = self.lines.cells(column, self.rows if rows is None else wanted)
            return read_labels(data, *bounds)
        alone = np.isin(wanted, list(self._alone))
        which = np.empty(wanted.size, np.int32)
        which[~alone], texts = read_labels(data, *self.lines.cells(column, wanted[~alone]))
        which[alone] = len(texts) + np.arange(np.count_nonzero(alone))
        others = Labels.of(which, (self._alone[i][column] for i in wanted[alone].tolist()))
        return Labels(which, arrow.concatenate([texts, others.texts]))

    def numbers(self, column: int, mark: str, rows: Ints | None = None) -> Floats:
        if self._alone:
            return super().numbers(column, mark, rows)
        wanted = self.row_lines if rows is None else self.row_lines[rows]
        values, _ = self.lines.numbers(ValueReader(ANY_NUMBER, mark), np.array([column]), wanted)
        return values[:, 0]

    def row(self, row: int) -> list[str]:
        start = int(self.lines.starts[self.row_lines[row]])
        return self.plan.layout.read_line(self.data, start)[1].cells

    def _set_aside_non_rows(self, missing: Ints) -> None:
        """Looks at the lines whose p-value is empty, or may be so behind its quotes or spaces."""
        lines = self.lines
        starts, stops = lines.cells(self.plan.columns.p, missing)
        first = lines.bytes.take(starts, mode="clip")
        rows = missing[(starts == stops) | (first == ord('"')) | (first == ord(" "))]
        if rows.size:
            texts = arrow.cut(lines.bytes, lines.starts[rows], lines.stops[rows])
            self.is_row[rows[arrow.search(texts, _NO_ROW)]] = False

    def _read_others(self) -> int:
        """Returns how many lines are done with."""
        lines = self.lines
        resume = 0
        for i in np.flatnonzero(~self.is_row & (lines.stops > lines.starts)).tolist():
            if i < resume:
                continue
            try:
                record = self._read_line(i)
            except NeedMore:
                return int(i)
            except UnclosedQuote as fault:
                raise LineFault(i, f": {fault}") from None
            if record.stop > lines.stops[i]:
                resume = int(np.searchsorted(lines.starts, record.after))
                self.is_row[i + 1 : resume] = False
                lines.stops[i] = record.stop
        return self.is_row.size

    def _read_line(self, i: int) -> Record:
        layout = self.plan.layout
        start = int(self.lines.starts[i])
        if self.lines.stops[i] - start > LONGEST_ROW:
            raise LineFault(i, f": {TOO_LONG}")
        kind, record = self.plan.layout.read_line(self.data, start, self.final)
        cells = record.cells
        if kind is LineKind.NOTHING:
            return record
        if layout.header and header_cells(cells, layout.sep) == layout.header.cells:
            self.headers.append(record.stop)
        elif self._is_other_header(cells, comment=kind is not LineKind.ROW):
            raise LineFault(
                i,
                ": a second table starts here, with other columns; "
                "put each table in a file of its own, or check for a missing line end",
            )
        elif kind is not LineKind.COMMENT:
            self.hashed += kind is LineKind.HASH_ROW
            self._read_row(i, cells)
        return record

    def _is_other_header(self, cells: list[str], comment: bool) -> bool:
        header = self.plan.layout.header
        if comment and not (header and cells[:1] == header.cells[:1] and len(cells) > 1):
            return False
        if not any(map(names_p, cells)) or any(number_in(cell) is not None for cell in cells):
            return False
        if self.plan.layout.could_be_row(cells):  # a gene may be called p, and have no results
            return not all(is_value(cells[column]) for column in self.plan.numeric)
        return sum(map(bool, cells)) > 1

    def _read_row(self, i: int, cells: list[str]) -> None:
        if misfit := self.plan.layout.misfit(cells):
            raise LineFault(i, f": {misfit}")
        for place, column in enumerate(self.plan.columns.tested):
            self.values[i, place], self.kinds[i, place] = self.plan.values.read_one(cells[column])
        self.is_row[i], self._alone[i] = True, cells


def read_block(plan: Plan, convert: Callable[[TextCells], T], data: Data, final: bool) -> Block[T]:
    if loops.holds(data, 0):
        message = ": binary data (a zero byte) in a text table; the file is probably corrupt"
        raise LineFault(count_lines(data, 0, data.find(b"\0")), message)
    try:  # If the first record goes on beyond the data, this raises NeedMore before all is parsed.
        plan.layout.read_line(data, 0, final)
    except UnclosedQuote as fault:
        raise LineFault(0, f": {fault}") from None
    cells = TextCells(plan, data, final)
    try:
        content = convert(cells)
    except RowFault as fault:
        raise LineFault(int(cells.row_lines[fault.row]), str(fault)) from None
    lines, done = cells.lines, cells.lines_done
    size = len(data) if done == lines.starts.size else int(lines.starts[done])
    starts = lines.starts[cells.rows].astype(np.int32, copy=False)
    stops = lines.stops[cells.rows].astype(np.int32, copy=False)
    return Block(content, size, done, crc32(memoryview(data)[:size]), starts, stops, cells.headers)


def _whole_lines(stream: TextStream, size: int) -> Iterator[tuple[bytearray, bool]]:
    """Blocks that end where a line does, and whether each is the last."""
    rest = bytearray()
    while True:
        block = loops.new_block(len(rest) + max(size, len(rest)))
        block[: len(rest)] = rest
        filled = len(rest) + stream.readinto(memoryview(block)[len(rest) :])
        if filled < len(block):
            del block[filled:]
            yield block, True
            return
        end = block.rfind(b"\n") + 1
        end = max(end, block.rfind(b"\r", end, -1) + 1)  # a last CR may be half of a CRLF
        if not end and len(block) > LONGEST_ROW + 1:
            yield block, True  # to be refused for its length
            return
        rest = block[end:]
        if end:
            del block[end:]
            yield block, False


def _attempt(read: Read[T], data: Data, final: bool) -> Block[T] | LineFault | None:
    try:
        return read(data, final) if data else None
    except NeedMore:
        return None
    except LineFault as fault:
        # The lines above it come first, so the fault reported is the same for any block size.
        start = next(one.start for one in lines_from(data, 0, 0) if one.number == fault.offset)
        above = _attempt(read, data[:start], False)
        return above if isinstance(above, LineFault) else fault


def read_blocks(
    stream: TextStream, read: Read[T], size: int, line: int, runtime: Runtime
) -> Iterator[tuple[Block[T], memoryview, int]]:
    """Gives each block with its bytes and the number of its first line.

    A block is parsed as if a row began there, and again if that proves wrong.
    """
    unfinished = bytearray()
    blocks = _whole_lines(stream, size)  # each as its data, and whether it is the last
    for (data, final), block in runtime.map(lambda one: (one, _attempt(read, *one)), blocks):
        if unfinished:
            data = unfinished + data
            block = _attempt(read, data, final)
        if isinstance(block, LineFault):
            raise LineFault(line + block.offset, str(block))
        unfinished = data[block.size :] if block else data
        if block:
            yield block, memoryview(data)[: block.size], line
            line += block.lines
        runtime.progress.advance(stream.advanced())
