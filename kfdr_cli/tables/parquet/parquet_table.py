"""Parquet tables, which are read in batches, and written back as one with the new columns."""

import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from itertools import accumulate, cycle
from typing import IO, Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from kfdr_cli.errors import DataError, UsageError, quoted
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.runtime import Runtime
from kfdr_cli.store.outputs import Output, split_suffix
from kfdr_cli.tables import arrow_table
from kfdr_cli.tables.arrow_table import ArrowTable, Frame, WholeFrame
from kfdr_cli.tables.parquet.footer import (
    ENCRYPTION,
    MAGIC,
    BadFooter,
    Struct,
    footer_bytes,
    read_footer,
)
from kfdr_cli.tables.parquet.schema import (
    SPARK_SCHEMA,
    common_schema,
    common_type,
    range_index,
    widest,
    with_index_column,
    with_plain_labels,
    with_spark_fields,
)
from kfdr_cli.tables.sources import Source
from kfdr_cli.tables.table import Table, WantedColumn, WholeTable, Writing

TEXT_SUFFIXES = (".tsv", ".csv", ".txt", ".xlsx")
CODECS = {0: "NONE", 2: "GZIP", 4: "BROTLI", 5: "LZ4", 6: "ZSTD", 7: "LZ4"}  # of parquet.thrift
BYTE_TYPES = (6, 7)  # likewise

# The numbers of fields in parquet.thrift, by their struct.
SCHEMA, NUM_ROWS, ROW_GROUPS = 2, 3, 4  # FileMetaData
KEY_VALUES, COLUMN_ORDERS = 5, 7  # likewise
TYPE, TYPE_LENGTH, NUM_CHILDREN, ANNOTATIONS = 1, 2, 5, (6, 10)  # SchemaElement
COLUMNS, BYTE_SIZE, GROUP_ROWS, OPTIONAL_SUMS = 1, 2, 3, (5, 6, 7)  # RowGroup
FILE_PATH, FILE_OFFSET, META_DATA, PAGE_INDEXES = 1, 2, 3, (4, 5, 6, 7)  # ColumnChunk
PATH, CODEC, SIZE, BLOOM_FILTER = 3, 4, 7, (14, 15)  # its metadata
DATA_PAGE, INDEX_PAGE, DICTIONARY_PAGE = 9, 10, 11


def checked_footer(source: Source) -> Struct:
    """Arrow's own view of a column chunk aborts the process if the chunk is odd, or encrypted."""
    with source.raw() as file:
        try:
            footer = None if file.read(4) == b"PARE" else read_footer(file)
        except BadFooter as error:
            raise source.damaged("Parquet", error) from None
    if footer is None or ENCRYPTION in footer:
        raise DataError(
            f"{source.label} is encrypted; save a copy with no encryption, and give that"
        )
    return footer


@contextmanager
def open_parquet(source: Source) -> Iterator[Any]:
    with source.raw() as file:
        try:
            metadata = pq.read_metadata(file)
            # Spark's timestamps are in microseconds, and may lie beyond the years of nanoseconds.
            unit = "us" if SPARK_SCHEMA in (metadata.metadata or {}) else None
            yield pq.ParquetFile(
                file,
                metadata=metadata,
                buffer_size=1 << 20,
                pre_buffer=False,
                page_checksum_verification=True,
                coerce_int96_timestamp_unit=unit,
            )
        except pa.ArrowNotImplementedError as error:
            raise DataError(
                f"{source.label} has a column of a type that Arrow cannot read, such as Polars' "
                f"Int128 ({str(error).strip()}); cast it to Int64, Float64 or text, and save again"
            ) from None
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise source.damaged("Parquet", str(error).strip()) from None


class ParquetTable(ArrowTable):
    format = "Parquet"

    def __init__(self, source: Source, options: TableOptions) -> None:
        self.footer = checked_footer(source)
        with open_parquet(source) as file:
            self.schema, self.metadata = file.schema_arrow, file.metadata
        in_footer = dict(self.metadata.metadata or {})  # Arrow sees only those in its own schema
        in_footer.pop(b"ARROW:schema", None)
        self.schema = self.schema.with_metadata(in_footer | (self.schema.metadata or {}))
        self._stored = self.schema.names  # the columns of Hive's folder names follow these
        self.partition = {
            key: value for key, value in source.partition.items() if key not in self._stored
        }
        for key, value in self.partition.items():
            kind = {int: pa.int32(), str: pa.string()}.get(type(value), pa.null())
            self.schema = self.schema.append(pa.field(key, kind))
        super().__init__(source, self.schema.names, self.metadata.num_rows, options)

    def batches(self, runtime: Runtime, only: Sequence[int], rows: int) -> Iterator[dict[int, Any]]:
        names = self._stored
        # Columns are picked by name, so one whose name repeats comes only with all the others.
        if len(only) == len(self.schema) or len(set(names)) < len(names):
            stored = list(range(len(names)))
            picked = None
        else:
            stored = [i for i in only if i < len(names)] or [0]
            picked = [names[i] for i in stored]
        with open_parquet(self.source) as file:
            # Arrow cannot join the dictionaries of nested columns across row groups.
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(rows, [group], picked, runtime.threads > 1):
                    arrays = {i: batch.column(i if picked is None else names[i]) for i in stored}
                    for i, value in enumerate(self.partition.values(), len(names)):
                        arrays[i] = pa.repeat(pa.scalar(value, self.schema.types[i]), len(batch))
                    yield arrays
                    runtime.progress.advance(self.source.size * len(batch) / max(self.rows, 1))
        self.source.check_unchanged()

    def check_together(self, tables: Sequence[Self]) -> None:
        super().check_together(tables)
        filled = [table for table in reversed(tables) if table.has_rows]
        for i, name in enumerate(self.schema.names):
            files = {table.schema.field(i).type: table.source.label for table in filled}
            if common_type(list(files)) is None:
                kinds = " and ".join(f"{kind} in {label}" for kind, label in files.items())
                raise DataError(
                    f"column {quoted(name)} holds {kinds}; save the files of one family with the "
                    "same column types"
                )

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


# This way of writing decodes every column and encodes it again. `copy_and_add` is quicker.


def codecs(table: ParquetTable) -> tuple[dict[str, str], str]:
    """The compression of each column, and that of most."""
    groups = table.footer[ROW_GROUPS]
    chunks = [chunk[META_DATA] for group in groups[:1] for chunk in group[COLUMNS]]
    found = {b".".join(one[PATH]).decode(): CODECS.get(one[CODEC], "SNAPPY") for one in chunks}
    return found, Counter(found.values() or ["SNAPPY"]).most_common(1)[0][0]


def _writer_settings(table: ParquetTable, schema: Any) -> dict[str, Any]:
    """Gives the settings of the input. Spark reads back INT96 timestamps, but not nanoseconds."""
    own, usual = codecs(table)
    leaves = [table.metadata.schema.column(i) for i in range(table.metadata.num_columns)]
    times = {
        leaf.physical_type
        for leaf in leaves
        if leaf.physical_type == "INT96" or leaf.logical_type.type == "TIMESTAMP"
    }
    mixed = len(set(own.values())) > 1
    compression = dict.fromkeys(schema.names, usual) | own if mixed else usual
    return {"compression": compression, "use_deprecated_int96_timestamps": times == {"INT96"}}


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


def write_parquet(tables: Sequence[ParquetTable], writing: Writing) -> None:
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


# Where it can, what follows copies the column chunks as they are, with no decoding. The new
# columns of each row group are written as a small Parquet file in memory. Its chunks are copied in
# the same way, and one footer is made for all of them.
LARGEST_GROUP = 1 << 24  # tests; a row group's new columns are held in memory

# Before 1.2.9, parquet-mr left a dictionary page's header out of its chunk's size (PARQUET-816).
UNDERSTATES_SIZES = re.compile(
    r"parquet-mr(?! version \d)|parquet-mr version (0\.|1\.[01]\.|1\.2\.[0-8]\b)"
)


def _is_plain(table: ParquetTable) -> bool:
    """Whether its columns are all in the file itself, in row groups that can be held."""
    groups = table.footer[ROW_GROUPS]
    return (
        table.has_rows
        and not table.partition
        and not UNDERSTATES_SIZES.match(table.metadata.created_by or "")
        and all(group[GROUP_ROWS] * len(table.columns.tested) <= LARGEST_GROUP for group in groups)
        and not any(group[COLUMNS][0].get(FILE_PATH) for group in groups)
    )


def can_copy(tables: Sequence[ParquetTable]) -> bool:
    """Whether the files can be copied. They must be written alike, since they get one footer."""
    first = tables[0]
    return all(
        _is_plain(table)
        and table.schema.equals(first.schema)
        and table.metadata.schema.equals(first.metadata.schema)
        and table.metadata.created_by == first.metadata.created_by
        for table in tables
    )


def _copy_chunk(chunk: Struct, file: IO[bytes], output: Output) -> None:
    """Copies a chunk and moves its offsets. Page indexes and Bloom filters are dropped."""
    meta = chunk[META_DATA]
    pages = [
        number for number in (DATA_PAGE, INDEX_PAGE, DICTIONARY_PAGE) if meta.get(number, 0) > 0
    ]
    start = min(meta[number] for number in pages)
    for number in pages:
        meta[number] += output.tell() - start
    chunk[FILE_OFFSET] = output.tell()
    for number in PAGE_INDEXES:
        chunk.pop(number, None)
    for number in BLOOM_FILTER:
        meta.pop(number, None)
    file.seek(start)
    for done in range(0, meta[SIZE], 1 << 22):
        wanted = min(1 << 22, meta[SIZE] - done)
        if output.write(file.read(wanted)) < wanted:
            raise EOFError


def _add_groups(table: ParquetTable, added: Any, codec: str, writing: Writing) -> list[Struct]:
    """Writes those of a table's row groups that have rows, and returns them."""
    output, _, results, runtime = writing

    def encode(item: tuple[Struct, int]) -> tuple[Struct, IO[bytes]]:
        group, start = item
        stop = start + group[GROUP_ROWS]
        batches = [
            pa.record_batch(
                table.new_arrays(results, at, min(arrow_table.BATCH_ROWS, stop - at)), schema=added
            )
            for at in range(start, stop, arrow_table.BATCH_ROWS)
        ]
        new, file = pa.Table.from_batches(batches), io.BytesIO()
        pq.write_table(new, file, row_group_size=len(new), compression=codec, use_dictionary=False)
        return group, file

    footer = table.footer
    groups = [group for group in footer[ROW_GROUPS] if group[GROUP_ROWS]]
    starts = accumulate((group[GROUP_ROWS] for group in groups), initial=0)
    with table.source.raw() as file:
        table.source.check_unchanged()
        for group, new_file in runtime.map(encode, zip(groups, starts, strict=False)):
            (new,) = read_footer(new_file)[ROW_GROUPS]
            try:
                for chunks, origin in ((group[COLUMNS], file), (new[COLUMNS], new_file)):
                    for chunk in chunks:
                        _copy_chunk(chunk, origin, output)
            except (EOFError, KeyError, ValueError, TypeError, OverflowError):
                raise BadFooter("a column is not where its footer says") from None
            group[COLUMNS] += new[COLUMNS]
            group[BYTE_SIZE] += new[BYTE_SIZE]
            for number in OPTIONAL_SUMS:
                group.pop(number, None)
            runtime.progress.advance(table.source.size * group[GROUP_ROWS] / footer[NUM_ROWS])
    table.source.check_unchanged()
    return groups


def copy_and_add(tables: Sequence[ParquetTable], schema: Any, codec: str, writing: Writing) -> None:
    """Writes the tables as one. `schema` has their own columns, and then the new ones."""
    added = pa.schema(list(schema)[len(tables[0].schema) :])
    writing.output.write(MAGIC)
    groups = [group for table in tables for group in _add_groups(table, added, codec, writing)]
    footer = tables[0].footer
    footer[ROW_GROUPS][:] = groups
    footer[NUM_ROWS] = sum(group[GROUP_ROWS] for group in groups)

    # An empty file of the whole schema shows how the new columns, and the metadata, are spelled.
    empty = io.BytesIO()
    pq.ParquetWriter(empty, schema).close()
    model = read_footer(empty)
    footer[SCHEMA][0][NUM_CHILDREN] += len(added)
    footer[SCHEMA] += model[SCHEMA][-len(added) :]
    if COLUMN_ORDERS in footer:
        footer[COLUMN_ORDERS] += model[COLUMN_ORDERS][-len(added) :]
    if KEY_VALUES in footer or schema.metadata:
        footer[KEY_VALUES], footer.types[KEY_VALUES] = model[KEY_VALUES], model.types[KEY_VALUES]
    writing.output.write(footer_bytes(footer))
