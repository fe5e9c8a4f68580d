"""A Parquet table, streamed in batches."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kfdr_cli.arrays import Bytes, Floats
from kfdr_cli.errors import DataError, quoted
from kfdr_cli.runtime import Runtime
from kfdr_cli.store.spool import Spool
from kfdr_cli.tables.batches.batch import Batch, NewCells, make_batch
from kfdr_cli.tables.batches.labels import Labels, RowFault, is_bare, selected_rows
from kfdr_cli.tables.columns.choice import choose_columns
from kfdr_cli.tables.columns.columns import Columns
from kfdr_cli.tables.columns.values import INVALID, ZERO, ValueReader
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.options import Annotation, TableOptions
from kfdr_cli.tables.parquet.file import open_parquet
from kfdr_cli.tables.text.header_search import SAMPLE

BATCH_ROWS = 1 << 18


def _is_numeric(kind: Any) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_null(kind))


def _text(cell: Any) -> str:
    try:
        text = str(cell) if cell.is_valid else "NA"
        return text.removesuffix(".0") if pa.types.is_floating(cell.type) else text
    except (ValueError, OverflowError):  # a time that Python cannot hold
        return str(cell.value)


def _cells(arrays: dict[int, Any], row: int) -> list[str]:
    return [_text(column[row]) for column in arrays.values()]


class ParquetTable:
    sheet = None
    format = "Parquet"

    def __init__(self, source: Source, options: TableOptions) -> None:
        self.source = source
        self._version = self._current_version()
        with open_parquet(source) as file:
            self.schema, self.metadata = file.schema_arrow, file.metadata
        self._stored = self.schema.names  # the columns of Hive's folder names follow these
        self.partition = {
            key: value for key, value in source.partition.items() if key not in self._stored
        }
        for key, value in self.partition.items():
            kind = (
                pa.null()
                if value is None
                else pa.int32()
                if isinstance(value, int)
                else pa.string()
            )
            self.schema = self.schema.append(pa.field(key, kind))
        self.has_rows, self._rows = self.metadata.num_rows > 0, max(self.metadata.num_rows, 1)
        names = self.schema.names
        self.columns = (
            choose_columns(names, self._sample, options, source.label) if names else Columns()
        )
        self.values = ValueReader(self.columns.scale, options.decimal or ".", options.min_p)
        self._lenient = options.invalid == "missing"

    def new_names(self, annotation: Annotation) -> list[str]:
        return annotation.names_for(self.columns.listed_names)

    def _current_version(self) -> tuple[int, int]:
        with self.source.raw() as file:
            status = os.fstat(file.fileno())
        return status.st_size, status.st_mtime_ns

    def _batches(
        self, runtime: Runtime, only: Sequence[int] | None, rows: int | None = None
    ) -> Iterator[dict[int, Any]]:
        """Arrays by the position of their column."""
        names = self._stored
        # Columns are picked by name, so one whose name repeats comes only with all the others.
        if only is None or len(set(names)) < len(names):
            stored, picked = list(range(len(names))), None
        else:
            stored = [i for i in only if i < len(names)] or [0]
            picked = [names[i] for i in stored]
        with open_parquet(self.source) as file:
            # Arrow cannot join the dictionaries of nested columns across row groups.
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(
                    rows or BATCH_ROWS, [group], picked, use_threads=runtime.threads > 1
                ):
                    arrays = {i: batch.column(i if picked is None else names[i]) for i in stored}
                    for i, value in enumerate(self.partition.values(), len(names)):
                        arrays[i] = pa.repeat(pa.scalar(value, self.schema.types[i]), len(batch))
                    yield arrays
                    runtime.progress.advance(self.source.size * len(batch) / self._rows)
        self.check_unchanged()

    def check_unchanged(self) -> None:
        if self._current_version() != self._version:
            raise self.source.changed()

    def _sample(self, column: int) -> list[str]:
        arrays = next(self._batches(Runtime(), [column], SAMPLE), None)
        return [_text(cell) for cell in arrays[column]] if arrays else []

    def first_cells(self) -> dict[int, list[str]]:
        """Like `TextTable.first_cells`."""
        return {column: self._sample(column) for column in range(len(self.schema))}

    def _labels(self, column: Any, index: int) -> Labels:
        try:
            encoded = pc.fill_null(pc.cast(column, pa.large_string()), "").dictionary_encode()
        except pa.ArrowException:
            name = quoted(self.schema.names[index])
            raise DataError(
                f"{self.source.label}: column {name} holds {column.type}, which is neither text "
                "nor a number; pick another column"
            ) from None
        which, texts = encoded.indices.to_numpy(), encoded.dictionary
        if is_bare(as_bytes := texts.cast(pa.binary())):
            return Labels(which, as_bytes)
        return Labels.of(which, (text.strip() for text in texts.to_pylist()))

    def _read_values(self, column: Any, index: int) -> tuple[Floats, Bytes]:
        if _is_numeric(column.type):
            values = pc.cast(column, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            invalid = self.values.out_of_range(values)
            kinds = np.where(
                invalid, np.uint8(INVALID), self.values.mean_zero(values) * np.uint8(ZERO)
            )
            return np.where(invalid, np.nan, values), kinds
        labels = self._labels(column, index)
        which, texts = labels.which, labels.strings()
        read = np.array([self.values.read_one(text) for text in texts]).reshape(-1, 2)
        return read[which, 0], read[which, 1].astype(np.uint8)

    def scan(
        self,
        runtime: Runtime,
        keep: tuple[Spool, Annotation] | None = None,
        digest: Callable[[Any], None] | None = None,
    ) -> Iterator[Batch]:
        """Like `TextTable.scan`."""
        if digest:
            with self.source.raw() as file:
                while chunk := file.read(1 << 22):
                    digest(chunk)
        if keep:
            self._spool, self._offset = keep[0], keep[0].size
        columns, done = self.columns, 0
        if not columns.names:
            return
        needed = None if keep and keep[1].report else sorted({*columns.tested, *columns.labels})
        for arrays in self._batches(runtime, needed):
            try:
                batch = self._read_batch(arrays)
            except RowFault as fault:
                raise DataError(f"{self.source.label}, row {done + fault.row + 1}{fault}") from None
            if keep:
                self._spool.append(batch.p)
            done += batch.tally.rows
            yield batch

    def _read_batch(self, arrays: dict[int, Any]) -> Batch:
        columns = self.columns
        read = [self._read_values(arrays[i], i) for i in columns.tested]
        values, kinds = (np.column_stack(part) for part in zip(*read, strict=True))
        labels = {i: self._labels(arrays[i], i) for i in columns.labels}
        selected = selected_rows(columns, labels, len(values), self.values.mark, self._lenient)
        faulty = (kinds == INVALID) & selected[:, None]
        if faulty.any() and not self._lenient:
            row, place = np.argwhere(faulty)[0].tolist()
            column = columns.tested[place]
            text = str(arrays[column][row])
            raise RowFault(
                row,
                f", column {quoted(columns.name_of(column))}: {quoted(text)} "
                f"{self.values.problem(text)}",
            )
        return make_batch(
            columns, self.values, values, kinds, selected, labels, partial(_cells, arrays)
        )

    def new_arrays(self, results: NewCells, first_test: int, start: int, size: int) -> list[Any]:
        """The new columns, for `size` of this table's rows from `start` on."""
        if start + size > self._rows:
            raise self.source.changed()
        each, arrays = len(self.columns.tested), []
        p = self._spool.read(self._offset + 8 * each * start, each * size, np.float64)
        for keys in results.keys(p, first_test + each * start).reshape(size, each).T:
            values = results.values(keys)
            untested = np.isnan(values)
            arrays += [
                pa.array(values, mask=untested),
                pa.array(results.rejected(keys), mask=untested),
            ]
        return arrays

    def annotate(
        self, runtime: Runtime, results: NewCells, first_test: int
    ) -> Iterator[tuple[list[Any], list[Any]]]:
        """Each batch's own columns, and the new ones."""
        done = 0
        for arrays in self._batches(runtime, None):
            yield list(arrays.values()), self.new_arrays(results, first_test, done, len(arrays[0]))
            done += len(arrays[0])
