"""Permutation p-values: the share of the relabellings' t statistics that reach the observed."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from kfdr_cli.arrays import Floats, Ints, Map, Ranked
from kfdr_cli.stats.resampling.bound import DEEPEST, StudentTail, limits, slopes
from kfdr_cli.stats.resampling.draws import Draws, Tails, counted_at, largest_in_rows
from kfdr_cli.stats.resampling.t_statistics import Labellings, TStatistics

TOLERANCE = 1e-12  # statistics this close are equal


def tie_thresholds(squared_t: Floats) -> Floats:
    """What a squared statistic must be to count as reaching these."""
    return np.maximum(np.sqrt(squared_t) * (1 - TOLERANCE) - TOLERANCE, 0.0) ** 2


class Slopes:
    """Show it the largest squared t of every labelling, in any order. It keeps m_b of each."""

    def __init__(self, test: TStatistics, labellings: Labellings) -> None:
        self._tail = StudentTail(test.df)
        self._found: list[float] = []
        self.q = self._tail(test.observed)
        if labellings.drawn:  # or else the observed one is among them
            self.see(largest_in_rows(test.observed[None].copy(), DEEPEST))

    def see(self, largest: Floats) -> None:
        self._found.extend(slopes(self._tail(largest)).tolist())

    def limits(self) -> Floats:
        return limits(self._found, self.q.size)


def per_feature_pvalues(
    test: TStatistics, labellings: Labellings, each: Map = map, for_bound: Slopes | None = None
) -> Floats:
    """Gives each feature the share of its own null statistics that reach it."""
    thresholds = tie_thresholds(test.observed)

    def count(labels: Floats) -> Ints:
        null = test.squared_t(labels)
        reaching = np.count_nonzero(null >= thresholds, axis=0)
        if for_bound:
            for_bound.see(largest_in_rows(null, DEEPEST))
        return reaching

    return labellings.pvalues(sum(each(count, test.batches(labellings)), np.zeros(test.size)), 1)


def pooled_draws(
    test: TStatistics,
    labellings: Labellings,
    depth: int,
    each: Map = map,
    for_bound: Slopes | None = None,
) -> tuple[Floats, Draws]:
    """The pooled p-values, and each labelling as a draw, of which `depth` p-values are kept."""
    thresholds = tie_thresholds(test.observed)
    order = np.argsort(thresholds)
    ascending = thresholds[order]

    def tails_of(labels: Floats) -> Tails:
        if not for_bound:
            return Tails.of(test.squared_t(labels), ascending, depth)
        reaching, largest = Tails.of(test.squared_t(labels), ascending, max(depth, DEEPEST))
        for_bound.see(largest[:, :DEEPEST])
        return Tails(reaching, largest[:, :depth].copy())

    tails = Tails.join(each(tails_of, test.batches(labellings)))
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


# Below, the statistics of the relabellings are ranked against the null that they make up together.
# Each is part of that null, so nothing is added to its count.
HELD_VALUES = 1 << 20  # statistics ranked against the null at once


def reaching_in_pool(null: Ranked, squared_t: Floats) -> Ints:
    """Counts, for each of these statistics, how many of the whole sorted null reach it.

    This is `null.size - np.searchsorted(null, thresholds)`. The thresholds are looked up roughly
    in order, so that the null is read once, a chunk at a time.
    """
    thresholds = tie_thresholds(squared_t).ravel()
    # A sort is several times as quick as an argsort, so each carries its index in its last bits.
    index_bits = (1 << thresholds.size.bit_length()) - 1
    rough = thresholds.view(np.int64) & ~index_bits | np.arange(thresholds.size)
    rough.sort()
    order = rough & index_bits
    wanted = thresholds[order]
    below = np.zeros(thresholds.size, np.int64)
    for _, chunk in null.chunks():
        lowest, highest = chunk[[0, -1]].view(np.int64)
        start = rough.searchsorted(lowest & ~index_bits)
        stop = rough.searchsorted(highest | index_bits, "right")
        below[start:stop] += chunk.searchsorted(wanted[start:stop])
        below[stop:] += chunk.size
    reaching = np.empty_like(below)
    reaching[order] = null.size - below
    return reaching.reshape(squared_t.shape)


def reaching_in_own_column(squared_t: Floats) -> Ints:
    """Counts, for each statistic, how many of its own feature's reach it. Rows are labellings."""
    below = [np.sort(own).searchsorted(tie_thresholds(own)) for own in squared_t.T]
    return len(squared_t) - np.transpose(below)


def feature_blocks(test: TStatistics, labellings: Labellings) -> list[range]:
    """Splits the features into blocks that can be held for every labelling."""
    width = max(HELD_VALUES // labellings.size, 1)
    return [range(at, min(at + width, test.size)) for at in range(0, test.size, width)]


def own_null(test: TStatistics, labellings: Labellings, features: range) -> Floats:
    """The squared t of some features, with a row for each labelling."""
    columns = slice(features.start, features.stop)
    return np.vstack([test.squared_t(labels, columns) for labels in labellings.batches(4096)])


def per_feature_draws(
    test: TStatistics, labellings: Labellings, depth: int, each: Map = map
) -> tuple[Floats, Draws]:
    """Works as `pooled_draws`, for the per-feature null. `each` is given blocks of features.

    Random labellings are ranked together with the observed one. Otherwise no draw could reach
    the smallest p-value that the data can, and that p-value would be rejected for free.
    """
    total = labellings.size + bool(labellings.drawn)

    def rank(features: range) -> tuple[Ints, Ints]:
        null = own_null(test, labellings, features)
        observed = test.observed[features]
        if labellings.drawn:
            reaching = reaching_in_own_column(np.vstack((observed, null)))
            return reaching[0], reaching[1:]
        return (null >= tie_thresholds(observed)).sum(axis=0), reaching_in_own_column(null)

    counts = []
    histogram = np.zeros(total + 1, np.int64)
    smallest = np.empty((labellings.size, 0), np.int64)
    for observed, reaching in each(rank, feature_blocks(test, labellings)):
        counts.append(observed)
        histogram += np.bincount(reaching.ravel(), minlength=total + 1)
        smallest = np.sort(np.hstack((smallest, reaching)), axis=1)[:, :depth]
    p = np.concatenate(counts) / total
    N = counted_at(np.arange(total + 1) / total, histogram.cumsum())
    return p, Draws(smallest / total, N, observed=None if labellings.drawn else np.sort(p))


def draws_from_families(sorted_p: Iterable[Floats], total: int, pooled: bool, depth: int) -> Draws:
    """Draws of which each is to be tested in its turn. Every p-value is a count over `total`."""
    smallest = []
    histogram = np.zeros(1 if pooled else total + 1, np.int64)
    for p in sorted_p:
        smallest.append(p[:, :depth].copy())
        if not pooled:
            histogram += np.bincount(
                np.rint(p * total).astype(np.int64).ravel(), minlength=total + 1
            )
    tails = np.vstack(smallest)
    if pooled:  # a pooled p-value is the share of all the draws' p-values at or below it
        return Draws(tails, lambda p: np.rint(p * total), observed=tails)
    N = counted_at(np.arange(total + 1) / total, histogram.cumsum())
    return Draws(tails, N, observed=tails)
