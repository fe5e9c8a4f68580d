"""Reading a Parquet file in batches."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

import pyarrow as pa
import pyarrow.parquet as pq

from kfdr_cli.errors import DataError, quoted
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.runtime import Runtime
from kfdr_cli.tables.arrow_table import ArrowTable
from kfdr_cli.tables.parquet.footer import ENCRYPTION, BadFooter, Struct, read_footer
from kfdr_cli.tables.parquet.schema import SPARK_SCHEMA, common_type
from kfdr_cli.tables.sources import Source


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


class ParquetInput(ArrowTable):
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
