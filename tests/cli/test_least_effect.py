"""--min-effect."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

import kfdr_cli
from kfdr_cli.jobs import adjust_by
from kfdr_cli.stats.procedures.methods import WITHOUT_DRAWS
from tests.reference import slow
from tests.support import EXAMPLES, codes, load, write

RNG = np.random.default_rng(35)
FRAME = pd.DataFrame(
    {"part": RNG.choice(list("ab"), 600), "logFC": RNG.normal(size=600), "p": RNG.random(600) ** 5}
)
PASSES = FRAME.logFC.abs() >= 1
MATRIX = [EXAMPLES / "simulated_matrix.tsv", "--groups", EXAMPLES / "simulated_samples.tsv"]


def padj(ran):
    return list(map(float, ran.column("kfdr_padj")))


@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("method", WITHOUT_DRAWS)
def test_every_method_agrees_with_its_slow_twin(method, k):
    n0 = 3 if method == "oracle" else None
    for part in np.array_split(np.arange(90), 3):
        p, sizes = FRAME.p[part], FRAME.logFC[part]
        found = kfdr_cli.adjust(
            p, effect=sizes, min_effect=0.5, method=method, k=k, alpha=0.2, n0=n0
        )
        passes = sizes.abs() >= 0.5
        expected = slow.rejected_with_least_effect(list(p), passes, method, k, 0.2, n0=n0)
        assert list(found.reject) == expected
        assert found.summary["n_rejected"] == sum(expected)
        assert (found.padj[~passes] == 1).all()


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_small_effects_stay_in_the_family(kfdr, name):
    FRAME.to_csv("t.csv"), FRAME.to_parquet("t.parquet")
    assert kfdr("adjust", name, "--min-effect", 1, "-o", f"out_{name}").code == 0
    found = (pd.read_csv if "csv" in name else pd.read_parquet)(f"out_{name}")
    expected = false_discovery_control(FRAME.p.where(PASSES, 1))
    assert list(found.kfdr_padj) == pytest.approx(expected, 1e-9)
    hits = kfdr("adjust", "--min-effect", 1, "--significant", stdin=FRAME.to_csv(sep="\t"))
    assert padj(hits) == pytest.approx(expected[expected <= 0.05], 1e-9)


def test_pi0_and_the_checks_go_by_all_the_rows(summary):
    whole, cut = (summary(*flags, stdin=FRAME.to_csv()) for flags in ([], ["--min-effect", 1]))
    assert all(whole[key] == cut[key] for key in ("n_tests", "pi0", "inflation"))
    assert codes(cut) == [] and "PRDS" not in cut["guarantees"][0]["condition"] + cut["assumption"]
    assert (cut["effect"], cut["n_below_min_effect"]) == ("logFC", sum(~PASSES))


@pytest.mark.parametrize("large", [10, 10**6])
@pytest.mark.parametrize("method", ["robust", "proc2"])
def test_by_family(monkeypatch, method, large):
    monkeypatch.setattr(adjust_by, "LARGE", large)
    with_zeros = FRAME.assign(p=FRAME.p.where(FRAME.p > 1e-9, 0))
    assert set(PASSES[with_zeros.p == 0]) == {True, False}
    found = kfdr_cli.annotate(with_zeros, by="part", min_effect=1, method=method)
    assert codes(found.attrs["kfdr"]) == ["zero-p-values"]
    for _, own in found.groupby("part"):
        alone = kfdr_cli.adjust(own.p, effect=own.logFC, min_effect=1, method=method)
        assert list(own.kfdr_padj) == list(alone.padj)


def test_with_draws():
    draws = RNG.random((40, 600))
    found = kfdr_cli.annotate(FRAME, min_effect=1, permuted=draws, k=3)
    expected = slow.resampled(FRAME.p.where(PASSES, 1).to_numpy(), draws, 3, uniform=False)
    assert list(found.kfdr_padj) == pytest.approx(expected, 1e-8)


def test_a_ratio_counts_both_ways_and_a_missing_size_does_not(kfdr):
    sizes = ["2", "0.5", "1.9", "0.51", "NA", "Inf", "0", "-2"]
    table = "odds_ratio_meta\tp\n" + "".join(f"{size}\t1e-9\n" for size in sizes)
    flags = ["--min-effect", 2, "--effect", 1, "--n-tests", 99, "--summary", "s.json"]
    ran = kfdr("adjust", *flags, stdin=table)
    assert [one == "TRUE" for one in ran.column("kfdr_reject")] == [1, 1, 0, 0, 0, 1, 1, 1]
    assert [load("s.json")[key] for key in ("n_below_min_effect", "n_without_effect")] == [2, 1]
    assert "1 have no effect size" in ran.err


@pytest.mark.parametrize(
    ("table", "flags", "code", "said"),
    [
        ("x,p\n1,0.1\n", [], 1, "--effect COL"),
        ("x,p\nup,0.1\n", ["--effect", "x"], 1, "'x' holds text"),
        ("OR,p\n1,0.1\n", ["--min-effect", 1], 1, "such as 2 for twofold"),
        ("FoldChange,p\n1,0.1\n-0.3,0.1\n", [], 1, "line 3, column 'FoldChange'"),
        ("beta,p\n1,0.1\n", ["--loci", "1Mb"], 2, "does not go with --loci"),
        ("beta,p\n1,0.1\n", ["--unit", 1], 2, "does not go with --unit"),
        ("beta,p\n1,0.1\n", ["--columns", "p"], 2, "does not go with --columns"),
    ],
)
def test_refusals(kfdr, table, flags, code, said):
    assert kfdr("adjust", "--min-effect", 2, *flags, stdin=table).refused(code, said)


def test_shards_refuse_it_without_offering_another_flag(kfdr):
    ran = kfdr("shard", "scan", "-o", "x", "--min-effect", 1, stdin="0.1")
    assert ran.refused(2, "only with kfdr adjust, compare") and "--min-p" not in ran.err


def test_a_filter_on_the_fold_change_points_to_it(kfdr):
    table = FRAME.to_csv()
    assert "use --min-effect in its place" in kfdr("adjust", "--where", "logFC>1", stdin=table).err
    assert kfdr("adjust", "--where", "abs(logFC)>1", stdin=table).refused(1, "--min-effect")


def test_compare_and_permute(kfdr):
    expected = sum(false_discovery_control(FRAME.p.where(PASSES, 1)) <= 0.05)
    ran = kfdr("compare", "-m", "bh", "-k", 1, "--min-effect", 1, stdin=FRAME.to_csv())
    in_python = kfdr_cli.compare(FRAME.p, methods="bh", ks=1, min_effect=1, effect=FRAME.logFC)
    assert int(ran.column("n_rejected")[0]) == in_python.n_rejected[0] == expected
    ran = kfdr("permute", *MATRIX, "-m", "bh", "--min-effect", 1)
    p, sizes = (np.array(ran.column(name), float) for name in ("pvalue", "mean_diff"))
    assert padj(ran) == pytest.approx(
        false_discovery_control(np.where(abs(sizes) >= 1, p, 1)), 1e-9
    )


def test_the_report_says_what_is_not_claimed(kfdr):
    kfdr("adjust", write("t.csv", FRAME.to_csv()), "--min-effect", 1, "--report", "r.html")
    methods = Path("r.html").read_text().split("<blockquote>")[1]
    assert (
        "|logFC| of at least 1" in methods and "not that its true effect is that large" in methods
    )


@pytest.mark.parametrize(
    ("study", "own", "expected"),
    [
        ("ecoli", "padj", (121, 122)),
        ("stringtie", "padj", (380, 417)),
        ("microarray", "adj.P.Val", (86, 91)),
    ],
)
def test_real_tables(summary, shared, study, own, expected):
    table = shared / "real/pairs" / study / "results.csv.gz"
    flags = ["--where", f"{own}!=NA", "--min-effect", 1]
    assert (
        tuple(summary(table, *flags, "-m", m)["n_rejected"] for m in ("bh", "robust")) == expected
    )
