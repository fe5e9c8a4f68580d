import bz2
import datetime
import gzip
import io
import lzma
import os
import subprocess
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from xopen import xopen

from kfdr_cli.tables import arrow_table
from tests.support import CASES, codes, load, needs, write

TABLE = b"id\tp\n" + b"".join(b"g%d\t%r\n" % (i, (i + 1) / 9001) for i in range(9000))


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


CODECS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress, "zst": zstd}


@pytest.mark.parametrize("suffix", CODECS)
def test_compression_is_known_by_content_and_chosen_by_suffix(kfdr, suffix):
    expected, compress = kfdr("adjust", stdin=TABLE).out, CODECS[suffix]
    members = compress(TABLE[:1001]) + compress(TABLE[1001:])
    assert kfdr("adjust", stdin=members).out == expected
    assert kfdr("adjust", write(f"plain.{suffix}", TABLE)).out == expected
    written = set()
    for threads in (1, 3):
        out = write(f"{threads}.tsv.{suffix}", "")
        kfdr("adjust", write("packed.txt", members), "-o", out, "--threads", threads)
        with xopen(out, "rb", threads=0) as file:
            assert file.read() == expected
        written.add(out.read_bytes())
    assert len(written) == 1 and len(written.pop()) < len(expected) / 2


@pytest.mark.parametrize("suffix", CODECS)
@pytest.mark.parametrize("keep", [0.001, 0.5, 0.9999])
def test_a_cut_file_is_refused(kfdr, suffix, keep):
    packed = CODECS[suffix](TABLE)
    assert kfdr("adjust", stdin=packed[: int(len(packed) * keep)]).refused(1, "cut short")


TOOLS = {"gz": "gzip", "bz2": "bzip2", "xz": "xz", "zst": "zstd"}
ONLY_ZEROS = ("padded", "zeros at the end", "three zeros at the end")
JOINS = {
    "padded": lambda a, b: a + bytes(8) + b + bytes(4),
    "zeros at the end": lambda a, b: a + b + bytes(512),
    "three zeros at the end": lambda a, b: a + b + bytes(3),
    "a damaged start": lambda a, b: a + b"?" + b[1:],
    "damage after the start": lambda a, b: a + b[:12] + b"???" + b[15:],
    "a cut start": lambda a, b: a + b[:3],
    "text at the end": lambda a, b: a + b + b"g\t0.5\n",
}


@pytest.mark.parametrize("suffix", CODECS)
@pytest.mark.parametrize("join", JOINS)
def test_no_rows_are_lost_after_a_stream(kfdr, suffix, join):
    """What the format's own tool passes is read whole, and nothing is read in part."""
    path = write(f"x.{suffix}", JOINS[join](*map(CODECS[suffix], (TABLE[:1001], TABLE[1001:]))))
    tested = subprocess.run([needs(TOOLS[suffix]), "-t", path], capture_output=True)
    ran, passed = kfdr("adjust", path), not (tested.returncode or tested.stderr)
    if passed or (ran.code == 0 and join in ONLY_ZEROS):
        assert ran.out == kfdr("adjust", stdin=TABLE).out
    else:
        assert ran.refused(1, "cut short or corrupt")


def test_padding_between_xz_streams(summary):
    assert summary(CASES / "tables" / "padded.tsv.xz")["n_tests"] == 4


def test_zstd_output_has_a_checksum(kfdr):
    kfdr("adjust", "-o", out := write("x.zst", ""), stdin=TABLE)
    assert out.read_bytes()[4] & 0b100  # RFC 8878, Content_Checksum_Flag


def test_two_hard_links_are_one_file(kfdr):
    os.link(write("a.tsv", TABLE), "b.tsv")
    assert kfdr("adjust", "a.tsv", "b.tsv").refused(2, "given twice")


def test_bgzip_cut_between_its_members_is_refused(kfdr):
    out = write("a.gz", "")
    kfdr("adjust", "-o", out, stdin=TABLE)
    assert gzip.decompress(out.read_bytes()[:-28]).startswith(b"id\tp")
    assert kfdr("compare", stdin=out.read_bytes()[:-28]).refused(1, "end marker")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


BOOK = workbook(
    Blank=[],
    Notes=[["About"], ["The p-value is two-sided"]],
    Genes=[
        ["Table S1"],
        [],
        ["id", "n", "P value"],
        ["007", 3, "<0.01"],
        ["a\tb", True, 0.04],
        [datetime.date(2020, 9, 2), 1.5],
    ],
    More=[["p"], [0.5]],
)


def test_the_first_sheet_with_p_values_becomes_tsv(kfdr):
    assert kfdr("adjust", "--summary", "s.json", stdin=BOOK).text == (
        "Table S1\t\t\n\t\t\nid\tn\tP value\tkfdr_padj\tkfdr_reject\n007\t3\t<0.01\t0.02\tTRUE\n"
        '"a\tb"\tTRUE\t0.04\t0.04\tTRUE\n2020-09-02\t1.5\t\tNA\tNA\n'
    )
    assert (load("s.json")["sheet"], codes(load("s.json"))) == (
        "Genes",
        ["bounded-values", "other-sheets"],
    )


def test_a_sheet_is_picked_by_name_or_number(kfdr):
    for sheet in ("More", 4):
        assert kfdr("adjust", "--sheet", sheet, stdin=BOOK).column("kfdr_padj") == ["0.5"]
    assert kfdr("adjust", "--sheet", "x", stdin=BOOK).refused(1, "'Notes', 'Genes'")
    assert kfdr("adjust", "--sheet", "x", stdin=TABLE).refused(1, "not a workbook")


def test_a_sheet_of_missing_p_values_is_not_passed_over(kfdr):
    book = workbook(List=[[0.5], [0.6]], Genes=[["id", "p"], ["a", "NA"]], More=[["p"], [0.5]])
    kfdr("adjust", "--summary", "s.json", stdin=book)
    assert (load("s.json")["sheet"], codes(load("s.json"))) == (
        "Genes",
        ["no-tests", "other-sheets"],
    )


def test_bad_workbooks(kfdr):
    assert kfdr("adjust", stdin=BOOK[:-50]).refused(1, "cut short or corrupt")
    assert kfdr("adjust", stdin=workbook(A=[["p"], [0.1], [7]])).refused(1, "sheet 'A', line 3")
    assert kfdr("adjust", stdin=workbook(A=[["p"], [0.1], ["#DIV/0!"]])).refused(1, "#DIV/0!")
    assert kfdr("adjust", stdin=workbook(A=[["a", "b"], [1, 2]], B=[["c", "d"]])).refused(
        1, "--sheet"
    )
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("a.tsv", TABLE)
        archive.writestr("b.tsv", TABLE)
    assert kfdr("adjust", "a.zip").refused(1, "unpack it")


@pytest.mark.parametrize(
    "p", [[0.01, None, 0.9, 0.04, np.nan], ["0.01", None, "0.9", "<0.04", "NA"]]
)
def test_parquet_stays_parquet(kfdr, monkeypatch, p):
    monkeypatch.setattr(arrow_table, "BATCH_ROWS", 2)
    table = pa.table({"id": [[1], [2], [], None, [5]], "g": list("aabaa"), "pval": p})
    pq.write_table(table, "in.parquet", row_group_size=3)
    assert kfdr("adjust", "in.parquet", "--where", "g=a", "-o", "out.parquet").code == 0
    found = pq.read_table("out.parquet")
    assert str(found.select(range(3)).to_pydict()) == str(table.to_pydict())
    assert found["kfdr_padj"].to_pylist() == [0.02, None, None, 0.04, None]
    assert found["kfdr_reject"].to_pylist() == [True, None, None, True, None]
    pq.write_table(table, "again.parquet")
    piped = kfdr("adjust", "in.parquet", "again.parquet", "--significant").out
    assert pq.read_table(io.BytesIO(piped))["kfdr_padj"].to_pylist() == [0.03, 0.03]


def test_bad_parquet(kfdr):
    pq.write_table(pa.table({"p": [0.1, 1.5]}), path := write("in.parquet", ""))
    assert kfdr("adjust", path).refused(1, "row 2, column 'p'", "'1.5'")
    assert kfdr("adjust", path, "-o", "x.tsv").refused(2, "written as Parquet")
    assert kfdr("adjust", stdin=path.read_bytes()[:-9]).refused(1, "cut short or corrupt")


def test_zeros_after_a_zstd_stream(kfdr):
    packed = zstd(b"p\n0.01\n") + bytes(5) + zstd(b"0.04\n") + bytes(512)
    assert kfdr("adjust", stdin=packed).column("kfdr_padj") == ["0.02", "0.04"]
    assert kfdr("adjust", stdin=packed + b"x").refused(1, "corrupt")
