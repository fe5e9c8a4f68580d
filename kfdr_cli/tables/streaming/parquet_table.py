"""A Parquet table, streamed in batches, and written back as Parquet."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from kfdr_cli.arrays import Bytes, Floats
from kfdr_cli.errors import DataError, quoted
from kfdr_cli.runtime import Runtime
from kfdr_cli.store.outputs import Output
from kfdr_cli.store.spool import Spool
from kfdr_cli.tables.files.parquet import open_parquet
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.options import Annotation, TableOptions
from kfdr_cli.tables.shape.columns import choose_columns
from kfdr_cli.tables.shape.header_search import SAMPLE
from kfdr_cli.tables.shape.values import INVALID, ZERO, ValueReader
from kfdr_cli.tables.streaming.exchange import Batch, Labels, NewCells, make_batch, selected_rows

BATCH_ROWS = 1 << 18


def _is_numeric(kind: Any) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_null(kind))


def _cells(arrays: dict[int, Any], row: int) -> list[str]:
    return [str(column[row]) if column[row].is_valid else "NA" for column in arrays.values()]


class ParquetTable:
    sheet = None
    notices = ()

    def __init__(self, source: Source, options: TableOptions) -> None:
        self.source = source
        with open_parquet(source) as file:
            self.schema = file.schema_arrow
            self.has_rows = file.metadata.num_rows > 0
            self._rows = max(file.metadata.num_rows, 1)
        textual = [i for i, kind in enumerate(self.schema.types) if not _is_numeric(kind)]
        self.columns = choose_columns(self.schema.names, textual, options, source.label)
        self.values = ValueReader(self.columns.scale, options.decimal or ".", options.min_p)
        self._lenient = options.invalid == "missing"
        self._version = self._current_version()

    def _current_version(self) -> tuple[int, int]:
        with self.source.raw() as file:
            status = os.fstat(file.fileno())
        return status.st_size, status.st_mtime_ns

    def _batches(self, runtime: Runtime, only: Sequence[int] | None) -> Iterator[dict[int, Any]]:
        """Arrays by the position of their column."""
        names = self.schema.names
        # Columns are picked by name, so one whose name repeats comes only with all the others.
        if only is None or len(set(names)) < len(names):
            only, picked = range(len(names)), None
        else:
            picked = [names[i] for i in only]
        with open_parquet(self.source) as file:
            for batch in file.iter_batches(
                BATCH_ROWS, columns=picked, use_threads=runtime.threads > 1
            ):
                yield {i: batch.column(i if picked is None else names[i]) for i in only}
                runtime.progress.advance(self.source.size * batch.num_rows / self._rows)
        if self._current_version() != self._version:
            raise self.source.changed()

    def first_cells(self) -> dict[int, list[str]]:
        """Like `TextTable.first_cells`."""
        arrays = next(self._batches(Runtime(), None), {})
        return {i: list(map(str, cells[:SAMPLE].to_pylist())) for i, cells in arrays.items()}

    def _labels(self, column: Any, index: int) -> Labels:
        try:
            encoded = pc.fill_null(pc.cast(column, pa.large_string()), "").dictionary_encode()
        except pa.ArrowException:
            name = quoted(self.schema.names[index])
            raise DataError(
                f"{self.source.label}: column {name} holds {column.type}, which is neither text "
                "nor a number; pick another column"
            ) from None
        texts = [text.strip() for text in encoded.dictionary.to_pylist()]
        return encoded.indices.to_numpy(), texts

    def _read_values(self, column: Any) -> tuple[Floats, Bytes]:
        if _is_numeric(column.type):
            values = pc.cast(column, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            invalid = self.values.out_of_range(values)
            kinds = np.where(
                invalid, np.uint8(INVALID), self.values.mean_zero(values) * np.uint8(ZERO)
            )
            return np.where(invalid, np.nan, values), kinds
        which, texts = self._labels(column, self.columns.p)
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
        needed = None if keep and keep[1].report else sorted({columns.p, *columns.labels})
        for arrays in self._batches(runtime, needed):
            values, kinds = self._read_values(arrays[columns.p])
            labels = {i: self._labels(arrays[i], i) for i in columns.labels}
            bad = np.flatnonzero((kinds == INVALID) & selected_rows(columns, labels, kinds.size))
            if bad.size and not self._lenient:
                text = str(arrays[columns.p][int(bad[0])])
                raise DataError(
                    f"{self.source.label}, row {done + bad[0] + 1}, column {quoted(columns.name)}: "
                    f"{quoted(text)} {self.values.problem(text)}"
                )
            batch = make_batch(columns, self.values, values, kinds, labels, partial(_cells, arrays))
            if keep:
                self._spool.append(batch.p)
            done += values.size
            yield batch

    def annotate(
        self, runtime: Runtime, annotation: Annotation, results: NewCells, first_row: int
    ) -> Iterator[list[Any]]:
        done = 0
        for arrays in self._batches(runtime, None):
            size = len(arrays[0])
            if done + size > self._rows:
                raise self.source.changed()
            p = self._spool.read(self._offset + 8 * done, size, np.float64)
            keys = results.keys(p, first_row + done)
            values, rejected = results.values(keys), results.rejected(keys)
            untested = np.isnan(values)
            added = [pa.array(values, mask=untested), pa.array(rejected, mask=untested)]
            annotated = [*arrays.values(), *added]
            done += size
            yield (
                [c.filter(pa.array(rejected)) for c in annotated]
                if annotation.significant
                else annotated
            )


def write_parquet(
    output: Output, schema: Any, annotation: Annotation, batches: Iterator[list[Any]]
) -> None:
    for name, kind in zip(annotation.names, (pa.float64(), pa.bool_()), strict=True):
        schema = schema.append(pa.field(name, kind))
    with pq.ParquetWriter(output, schema) as writer:
        for arrays in batches:
            if len(arrays[0]):
                writer.write_batch(pa.RecordBatch.from_arrays(arrays, schema=schema))
