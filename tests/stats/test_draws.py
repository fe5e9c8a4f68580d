"""The two methods that use draws, against the slow version and SciPy's t statistics."""

from itertools import combinations

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import ttest_ind

import kfdr_cli.stats.resampling.draws
from kfdr_cli import adjust
from kfdr_cli.arrays import RankedArray
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures import cuts, steps
from kfdr_cli.stats.procedures.methods import RESAMPLED, WESTFALL_YOUNG, Procedure
from kfdr_cli.stats.procedures.rounding import decode
from kfdr_cli.stats.resampling import permutation
from kfdr_cli.stats.resampling.draws import TableDraws, matrix_draws, unit_rows
from kfdr_cli.stats.resampling.permutation import pooled_draws
from kfdr_cli.stats.resampling.t_statistics import Labellings, TwoGroups
from tests.reference import slow
from tests.support import adjust_array, permutation_pvalues


@pytest.fixture(autouse=True)
def short_stretches(monkeypatch):
    """So that a search which skipped a stretch wrongly would show on a small family."""
    monkeypatch.setattr(cuts, "STRETCH", 3)
    monkeypatch.setattr(steps, "STRETCH", 3)
    monkeypatch.setattr(permutation, "HELD_VALUES", 200)


def padj(method, k, p, draws):
    codes, counts = adjust_array(Procedure(method, k, 0.3, draws=draws), p)
    assert counts.n_rejected == np.count_nonzero(decode(codes) <= 0.3)
    return decode(codes)


@pytest.mark.parametrize("seed", range(20))
def test_tables_with_ties(seed):
    rng = np.random.default_rng(seed)
    p, *others = (rng.random((13, 25)) ** rng.uniform(0.5, 3, (13, 1))).round(2)
    tables = TableDraws(p, 6)
    for draw in others:
        tables.add(RankedArray(np.sort(draw)))
    for k in (1, 2, 6):
        expected = slow.resampled(p, others, k, uniform=False)
        assert padj(RESAMPLED, k, p, tables.draws()) == pytest.approx(expected, 1e-9)
        assert padj(WESTFALL_YOUNG, k, p, tables.draws()) == pytest.approx(
            slow.westfall_young(p, others, k), 1e-9
        )


@pytest.mark.filterwarnings("ignore:Precision loss")
@pytest.mark.parametrize("pooled", [True, False])
@pytest.mark.parametrize("drawn", [None, 30])
@pytest.mark.parametrize("seed", range(4))
def test_permutations_with_ties(seed, drawn, pooled):
    rng = np.random.default_rng(seed)
    x = rng.integers(0, 6, (15, 7)) + rng.integers(0, 4, 7) + 3.0 * (np.arange(7) < 3)
    labellings = Labellings(3, 4, drawn, seed)
    every = [np.isin(range(7), chosen) for chosen in combinations(range(7), 3)]
    labels = [every[0], *(next(labellings.batches(30)) == 1)] if drawn else every
    t = np.abs([ttest_ind(x[:, a], x[:, ~a], axis=1, equal_var=False)[0] for a in labels]).round(9)

    test = TwoGroups(x, 3)
    p, draws = (pooled_draws if pooled else permutation.per_feature_draws)(test, labellings, 5)
    assert p.tolist() == permutation_pvalues(test, labellings, pooled).tolist()
    if pooled:  # a draw's p-value is at most the observed one if its |t| reaches the observed
        null = t[1:] if drawn else t
        counts = np.array([[np.sum(null >= one) for one in row] for row in t])
        ranked = (counts + bool(drawn)) / (null.size + bool(drawn))
    else:
        ranked = np.array([np.mean(t >= row, axis=0) for row in t])
    assert p.tolist() == ranked[0].tolist()
    for k in (1, 3, 5):
        expected = slow.resampled(p, ranked[1:] if drawn else ranked, k)
        assert padj(RESAMPLED, k, p, draws) == pytest.approx(expected, 1e-9)
        assert padj(WESTFALL_YOUNG, k, p, draws) == pytest.approx(
            slow.westfall_young(p, ranked[1:], k), 1e-9
        )


def test_the_smallest_per_feature_p_value_is_not_rejected_for_free():
    """Of 500 null features, some are most extreme in the observed labelling, as in any other."""
    test = TwoGroups(np.random.default_rng(0).normal(size=(500, 20)), 10)
    p, draws = permutation.per_feature_draws(test, Labellings(10, 10, 99), 1)
    assert p.min() == 0.01 and padj(WESTFALL_YOUNG, 1, p, draws).min() > 0.9


def test_the_matrix_draws_are_those_of_the_definition(monkeypatch):
    rng = np.random.default_rng(0)
    x, p = rng.normal(size=(30, 6)) + rng.normal(size=6), (rng.random(32) ** 3).round(3)
    z = x - x.mean(axis=1, keepdims=True)
    z /= np.sqrt((z**2).sum(axis=1, keepdims=True))
    u = np.random.default_rng(7).standard_normal((40, 8))  # two tests are not in the matrix
    null = 2 * ndtr(-np.abs(np.hstack((u[:, :6] @ z.T, u[:, 6:]))))
    for batch, threads in ((1 << 18, 1), (100, 3)):
        monkeypatch.setattr(kfdr_cli.stats.resampling.draws, "BATCH_VALUES", batch)
        draws = matrix_draws(unit_rows(x), p, 40, 7, 4, Runtime(threads).map)
        assert padj(RESAMPLED, 4, p, draws) == pytest.approx(slow.resampled(p, null, 4), 1e-9)
        assert padj(RESAMPLED, 1, p, draws).tolist() == adjust(p, method="bh").padj.tolist()
        assert (padj(RESAMPLED, 4, p, draws) <= adjust(p, method="bh", k=4).padj).all()


def test_independent_features_in_many_samples_come_close_to_procedure_1():
    rng = np.random.default_rng(0)
    p = 2 * ndtr(-np.abs(rng.normal(size=2000) + 2.5 * (np.arange(2000) < 100)))
    draws = matrix_draws(unit_rows(rng.normal(size=(2000, 2000))), p, 2000, 0, 20)
    ours = adjust_array(Procedure(RESAMPLED, 20, draws=draws), p)[1]
    first = adjust(p, k=20).summary["n_rejected"]
    assert ours.bh_rejected < 0.6 * first < 0.9 * first <= ours.n_rejected <= first + 2
