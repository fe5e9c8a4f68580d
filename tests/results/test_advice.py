"""Filters that must mean the same everywhere, and advice that must not mislead."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from statsmodels.stats.multitest import multipletests

import kfdr_cli
from kfdr_cli.tables.matrices.design import _BLOCK_NAME
from tests.support import CASES, EXAMPLES, codes, write

TABLES = CASES / "tables"


@pytest.mark.parametrize("condition", ["outlier!=True", "outlier!=TRUE", "outlier=false"])
def test_booleans_match_in_any_case_and_format(summary, condition):
    frame = pd.DataFrame({"p": np.linspace(0.01, 1, 200), "outlier": [True, False] * 100})
    frame.to_csv("t.csv", index=False)
    frame.to_parquet("t.parquet")
    frame.to_excel("t.xlsx", index=False)
    found = [summary(name, "--where", condition) for name in ("t.csv", "t.parquet", "t.xlsx")]
    for table in (frame, pl.from_pandas(frame)):
        found.append(kfdr_cli.annotate(table, where=condition).attrs["kfdr"])
    assert [(one["n_tests"], codes(one)) for one in found] == [(100, [])] * 5


@pytest.mark.parametrize(
    ("condition", "meant"),
    [
        ("q!=NaN", "NA"), ("set!=Control", "control"), ("set!=contrl", "control"), ("n!=1.0", "1"),
        ("chrom!=X", "chrX"), ("chrom!=chr23", None), ("chrom!=chrY", None), ("set!=treated", None),
        ("set!=control", None), ("n!=NaN", None), ("n!=3", None),
    ],
)  # fmt: skip
def test_a_misspelt_filter_that_leaves_out_nothing(summary, condition, meant):
    text = "p,q,set,n,chrom\n0.6,NA,control,1,chr2\n0.7,0.2,case,2,chrX\n"
    found = summary("--where", condition, stdin=text)
    assert codes(found) == (["unused-filter"] if meant else [])
    assert not meant or f"has '{meant}'" in found["warnings"][0]["message"]


def test_markers_are_sent_to_by(summary):
    path = TABLES / "all_markers.csv"
    for flags in ([], ["--n-tests", 3000]):
        found = summary(path, *flags)
        assert "pass --by cluster --n-tests 3000." in found["warnings"][0]["message"]
        assert not found["guarantee_applies"]
    for flags in (
        "--by cluster --n-tests 3000",
        "--n-tests 12000",
        "--where cluster=1 --n-tests 3000",
    ):
        assert codes(summary(path, *flags.split())) == []
    pd.read_csv(path).drop(columns="p_val_adj").to_csv("bare.csv", index=False)
    assert "--by cluster, and --n-tests" in summary("bare.csv")["warnings"][0]["message"]


def test_an_adjusted_value_above_n_times_its_raw_one(summary):
    found = summary(TABLES / "excerpt.tsv")
    assert (
        not found["guarantee_applies"] and "at least 2,645 tests" in found["warnings"][0]["message"]
    )
    assert codes(summary(TABLES / "excerpt.tsv", "--n-tests", 3000)) == []


@pytest.mark.parametrize("method", ["fdr_bh", "fdr_by", "holm", "bonferroni"])
@pytest.mark.parametrize("form", ["%.1g", "%.3g", "%.3f", None])
def test_a_whole_family_s_own_column_raises_no_alarm(summary, method, form):
    for seed in range(5):
        p = np.random.default_rng(seed).random(60) ** 2
        frame = pd.DataFrame({"pvalue": p, "padj": multipletests(p, method=method)[1]})
        text = frame.to_csv(index=False, float_format=form)
        if method != "fdr_by" or form in ("%.3g", None):  # BY is known only by its digits
            assert "at least" not in str(summary(stdin=text)["warnings"])


def test_columns_that_test_different_things(kfdr, summary):
    ran = kfdr("adjust", TABLES / "smr.tsv")
    assert ran.refused(1, "'p_SMR'") and "--columns" not in ran.err
    assert "quality-column" in codes(summary(TABLES / "smr.tsv", "-c", "p_HEIDI"))


def test_an_adjusted_column_gets_no_guarantee(kfdr):
    said = kfdr("adjust", EXAMPLES / "simulated_deseq2.csv", "-c", "padj").err
    assert "[adjusted-column]" in said and "None can be given" in said and "at most" not in said


def test_slips_get_their_remedy(kfdr):
    assert kfdr("adjust", stdin="P\n0.3\n7.2\n").refused(1, "--scale neglog10")
    assert kfdr("adjust", "-m", "robsut", stdin="P\n0.3\n").refused(2, "did you mean robust?")


def test_a_hint_does_not_push_out_the_line_on_correlation(kfdr):
    said = kfdr("adjust", EXAMPLES / "simulated_counts_results.csv", "--k", 20).err
    assert "Correlated tests break the guarantee" in said and "-m robust" in said
    p = np.append(np.full(900, 1e-9), np.linspace(0.001, 1, 1000))
    said = repr(kfdr_cli.adjust(p, k=20))
    assert "Correlated tests break the guarantee" in said and "A long list gains" in said


def test_estimate_says_that_loci_differ(kfdr):
    said = kfdr("estimate", EXAMPLES / "simulated_loci.tsv", "-t", 1e-5).err
    assert "These estimates count rows" in said and "kfdr adjust --loci 500kb" in said


def test_names_of_subjects():
    assert all(
        map(_BLOCK_NAME.fullmatch, ("indiv", "animal", "mouse", "mouseid", "rat", "patient"))
    )
    assert not any(map(_BLOCK_NAME.fullmatch, ("kind", "rate", "sex", "transplant")))


def test_a_vcf_s_fixed_column_is_not_written_as_vcf(kfdr):
    write(
        "t.vcf",
        "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n1\t1\t.\tA\tG\t2\t.\t.\n",
    )
    flags = ["t.vcf", "-c", "QUAL", "--scale", "phred"]
    for name in ("o.vcf", "o.vcf.gz"):
        assert kfdr("adjust", *flags, "-o", name).refused(2, "would not be valid VCF", ".tsv")
    assert "no longer VCF" in kfdr("adjust", *flags).err
    assert "Warning" not in kfdr("adjust", *flags, "-o", "o.tsv").err


def test_a_parquet_type_that_arrow_cannot_read(kfdr):
    pl.DataFrame({"p": [0.1], "n": pl.Series([1], dtype=pl.Int128)}).write_parquet("t.parquet")
    ran = kfdr("adjust", "t.parquet", "-o", "o.parquet")
    assert ran.refused(1, "a type that Arrow cannot read", "Int128") and "corrupt" not in ran.err
