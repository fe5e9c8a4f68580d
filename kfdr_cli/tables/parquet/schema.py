"""The schema of a Parquet output: one for all inputs, and known to pandas and Spark too."""

import json
from collections import ChainMap
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"
SPARK_TYPES = {"double": "double", "bool": "boolean", "int32": "integer", "int64": "long"}


def widest(kind: Any) -> Any:
    """One type for all that differ only in how a writer happened to lay them out."""
    types = pa.types
    if types.is_dictionary(kind):
        return widest(kind.value_type)
    if types.is_string(kind) or types.is_string_view(kind):
        return pa.large_string()
    if types.is_binary(kind) or types.is_binary_view(kind):
        return pa.large_binary()
    if types.is_list(kind) or types.is_large_list(kind):
        return pa.large_list(widest(kind.value_type))
    if types.is_struct(kind):
        return pa.struct([(field.name, widest(field.type)) for field in kind])
    return kind


def common_type(kinds: Sequence[Any]) -> Any | None:
    """Gives a type for all, or None if they really differ. A column of nulls fits any."""
    known = list(dict.fromkeys(kind for kind in kinds if not pa.types.is_null(kind))) or [pa.null()]
    if len(known) == 1:
        return known[0]
    wide = set(map(widest, known))
    if len(wide) > 1:
        return None
    are_categories = wide == {pa.large_string()} and all(map(pa.types.is_dictionary, known))
    return pa.dictionary(pa.int32(), pa.string()) if are_categories else wide.pop()


def common_schema(schemas: Sequence[Any]) -> Any:
    fields = [
        alike[0]
        .with_type(common_type([field.type for field in alike]))
        .with_nullable(any(field.nullable for field in alike))
        for alike in zip(*schemas, strict=True)
    ]
    return pa.schema(fields, dict(ChainMap(*(schema.metadata or {} for schema in schemas))))


def _json(metadata: dict[bytes, bytes], key: bytes, list_name: str) -> dict[str, Any] | None:
    try:
        found = json.loads(metadata[key])
    except (KeyError, ValueError):
        return None
    return found if isinstance(found, dict) and isinstance(found.get(list_name), list) else None


def range_index(schema: Any, rows: int) -> dict[str, Any] | None:
    """pandas stores a RangeIndex as its start and step. It need not fit a part of the frame."""
    pandas = _json(schema.metadata or {}, b"pandas", "index_columns")
    for one in pandas["index_columns"] if pandas else []:
        if isinstance(one, dict) and one.get("kind") == "range":
            return one if len(range(one["start"], one["stop"], one["step"])) == rows else None
    return None


def with_plain_labels(metadata: dict[bytes, bytes]) -> dict[bytes, bytes]:
    """pandas would turn the new columns' names into numbers or tuples, if the others were such."""
    pandas = _json(metadata, b"pandas", "column_indexes")
    levels = pandas["column_indexes"] if pandas else []
    if not pandas or [level.get("pandas_type") for level in levels] in ([], ["unicode"]):
        return metadata
    return metadata | {b"pandas": json.dumps(pandas | {"column_indexes": []}).encode()}


def with_spark_fields(metadata: dict[bytes, bytes], fields: Sequence[Any]) -> dict[bytes, bytes]:
    """Spark goes by its own copy of the schema, and sees no column that is missing there."""
    spark = _json(metadata, SPARK_SCHEMA, "fields")
    if spark is None:
        return metadata
    known = {field.get("name") for field in spark["fields"]}
    spark["fields"] += [
        {
            "name": field.name,
            "type": SPARK_TYPES.get(str(field.type), "string"),
            "nullable": True,
            "metadata": {},
        }
        for field in fields
        if field.name not in known
    ]
    return metadata | {SPARK_SCHEMA: json.dumps(spark).encode()}


def with_index_column(schema: Any, index: dict[str, Any]) -> Any:
    """Adds the RangeIndex as a last column, as pandas stores any other index."""
    name = index["name"]
    if not isinstance(name, str) or name in schema.names:
        name = "__index_level_0__"
    pandas = json.loads(schema.metadata[b"pandas"]) | {"index_columns": [name]}
    pandas["columns"].append(
        {
            "name": index["name"],
            "field_name": name,
            "pandas_type": "int64",
            "numpy_type": "int64",
            "metadata": None,
        }
    )
    return schema.append(pa.field(name, pa.int64())).with_metadata(
        schema.metadata | {b"pandas": json.dumps(pandas)}
    )
