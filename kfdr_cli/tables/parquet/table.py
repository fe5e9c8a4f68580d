"""Parquet tables, which are written back as one with the new columns.

This way decodes every column and encodes it again. `copy` is quicker, where it applies.
"""

import io
from collections import Counter
from collections.abc import Sequence
from functools import reduce
from itertools import cycle
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from kfdr_cli.errors import UsageError
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.store.compression import split_suffix
from kfdr_cli.store.outputs import Output
from kfdr_cli.tables import arrow_table
from kfdr_cli.tables.arrow_table import Frame, WholeFrame
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.parquet.copy import can_copy, copy_and_add
from kfdr_cli.tables.parquet.footer import (
    ANNOTATIONS,
    CODEC,
    COLUMNS,
    META_DATA,
    NUM_CHILDREN,
    PATH,
    ROW_GROUPS,
    SCHEMA,
    TYPE,
    TYPE_LENGTH,
    BadFooter,
    Struct,
    footer_bytes,
    read_footer,
)
from kfdr_cli.tables.parquet.reading import ParquetInput, checked_footer, open_parquet
from kfdr_cli.tables.parquet.schema import (
    common_schema,
    range_index,
    widest,
    with_index_column,
    with_plain_labels,
    with_spark_fields,
)
from kfdr_cli.tables.table import Table, WantedColumn, WholeTable, Writing

TEXT_SUFFIXES = (".tsv", ".csv", ".txt", ".xlsx")
CODECS = {0: "NONE", 2: "GZIP", 4: "BROTLI", 5: "LZ4", 6: "ZSTD", 7: "LZ4"}  # of parquet.thrift

BYTE_TYPES = (6, 7)  # likewise


def codecs(table: ParquetInput) -> tuple[dict[str, str], str]:
    """The compression of each column, and that of most."""
    groups = table.footer[ROW_GROUPS]
    chunks = [chunk[META_DATA] for group in groups[:1] for chunk in group[COLUMNS]]
    found = {b".".join(one[PATH]).decode(): CODECS.get(one[CODEC], "SNAPPY") for one in chunks}
    return found, Counter(found.values() or ["SNAPPY"]).most_common(1)[0][0]


def _writer_settings(table: ParquetInput, schema: Any) -> dict[str, Any]:
    """Gives the settings of the input. Spark reads back INT96 timestamps, but not nanoseconds."""
    own, usual = codecs(table)
    leaves = [table.metadata.schema.column(i) for i in range(table.metadata.num_columns)]
    times = {
        leaf.physical_type
        for leaf in leaves
        if leaf.physical_type == "INT96" or leaf.logical_type.type == "TIMESTAMP"
    }
    return {
        "compression": usual
        if len(set(own.values())) < 2
        else dict.fromkeys(schema.names, usual) | own,
        "use_deprecated_int96_timestamps": times == {"INT96"},
    }


def _filtered(array: Any, kept: Any) -> Any:
    try:
        return array.filter(kept)
    except pa.ArrowNotImplementedError:  # views of strings
        return array.cast(widest(array.type)).filter(kept)


class _Ending(io.RawIOBase):
    """Passes a file on, until it is told to hold back the end, where the footer is."""

    def __init__(self, output: Output) -> None:
        self.target: Any = output

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        return int(self.target.write(data))


def _with_types_restored(end: io.BytesIO, original: Struct) -> bytes:
    """What Arrow has no type for, such as an interval, it reads and writes as plain bytes."""

    def leaves(footer: Struct) -> list[Struct]:
        return [one for one in footer[SCHEMA] if TYPE in one and not one.get(NUM_CHILDREN)]

    footer = read_footer(end)
    data = end.getvalue()
    for new, old in zip(leaves(footer), leaves(original), strict=False):
        same_bytes = new[TYPE] in BYTE_TYPES and all(
            new.get(i) == old.get(i) for i in (TYPE, TYPE_LENGTH)
        )
        if same_bytes and not new.keys() & ANNOTATIONS:
            for number in old.keys() & ANNOTATIONS:
                new[number], new.types[number] = old[number], old.types[number]
    return data[: -8 - int.from_bytes(data[-8:-4], "little")] + footer_bytes(footer)


def write_parquet(tables: Sequence[ParquetInput], writing: Writing) -> None:
    output, annotation, results, runtime = writing
    tables = [table for table in tables if table.has_rows] or tables[:1]
    schema = common_schema([table.schema for table in tables])
    kinds = [pa.float64(), pa.bool_(), *([pa.int64()] if tables[0].columns.grouped else [])]
    added = list(map(pa.field, tables[0].new_names(annotation), cycle(kinds)))
    schema = pa.schema([*schema, *added], schema.metadata)
    # With rows left out, a RangeIndex would give the others new labels.
    indexes = [range_index(table.schema, table.rows) for table in tables]
    keeps_index = annotation.significant and all(indexes)
    if keeps_index and indexes[0]:
        schema = with_index_column(schema, indexes[0])
    if schema.metadata:
        schema = schema.with_metadata(
            with_spark_fields(with_plain_labels(schema.metadata), list(schema))
        )

    if not annotation.significant and can_copy(tables):
        copy_and_add(tables, schema, codecs(tables[0])[1], writing)
        return
    ending = _Ending(output)
    with pq.ParquetWriter(ending, schema, **_writer_settings(tables[0], schema)) as writer:
        for table, index in zip(tables, indexes, strict=True):
            done = 0
            for own in table.batches(runtime, range(len(table.schema)), arrow_table.BATCH_ROWS):
                new = table.new_arrays(results, done, size := len(own[0]))
                arrays = [*own.values(), *new]
                if keeps_index and index:
                    arrays.append(
                        pa.array(index["start"] + index["step"] * np.arange(done, done + size))
                    )
                done += size
                if annotation.significant:
                    kept = reduce(pc.or_, (flags.fill_null(False) for flags in new[1::2]))
                    arrays = [_filtered(array, kept) for array in arrays]
                if len(arrays[0]):
                    arrays = [
                        one if one.type == kind else one.cast(kind)
                        for one, kind in zip(arrays, schema.types, strict=True)
                    ]
                    writer.write_batch(pa.RecordBatch.from_arrays(arrays, schema=schema))
        ending.target = io.BytesIO()
    output.write(_with_types_restored(ending.target, tables[0].footer))


class ParquetTable(ParquetInput):
    def check_output(self, output: Output) -> None:
        name, compression = split_suffix(output.path)
        if compression or name.endswith(TEXT_SUFFIXES) or output.isatty():
            raise UsageError("a Parquet table is written as Parquet; pass -o NAME.parquet")

    def write(self, tables: Sequence[Self], writing: Writing) -> None:
        try:
            write_parquet(tables, writing)
        except (UnicodeError, LookupError, TypeError, BadFooter) as error:
            raise self.source.damaged("Parquet", error) from None


def open_table(source: Source, options: TableOptions) -> Table:
    return ParquetTable(source, options)


def open_whole(source: Source, options: TableOptions, wanted: WantedColumn) -> WholeTable:
    checked_footer(source)
    with open_parquet(source) as file:
        frame = Frame.of(file.read(), source.label)
    frame.path = source.path
    return WholeFrame(frame)
