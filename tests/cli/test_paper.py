"""estimate, mixture, critical, simulate, and the figures."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom, norm

from kfdr_cli import adjust
from kfdr_cli.stats import planning
from kfdr_cli.stats.planning import noise_rejections
from kfdr_cli.stats.procedures.methods import METHODS, WITHOUT_DRAWS, Procedure
from tests.reference import slow
from tests.support import EXAMPLES, reference, write

P = "p\n0.001\n0.01\n0.04\n0.2\nNA\n0.5\n0.6\n0.9\n1\n"
TABLE = EXAMPLES / "simulated_deseq2.csv"


def numbers(row, *names):
    return [float(row[name]) for name in names]


def test_estimate(kfdr):
    rows = kfdr("estimate", "--threshold", "0.04,0.6,1e-9", "-k", 2, stdin=P).rows
    assert list(rows[0]) == [
        "k",
        "threshold",
        "n_rejected",
        "pi0",
        "fdr",
        "kfdr",
        "pi0_star",
        "kfdr_star",
    ]
    tail = 1 - 0.96**7
    expected = [2, 0.04, 3, 0.75, 0.08, 0.08 * tail, 1, 8 * 0.04 * tail / 3]
    assert numbers(rows[0], *rows[0]) == pytest.approx(expected, 1e-9)
    assert rows[1]["kfdr_star"] == "1"
    assert numbers(rows[2], "n_rejected", "fdr") == pytest.approx([0, 6e-9], 1e-9)


def test_estimate_at_its_edges(kfdr):
    (row,) = kfdr("estimate", "-t", 1, "--lambda", 0, "--n-tests", 10, stdin=P).rows
    assert numbers(row, "n_rejected", "pi0", "fdr", "pi0_star") == [10, 1, 1, 1.1]
    assert kfdr("estimate", "-t", 0.1, stdin="p\nNA\n").column("kfdr") == ["NA"]
    assert kfdr("estimate", "-t", 0.1, "-k", 9, stdin=P).refused(1, "k = 9")
    assert kfdr("estimate", "-t", 2, stdin=P).refused(2, "--threshold")


@pytest.mark.parametrize("row", reference("mixture.tsv"))
def test_mixture_matches_the_reference(kfdr, row):
    flags = [
        part for key in ("n", "pi0", "effect", "threshold", "k") for part in (f"--{key}", row[key])
    ]
    (found,) = kfdr("mixture", *flags).rows
    assert list(found) == ["k", "threshold", "kfdr", "fdr", "bound", "marginal", "power"]
    rates = ("kfdr", "fdr", "bound", "marginal")
    assert numbers(found, *rates) == pytest.approx(numbers(row, *rates), 1e-9)
    z, effect = norm.isf(float(row["threshold"]) / 2), float(row["effect"])
    assert float(found["power"]) == pytest.approx(norm.sf(z - effect) + norm.cdf(-z - effect))


@pytest.mark.parametrize(("t", "k"), [(1e-6, 10), (0.01, 100_500), (1e-9, 30), (1, 10**7)])
def test_with_only_nulls_the_k_fdr_is_a_binomial_tail(kfdr, t, k):
    (row,) = kfdr("mixture", "--n", "1e7", "--pi0", 1, "-t", t, "-k", k).rows
    assert float(row["kfdr"]) == pytest.approx(binom.sf(k - 1, 10**7, t), rel=1e-8, abs=0)


def test_critical(kfdr):
    rows = kfdr(
        "critical", "--n", "1e9", "-m", "proc1,proc2", "-k", "1,3", "--top", 4, "--j", "6e8"
    ).rows
    assert len(rows) == 16 and list(rows[0]) == ["method", "k", "rank", "critical_value"]
    for row in rows:
        expected = slow.critical(
            row["method"], int(row["rank"]), 10**9, int(row["k"]), 0.05, j=6 * 10**8
        )
        assert float(row["critical_value"]) == pytest.approx(float(expected), rel=1e-9, abs=0)
    assert len(kfdr("critical", "--figure", 1).rows) == 3 * (500 + 1000 + 2000 + 5000)


@pytest.mark.parametrize(
    ("args", "phrase"),
    [
        ("critical", "--n"),
        ("critical --n 5 -k 6", "k = 6"),
        ("critical --n 5 -m proc2", "--j"),
        ("critical --figure 1 --n 5", "does not go with"),
        ("critical --n 5 --plot x.jpg", ".png"),
        ("mixture --n 5 --pi0 1 -t 0.1 -k 6", "k = 6"),
        ("simulate --n 5", "--n1"),
        ("simulate --n 5 --n1 6", "exceeds"),
        ("simulate --n 5 --n1 0 --rho -0.5", "--rho"),
        ("simulate --figure 2 -k 3", "does not go with"),
    ],
)
def test_bad_usage(kfdr, args, phrase):
    assert kfdr(*args.split()).refused(2, phrase)


def test_simulate_agrees_with_an_independent_run(kfdr):
    flags = "--n 500 --n1 0 -k 8 --rho 0,0.2 -m proc1,proc2 --replicates 4000"
    for row, expected in zip(
        kfdr("simulate", *flags.split()).rows, (0.044, 0.002, 0.12, 0.06), strict=True
    ):
        both_errors = np.sqrt(2 * expected * (1 - expected) / 4000)
        assert abs(float(row["kfdr"]) - expected) < 3 * both_errors
        assert row["power"] == "NA"


def test_simulate_scores_what_adjust_rejects(kfdr, monkeypatch):
    monkeypatch.setattr(planning, "BATCH_VALUES", 200)
    flags = "--n 30 --n1 10 -k 3 -a 0.2 --replicates 40 --seed 5 --format json"
    rows = json.loads(kfdr("simulate", *flags.split()).text)
    p = 2 * norm.sf(
        np.abs(np.random.default_rng(5).standard_normal((40, 30)) + 2 * (np.arange(30) < 10))
    )
    assert [row["method"] for row in rows] == list(WITHOUT_DRAWS)
    for row in rows:
        n0 = 20 if row["method"] == "oracle" else None
        reject = np.array(
            [adjust(each, method=row["method"], k=3, alpha=0.2, n0=n0).reject for each in p]
        )
        V, R = reject[:, 10:].sum(axis=1), reject.sum(axis=1)
        share = V / np.maximum(R, 1)
        scores = {
            "power": (R - V) / 10,
            "kfdr": share * (V >= 3),
            "kfwer": V >= 3,
            "fdr": share,
            "mean_rejected": R,
        }
        for name, values in scores.items():
            assert [row[name], row[f"{name}_se"]] == pytest.approx(
                [values.mean(), values.std(ddof=1) / 40**0.5]
            )
    assert kfdr("simulate", "--n", 5, "--n1", 5, "-m", "oracle").column("kfdr") == ["NA"]


@pytest.mark.parametrize("rho", [-0.3, 0.4, 1])
def test_the_statistics_have_the_correlation_asked_for(rho):
    # A large effect keeps the sign, so each statistic can be read back from its p-value.
    z = np.random.default_rng(0).standard_normal((50_000, 4))
    x = norm.isf(planning.Scenario(4, 4, 10.0, rho).pvalues(z) / 2)
    np.testing.assert_allclose(np.cov(x.T), rho + (1 - rho) * np.eye(4), atol=0.025)


@pytest.mark.parametrize("method", ["sarkar-guo", "sarkar-guo-adaptive"])
def test_the_noise_curve_is_that_of_whole_families(method):
    rng = np.random.default_rng(1)
    counts = [adjust(rng.random(3170), method=method, k=30).reject.sum() for _ in range(200)]
    (found,) = noise_rejections([Procedure(METHODS[method], 30)], 3170)
    assert abs(found - np.mean(counts)) < 4 * np.std(counts) * np.sqrt(1 / 200 + 1 / 400)


MATRIX = [EXAMPLES / "simulated_matrix.tsv", "--groups", EXAMPLES / "simulated_samples.tsv"]


@pytest.mark.parametrize(
    ("args", "texts"),
    [
        (["critical", "--figure", 1], ["n = 5,000, k = 20", "hochberg"]),
        (["simulate", "--figure", 2, "--replicates", 2], ["average power", "sarkar-kfwer"]),
        (["simulate", "--figure", 3, "--replicates", 2], ["n = 1,000, k = 10", "oracle"]),
        (["simulate", "--figure", 4, "--replicates", 2], ["rho = 0.05", "k-FDR"]),
        (["simulate", "--n", 9, "--n1", 9], ["guo-romano", "average power"]),
        (["simulate", "--n", 9, "--n1", 0, "--rho", "0,0.5"], ["correlation, rho"]),
        (["compare", TABLE], ["expected false discoveries", "sarkar-kfdr"]),
        (["calibrate", *MATRIX, "--permutations", 20], ["mean number rejected", "alpha = 0.05"]),
    ],
)
def test_figures_are_labelled(kfdr, args, texts):
    assert kfdr(*args, "--plot", "x.svg").rows
    assert all(text in Path("x.svg").read_text() for text in texts)


def test_the_sheet_marks_the_cut_that_adjust_makes(kfdr):
    count = kfdr("adjust", TABLE, "-k", 8, "--significant").text.count("TRUE")
    assert kfdr("plot", TABLE, "-k", 8, "-o", "x.svg").code == 0
    assert f"cut: {count} found" in Path("x.svg").read_text()


@pytest.mark.parametrize(
    ("suffix", "magic"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_formats_repeat_and_names_stay_text(kfdr, suffix, magic):
    table = write("$\\bad{$.tsv", "$a^$\n0\n")
    for name in ("a", "b"):
        assert kfdr("plot", table, "-o", f"{name}.{suffix}").code == 0
    assert Path(f"a.{suffix}").read_bytes() == Path(f"b.{suffix}").read_bytes()
    assert Path(f"a.{suffix}").read_bytes().startswith(magic)
    assert kfdr("plot", "-o", "c.png", stdin="p\nNA\n").refused(1, "nothing to draw")
