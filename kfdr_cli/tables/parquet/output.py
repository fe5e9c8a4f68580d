"""Writing Parquet tables back as one, with the new columns.

This way decodes every column and encodes it again. `parquet_copy` is quicker, where it applies.
"""

from collections import Counter
from collections.abc import Sequence
from functools import reduce
from itertools import cycle
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from kfdr_cli.runtime import Runtime
from kfdr_cli.store.outputs import Output
from kfdr_cli.tables.batches.batch import NewCells
from kfdr_cli.tables.options import Annotation
from kfdr_cli.tables.parquet.copy import can_copy, copy_and_add
from kfdr_cli.tables.parquet.schema import (
    common_schema,
    range_index,
    widest,
    with_index_column,
    with_spark_fields,
)
from kfdr_cli.tables.parquet.table import ParquetTable

Tables = Sequence[tuple[ParquetTable, int]]  # each with the number of tests before it


def codecs(metadata: Any) -> tuple[dict[str, str], str]:
    """The compression of each column, and that of most."""
    group = metadata.row_group(0) if metadata.num_row_groups else None
    chunks = [group.column(i) for i in range(group.num_columns)] if group else []
    names = {
        "UNCOMPRESSED": "NONE",
        "LZ4_RAW": "LZ4",
        "UNKNOWN": "LZ4",
    }  # Hadoop's LZ4 is "unknown"
    found = {
        chunk.path_in_schema: names.get(chunk.compression, chunk.compression) for chunk in chunks
    }
    return found, Counter(found.values() or ["SNAPPY"]).most_common(1)[0][0]


def _writer_settings(table: ParquetTable, schema: Any) -> dict[str, Any]:
    """As the input was written. Spark reads back INT96 timestamps, but not nanoseconds."""
    own, usual = codecs(table.metadata)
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


def write_parquet(
    output: Output, tables: Tables, annotation: Annotation, results: NewCells, runtime: Runtime
) -> None:
    tables = [pair for pair in tables if pair[0].has_rows] or tables[:1]
    schema = common_schema([table.schema for table, _ in tables])
    added = list(
        map(pa.field, tables[0][0].new_names(annotation), cycle((pa.float64(), pa.bool_())))
    )
    schema = pa.schema([*schema, *added], schema.metadata)
    # With rows left out, a RangeIndex would give the others new labels.
    indexes = [range_index(table.schema) for table, _ in tables]
    keeps_index = annotation.significant and all(indexes)
    if keeps_index and indexes[0]:
        schema = with_index_column(schema, indexes[0])
    if schema.metadata:
        schema = schema.with_metadata(with_spark_fields(schema.metadata, list(schema)))

    if not annotation.significant and can_copy([table for table, _ in tables]):
        copy_and_add(output, tables, schema, codecs(tables[0][0].metadata)[1], results, runtime)
        return
    with pq.ParquetWriter(output, schema, **_writer_settings(tables[0][0], schema)) as writer:
        for (table, first_test), index in zip(tables, indexes, strict=True):
            done = 0
            for own, new in table.annotate(runtime, results, first_test):
                arrays, size = [*own, *new], len(new[0])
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
