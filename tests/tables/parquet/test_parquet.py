"""Parquet as other programs write it, and read it back."""

import base64
import datetime
import decimal
import io
import json
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow.parquet import encryption
from scipy.stats import false_discovery_control

from kfdr_cli.tables.parquet.footer import footer_bytes, read_footer
from tests.support import process

SPARK = b"org.apache.spark.sql.parquet.row.metadata"


@pytest.fixture
def adjusted(kfdr):
    def run(*args):
        ran = kfdr("adjust", *args, "-o", "out.parquet")
        assert ran.code == 0, ran.err
        return pq.read_table("out.parquet")

    return run


@pytest.mark.parametrize("flags", [[], ["--significant"]])
def test_spark_sees_the_new_columns_and_its_own_timestamps(adjusted, flags):
    fields = [{"name": "p", "type": "double"}, {"name": "when", "type": "timestamp"}]
    metadata = {SPARK: json.dumps({"type": "struct", "fields": fields})}
    far = datetime.datetime(9999, 12, 31)
    table = pa.table({"p": [0.01], "when": [far]}, metadata=metadata)
    pq.write_table(table, "in.parquet", use_deprecated_int96_timestamps=True)
    adjusted("in.parquet", *flags)
    file = pq.ParquetFile("out.parquet", coerce_int96_timestamp_unit="us")
    added = json.loads(file.metadata.metadata[SPARK])["fields"][2:]
    assert [(one["name"], one["type"]) for one in added] == [
        ("kfdr_padj", "double"),
        ("kfdr_reject", "boolean"),
    ]
    assert file.schema.column(1).physical_type == "INT96" and file.read()["when"][0].as_py() == far


def test_a_hive_folder_is_one_family_and_keeps_its_keys(adjusted, kfdr):
    table = pa.table(
        {"p": [0.01, 0.04, 0.9], "chrom": [1, 2, None], "tissue": ["a b", "a b", "a b"]}
    )
    pq.write_to_dataset(table, "hive", ["chrom", "tissue"])
    Path("hive/_SUCCESS").touch()
    found = adjusted("hive")
    assert found.select(range(3)).to_pydict() == table.to_pydict()
    assert found["kfdr_padj"].to_pylist() == [0.03, 0.06, 0.9]
    assert adjusted("hive", "--by", "chrom")["kfdr_padj"].to_pylist() == [0.01, 0.04, 0.9]
    assert adjusted(*sorted(Path("hive").rglob("*.parquet"))).column_names[:3] == [
        "p",
        "chrom",
        "kfdr_padj",
    ]
    Path("hive/notes.txt").write_text("p\n0.1\n")
    assert kfdr("adjust", "hive").refused(1, "name the files")


@pytest.mark.parametrize("index", [pd.RangeIndex(3), pd.RangeIndex(10, 16, 2, name="row")])
def test_significant_rows_keep_their_pandas_labels(adjusted, index):
    frame = pd.DataFrame({"p": [0.9, 0.001, 0.002]}, index)
    frame.to_parquet("in.parquet")
    pd.testing.assert_index_equal(
        adjusted("in.parquet", "--significant").to_pandas().index, index[1:], exact=False
    )
    pd.testing.assert_index_equal(adjusted("in.parquet").to_pandas().index, index)


KINDS = [
    pa.string(),
    pa.large_string(),
    pa.string_view(),
    pa.dictionary(pa.int8(), pa.string()),
    pa.dictionary(pa.int32(), pa.string()),
]


@pytest.mark.parametrize("first", KINDS, ids=str)
@pytest.mark.parametrize("second", KINDS, ids=str)
def test_shards_that_differ_as_writers_make_them_differ(adjusted, first, second):
    required = pa.schema([pa.field("id", first, False), pa.field("p", pa.float64(), False)])
    pq.write_table(pa.table({"id": pa.array(["a"], first), "p": [0.01]}, required), "a.parquet")
    pq.write_table(pa.table({"id": pa.array([None, "c"], second), "p": [0.02, None]}), "b.parquet")
    pd.DataFrame({"id": [], "p": []}).to_parquet("empty.parquet")
    files = ["empty.parquet", "a.parquet", "b.parquet"]
    assert adjusted(*files)["id"].to_pylist() == ["a", None, "c"]
    assert adjusted(*files, "--significant")["id"].to_pylist() == ["a", None]


def test_shards_that_really_differ(kfdr):
    pq.write_table(pa.table({"id": ["1"], "p": [0.01]}), "a.parquet")
    pq.write_table(pa.table({"id": [1], "p": [0.01]}), "b.parquet")
    assert kfdr("adjust", "a.parquet", "b.parquet").refused(1, "column 'id'", "int64 in b.parquet")


@pytest.mark.parametrize("flags", [[], ["--significant"]])
def test_lists_of_categories_over_several_row_groups(adjusted, flags):
    tags = pa.array([["a"], ["b", "c"], ["d"]], pa.list_(pa.dictionary(pa.int32(), pa.string())))
    pq.write_table(pa.table({"tags": tags, "p": [0.01] * 3}), "in.parquet", row_group_size=1)
    adjusted("in.parquet", *flags)
    file = pq.ParquetFile("out.parquet")
    assert [file.read_row_group(i)["tags"][0].as_py() for i in range(3)] == tags.to_pylist()


@pytest.mark.parametrize("flags", [[], ["--significant"]])
@pytest.mark.parametrize("codec", ["ZSTD", "GZIP", "LZ4", "NONE"])
def test_the_compression_is_kept(adjusted, codec, flags):
    pq.write_table(pa.table({"p": [0.01]}), "in.parquet", compression=codec)
    adjusted("in.parquet", *flags)
    before, after = (pq.read_metadata(name).row_group(0) for name in ("in.parquet", "out.parquet"))
    assert {after.column(i).compression for i in range(3)} == {before.column(0).compression}


WRITERS = {
    "pyarrow": lambda table, path: pq.write_table(
        table, path, row_group_size=400, write_page_index=True, data_page_version="2.0"
    ),
    "Polars": lambda table, path: pl.from_arrow(table).write_parquet(path, row_group_size=400),
    "DuckDB": lambda table, path: duckdb.from_arrow(table).write_parquet(path),
}
READERS = {
    "pyarrow": pq.read_table,
    "Polars": lambda path: pl.read_parquet(path).to_arrow(),
    "DuckDB": lambda path: pa.table(duckdb.read_parquet(path)),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_copied_chunks_read_the_same_everywhere(adjusted, writer):
    p = np.random.default_rng(0).random(1000) ** 4
    table = pa.table(
        {
            "id": [f"g{i % 7}" if i % 5 else None for i in range(1000)],
            "nested": [{"a": [i, None], "b": datetime.date(2020, 1, 1)} for i in range(1000)],
            "p": p,
            "money": pa.array([decimal.Decimal(i) / 100 for i in range(1000)]),
        }
    )
    for name in ("a.parquet", "b.parquet"):
        WRITERS[writer](table, name)
    adjusted("a.parquet", "b.parquet")
    assert (
        pq.read_metadata("out.parquet").created_by == pq.read_metadata("a.parquet").created_by
    )  # copied
    for read in READERS.values():
        before, after = read("a.parquet"), read("out.parquet")
        assert after.select(range(4)).equals(pa.concat_tables([before, before]))
        assert after["kfdr_padj"].to_pylist() == pytest.approx(
            false_discovery_control([*p, *p]), 1e-9
        )
    hits = duckdb.sql(
        "select count(*) from 'out.parquet' where kfdr_reject and id = 'g3'"
    ).fetchall()[0]
    assert hits == (len(pl.read_parquet("out.parquet").filter("kfdr_reject", id="g3")),) != (0,)


def test_a_delta_lake_folder_is_refused(kfdr):
    Path("lake/_delta_log").mkdir(parents=True)
    pq.write_table(pa.table({"p": [0.01]}), "lake/part-0.parquet")
    assert kfdr("adjust", "lake").refused(1, "Delta Lake", "export")


def test_the_parts_of_a_pandas_frame_get_no_false_labels(adjusted):
    rows = np.arange(30)
    frame = pd.DataFrame({"p": np.where(rows % 10, 0.9, 1e-9), "part": rows // 10})
    frame.to_parquet("parts", partition_cols=["part"])
    assert list(adjusted("parts", "--significant").to_pandas().index) == [0, 1, 2]


@pytest.mark.parametrize("flags", [[], ["--significant"]])
def test_metadata_labels_and_types_come_through(adjusted, flags):
    pl.DataFrame({"p": [0.01]}).write_parquet("in.parquet", metadata={"genome_build": "GRCh38"})
    adjusted("in.parquet", *flags)
    assert pl.read_parquet_metadata("out.parquet")["genome_build"] == "GRCh38"

    for labels in ([0, 1], pd.MultiIndex.from_tuples([("a", "p"), ("a", "x")])):
        pd.DataFrame([[0.01, 5.0]], columns=labels).to_parquet("in.parquet")
        adjusted("in.parquet", "-c", 1, *flags)
        assert pd.read_parquet("out.parquet")["kfdr_padj"].tolist() == [0.01]

    columns = "0.01::double p, interval 3 day wait, uuid() id, '[1]'::json j, 1.5::decimal(9, 2) d"
    duckdb.sql(f"copy (select {columns}) to 'in.parquet'")
    adjusted("in.parquet", *flags)
    before, after = (
        duckdb.sql(f"select p, wait, id, j, d from '{name}.parquet'") for name in ("in", "out")
    )
    assert (after.types, after.fetchall()) == (before.types, before.fetchall())


def with_footer(path, change):
    data = Path(path).read_bytes()
    footer = read_footer(io.BytesIO(data))
    change(footer)
    Path(path).write_bytes(
        data[: -8 - int.from_bytes(data[-8:-4], "little")] + footer_bytes(footer)
    )


def test_chunks_whose_size_is_understated(adjusted):
    def as_old_parquet_mr(footer):
        footer[6] = b"parquet-mr version 1.2.8"
        for chunk in footer[4][0][1]:
            chunk[3][7] -= 14

    table = pa.table({"id": ["a", "b"] * 50, "p": np.linspace(0.001, 1, 100)})
    pq.write_table(table, "in.parquet")
    with_footer("in.parquet", as_old_parquet_mr)
    assert adjusted("in.parquet").select([0, 1]).equals(table)
    assert pl.read_parquet("out.parquet")["id"].to_list() == table["id"].to_pylist()


@pytest.mark.parametrize("plain_footer", [True, False])
def test_encrypted_columns_are_refused(plain_footer):
    class Keys(encryption.KmsClient):
        def wrap_key(self, key, name):
            return base64.b64encode(key)

    settings = encryption.EncryptionConfiguration(
        "footer", column_keys={"column": ["id"]}, plaintext_footer=plain_footer
    )
    properties = encryption.CryptoFactory(lambda _: Keys()).file_encryption_properties(
        encryption.KmsConnectionConfig(), settings
    )
    pq.write_table(
        pa.table({"id": ["a"], "p": [0.01]}), "in.parquet", encryption_properties=properties
    )
    assert process("adjust", "in.parquet", "-o", "out.parquet").refused(1, "is encrypted")
    assert [path.name for path in Path().iterdir()] == ["in.parquet"]


def test_nanoseconds_are_listed_as_times(kfdr):
    times = pa.array([1_600_000_000_123_456_789] * 2, pa.timestamp("ns"))
    pq.write_table(pa.table({"gene": ["a", "b"], "p": [1e-9, 0.9], "at": times}), "t.parquet")
    listed = kfdr("adjust", "t.parquet", "--unit", "gene", "--discoveries", "-")
    assert listed.column("at") == ["2020-09-13 12:26:40.123456789"]


@pytest.mark.parametrize(("name", "flags"), [("gene", ()), ("trait", ("--loci", "500kb"))])
@pytest.mark.parametrize("cells", [[["a"], ["b", "c"]], [b"a", b"\xff"]])
def test_an_odd_column_that_no_flag_names_is_passed_over(kfdr, cells, name, flags):
    plain = {"cluster": [1, 2], "CHR": [1, 2], "BP": [5, 9], "p": [0.001, 0.9]}
    pq.write_table(pa.table({name: cells, **plain}), "in.parquet")
    assert kfdr("shard", "scan", "in.parquet", *flags, "-o", "in.scan").code == 0
    assert kfdr("adjust", "in.parquet", *flags, "-o", "out.parquet").code == 0
    assert pq.read_table("out.parquet")["kfdr_padj"][0].as_py() == 0.002
    assert kfdr("adjust", "in.parquet", "--by", name, "-o", "out.parquet").refused(
        1, "neither text"
    )
