"""Families as users have them: several columns, several keys, filters and statistics."""

import csv
import io

import numpy as np
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import erfc, mpf, sqrt
from scipy.stats import false_discovery_control

from kfdr_cli import adjust
from kfdr_cli.jobs import adjust_by
from kfdr_cli.stats.procedures.methods import WITHOUT_DRAWS
from tests.support import CASES, EXAMPLES, codes, load, write

TABLES = CASES / "tables"


def counts(found):
    return found["n_tests"], found["n_rejected"]


def numbers(cells):
    return [float(cell.replace("NA", "nan")) for cell in cells]


def test_several_columns(kfdr, summary):
    table = TABLES / "two_columns.tsv"
    assert kfdr("adjust", table).refused(1, "--columns")
    ran = kfdr("adjust", table, "--columns", "p_A,p_B", "--significant")
    assert ran.text == (
        "gene\tp_A\tp_B\tkfdr_padj_p_A\tkfdr_reject_p_A\tkfdr_padj_p_B\tkfdr_reject_p_B\n"
        "gA\t0.001\t0.6\t0.008\tTRUE\t0.9\tFALSE\ngB\t0.002\t0.7\t0.008\tTRUE\t0.9\tFALSE\n"
    )
    for columns in ("p_A,p_B", "p_*", "2,3"):
        found = summary(table, "--columns", columns)
        assert (counts(found), found["columns"], found["n_rows"]) == ((8, 2), ["p_A", "p_B"], 4)
    assert kfdr("compare", table, "--columns", "p_*", "-k", 1, "-m", "bh").column("n_rejected") == [
        "2"
    ]
    assert kfdr("plot", table, "--columns", "p_*", "--where", "p_B<1", "-o", "x.png").code == 0
    assert (
        kfdr("adjust", table, "--columns", "p_*", "--each-column", "--report", "r.html").code == 0
    )


def test_patterns_and_odd_names(kfdr, summary):
    table = 'p_a,p_adj,p_adjacent,"x,y"\n0.1,0.2,NA,0.4\n'
    found = summary("--columns", "p_*", stdin=table)
    assert (found["columns"], found["n_missing"]) == (["p_a", "p_adjacent"], 1)
    assert (
        '"x,y","kfdr_padj_x,y","kfdr_reject_x,y"\n'
        in kfdr("adjust", "--columns", "x,y", stdin=table).text
    )
    assert summary("-c", 1, "--by", "x,y", stdin=table)["by"] == "x,y"
    assert kfdr("adjust", "--columns", "q*", stdin=table).refused(1, "fits 'q*'")
    assert kfdr("adjust", "--columns", "p_*", stdin=table + "0.1,0.1,7,0.1\n").refused(
        1, "line 3, column 'p_adjacent'"
    )
    for flags in (["--each-column"], ["-c", 1, "--columns", "2"]):
        assert kfdr("adjust", *flags, stdin=table).refused(2, "--columns")


def test_several_keys_as_the_warning_advises(kfdr, summary):
    flags = [TABLES / "two_keys.tsv", "-c", "p_A"]
    assert (
        "write --by cluster,contrast"
        in kfdr("adjust", *flags, "--by", "cluster", "--by", "contrast").err
    )
    assert "write --columns p_B,p_A" in kfdr("adjust", "-c", "p_B", *flags).err
    assert kfdr("adjust", *flags, "--by", "cluster,contrast").column("kfdr_padj")[0] == "0.04"
    families = summary(*flags, "--by", "cluster,contrast")["families"]
    assert [family["family"] for family in families] == ["B,x", "B,y", "T,x", "T,y"]
    assert len(summary("--by", "a,b", stdin="a\tb\tp\nx,y\tz\t0.1\nx\ty,z\t0.1\n")["families"]) == 2


def test_a_key_is_the_same_with_quotes_or_padding(summary):
    table = 'g,p\n"a",0.1\n a ,0.2\n"\xe9 ""x""",0.3\na,0.4\n"b\nc",0.5\n"\xe9 ""x""",0.6\n'
    families = summary("--by", "g", stdin=table)["families"]
    assert [(one["family"], one["n_tests"]) for one in families] == [
        ("a", 3),
        ('\xe9 "x"', 2),
        ("b\nc", 1),
    ]


def test_n_tests_is_the_size_of_each_family(kfdr, summary):
    flags = [TABLES / "markers.tsv", "--by", "cluster"]
    assert "pass --n-tests" in kfdr("adjust", *flags).err
    found = summary(*flags, "--n-tests", 15000)
    assert (counts(found), codes(found)) == ((30000, 0), [])
    assert kfdr("adjust", *flags, "--n-tests", 5).refused(1, "family '0' has 6")


P = st.one_of(st.floats(0, 1), st.sampled_from([0.0, 0.001, 0.01, 0.5, 1.0, float("nan")]))


@pytest.mark.parametrize("method", [name for name in WITHOUT_DRAWS if name != "oracle"])
@settings(max_examples=25)
@given(
    rows=st.lists(st.tuples(st.sampled_from("abc"), P, P), min_size=1, max_size=30),
    k=st.integers(1, 5),
    flags=st.sampled_from([["--by", "g"], ["--each-column"], ["--each-column", "--by", "g"], []]),
    n_tests=st.sampled_from([None, 60]),
    large=st.sampled_from([6, 1000]),
)
def test_each_family_gets_the_values_of_its_own_run(
    kfdr, monkeypatch, method, rows, k, flags, n_tests, large
):
    monkeypatch.setattr(adjust_by, "LARGE", large)
    table = "g\tx\ty\n" + "".join(f"{g}\t{x!r}\t{y!r}\n" for g, x, y in rows)
    p = np.array([row[1:] for row in rows])
    k = k if flags else min(k, max(np.count_nonzero(~np.isnan(p)), 1))
    settings = ["-m", method, "-k", k, "-a", 0.2, *(["--n-tests", n_tests] if n_tests else [])]
    ran = kfdr("adjust", "--columns", "x,y", *flags, *settings, "--summary", "s.json", stdin=table)
    found = np.transpose([numbers(ran.column(f"kfdr_padj_{name}")) for name in "xy"])
    names = np.array(
        [
            [",".join([g] * ("--by" in flags) + [c] * ("--each-column" in flags)) for c in "xy"]
            for g, *_ in rows
        ]
    )
    for family in load("s.json")["families"] or [{"family": ""}]:
        own = names == family["family"]
        if not n_tests and np.count_nonzero(~np.isnan(p[own])) < k:
            assert np.isnan(found[own]).all()
            continue
        alone = adjust(p[own], method=method, k=k, alpha=0.2, n_tests=n_tests)
        np.testing.assert_array_equal(found[own], alone.padj)
        assert all(
            alone.summary[key] == family[key] for key in family.keys() - {"family", "n_rows"}
        )


@pytest.mark.parametrize("name", ["t.tsv", "t.parquet"])
def test_more_families_than_buckets_over_several_segments_and_files(kfdr, monkeypatch, name):
    monkeypatch.setattr(adjust_by, "SEGMENT", 100)
    monkeypatch.setattr(adjust_by, "LARGE", 50)
    rng = np.random.default_rng(0)
    g, p = (rng.random(4000) ** 3 * 700).astype(int), rng.random(4000) ** 3
    for i in range(4):
        text = "g\tp\n" + "".join(f"{a}\t{b}\n" for a, b in zip(g[i::4], p[i::4], strict=True))
        if write(f"{i}{name}", text).suffix == ".parquet":
            pq.write_table(
                pyarrow.csv.read_csv(
                    f"{i}{name}", parse_options=pyarrow.csv.ParseOptions(delimiter="\t")
                ),
                f"{i}{name}",
                row_group_size=300,
            )
    ran = kfdr("adjust", *(f"{i}{name}" for i in range(4)), "--by", "g")
    found = np.array(
        numbers(ran.column("kfdr_padj"))
        if name == "t.tsv"
        else pq.read_table(io.BytesIO(ran.out))["kfdr_padj"]
    )
    g, p = (values.reshape(-1, 4).T.ravel() for values in (g, p))
    for family in np.unique(g):
        assert found[g == family] == pytest.approx(false_discovery_control(p[g == family]), 1e-9)


def test_numeric_filters(kfdr, summary):
    table = EXAMPLES / "simulated_deseq2.csv"
    ran = kfdr("adjust", table, "--where", "baseMean>=10", "--where", "baseMean < 5e3")
    rows = list(csv.DictReader(io.StringIO(ran.text)))
    kept = [row for row in rows if 10 <= float(row["baseMean"]) < 5000]
    assert [row for row in rows if row["kfdr_padj"] != "NA"] == kept and "Warning" not in ran.err
    expected = false_discovery_control(numbers(row["pvalue"] for row in kept))
    assert numbers(row["kfdr_padj"] for row in kept) == pytest.approx(expected, 1e-9)
    for condition in ("pvalue<0.9", "padj<=0.99", "stat>-1", "log2FoldChange>0"):
        found = summary(table, "--where", condition)
        assert (codes(found), found["guarantee_applies"]) == (["looks-filtered"], False)
    assert codes(summary(table, "--where", "lfcSE<1")) == []
    assert codes(summary(table, "--where", "log2FoldChange>0", "--n-tests", 1911)) == []


@pytest.mark.parametrize(("sign", "tested"), [("<", 1), ("<=", 2), (">", 1), (">=", 2)])
def test_a_missing_value_fails_the_filter(summary, sign, tested):
    found = summary(
        "--where", f"n{sign}2.5", stdin="n;p\n-1;0,1\n2,5;0,2\n3e1;0,3\nNA;0,4\n;oops\n"
    )
    assert (found["n_tests"], found["n_excluded"]) == (tested, 5 - tested)


def test_text_in_a_compared_column(kfdr, summary):
    table = "n\tp\n1\t0.1\n\nmany\t0.2\n"
    assert kfdr("adjust", "--where", "n>0", stdin=table).refused(
        1, "line 4, column 'n'", "--invalid missing"
    )
    assert summary("--where", "n>0", "--invalid", "missing", stdin=table)["n_tests"] == 1
    assert kfdr("adjust", "--where", "n>many", stdin=table).refused(2, "not a number")


@pytest.mark.parametrize("z", [0, -1.96, 8.5, -37])
def test_statistics_far_into_the_tail(kfdr, z):
    p = float(erfc(abs(mpf(z)) / sqrt(2)))
    for name, scale, value in (("Z", "z", z), ("CHISQ", "chisq", z * z)):
        table = f"id\t{name}\na\t{value}\n"
        assert kfdr("adjust", stdin=table).refused(1, f"--column 2 --scale {scale}")
        for flags in (["--column", 2], []):
            assert numbers(
                kfdr("adjust", *flags, "--scale", scale, stdin=table).column("kfdr_padj")
            ) == pytest.approx([p], 1e-9, 0)


def test_a_statistic_is_never_taken_from_the_p_value_column(kfdr, summary):
    assert summary("--scale", "z", stdin="P\tZ\n0.5\t0.67\n")["column"] == "Z"
    assert kfdr("adjust", "--scale", "z", stdin="P\tx\n0.5\t1\n").refused(1, "--column")
    assert kfdr("adjust", "--scale", "chisq", stdin="CHISQ\n-1\n").refused(1, "negative")


def test_shards_take_filters_scales_and_min_p(kfdr):
    flags = ["--scale", "z", "--where", "n>1", "--min-p", 1e-4]
    table = write("t.tsv", "n\tZ\n1\t9\n2\t9\n3\t0.5\n")
    kfdr("shard", "scan", table, *flags, "-o", "t.scan")
    kfdr("shard", "merge", "t.scan", "-o", "family")
    ran = kfdr("shard", "apply", "family", table)
    assert ran.text == kfdr("adjust", table, *flags).text and ran.column("kfdr_padj")[:2] == [
        "NA",
        "0.0002",
    ]


def test_real_files(summary, shared):
    folder = shared / "real" / "tables"
    found = summary(folder / "cellphonedb_pvalues.txt", "--columns", "*|*")
    assert counts(found) == (120528, 1098) and "zero-p-values" in codes(found)
    families = summary(folder / "ancombc2.csv", "--columns", "p_*", "--each-column")["families"]
    assert {one["family"]: counts(one) for one in families}["p_Case_statusPD"] == (195, 11)
