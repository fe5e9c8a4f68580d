"""Two-sample t statistics under relabellings of the samples, and the p-values they give."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, islice

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.errors import DataError
from kfdr_cli.stats.batches import Map
from kfdr_cli.stats.draws import Draws, Tails

MOST_ASSIGNMENTS = 1_000_000  # for "all"
BATCH_VALUES = 1 << 18  # statistics computed at once
TOLERANCE = 1e-12  # statistics this close are equal


@dataclass(frozen=True)
class Labellings:
    """Ways to choose the first group: all of them, or `drawn` at random with replacement."""

    n_a: int
    n_b: int
    drawn: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.drawn is None and self.possible > MOST_ASSIGNMENTS:
            raise DataError(
                f"groups of {self.n_a} and {self.n_b} have more than {MOST_ASSIGNMENTS:,} label "
                "assignments, the limit for 'all'; give --permutations a number"
            )

    @property
    def possible(self) -> int:
        return math.comb(self.n_a + self.n_b, self.n_a)

    @property
    def size(self) -> int:
        return self.drawn or self.possible

    @property
    def splits(self) -> int:
        """At most this many differ in |t|: swapping two equal groups changes only its sign."""
        return min(self.size, self.possible // (2 if self.n_a == self.n_b else 1))

    def batches(self, rows: int) -> Iterator[Floats]:
        """Rows of ones and zeros. The labellings do not depend on how many come at a time."""
        samples = self.n_a + self.n_b
        every, rng = combinations(range(samples), self.n_a), np.random.default_rng(self.seed)
        for start in range(0, self.size, rows):
            count = min(rows, self.size - start)
            if self.drawn:
                chosen = rng.random((count, samples)).argsort(axis=1)[:, : self.n_a]
            else:
                chosen = np.array(list(islice(every, count)))
            labels = np.zeros((count, samples))
            np.put_along_axis(labels, chosen, 1.0, axis=1)
            yield labels

    def pool(self) -> "Labellings":
        """Every assignment; or, where there are too many, a large sample that stands in."""
        stand_in = 20_000
        return replace(
            self, drawn=stand_in if self.possible > stand_in else None, seed=self.seed + 1
        )

    def pvalues(self, counts: Ints | Floats, per_labelling: int) -> Floats:
        """A sample counts the observed statistic too, so that no p-value is 0."""
        extra = 1 if self.drawn else 0
        return (counts + extra) / (self.size * per_labelling + extra)


def _standardised(x: Floats) -> tuple[Floats, Floats]:
    """Each row less one of its middle values, over a power of two. Little or nothing is rounded."""
    centred = x - np.sort(x, axis=1)[:, x.shape[1] // 2, None]
    scale = np.ldexp(1.0, np.frexp(np.abs(centred).max(axis=1))[1])
    return centred / scale[:, None], scale


class TwoGroups:
    """Features in rows, none of them constant; the first `n_a` columns are the first group."""

    def __init__(self, x: Floats, n_a: int, statistic: str = "welch") -> None:
        self.size, samples = x.shape
        self._n_a, self._n_b = n_a, n_b = n_a, samples - n_a
        pooled = (1 / n_a + 1 / n_b) / (samples - 2)
        welch = 1 / (n_a * (n_a - 1)), 1 / (n_b * (n_b - 1))
        self._weights = welch if statistic == "welch" else (pooled, pooled)

        x, scale = _standardised(x)
        a, b = x[:, :n_a], x[:, n_a:]
        difference = a.mean(axis=1) - b.mean(axis=1)
        spread = [(g - g[:, :1]).var(axis=1) * g.shape[1] for g in (a, b)]
        self.mean_diff = difference * scale
        with np.errstate(divide="ignore"):
            self.t = difference / np.sqrt(np.dot(self._weights, spread))

        # On this grid every sum over samples is exact, so a matrix product gives the same bits
        # in any order: whatever the batch, the threads or the BLAS.
        grid = 2.0 ** (samples.bit_length() - 53)
        self._x = np.ascontiguousarray((np.rint(x / grid) * grid).T)
        self._squares = np.rint(self._x**2 / grid) * grid
        self._totals = self._x.sum(axis=0), self._squares.sum(axis=0)
        self._noise = 4 * samples * grid * max(self._weights)
        self.observed = self.squared_t(np.array([[1.0] * n_a + [0.0] * n_b]))[0]

    def squared_t(self, labels: Floats, features: slice = slice(None)) -> Floats:
        """A row for each labelling. Infinite where neither group varies."""
        n_a, n_b = self._n_a, self._n_b
        sum_a, within_a = labels @ self._x[:, features], labels @ self._squares[:, features]
        sum_b, within_b = self._totals[0][features] - sum_a, self._totals[1][features] - within_a
        for sums, within, n, weight in zip(
            (sum_a, sum_b), (within_a, within_b), (n_a, n_b), self._weights, strict=True
        ):
            within -= sums * sums / n
            within *= weight
            sums /= n
        within_a += within_b
        within_a[within_a < self._noise] = 0.0
        sum_a -= sum_b
        sum_a *= sum_a
        with np.errstate(divide="ignore"):
            sum_a /= within_a
        return sum_a

    def batches(self, labellings: Labellings) -> Iterator[Floats]:
        return labellings.batches(max(BATCH_VALUES // max(self.size, 100), 4))


def tie_thresholds(squared_t: Floats) -> Floats:
    """What a squared statistic must be to count as reaching these."""
    return np.maximum(np.sqrt(squared_t) * (1 - TOLERANCE) - TOLERANCE, 0.0) ** 2


def permutation_pvalues(
    test: TwoGroups, labellings: Labellings, pooled: bool, each: Map = map
) -> Floats:
    """The share of null statistics that reach each feature's: of all features, or of its own."""
    if pooled:
        return pooled_draws(test, labellings, 0, each)[0]
    thresholds = tie_thresholds(test.observed)

    def count(labels: Floats) -> Ints:
        return np.count_nonzero(test.squared_t(labels) >= thresholds, axis=0)

    return labellings.pvalues(sum(each(count, test.batches(labellings)), np.zeros(test.size)), 1)


def pooled_draws(
    test: TwoGroups, labellings: Labellings, depth: int, each: Map = map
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


def fresh_runs(test: TwoGroups, like: Labellings, runs: int, each: Map = map) -> Floats:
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

    totals, done = np.zeros((runs, test.size)), 0
    for counts in each(count, test.batches(pool)):
        totals += weights[:, done : done + len(counts)].astype(np.float64) @ counts
        done += len(counts)
    return like.pvalues(totals[:, ::-1], test.size)
