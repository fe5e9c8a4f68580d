"""Tables whose columns come as Arrow arrays: those in memory, and those of Parquet files.

Only the columns that are read are converted.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kfdr_cli.arrays import Bytes, Floats, Ints
from kfdr_cli.errors import DataError, quoted
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.runtime import Runtime
from kfdr_cli.tables.batch import Batch, Cells, make_batch, refuse_invalid
from kfdr_cli.tables.columns.choice import choose_columns
from kfdr_cli.tables.columns.columns import Columns
from kfdr_cli.tables.columns.values import ANY_NUMBER, INVALID, MISSING, ZERO, ValueReader
from kfdr_cli.tables.labels import Labels, RowFault, is_bare
from kfdr_cli.tables.limits import MOST_ROWS_COMPARED, SAMPLE
from kfdr_cli.tables.sources import Source
from kfdr_cli.tables.table import NewCells, Part, Row, ScanRequest, Table, WantedColumn, WholeTable

BATCH_ROWS = 1 << 18


class Frame(Source):
    """Columns in memory. `column(i, start, stop)` gives some rows of one as an Arrow array."""

    def __init__(
        self, label: str, names: Sequence[str], rows: int, column: Callable[[int, int, int], Any]
    ) -> None:
        self.path = self.label = label
        self.stored_as = "memory"
        self.size = rows
        self.names = list(names)
        self.column = column

    @classmethod
    def of(cls, table: Any, label: str) -> "Frame":
        """Wraps a pyarrow.Table."""

        def column(i: int, start: int, stop: int) -> Any:
            return table.column(i)[start:stop].combine_chunks()

        return cls(label, table.column_names, len(table), column)


def _is_numeric(kind: Any) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_null(kind))


def _text(cell: Any) -> str:
    if not cell.is_valid:
        return "NA"
    if pa.types.is_dictionary(cell.type):
        return _text(cell.value)
    try:
        value = cell.as_py()
        if pa.types.is_floating(cell.type):  # with no more digits than its own type has
            return str(np.dtype(f"f{cell.type.byte_width}").type(value)).removesuffix(".0")
        return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
    except (ValueError, OverflowError):  # a time that Python cannot hold, as with nanoseconds
        with suppress(pa.ArrowException):
            return str(cell.cast(pa.string()))
        return str(cell.value)


def _labels(array: Any) -> Labels:
    encoded = pc.fill_null(pc.cast(array, pa.large_string()), "").dictionary_encode()
    which = encoded.indices.to_numpy()
    texts = encoded.dictionary
    if is_bare(as_bytes := texts.cast(pa.binary())):
        return Labels(which, as_bytes)
    return Labels.of(which, (text.strip() for text in texts.to_pylist()))


@dataclass(frozen=True)
class ArrowCells(Cells):
    arrays: dict[int, Any]  # by the position of their column
    names: Sequence[str]
    label: str

    def labels(self, column: int, rows: Ints | None = None) -> Labels:
        array = self.arrays[column]
        try:
            which, texts = _labels(array)
        except pa.ArrowException:
            raise DataError(
                f"{self.label}: column {quoted(self.names[column])} holds {array.type}, which is "
                "neither text nor a number; pick another column"
            ) from None
        return Labels(which if rows is None else which[rows], texts)

    def row(self, row: int) -> list[str]:
        return [_text(array[row]) for array in self.arrays.values()]

    def numbers(self, column: int, mark: str, rows: Ints | None = None) -> Floats:
        try:
            numbers = self.read_values(ValueReader(ANY_NUMBER, mark), column)[0]
        except DataError:  # such as a column of lists
            numbers = np.full(len(self.arrays[column]), np.nan)
        return numbers if rows is None else numbers[rows]

    def read_values(self, reader: ValueReader, column: int) -> tuple[Floats, Bytes]:
        array = self.arrays[column]
        if _is_numeric(array.type):
            values = pc.cast(array, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            if (invalid := reader.out_of_range(values)).any():
                values = reader.without_rounding_error(values)
                invalid = reader.out_of_range(values)
            kinds = np.where(invalid, np.uint8(INVALID), reader.mean_zero(values) * np.uint8(ZERO))
            return np.where(invalid, np.nan, values), kinds
        labels = self.labels(column)
        read = np.array([reader.read_one(text) for text in labels.strings()]).reshape(-1, 2)
        return read[labels.which, 0], read[labels.which, 1].astype(np.uint8)


class ArrowTable(Table):
    def __init__(self, source: Source, names: list[str], rows: int, options: TableOptions) -> None:
        self.source = source
        self.rows = rows
        self.has_rows = rows > 0
        self.columns = (
            choose_columns(names, self._sample, options, source.label) if names else Columns()
        )
        # The checks pick these columns themselves, so one that cannot serve is no fault.
        mixing, pair = self.columns.mixing, self.columns.ids_and_groups
        self.columns = replace(
            self.columns,
            mixing=tuple(filter(self._holds_labels, mixing)),
            ids_and_groups=pair if all(map(self._holds_labels, pair)) else (),
        )
        if rows > MOST_ROWS_COMPARED:
            self.columns = replace(self.columns, own_adjusted=(), ids_and_groups=())
        self.values = ValueReader.of(options, self.columns.scale, options.decimal or ".")

    @abstractmethod
    def batches(self, runtime: Runtime, only: Sequence[int], rows: int) -> Iterator[dict[int, Any]]:
        """Arrays of up to `rows` values, by the position of their column."""

    def _sample(self, column: int) -> list[str]:
        arrays = next(self.batches(Runtime(), [column], SAMPLE), None)
        return list(map(_text, arrays[column])) if arrays else []

    def _holds_labels(self, column: int) -> bool:
        with suppress(pa.ArrowException):  # as from lists, or bytes that are no text
            if arrays := next(self.batches(Runtime(), [column], SAMPLE), None):
                _labels(arrays[column])
            return True
        return False

    def first_cells(self) -> dict[int, list[str]]:
        return {column: self._sample(column) for column in range(len(self.columns.names))}

    def scan(self, runtime: Runtime, request: ScanRequest) -> Iterator[Batch]:
        if digest := request.digest:
            with self.source.raw() as file:
                while chunk := file.read(1 << 22):
                    digest(chunk)
        if request.spool:
            self._spool = request.spool
            self._offset = request.spool.size
        columns = self.columns
        done = 0
        needed = range(len(columns.names)) if request.every_column else columns.looked_at
        for arrays in self.batches(runtime, needed, BATCH_ROWS) if columns.names else ():
            try:
                batch = self._read_batch(ArrowCells(arrays, columns.names, self.source.label))
            except RowFault as fault:
                raise DataError(f"{self.source.label}, row {done + fault.row + 1}{fault}") from None
            if request.spool:
                self._spool.append(batch.ranked_p)
            done += batch.tally.rows
            yield batch
        if columns.names and done != self.rows:
            raise self.source.damaged(self.format, f"{done:,} of its {self.rows:,} rows are there")

    def _read_batch(self, cells: ArrowCells) -> Batch:
        columns = self.columns
        read = [cells.read_values(self.values, i) for i in columns.tested]
        values, kinds = (np.column_stack(part) for part in zip(*read, strict=True))
        batch = make_batch(columns, self.values, values, kinds, cells)
        refuse_invalid(columns, self.values, kinds, batch)
        return batch

    def new_arrays(self, results: NewCells, start: int, size: int) -> list[Any]:
        """The new columns, for `size` of this table's rows from `start` on."""
        if start + size > self.rows:
            raise self.source.changed()
        each = len(self.columns.tested)
        arrays = []
        p = self._spool.read(self._offset + 8 * each * start, each * size, np.float64)
        for keys in results.keys(p, self.first_test + each * start).reshape(size, each).T:
            values = results.values(keys)
            untested = np.isnan(values)
            arrays += [
                pa.array(values, mask=untested),
                pa.array(results.rejected(keys), mask=untested),
            ]
            if (units := results.units(keys)) is not None:
                arrays.append(pa.array(units, pa.int64(), mask=units == 0))
        return arrays


class MemoryTable(ArrowTable):
    """A table in memory. It is never written: its caller takes the columns of `new_arrays`."""

    format = "in memory"
    source: Frame

    def batches(self, runtime: Runtime, only: Sequence[int], rows: int) -> Iterator[dict[int, Any]]:
        for start in range(0, self.rows, rows):
            yield {i: self.source.column(i, start, start + rows) for i in only}


class WholeFrame(WholeTable):
    def __init__(self, frame: Frame) -> None:
        self.source = self._frame = frame
        self.names, self.header_place = frame.names, frame.label

    def place(self, line: int) -> str:
        return f"{self.source.label}, row {line}"

    def first_cells(self, column: int) -> list[str]:
        return list(map(_text, self._frame.column(column, 0, SAMPLE)))

    def _texts(self, columns: Iterable[int]) -> list[Sequence[str]]:
        """Gives these columns as text, a row at a time."""

        def texts(array: Any) -> list[str]:
            with suppress(pa.ArrowException):
                return _labels(array).of_rows()
            return list(map(_text, array))

        found = [texts(self._frame.column(i, 0, self.source.size)) for i in columns]
        return list(zip(*found, strict=True)) or [()] * self.source.size

    def rows(self) -> list[Row]:
        return list(enumerate(map(list, self._texts(range(len(self.names)))), 1))

    def read(
        self, numeric: list[int], annotation: list[int], runtime: Runtime, lines: list[int] | None
    ) -> Part:
        own = np.arange(1, self.source.size + 1)
        values = np.empty((own.size, len(numeric)))
        wanted = lines is None or np.isin(own, lines)
        for place, i in enumerate(numeric):
            array = self._frame.column(i, 0, own.size)
            cells = ArrowCells({i: array}, self.names, self.source.label)
            values[:, place], kinds = cells.read_values(ValueReader(ANY_NUMBER), i)
            if (faulty := ((kinds > MISSING) | np.isinf(values[:, place])) & wanted).any():
                row = int(faulty.argmax())
                raise self.not_finite(row + 1, i, _text(array[row]), ".")
        return Part(values, self._texts(annotation), own).at(lines)


def open_table(frame: Frame, options: TableOptions) -> Table:
    return MemoryTable(frame, frame.names, frame.size, options)


def open_whole(frame: Frame, options: TableOptions, wanted: WantedColumn) -> WholeTable:
    return WholeFrame(frame)
