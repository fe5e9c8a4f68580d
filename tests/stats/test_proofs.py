"""docs/proofs.md: each bound by exact enumeration on small cases, and each counterexample."""

import math
from itertools import combinations_with_replacement, product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from scipy.stats import binom, gamma

import kfdr_cli
from kfdr_cli.arrays import RankedArray
from kfdr_cli.results.diagnosis import choices_of
from kfdr_cli.stats.procedures.cuts import Replicates
from kfdr_cli.stats.procedures.groups import Simes, find_leads, real_at_least
from kfdr_cli.stats.procedures.guarantees import largest_unit_allowed, robust_factor
from kfdr_cli.stats.procedures.methods import METHODS, ROBUST, SARKAR_GUO, Procedure
from tests.support import EXAMPLES, codes, load

ALPHA = 0.05


def outcomes(edges, slopes):
    """Every way for independent nulls to fall between the edges, with its chance.

    Null g has P(value <= t) = min(1, slopes[g] * t), and lies in the middle of its stretch.
    """
    edges = np.unique([0, *edges, 1])
    middles = (edges[:-1] + edges[1:]) / 2
    cells = np.array(list(product(range(middles.size), repeat=len(slopes))))
    chances = [np.diff(np.minimum(slope * edges, 1)) for slope in slopes]
    return middles[cells], np.prod([own[cells[:, g]] for g, own in enumerate(chances)], axis=0)


def with_real(nulls, real):
    """The sorted values, and whether each is a null's."""
    values = np.hstack((np.tile(real, (len(nulls), 1)), nulls))
    order = values.argsort(axis=1, kind="stable")
    return np.take_along_axis(values, order, 1), order >= len(real)


def k_fdr(rejected, is_null, chance, k):
    V = (is_null & (np.arange(is_null.shape[1]) < rejected[:, None])).sum(axis=1)
    return chance @ ((V >= k) * V / np.maximum(rejected, 1))


def exact_rate_of_robust(n, n0, lam, k=1):
    pi0s = [min(1, (above + 1) / (n * (1 - lam))) for above in range(n + 1)]
    edges = [lam, *(min(ALPHA * r / (n * pi0), 1) for r in range(1, n + 1) for pi0 in pi0s)]
    nulls, chance = outcomes(edges, [1] * n0)
    p, is_null = with_real(nulls, [0.0] * (n - n0))
    return k_fdr(Replicates(p).rejections(Procedure(ROBUST, k, ALPHA, lam)), is_null, chance, k)


@pytest.mark.parametrize("lam", [0.05, 0.5])
@pytest.mark.parametrize(("n", "n0"), [(2, 2), (3, 3), (3, 2), (4, 4), (4, 2), (6, 3), (25, 2)])
def test_robust_stays_within_its_factor(n, n0, lam):
    own = 1 + lam * binom.pmf(math.ceil(n * (1 - lam)) - 1, n0 - 1, 1 - lam)
    assert own <= robust_factor(n, lam) * (1 + 1e-12) <= (1 + lam) * (1 + 1e-12)
    for k in (1, 2):
        assert exact_rate_of_robust(n, n0, lam, k) <= ALPHA * own * (1 + 1e-9)


def test_the_factor_is_needed_and_is_the_largest_for_any_n0():
    assert exact_rate_of_robust(3, 3, 0.05) == pytest.approx(0.0520, abs=5e-5)
    for n, lam in product((1, 7, 20, 100, 1000, 12345), (0.001, 0.05, 0.5, 0.9)):
        chances = binom.pmf(math.ceil(n * (1 - lam)) - 1, np.arange(n), 1 - lam)
        assert robust_factor(n, lam) == pytest.approx(1 + lam * chances.max(), rel=1e-10)


def rate_under_correlation(procedure, rho, n=2000):
    """Nothing is real. Given the common factor, so many tests lie at their quantiles."""
    common = ndtri((np.arange(4000) + 0.5) / 4000)[:, None]
    z = np.sqrt(rho) * common + np.sqrt(1 - rho) * ndtri((np.arange(n) + 0.5) / n)
    return np.mean(Replicates(np.sort(2 * ndtr(-np.abs(z)), axis=1)).rejections(procedure) > 0)


@pytest.mark.parametrize(("rho", "too_high"), [(0.9, 0.018), (0.99, 0.038)])
def test_under_correlation_lambda_must_not_exceed_alpha(rho, too_high):
    given, default = (Procedure(ROBUST, 1, 0.01, lam) for lam in (0.05, None))
    assert rate_under_correlation(given, rho) == pytest.approx(too_high, abs=0.001)
    assert rate_under_correlation(default, rho) <= 0.01


def test_the_default_lambda_follows_alpha_everywhere(kfdr, summary):
    path = EXAMPLES / "hedenfalk_pvalues.tsv"
    for alpha, lam in ((0.01, 0.01), (0.05, 0.05), (0.2, 0.05)):
        found = summary(path, "-m", "robust", "-a", alpha)
        assert found["lambda"] == lam and len(found["guarantees"]) == 2
        compared = kfdr("compare", path, "-m", "robust", "-k", 1, "-a", alpha)
        assert compared.column("n_rejected") == [str(found["n_rejected"])]
    p = np.random.default_rng(0).random(500) ** 8
    choices = choices_of(RankedArray.of(p), p.size, Procedure(ROBUST))
    runs = [kfdr_cli.adjust(p, method="robust", alpha=a, lam=min(a, 0.05)) for a in choices.alphas]
    assert choices.rejected_by_alpha == [run.reject.sum() for run in runs]
    said = kfdr("adjust", path, "-m", "robust", "-a", 0.01, "--lambda", 0.05).err
    assert "if the tests are independent" in said and "correlated" not in said


def procedure_1(n, k, ranks):
    def excess(c, r):
        return n * c * binom.sf(k - 2, n - 1, c) - max(r, k) * ALPHA

    return np.array([brentq(excess, 0, 1, (r,), xtol=1e-18) for r in ranks])


def rho_of(size, n, k, cuts):
    F = 1 - np.maximum(1 - size * cuts, 0) ** (1 / size)
    return np.max(binom.sf(k - 2, n - 1, F) / binom.sf(k - 2, n - 1, cuts))


@pytest.mark.parametrize("sizes", list(combinations_with_replacement((1, 4, 30), 4)), ids=str)
@pytest.mark.parametrize(("k", "real"), [(1, 0), (1, 3), (2, 0), (2, 3), (3, 5)])
def test_weighted_groups_stay_within_rho(sizes, k, real):
    n = sum(sizes) + real
    cuts = procedure_1(n, k, range(1, len(sizes) + real + 1))
    nulls, chance = outcomes(cuts, sizes)
    scores, is_null = with_real(nulls, [0.0] * real)
    rate = k_fdr(Replicates(scores, n).rejections(Procedure(SARKAR_GUO, k)), is_null, chance, k)
    assert rate <= ALPHA * sum(sizes) / n * rho_of(max(sizes), n, k, cuts) * (1 + 1e-9)


@pytest.mark.parametrize(("n", "k"), [(10**6, 2), (10**6, 10), (10**6, 30), (5000, 5)])
def test_the_largest_unit_that_is_allowed(n, k):
    most = largest_unit_allowed(Procedure(SARKAR_GUO, k), n)
    cuts = procedure_1(n, k, range(k, 1500))
    assert rho_of(most, n, k, cuts) <= 1.1 < rho_of(most + 1, n, k, cuts)


def test_large_units_break_the_guarantee_and_are_warned_of(kfdr):
    """A null score never exceeds 1/10,000, so this is the outcome of every such study."""
    null = np.tile(np.arange(1, 10_001) / 10_000, 5)
    genes = [*np.repeat(range(5), 10_000), *range(5, 74)]
    pd.DataFrame({"gene": genes, "p": [*null, *[1e-12] * 69]}).to_csv("t.csv", index=False)
    flags = ["t.csv", "--unit", "gene", "--n-tests", 50_069]
    assert kfdr("adjust", *flags, "-k", 5, "--significant", "--summary", "s.json").code == 0
    assert load("s.json")["n_rejected"] == 74  # so the k-FDR is 5 / 74 = 0.0676
    assert codes(load("s.json")) == ["large-unit"] and load("s.json")["guarantees"] == []
    assert "[large-unit]" in kfdr("compare", *flags).err
    for safe in (["-k", 1], ["-k", 5, "-m", "bh"]):
        assert "Warning" not in kfdr("adjust", *flags, *safe, "--significant").err


@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_one_large_unit_takes_guo_romano_past_alpha(alpha):
    """By Simes' equality, a null unit of n rows passes a critical value c with chance n * c."""
    n = 2000
    frame = pd.DataFrame({"gene": "a", "p": np.linspace(0.001, 1, n)})
    settings = {"method": "guo-romano", "alpha": alpha}
    summary = kfdr_cli.annotate(frame, unit="gene", n_tests=n, **settings).attrs["kfdr"]
    exact = n * kfdr_cli.critical_values(n, **settings)[0]
    assert 1.02 * alpha < exact <= summary["guarantees"][0]["rate"] < 1.001 * exact


def test_co_expressed_genes_break_k_above_1(kfdr):
    rng, genes = np.random.default_rng(0), np.repeat(np.arange(1000), 3)
    scores = []
    for _ in range(3000):
        z = np.sqrt(0.2) * rng.standard_normal() + np.sqrt(0.8) * rng.standard_normal(genes.size)
        scores.append(np.sort(3 * Simes(2 * ndtr(-np.abs(z)), genes).least_ratios()))
    at_8, at_1 = (
        np.mean(Replicates(np.array(scores)).rejections(Procedure(SARKAR_GUO, k)) >= k)
        for k in (8, 1)
    )
    assert at_8 > 0.1 and at_1 <= ALPHA
    flags = [EXAMPLES / "simulated_pairs.tsv", "--unit", "gene_id"]
    assert "cis-eQTL" in kfdr("adjust", *flags, "-k", 8).err
    assert "cis-eQTL" not in kfdr("adjust", *flags).err


@pytest.mark.parametrize(("method", "low", "high"), [("bh", 0.03, 0.055), ("robust", 0.065, 0.085)])
def test_the_claim_on_supporting_rows_is_for_bh_alone(method, low, high):
    """Half of 20,000 genes have one real row among twenty. Its standard error is 0.002."""
    p = np.random.default_rng(0).random((20_000, 20))
    p[:10_000, 0] = 1e-12
    frame = pd.DataFrame({"gene": np.repeat(range(20_000), 20), "p": p.ravel()})
    rows = kfdr_cli.annotate(frame, unit="gene", method=method).dropna(subset="kfdr_unit")
    assert low < (rows["p"] > 1e-12).groupby(rows["gene"]).mean().mean() < high


@pytest.mark.parametrize("method", ["bonferroni", "holm"])
@pytest.mark.parametrize("positions", [(0, 1, 2, 9), (0, 1, 5, 6), (0, 4, 8, 9), (0, 1, 2, 3)])
def test_the_fwer_of_loci_that_the_data_choose(method, positions):
    """Three null variants, and a real one at the last position."""
    edges = [ALPHA * j / m for j in (1, 2, 3) for m in (1, 2, 3, 4)]
    fwer = 0
    for nulls, chance in zip(*outcomes(edges, [1] * 3), strict=True):
        p = np.append(nulls, 1e-9)
        leads = find_leads(p, np.zeros(4, int), np.array(positions), 1)
        simes = Simes(p, leads)
        order = simes.least_ratios().argsort()
        (count,) = Replicates(simes.least_ratios()[order][None], 4).rejections(
            Procedure(METHODS[method])
        )
        fwer += chance * (simes.groups[order[:count]] != leads[3]).any()
    assert 0 < fwer <= ALPHA * (1 + 1e-9)


@pytest.mark.parametrize("of_loci", [True, False])
@pytest.mark.parametrize("sizes", [(1, 1, 1, 1, 1), (1, 2, 3, 50), (9, 9, 9)], ids=str)
def test_the_bound_is_too_high_in_5_percent_at_most(of_loci, sizes):
    v, n = np.arange(1, 7), sum(sizes)
    limits = np.append(0.025, gamma.ppf(0.05 / (v * (v + 1)), v)[1:]) if of_loci else 0.05 * v
    nulls, chance = outcomes(limits[: len(sizes)] / n, sizes)
    counts = np.ones(len(sizes), bool)
    too_high = [real_at_least(n * np.sort(one), counts, of_loci)[-1] > 0 for one in nulls]
    assert 0.02 < chance @ too_high <= 0.05 * (1 + 1e-9)


def test_compare_says_that_its_expected_false_differ_in_pi0(kfdr):
    path = EXAMPLES / "hedenfalk_pvalues.tsv"
    assert "cannot be compared" in kfdr("compare", path).err
    assert "cannot be compared" in " ".join(kfdr("compare", path, "--format", "table").text.split())
    assert "cannot be compared" not in kfdr("compare", path, "-m", "bh,by").err
