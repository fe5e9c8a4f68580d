from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import ttest_ind

from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.resampling import t_statistics
from kfdr_cli.stats.resampling.permutation import fresh_runs
from kfdr_cli.stats.resampling.t_statistics import Labellings, TwoGroups
from tests.support import permutation_pvalues


def exact_squared_t(row, chosen, statistic):
    a = [Fraction(row[i]) for i in chosen]
    b = [Fraction(row[i]) for i in range(len(row)) if i not in chosen]
    means = [sum(group) / len(group) for group in (a, b)]
    within = [
        sum((x - mean) ** 2 for x in group) for group, mean in zip((a, b), means, strict=True)
    ]
    if statistic == "welch":
        variance = sum(w / (len(g) * (len(g) - 1)) for w, g in zip(within, (a, b), strict=True))
    else:
        variance = sum(within) / (len(row) - 2) * (Fraction(1, len(a)) + Fraction(1, len(b)))
    return (means[0] - means[1]) ** 2 / variance if variance else float("inf")


KINDS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "tied": lambda rng, shape: rng.integers(0, 3, shape) + np.eye(1, shape[1]) * 3,
    "two values": lambda rng, shape: rng.permuted(
        np.arange(shape[1]) // 4 * np.ones(shape), axis=1
    ),
    "mean 1e8": lambda rng, shape: 1e8 + rng.normal(size=shape),
    "tiny": lambda rng, shape: 1e-200 * rng.normal(size=shape),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("statistic", ["welch", "pooled"])
@pytest.mark.parametrize(("n_a", "n_b"), [(2, 3), (4, 4), (5, 3)])
def test_p_values_are_those_of_exact_enumeration(kind, statistic, n_a, n_b):
    x = KINDS[kind](np.random.default_rng(n_a), (8, n_a + n_b))
    every = list(combinations(range(n_a + n_b), n_a))
    null = np.array(
        [[exact_squared_t(row, chosen, statistic) for chosen in every] for row in x], object
    )
    test = TwoGroups(x, n_a, statistic)
    np.testing.assert_allclose(test.t**2, null[:, 0].astype(float), rtol=1e-11, atol=1e-25)
    own, pooled = (permutation_pvalues(test, Labellings(n_a, n_b), pool) for pool in (False, True))
    assert own.tolist() == [np.mean(row >= row[0]) for row in null]
    assert pooled.tolist() == [np.mean(null >= row[0]) for row in null]


@pytest.mark.parametrize("statistic", ["welch", "pooled"])
@pytest.mark.parametrize("mean", [0, 1e8])
def test_t_is_scipys(statistic, mean):
    x = np.random.default_rng(0).normal(size=(50, 11)) + mean
    centred = x - mean  # exactly; SciPy itself loses digits to a large mean
    expected = ttest_ind(centred[:, :4], centred[:, 4:], axis=1, equal_var=statistic == "pooled")
    np.testing.assert_allclose(TwoGroups(x, 4, statistic).t, expected.statistic, rtol=1e-11)


@pytest.mark.parametrize("pooled", [True, False])
def test_a_seed_gives_the_same_p_values_for_any_batch_and_threads(monkeypatch, pooled):
    test = TwoGroups(np.random.default_rng(0).normal(size=(300, 23)).round(1), 10)
    expected = permutation_pvalues(test, Labellings(10, 13, 200, 7), pooled)
    monkeypatch.setattr(t_statistics, "BATCH_VALUES", 2000)
    assert (
        permutation_pvalues(test, Labellings(10, 13, 200, 7), pooled, Runtime(3).map).tolist()
        == expected.tolist()
    )
    assert (
        permutation_pvalues(test, Labellings(10, 13, 200, 8), pooled).tolist() != expected.tolist()
    )


def test_a_sample_counts_the_observed_statistic_once_more():
    test = TwoGroups(
        np.array([[0.0] * 20 + [9.0] * 20]) + np.random.default_rng(0).random((3, 40)), 20
    )
    assert permutation_pvalues(test, Labellings(20, 20, 99), False).tolist() == [1 / 100] * 3
    assert permutation_pvalues(test, Labellings(20, 20, 99), True).tolist() == [1 / 298] * 3


def test_fresh_runs_vary_as_real_reruns_do():
    test = TwoGroups(np.random.default_rng(0).normal(size=(20, 9)), 4)
    reruns = np.sort([permutation_pvalues(test, Labellings(4, 5, 50, s), True) for s in range(600)])
    draws = fresh_runs(test, Labellings(4, 5, 50), 600)
    spread = reruns.std(axis=0)
    assert (np.abs(draws.mean(axis=0) - reruns.mean(axis=0)) < 4 * spread * np.sqrt(2 / 600)).all()
    np.testing.assert_allclose(draws.std(axis=0), spread, rtol=4 / np.sqrt(600))
