"""Reading the p-values out of one block of whole lines."""

from dataclasses import dataclass

import numpy as np

from kfdr_cli.arrays import Bools, Bytes, Floats, Ints
from kfdr_cli.errors import quoted
from kfdr_cli.store.compression import crc32
from kfdr_cli.tables.batches import arrow
from kfdr_cli.tables.batches.batch import Batch, make_batch
from kfdr_cli.tables.batches.bulk_values import read_values
from kfdr_cli.tables.batches.labels import Labels, RowFault, read_labels, selected_rows
from kfdr_cli.tables.columns.names import names_p
from kfdr_cli.tables.columns.values import INVALID, MISSING, is_value, number_in
from kfdr_cli.tables.options import LONGEST_ROW, TOO_LONG
from kfdr_cli.tables.text.cell_finder import Lines
from kfdr_cli.tables.text.layout import header_cells
from kfdr_cli.tables.text.line_kinds import LineKind
from kfdr_cli.tables.text.plan import Plan
from kfdr_cli.tables.text.quoting import (
    Data,
    NeedMore,
    Record,
    UnclosedQuote,
    count_lines,
)

# A line whose p-value cell is empty may be bare separators, or the header of a second table.
_NO_ROW = r'^[\s,;|"]*$|(^|[\t,;|])[ "]*p[-_. ]?(val(ue)?s?)?[ "]*($|[\t,;|])'


class LineFault(Exception):
    """Something wrong `offset` lines into a block. The message goes after "line N"."""

    def __init__(self, offset: int, message: str) -> None:
        super().__init__(message)
        self.offset = offset


@dataclass(frozen=True)
class Block:
    batch: Batch
    size: int  # the bytes read; less than given if the last record goes on in the next block
    lines: int
    checksum: int
    starts: Ints  # of each row
    stops: Ints
    headers: list[int]  # where each repeated header stops


class _Parser:
    """Reads the regular lines together, and then each of the others on its own."""

    def __init__(self, plan: Plan, data: Data, final: bool) -> None:
        self.plan, self.data, self.final = plan, data, final
        self.lines = lines = Lines(data, plan.layout.sep, plan.layout.width)
        self.headers: list[int] = []
        self.hashed = 0

        self.is_row = lines.regular & (lines.bytes.take(lines.starts) != ord("#"))
        if plan.layout.trailing:
            self.is_row &= lines.bytes.take(lines.stops - 1) == plan.layout.sep[0]
        if len(data) > LONGEST_ROW:
            self.is_row &= lines.stops - lines.starts <= LONGEST_ROW
        self._regular = slice(None) if self.is_row.all() else np.flatnonzero(self.is_row)
        read = [self._read_column(column) for column in plan.columns.tested]
        self.values, self.kinds = (np.column_stack(part) for part in zip(*read, strict=True))
        self.labels = {column: self._read_labels(column) for column in plan.columns.labels}
        self._other_labels: dict[int, list[str]] = {column: [] for column in self.labels}

    def _read_column(self, column: int) -> tuple[Floats, Bytes]:
        """A line with a doubtful value is left to be read on its own."""
        starts, stops = self.lines.cells(column, self._regular)
        values, kinds = read_values(self.plan.values, self.lines.bytes, starts, stops)
        if kinds.any():
            self.is_row &= self._per_line(kinds) != INVALID
            if column == self.plan.columns.p:
                missing = np.flatnonzero(kinds == MISSING)
                empty = missing[_may_be_empty(self.lines, starts[missing], stops[missing])]
                self._set_aside_non_rows(
                    empty if isinstance(self._regular, slice) else self._regular[empty]
                )
        return self._per_line(values), self._per_line(kinds)

    def _per_line(self, per_regular: np.ndarray) -> np.ndarray:
        if isinstance(self._regular, slice):
            return per_regular
        spread = np.zeros(self.is_row.size, per_regular.dtype)
        spread[self._regular] = per_regular
        return spread

    def _read_labels(self, column: int) -> Labels:
        which, texts = read_labels(self.lines.bytes, *self.lines.cells(column, self._regular))
        return Labels(self._per_line(which.copy()), texts)

    def labels_of(self, rows: Ints | slice) -> dict[int, Labels]:
        """With those of the lines that were read on their own."""
        return {
            column: Labels(
                which[rows],
                arrow.concatenate([texts, Labels.of(which, self._other_labels[column]).texts]),
            )
            for column, (which, texts) in self.labels.items()
        }

    def _set_aside_non_rows(self, rows: Ints) -> None:
        if rows.size:
            texts = arrow.cut(self.lines.bytes, self.lines.starts[rows], self.lines.stops[rows])
            self.is_row[rows[arrow.search(texts, _NO_ROW)]] = False

    def read_others(self) -> int:
        """Returns how many lines are done with."""
        lines, resume = self.lines, 0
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
        layout, start = self.plan.layout, int(self.lines.starts[i])
        if self.lines.stops[i] - start > LONGEST_ROW:
            raise LineFault(i, f": {TOO_LONG}")
        kind, record = self.plan.rows.read_line(self.data, start, self.final)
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
        if self.plan.rows.could_be_row(cells):  # a gene may be called p, and have no results
            return not all(is_value(cells[column]) for column in self.plan.numeric)
        return sum(map(bool, cells)) > 1

    def _read_row(self, i: int, cells: list[str]) -> None:
        layout, columns = self.plan.layout, self.plan.columns
        if misfit := layout.misfit(cells):
            raise LineFault(i, f": {misfit}")
        reader = self.plan.values
        for place, column in enumerate(columns.tested):
            text = cells[column]
            self.values[i, place], self.kinds[i, place] = _, kind = reader.read_one(text)
            if (
                kind == INVALID
                and not self.plan.lenient
                and columns.filters.passes(cells, reader.mark)
            ):
                name = quoted(columns.name_of(column))
                raise LineFault(i, f", column {name}: {quoted(text)} {reader.problem(text)}")
        self.is_row[i] = True
        for column, (which, texts) in self.labels.items():
            which[i] = len(texts) + len(self._other_labels[column])
            self._other_labels[column].append(cells[column])


def _may_be_empty(lines: Lines, starts: Ints, stops: Ints) -> Bools:
    """Cells that are empty, or may be so behind their quotes or spaces."""
    first = lines.bytes.take(starts, mode="clip")
    return (starts == stops) | (first == ord('"')) | (first == ord(" "))


def is_unfinished(plan: Plan, data: Data, final: bool) -> bool:
    """Whether the record that begins the data goes on beyond it. Cheaper than `read_block`."""
    try:
        if b"\0" not in data:
            plan.rows.read_record(data, 0, final)
    except NeedMore:
        return True
    except UnclosedQuote as fault:
        raise LineFault(0, f": {fault}") from None
    return False


def read_block(plan: Plan, data: Data, final: bool) -> Block:
    if (zero := data.find(b"\0")) >= 0:
        # The lines above it come first, so the fault reported is the same for any block size.
        above = data[: max(data.rfind(b"\n", 0, zero), data.rfind(b"\r", 0, zero)) + 1]
        if above:
            read_block(plan, above, False)
        message = ": binary data (a zero byte) in a text table; the file is probably corrupt"
        raise LineFault(count_lines(data, 0, zero), message)
    parser = _Parser(plan, data, final)
    done = parser.read_others()
    lines = parser.lines
    size = len(data) if done == lines.starts.size else int(lines.starts[done])
    parser.is_row[done:] = False
    rows = slice(None) if parser.is_row.all() else np.flatnonzero(parser.is_row)
    labels, values = parser.labels_of(rows), parser.values[rows]
    try:
        selected = selected_rows(plan.columns, labels, len(values), plan.values.mark, plan.lenient)
    except RowFault as fault:
        raise LineFault(int(np.flatnonzero(parser.is_row)[fault.row]), str(fault)) from None
    starts, stops = (bounds[rows].astype(np.int32) for bounds in (lines.starts, lines.stops))

    def cells(row: int) -> list[str]:
        return plan.rows.read_line(data, int(starts[row]))[1].cells

    batch = make_batch(
        plan.columns, plan.values, values, parser.kinds[rows], selected, labels, cells
    )
    batch.tally.hashed = parser.hashed
    checksum = crc32(memoryview(data)[:size])
    return Block(batch, size, done, checksum, starts, stops, parser.headers)
