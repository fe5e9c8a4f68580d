import gzip
import io
import json
import struct
import zlib
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kfdr_cli.results.shard_files import SCAN
from kfdr_cli.stats.procedures.methods import WITHOUT_DRAWS
from kfdr_cli.store import scratch
from tests.support import ROOT, codes, load, write

HEADER = "#CHROM\tTEST\tLOG10_P\n"
WHERE = ["--where", "TEST=ADD"]


@pytest.fixture
def shards(kfdr, monkeypatch):
    """Scanned shards of unequal size: one with ties, one with only a header, two with nothing."""
    monkeypatch.setattr(scratch, "MERGE_SIZE", 200)
    rng = np.random.default_rng(0)
    names = []
    for i, (size, digits) in enumerate([(900, 6), (0, 0), (40, 6), (300, 1)]):
        values = (rng.exponential(0.43, size) * rng.choice([1, 8], size)).round(digits)
        rows = [
            f"{i}\t{rng.choice(['ADD', 'ADD', 'AGE'])}\t{v if v < 9 else 'NA'}\n" for v in values
        ]
        names.append(write(f"{i}.gz", gzip.compress((HEADER + "".join(rows)).encode())))
    names += [write("void1", ""), write("void2", "")]
    for name in names:
        assert kfdr("shard", "scan", name, *WHERE, "-o", f"{name}.scan").code == 0
    return names


def merge(kfdr, names, *flags):
    return kfdr("shard", "merge", *(f"{name}.scan" for name in names), "-o", "family", *flags)


@pytest.mark.parametrize("method", WITHOUT_DRAWS)
def test_shards_give_the_bytes_of_one_run(kfdr, shards, method):
    for settings in (["-k", 1], ["-k", 7, "-a", 0.2, "--lambda", 0.8, "--n-tests", 2000]):
        flags = ["-m", method, *settings, *(["--n0", 500] if method == "oracle" else [])]
        whole = kfdr("adjust", *shards, *WHERE, *flags, "--summary", "whole.json").text
        assert merge(kfdr, shards, *flags, "--summary", "merged.json").code == 0
        parts = [kfdr("shard", "apply", "family", name).text.partition("\n")[2] for name in shards]
        assert "".join(parts) == whole.partition("\n")[2]
        assert load("merged.json") == load("whole.json")


def test_a_shard_is_known_by_content(kfdr, shards):
    merge(kfdr, shards)
    expected = kfdr("shard", "apply", "family", "0.gz", "--significant").text
    content = gzip.decompress(Path("0.gz").read_bytes())
    assert kfdr("shard", "apply", "family", "--significant", stdin=content).text == expected
    for other in (content.replace(b"AGE", b"SEX", 1), content + b"cut", b"x,y\n1,2\n"):
        ran = kfdr("shard", "apply", "family", write("0.gz", other), "-o", "out")
        assert ran.refused(1, "0.gz is not part of the family", "has changed since its scan")
        assert not Path("out").exists()


def test_each_shard_is_read_as_its_scan_was(kfdr):
    pq.write_table(pa.table({"p": [0.04]}), write("b", ""))
    kfdr("shard", "scan", write("a", "x,y\n0.9,0.01\n"), "-c", "y", "-o", "a.scan")
    kfdr("shard", "scan", "b", "-o", "b.scan")
    merge(kfdr, "ab", "--summary", "s.json")
    assert codes(load("s.json")) == ["mixed-scans"]
    assert kfdr("shard", "apply", "family", "a").text.endswith("0.9,0.01,0.02,TRUE\n")
    assert (
        pq.read_table(io.BytesIO(kfdr("shard", "apply", "family", "b").out))["kfdr_padj"][0].as_py()
        == 0.04
    )


def test_a_scan_given_twice(kfdr, shards):
    write("copy.scan", Path("0.gz.scan").read_bytes())
    for twice in (["0.gz", "0.gz"], ["0.gz", "2.gz", "copy"], ["void1", "void1"]):
        assert merge(kfdr, twice).refused(1, "given twice")


def newer(data):
    changed = data[:8] + struct.pack("<Q", 99) + data[16:-4]
    return changed + struct.pack("<I", zlib.crc32(changed))


@pytest.mark.parametrize(
    ("damage", "phrase"),
    [
        (lambda data: data[:-1], "cut short or corrupt"),
        (lambda data: data[: len(data) // 2], "cut short or corrupt"),
        (lambda data: b"", "cut short or corrupt"),
        (lambda data: data[:50] + bytes([data[50] ^ 1]) + data[51:], "cut short or corrupt"),
        (newer, "version 99, newer"),
        (lambda data: HEADER.encode(), "is not a"),
    ],
)
def test_bad_files(kfdr, shards, damage, phrase):
    merge(kfdr, shards)
    for name in ("family", "0.gz.scan"):
        write(name, damage(Path(name).read_bytes()))
    assert kfdr("shard", "apply", "family", "0.gz").refused(1, "family", phrase)
    assert merge(kfdr, shards).refused(1, "0.gz.scan", phrase)


def test_the_wrong_kind_of_file(kfdr, shards):
    assert kfdr("shard", "apply", "0.gz.scan", "0.gz").refused(1, "is a scan file, not a family")
    assert kfdr("shard", "scan", "0.gz", "-o", "x.gz").refused(2, "not compressed")


@pytest.mark.parametrize(
    "folder", sorted((ROOT / "tests" / "stored").iterdir()), ids=lambda path: path.name
)
def test_files_stored_by_every_format_version_still_open(kfdr, folder):
    """Their tables hold the tested p-values 0.01, 0.04 and 0.9. Never write these files again."""
    assert (
        kfdr(
            "shard",
            "merge",
            folder / "a.scan",
            folder / "b.scan",
            "-o",
            "family",
            "--summary",
            "s.json",
        ).code
        == 0
    )
    stored = load(folder / "summary.json")
    assert (load("s.json") | {"kfdr_version": stored["kfdr_version"]}).items() >= stored.items()
    for family in ("family", folder / "family.kfdr"):
        assert kfdr("shard", "apply", family, folder / "a.tsv").column("kfdr_padj") == [
            "0.03",
            "NA",
            "0.9",
        ]
        assert kfdr("shard", "apply", family, folder / "b.tsv").column("kfdr_padj") == [
            "0.06",
            "NA",
        ]


def grouped_shards(seed):
    """Three shards with ties between them, then one with only a header and one with nothing."""
    rng, header = np.random.default_rng(seed), "CHR\tBP\tgene\tLOG10_P\n"
    names = []
    for chromosome, size in ((2, 700), (1, 300), (3, 30), (4, 0)):
        values = (rng.exponential(0.43, size) * rng.choice([1, 1, 6], size)).round(1)
        values[:3] = np.array([400, 350 + chromosome, 9])[:size]  # two of them underflow
        rows = [
            f"chr{chromosome}\t{rng.integers(10**7)}\tg{chromosome}_{rng.integers(60)}\t{value}\n"
            for value in [*values[:-1], "NA"][:size]
        ]
        names.append(write(f"{chromosome}.tsv", header + "".join(rows)))
    return [*names, write("void", "")]


def scan_all(kfdr, names, *flags):
    for name in names:
        ran = kfdr("shard", "scan", name, *flags, "-o", f"{name}.scan")
        assert ran.code == 0, ran.err


@pytest.mark.parametrize("counting", [("--loci", "50kb"), ("--unit", "gene"), ("--unit", "1,3")])
@pytest.mark.parametrize(
    "flags", [(), ("-k", 5), ("-k", 3, "--n-tests", 5000), ("-m", "holm", "-k", 2, "-a", 0.2)]
)
def test_shards_of_loci_and_units_give_the_bytes_of_one_run(kfdr, counting, flags):
    names = grouped_shards(len(flags))
    scan_all(kfdr, names, *counting)
    assert merge(kfdr, names, *flags, "--summary", "merged.json").code == 0
    for rows in ([], ["--significant"]):
        whole = kfdr("adjust", *names, *counting, *flags, *rows, "--summary", "whole.json").text
        parts = [kfdr("shard", "apply", "family", name, *rows).text for name in names]
        assert "".join(part.partition("\n")[2] for part in parts) == whole.partition("\n")[2]
        assert all("TRUE" in part for part in parts[:3])
    assert load("merged.json") == load("whole.json")


@pytest.mark.parametrize(
    ("counting", "named"),
    [(("--loci", "50kb"), "chromosome '2'"), (("--unit", "gene"), "gene 'g2_7'")],
)
def test_a_chromosome_or_unit_in_two_shards(kfdr, counting, named):
    names = [*grouped_shards(0), write("more", "CHR\tBP\tgene\tLOG10_P\n02\t5\tg2_7\t3\n")]
    scan_all(kfdr, names, *counting)
    assert merge(kfdr, names).refused(1, named, "lies in two shards", "2.tsv.scan and more.scan")
    assert not Path("family").exists()


@pytest.mark.parametrize(
    ("first", "second", "phrase"),
    [
        (["--loci", "50kb"], [], "2.tsv.scan counts loci within 50 kb, but 1.tsv.scan counts rows"),
        (["--loci", "50kb"], ["--loci", "1Mb"], "counts loci within 1 Mb"),
        (["--loci", "50kb"], ["--unit", "gene"], "counts units by 'gene'"),
        (["--unit", "gene"], ["--unit", "CHR"], "counts units by 'CHR'"),
    ],
)
def test_scans_that_count_different_things(kfdr, first, second, phrase):
    names = grouped_shards(0)[:2]
    scan_all(kfdr, names[:1], *first)
    scan_all(kfdr, names[1:], *second)
    assert merge(kfdr, names).refused(1, phrase)


def test_merge_refuses_the_methods_that_adjust_refuses_for_loci(kfdr):
    scan_all(kfdr, names := grouped_shards(0), "--loci", "50kb")
    assert merge(kfdr, names, "-m", "proc2").refused(2, "not defined with --loci")


def test_stored_scans_of_units_still_open(kfdr):
    """Each unit has one of the p-values that the test above names. Never write these again."""
    folder = ROOT / "tests" / "stored" / "v3"
    scans = [folder / f"{name}.units.scan" for name in "ab"]
    assert kfdr("shard", "merge", *scans, "-a", 0.1, "-o", "family").code == 0
    for family in ("family", folder / "units.kfdr"):
        a, b = (kfdr("shard", "apply", family, folder / f"{name}.tsv") for name in "ab")
        assert a.column("kfdr_padj") + b.column("kfdr_padj") == ["0.03", "NA", "0.9", "0.06", "NA"]
        assert a.column("kfdr_unit") + b.column("kfdr_unit") == ["1", "NA", "NA", "2", "NA"]


def description(path):
    data = Path(path).read_bytes()
    (length,) = struct.unpack("<Q", data[-12:-4])
    return json.loads(data[-12 - length : -12])


OF_THE_DATA = ("summary", "mixed", "barred", "empty", "chromosomes")


def keys_in(value, above=""):
    if isinstance(value, list):
        return set().union(*(keys_in(one, above) for one in value))
    if not isinstance(value, dict) or above.endswith(OF_THE_DATA):
        return {above}
    return set().union(*(keys_in(one, f"{above}/{key}") for key, one in value.items()))


def test_the_stored_fields_change_only_with_the_version(kfdr):
    """If this fails, raise the versions in results/shard_files.py, and add a folder of samples."""
    folder = ROOT / "tests" / "stored" / f"v{SCAN.version}"
    for name, flags in (("a.scan", []), ("a.units.scan", ["--unit", "1"])):
        assert kfdr("shard", "scan", folder / "a.tsv", *WHERE, *flags, "-o", name).code == 0
        assert keys_in(description(name)) == keys_in(description(folder / name))
    assert kfdr("shard", "merge", "a.scan", "-o", "family").code == 0
    assert keys_in(description("family")) == keys_in(description(folder / "family.kfdr"))


def test_a_later_kfdr_s_unknown_warning_is_not_called_corruption(kfdr):
    kfdr("shard", "scan", write("t.tsv", "p\n0.1\n"), "-o", "t.scan")
    fields = description("t.scan") | {"kfdr_version": "7.0.0"}
    fields["reading"]["doubts"] = [["a-new-warning", "Unknown here."]]
    text = json.dumps(fields).encode()
    data = Path("t.scan").read_bytes()[:24] + text + struct.pack("<Q", len(text))
    write("t.scan", data + struct.pack("<I", zlib.crc32(data)))
    assert kfdr("shard", "merge", "t.scan", "-o", "f").refused(1, "kfdr 7.0.0, which is later")
