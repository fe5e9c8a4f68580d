"""Opening a Parquet file."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from kfdr_cli.tables.files.sources import Source

SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"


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
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise source.damaged("Parquet", str(error).strip()) from None


def as_text(source: Source) -> Source:
    """The table as CSV, for readers that hold all of it anyway."""
    text = io.BytesIO()
    with open_parquet(source) as file:
        pyarrow.csv.write_csv(file.read(), text)
    return source.converted([text.getvalue()], source.label)
