"""P-values that show that the guarantee does not apply, and what is said about them."""

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import chi2, ttest_ind

from kfdr_cli import critical_values
from kfdr_cli.arrays import RankedArray
from kfdr_cli.stats.p_value_checks import Histogram
from kfdr_cli.store import scratch
from tests.support import CASES, EXAMPLES, codes, load, p_table, write
from tests.terminal import on_terminal

TABLES = CASES / "tables"
RNG = np.random.default_rng(0)
UNIFORM = RNG.random(2000)


def by_fold_change():
    x = RNG.normal(size=(5000, 40))
    kept = np.abs(x[:, :20].mean(axis=1) - x[:, 20:].mean(axis=1)) > 0.4
    return [*ttest_ind(x[kept, :20], x[kept, 20:], axis=1).pvalue, 0.9]


FAULTY = {
    "truncated": ([TABLES / "truncated.tsv", "-m", "proc2"], None, "looks-filtered", "above 0.3"),
    "fold change": ([], by_fold_change(), "looks-filtered", "Only 1 of"),
    "preselected": ([TABLES / "preselected.tsv"], None, "looks-filtered", "Only 6 of 600"),
    "a few top hits": ([], [3e-15, 1e-7, 2e-4], "looks-filtered", "No p-value is above 0.0002"),
    "five top hits": ([TABLES / "five_top_hits.tsv"], None, "looks-filtered", "--n-tests 2000"),
    "larger family": ([TABLES / "larger_family.csv"], None, "looks-filtered", "--n-tests 90"),
    "many ones": ([TABLES / "mostly_ones.tsv"], None, "not-uniform", "discrete"),
    "Simes": ([TABLES / "gene_simes.tsv"], None, "not-uniform", "Simes"),
    "low counts": (
        [CASES / "matrices/u-shape/results.csv"],
        None,
        "not-uniform",
        "--where 'baseMean>=10'",
    ),
    "above lambda": (["-m", "proc2", "--lambda", 0.9], 0.85 * UNIFORM, "looks-filtered", "0.85"),
    "above 0.6": (["-m", "proc2"], 0.6 * UNIFORM, "looks-filtered", "No p-value is above 0.6"),
    "one tiny value": ([], [1e-13, *UNIFORM.round(2)], "zero-p-values", "exactly 0"),
    "zeros": ([TABLES / "zeros.tsv"], None, "zero-p-values", "--min-p"),
    "rounded": ([], UNIFORM.round(3), "zero-p-values", "exactly 0"),
    "infinite": (["--scale", "neglog10"], ["Inf", 0.1, 2], "zero-p-values", "exactly 0"),
    "chi-square": (
        [TABLES / "chisq.tsv", "-c", "CHISQ", "--invalid", "missing"],
        None,
        "invalid-values",
        "--scale",
    ),
    "rising": ([], UNIFORM**0.5, "not-uniform", "rises towards 1"),
    "u-shaped": ([], RNG.beta(0.5, 0.5, 2000), "not-uniform", "U-shaped"),
    "few values": ([], np.ceil(UNIFORM * 10) / 10, "not-uniform", "few distinct values (10)"),
    "mostly ones": ([], np.minimum(3 * UNIFORM, 1), "not-uniform", "exactly 1"),
}


@pytest.mark.parametrize("name", FAULTY)
def test_it_is_said_first_and_no_more_is_promised_than_holds(kfdr, name):
    flags, p, code, phrase = FAULTY[name]
    ran = kfdr("adjust", *flags, "--summary", "s.json", stdin="" if p is None else p_table(p))
    found, is_safe = load("s.json"), code == "not-uniform"
    assert (codes(found), found["guarantee_applies"], found["estimates_apply"]) == (
        [code],
        is_safe,
        False,
    )
    first = ran.err.splitlines()[0]
    assert first.startswith(f"Warning [{code}]") and phrase in first
    assert ("is at most" in ran.err) == is_safe and "unknown" in ran.err
    assert code in kfdr("compare", *flags, stdin="" if p is None else p_table(p)).err


@pytest.mark.parametrize(
    "p",
    [
        UNIFORM,
        np.where(np.arange(2000) < 400, 1, UNIFORM),
        [0, 1e-290, *UNIFORM],
        [0, "1e-400", *UNIFORM],
        2 * ndtr(-np.abs(RNG.normal(size=2000) + 4 * (np.arange(2000) < 1600))),
    ],
)
def test_healthy_families(summary, p):
    found = summary(stdin=p_table(p))
    assert (codes(found), found["guarantee_applies"]) == ([], True)


def test_a_typing_error_does_not_void_the_guarantee(summary):
    found = summary("--invalid", "missing", stdin=p_table(["0.0.1", "NA", *UNIFORM]))
    assert (found["n_invalid"], found["n_missing"], found["guarantee_applies"]) == (1, 2, True)
    assert codes(found) == ["invalid-values"]


def test_the_error_first_asks_about_the_column(kfdr):
    error = kfdr("adjust", TABLES / "chisq.tsv", "-c", "CHISQ").err
    assert error.index("Are the column and the scale right?") < error.index("--invalid missing")


def test_min_p(kfdr):
    ran = kfdr("adjust", "--min-p", 0.01, stdin=p_table([0, 0.001, "NA", 0.9]))
    assert ran.column("kfdr_padj") == ["0.015", "0.015", "NA", "0.9"] and "Warning" not in ran.err


def test_noise_in_many_families(kfdr):
    p = np.random.default_rng(1).random((400, 10))
    table = "g\tp\n" + "".join(f"f{i}\t{value}\n" for i, row in enumerate(p) for value in row)
    ran = kfdr("adjust", "--by", "g", "--summary", "s.json", stdin=table)
    found = load("s.json")
    cuts = critical_values(10)
    total = sum(
        10 * min(one["pi0"], 1) * cuts[max(one["n_rejected"], 1) - 1] for one in found["families"]
    )
    assert found["expected_false"] == pytest.approx(min(total, found["n_rejected"]))
    assert 0.6 * found["n_rejected"] < found["expected_false"]
    assert ran.err.startswith("Warning [many-families]") and "about 20 would" in ran.err
    assert "pass --unit g in place of --by" in ran.err
    assert "'f0'  0 of 10 rejected" in ran.err and "and 392 more" in ran.err
    real = table + "".join(f"f{i}\t1e-9\n" for i in range(400))
    assert "many-families" not in kfdr("adjust", "--by", "g", stdin=real).err


def test_the_last_of_a_repeated_flag_wins_with_a_warning(kfdr, summary):
    table = TABLES / "two_keys.tsv"
    found = summary(
        table, "-c", "p_B", "-cp_A", "--by=cluster", "--by", "contrast", "-m", "bh", "-m", "by"
    )
    assert (found["column"], found["by"], found["method"]) == ("p_A", "contrast", "by")
    assert codes(found) == ["repeated-flag"] * 3
    assert "write --method bh,by" in kfdr("compare", table, "-c", 4, "-m", "bh", "-m", "by").err
    assert codes(summary(table, "-c", 4, "-c", 4, "--where", "gene=g1", "--where", "gene=g2")) == []


def test_values_at_the_floor(kfdr):
    ran = kfdr("adjust", TABLES / "underflow.tsv")
    assert "floor of 1e-300: 2 adjusted values. Rank by the raw column, 'LOG10P'" in ran.err
    assert "largest p 0" not in ran.err and "Warning" not in ran.err


@pytest.mark.parametrize(
    ("flags", "warned"),
    [
        ("adjust -o x.csv", True), ("adjust -o x.csv.gz", True), ("adjust -o x.zip", True),
        ("adjust --summary x.html", True), ("adjust --report x.pdf", True),
        ("compare --format json -o x.tsv", True), ("compare -o x.html", True),
        ("adjust -o x.tsv.gz --summary x.csv", False), ("adjust -o x.assoc", False),
        ("compare -o x.csv", False), ("compare -o x.json", False),
    ],
)  # fmt: skip
def test_a_name_that_belies_the_content(kfdr, flags, warned):
    ran = kfdr(*flags.split(), stdin=p_table([0.1, 0.7]))
    assert (ran.code, "[misleading-name]" in ran.err) == (0, warned)


@pytest.mark.parametrize("n", [1, 2, 999, 1000])
def test_inflation_is_exact_from_runs_on_disk(summary, monkeypatch, n):
    monkeypatch.setattr(scratch, "RUN_SIZE", 300)
    monkeypatch.setattr(scratch, "MERGE_SIZE", 100)
    p = UNIFORM[:n] ** 1.3
    assert summary(stdin=p_table(p))["inflation"] == pytest.approx(
        np.median(chi2.isf(p, 1)) / chi2.median(1), 1e-12
    )
    assert summary("--n-tests", 5000, stdin=p_table(p))["inflation"] is None


@pytest.mark.parametrize(
    "rounded", [lambda p: p.round(1), lambda p: p.round(2), lambda p: np.ceil(p * 35) / 35]
)
def test_rounded_p_values_draw_no_comb(rounded):
    density = Histogram.of(
        RankedArray.of(rounded((np.arange(70_000) + 0.5) / 70_000)), 0.5
    ).density()
    assert density == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("alias", "method"),
    [
        ("fdr", "bh"),
        ("fdr_bh", "bh"),
        ("fdr_by", "by"),
        ("simes-hochberg", "hochberg"),
        ("holm-sidak", "guo-romano"),
    ],
)
def test_the_names_of_r_and_statsmodels(summary, alias, method):
    assert summary("-m", alias, stdin="0.1\n")["method"] == method


def test_calibrate_shows_no_alpha_above_the_one_asked_for(kfdr):
    flags = [
        EXAMPLES / "simulated_matrix.tsv",
        "--groups",
        EXAMPLES / "simulated_samples.tsv",
        "-m",
        "by",
        "-k",
        8,
    ]
    assert float(kfdr("calibrate", *flags).column("calibrated_alpha")[0]) > 0.5
    (line,) = [
        line
        for line in kfdr("calibrate", *flags, "--format", "table").text.splitlines()
        if line.startswith("by ")
    ]
    assert line.split()[-1] == "0.05"


@pytest.mark.parametrize("flags", [[], ["-m", "best"]])
def test_an_error_on_a_terminal_breaks_between_words(kfdr, flags):
    path = write("t.tsv", p_table([1.5]))
    _, screen = on_terminal("adjust", path, *flags)
    assert max(map(len, screen.splitlines())) <= 80
    assert screen.split() == kfdr("adjust", path, *flags).err.split()


def test_one_filtered_family_among_healthy_ones(summary):
    table = "g\tp\n" + "".join(f"whole\t{p}\n" + f"cut\t{p}\n" * int(p < 0.15) for p in UNIFORM)
    found = summary("--by", "g", stdin=table)
    assert not found["guarantee_applies"] and "family 'cut'" in found["warnings"][0]["message"]
