"""Adding columns to Parquet by copying its column chunks as they are, with no decoding.

The new columns of each row group are written as a small Parquet file in memory. Its chunks are
copied in the same way, and one footer is made for all of them.
"""

import io
import re
from collections.abc import Iterator, Sequence
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from kfdr_cli.store.outputs import Output
from kfdr_cli.tables import arrow_table
from kfdr_cli.tables.parquet.footer import (
    BLOOM_FILTER,
    BYTE_SIZE,
    COLUMN_ORDERS,
    COLUMNS,
    DATA_PAGE,
    DICTIONARY_PAGE,
    FILE_OFFSET,
    FILE_PATH,
    GROUP_ROWS,
    INDEX_PAGE,
    KEY_VALUES,
    MAGIC,
    META_DATA,
    NUM_CHILDREN,
    NUM_ROWS,
    OPTIONAL_SUMS,
    PAGE_INDEXES,
    ROW_GROUPS,
    SCHEMA,
    SIZE,
    BadFooter,
    Struct,
    footer_bytes,
    read_footer,
)
from kfdr_cli.tables.parquet.reading import ParquetInput
from kfdr_cli.tables.table import Writing

LARGEST_GROUP = 1 << 24  # tests; a row group's new columns are held in memory

# Before 1.2.9, parquet-mr left a dictionary page's header out of its chunk's size (PARQUET-816).
UNDERSTATES_SIZES = re.compile(
    r"parquet-mr(?! version \d)|parquet-mr version (0\.|1\.[01]\.|1\.2\.[0-8]\b)"
)


def _is_plain(table: ParquetInput) -> bool:
    """Whether its columns are all in the file itself, in row groups that can be held."""
    groups = table.footer[ROW_GROUPS]
    return (
        table.has_rows
        and not table.partition
        and not UNDERSTATES_SIZES.match(table.metadata.created_by or "")
        and all(group[GROUP_ROWS] * len(table.columns.tested) <= LARGEST_GROUP for group in groups)
        and not any(group[COLUMNS][0].get(FILE_PATH) for group in groups)
    )


def can_copy(tables: Sequence[ParquetInput]) -> bool:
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


def _in_memory(table: Any, codec: str) -> IO[bytes]:
    file = io.BytesIO()
    pq.write_table(
        table, file, row_group_size=max(len(table), 1), compression=codec, use_dictionary=False
    )
    return file


def _groups(footer: Struct) -> Iterator[tuple[Struct, int]]:
    """Each row group that has rows, with the number of rows before it."""
    start = 0
    for group in footer[ROW_GROUPS]:
        if group[GROUP_ROWS]:
            yield group, start
        start += group[GROUP_ROWS]


def _add_groups(
    table: ParquetInput, added: Any, codec: str, writing: Writing
) -> tuple[Struct, list[Struct]]:
    """Writes one table's row groups. Returns its footer, and them."""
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
        return group, _in_memory(pa.Table.from_batches(batches), codec)

    written = []
    footer = table.footer
    with table.source.raw() as file:
        table.check_unchanged()
        for group, new_file in runtime.map(encode, _groups(footer)):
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
            written.append(group)
            runtime.progress.advance(table.source.size * group[GROUP_ROWS] / footer[NUM_ROWS])
    table.check_unchanged()
    return footer, written


def copy_and_add(tables: Sequence[ParquetInput], schema: Any, codec: str, writing: Writing) -> None:
    """Writes the tables as one. `schema` has their own columns, and then the new ones."""
    added = pa.schema(list(schema)[len(tables[0].schema) :])
    writing.output.write(MAGIC)
    parts = [_add_groups(table, added, codec, writing) for table in tables]
    footer = parts[0][0]
    footer[ROW_GROUPS][:] = [group for _, groups in parts for group in groups]
    footer[NUM_ROWS] = sum(group[GROUP_ROWS] for group in footer[ROW_GROUPS])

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
