"""The table of discoveries, as other programs read it back."""

import subprocess
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
from scipy.stats import chi2

import kfdr_cli
from tests.support import CASES, codes, needs, needs_r, records, write

LISTING = CASES / "listing"
LOCI = ["--loci", "500kb", "--discoveries"]


def in_r(call):
    script = f"x <- {call}; cat(nrow(x), x$SNP[1], x$BETA[1] + 1, x$note[1], sep = '|')"
    return subprocess.check_output([needs_r(), "-e", script], text=True).split("|")


@pytest.mark.parametrize(("name", "sep", "read"), [("d.csv", ",", "csv"), ("d.tsv", "\t", "delim")])
def test_a_quote_inside_a_cell(kfdr, name, sep, read):
    kfdr("adjust", LISTING / "quote.csv", *LOCI, name)
    rows = len(Path(name).read_text().splitlines()) - 1
    for table in (pd.read_csv(name, sep=sep), pl.read_csv(name, separator=sep)):
        assert (len(table), table["note"][0]) == (rows, 'in the 3" UTR')
    assert in_r(f"read.{read}('{name}')") == [str(rows), "rs390", "0.239", 'in the 3" UTR']


@pytest.mark.parametrize("sep", [";", "\t"])
def test_decimal_commas_get_semicolons(kfdr, sep):
    table = (LISTING / "semicolons.csv").read_text().replace(";", sep)
    kfdr("adjust", *LOCI, "d.csv", "--genomic-control", 1.1, stdin=table)
    found = pd.read_csv("d.csv", sep=";", decimal=",")
    assert all(found[name].dtype == float for name in ("P", "kfdr_padj", "kfdr_corrected_p"))
    assert in_r("read.csv2('d.csv')")[:3] == [str(len(found)), "rs390", "0.239"]


def test_the_types_of_parquet(kfdr):
    lead = kfdr("adjust", LISTING / "types.parquet", *LOCI, "-").rows[0]
    assert (lead["SNP"], lead["BETA"], lead["P"]) == ("rs390", "-0.761", "1e-20")


def overlaps(kfdr, table, variants, *flags):
    kfdr("adjust", table, *flags, *LOCI, "d.bed")
    command = [needs("bedtools"), "intersect", "-u", "-a", "d.bed", "-b", variants]
    return subprocess.check_output(command, text=True) == Path("d.bed").read_text() != ""


def test_a_bed_file_meets_its_variants(kfdr, summary):
    table = pd.read_csv(LISTING / "float_chr.tsv", sep="\t")
    variants = "".join(
        f"{row.CHR:.0f}\t{row.BP - 1}\t{row.BP}\n" for row in table.dropna().itertuples()
    )
    assert overlaps(kfdr, LISTING / "float_chr.tsv", write("v.bed", variants))
    bed = LISTING / "zero_based.bed"
    warning = summary(bed, "--loci", "500kb", "--position", "#chr,start")["warnings"][-1]
    assert warning["code"] == "zero-based" and "--position '#chr,end'" in warning["message"]
    assert overlaps(kfdr, bed, bed, "--position", "#chr,end")
    assert "zero-based" not in codes(summary(bed, "--loci", "500kb", "--position", "#chr,end"))


def test_genomic_control_lists_the_raw_p_and_the_corrected(kfdr):
    text = "CHR BP P\n1 1 1e-20\n2 1 3.7e-9\n3 1 1e-500\n"
    flags = ["--genomic-control", 1.2, "--loci", "500kb"]
    whole = kfdr("adjust", *flags, "--discoveries", "-", stdin=text)
    kfdr("shard", "scan", *flags, "-o", "scan", stdin=text)
    kfdr("shard", "merge", "scan", "-o", "family", "--discoveries", "merged.tsv")
    merged = records(Path("merged.tsv").read_text())
    assert [row["pvalue"] for row in merged] == ["1e-500", "1e-20", "3.7e-09"]
    corrected = [row["kfdr_corrected_p"] for row in merged]
    assert (
        corrected == whole.column("kfdr_corrected_p") and list(merged[0])[-1] == "kfdr_corrected_p"
    )
    expected = chi2.sf(chi2.isf(3.7e-9, 1) / 1.2, 1)
    in_python = kfdr_cli.discoveries(pd.DataFrame({"p": [3.7e-9]}), genomic_control=1.2)
    assert float(corrected[2]) == in_python.kfdr_corrected_p[0] == pytest.approx(expected, 1e-9)


def test_a_bed_file_of_units_is_refused_before_anything_is_written(kfdr):
    table = CASES / "units/pairs.tsv"
    assert kfdr("adjust", table, "--unit", 1, "-o", "-", "--discoveries", "u.bed").refused(
        2, "units"
    )
    kfdr("shard", "scan", table, "--unit", 1, "-o", "scan")
    assert kfdr("shard", "merge", "scan", "-o", "-", "--discoveries", "u.bed").refused(2, "units")
