"""Permutation p-values: the share of the relabellings' t statistics that reach the observed."""

from dataclasses import replace

import numpy as np

from kfdr_cli.arrays import Floats, Ints, Map
from kfdr_cli.stats.resampling.draws import Draws, Tails
from kfdr_cli.stats.resampling.labellings import Labellings
from kfdr_cli.stats.resampling.t_statistics import TStatistics

TOLERANCE = 1e-12  # statistics this close are equal


def tie_thresholds(squared_t: Floats) -> Floats:
    """What a squared statistic must be to count as reaching these."""
    return np.maximum(np.sqrt(squared_t) * (1 - TOLERANCE) - TOLERANCE, 0.0) ** 2


def permutation_pvalues(
    test: TStatistics, labellings: Labellings, pooled: bool, each: Map = map
) -> Floats:
    """The share of null statistics that reach each feature's: of all features, or of its own."""
    if pooled:
        return pooled_draws(test, labellings, 0, each)[0]
    thresholds = tie_thresholds(test.observed)

    def count(labels: Floats) -> Ints:
        return np.count_nonzero(test.squared_t(labels) >= thresholds, axis=0)

    return labellings.pvalues(sum(each(count, test.batches(labellings)), np.zeros(test.size)), 1)


def pooled_draws(
    test: TStatistics, labellings: Labellings, depth: int, each: Map = map
) -> tuple[Floats, Draws]:
    """The pooled p-values, and each labelling as a draw, of which `depth` p-values are kept."""
    thresholds = tie_thresholds(test.observed)
    order = np.argsort(thresholds)
    ascending = thresholds[order]
    tails = Tails.join(
        each(
            lambda labels: Tails.of(test.squared_t(labels), ascending, depth),
            test.batches(labellings),
        )
    )
    p = np.empty(test.size)
    p[order] = labellings.pvalues(tails.reaching, test.size)
    draws = tails.as_draws(ascending, p[order])
    return p, draws if labellings.drawn else replace(draws, observed=np.sort(p))


def fresh_runs(test: TStatistics, like: Labellings, runs: int, each: Map = map) -> Floats:
    """The sorted pooled p-values of many other runs like this one, a row for each.

    Every assignment's counts are found once, and a run is a weighted sum of them.
    """
    pool = like.pool()
    rng = np.random.default_rng([like.seed, 1])
    weights = rng.multinomial(like.size, np.full(pool.size, 1 / pool.size), runs)
    ascending = np.sort(tie_thresholds(test.observed))

    def count(labels: Floats) -> Floats:
        null = np.sort(test.squared_t(labels), axis=1)
        return test.size - np.array([row.searchsorted(ascending) for row in null], np.float64)

    totals = np.zeros((runs, test.size))
    done = 0
    for counts in each(count, test.batches(pool)):
        totals += weights[:, done : done + len(counts)].astype(np.float64) @ counts
        done += len(counts)
    return like.pvalues(totals[:, ::-1], test.size)
