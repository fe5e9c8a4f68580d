"""The ways to relabel the samples, and the t statistic of every feature under any of them.

Features are in rows, none of them constant, and the first `n_a` columns are the first group. The
values are held on a grid on which every sum over samples is exact, so that a matrix product gives
the same bits in any order: whatever the batch, the threads or the BLAS.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, combinations, islice, product

import numpy as np

from kfdr_cli.arrays import Floats, Ints, Map
from kfdr_cli.errors import DataError, flag

MOST_ASSIGNMENTS = 1_000_000  # for "all"


@dataclass(frozen=True)
class Labellings:
    """Ways to choose the first group: all of them, or `drawn` at random with replacement."""

    n_a: int
    n_b: int
    drawn: int | None = None
    seed: int = 0
    blocks: tuple[int, ...] | None = None  # of each sample; each keeps its number of either group

    def all_if_fewer(self) -> "Labellings":
        """Drawing more labellings than there are would only add noise."""
        if self.drawn is None and self.possible > MOST_ASSIGNMENTS:
            raise DataError(
                f"groups of {self.n_a} and {self.n_b} have more than {MOST_ASSIGNMENTS:,} label "
                f"assignments, the limit for 'all'; give {flag('--permutations')} a number"
            )
        return replace(self, drawn=None) if self.possible <= self.size else self

    @property
    def possible(self) -> int:
        return math.prod(math.comb(len(members), chosen) for members, chosen in self._blocks())

    def _blocks(self) -> list[tuple[list[int], int]]:
        """Each block's samples, and how many of them are in the first group."""
        blocks = np.array(self.blocks or [0] * (self.n_a + self.n_b))
        members = (np.flatnonzero(blocks == block).tolist() for block in np.unique(blocks))
        return [(own, sum(sample < self.n_a for sample in own)) for own in members]

    @property
    def possible_splits(self) -> int:
        """How many differ in |t|: swapping two equal groups changes only its sign."""
        mirrored = all(chosen in (0, len(own), len(own) / 2) for own, chosen in self._blocks())
        return self.possible // (2 if mirrored else 1)

    @property
    def size(self) -> int:
        return self.drawn or self.possible

    @property
    def splits(self) -> int:
        return min(self.size, self.possible_splits)

    def batches(self, rows: int) -> Iterator[Floats]:
        """Rows of ones and zeros. The labellings do not depend on how many come at a time."""
        samples = self.n_a + self.n_b
        blocks = self._blocks()
        rng = np.random.default_rng(self.seed)
        every = iter(()) if self.drawn else product(*(combinations(*block) for block in blocks))
        for start in range(0, self.size, rows):
            count = min(rows, self.size - start)
            if self.drawn:
                keys = rng.random((count, samples))
                chosen = np.hstack(
                    [np.take(own, keys[:, own].argsort(axis=1)[:, :n]) for own, n in blocks]
                )
            else:
                chosen = np.array([list(chain(*picks)) for picks in islice(every, count)])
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
        """Turns counts into p-values. A sample counts the observed one too, so that none is 0."""
        extra = 1 if self.drawn else 0
        return (counts + extra) / (self.size * per_labelling + extra)


BATCH_VALUES = 1 << 18  # statistics computed at once


def _standardised(x: Floats) -> tuple[Floats, Floats]:
    """Each row less one of its middle values, over a power of two. Little or nothing is rounded."""
    ordered = np.sort(x, axis=1)
    middle = ordered[:, x.shape[1] // 2]
    reach = np.maximum(ordered[:, -1] - middle, middle - ordered[:, 0])
    scale = np.ldexp(1.0, np.frexp(reach)[1])
    return (x - middle[:, None]) / scale[:, None], scale


class TStatistics:
    """What both kinds share. Only the `rows` of x are used, a few at a time, to spare memory."""

    df: int  # residual

    def __init__(self, x: Floats, n_a: int, rows: Ints | None, each: Map) -> None:
        used = np.arange(len(x)) if rows is None else rows
        self.size = used.size
        self._samples = x.shape[1]
        self._n_a = n_a
        self._grid = grid = 2.0 ** (self._samples.bit_length() - 53)
        self._x = np.empty((self._samples, self.size), order="F")
        self.mean_diff, self.t = np.empty((2, self.size))

        def fill(own: slice) -> None:
            values, scale = _standardised(self._prepared(x[used[own]]))
            with np.errstate(divide="ignore"):
                difference, self.t[own] = self._observe(values)
            self.mean_diff[own] = difference * scale
            self._x[:, own] = (np.rint(values / grid) * grid).T

        self._each = each
        self._for_all_features(fill)

    def _for_all_features(self, work: Callable[[slice], None]) -> None:
        step = max(BATCH_VALUES // 4 // self._samples, 1)
        list(self._each(work, (slice(at, at + step) for at in range(0, self.size, step))))

    def _prepared(self, x: Floats) -> Floats:
        return x

    def _observe(self, x: Floats) -> tuple[Floats, Floats]:
        """The difference between the groups, and t, with all their digits."""
        raise NotImplementedError

    def squared_t(self, labels: Floats, features: slice = slice(None)) -> Floats:
        """Gives t squared, a row for each labelling. It is infinite where only the groups vary."""
        raise NotImplementedError

    @cached_property
    def observed(self) -> Floats:
        return self.squared_t((np.arange(self._samples) < self._n_a)[None].astype(np.float64))[0]

    def batches(self, labellings: Labellings) -> Iterator[Floats]:
        return labellings.batches(max(BATCH_VALUES // max(self.size, 100), 4))


class TwoGroups(TStatistics):
    """Welch's t, or that with a pooled variance."""

    def __init__(
        self,
        x: Floats,
        n_a: int,
        statistic: str = "welch",
        rows: Ints | None = None,
        each: Map = map,
    ) -> None:
        self._n_b = n_b = x.shape[1] - n_a
        self.df = n_a + n_b - 2
        pooled = (1 / n_a + 1 / n_b) / (n_a + n_b - 2)
        welch = 1 / (n_a * (n_a - 1)), 1 / (n_b * (n_b - 1))
        self._weights = welch if statistic == "welch" else (pooled, pooled)
        super().__init__(x, n_a, rows, each)
        self._noise = 4 * self._samples * self._grid * max(self._weights)

    def _observe(self, x: Floats) -> tuple[Floats, Floats]:
        a, b = x[:, : self._n_a], x[:, self._n_a :]
        difference = a.mean(axis=1) - b.mean(axis=1)
        spread = [(g - g[:, :1]).var(axis=1) * g.shape[1] for g in (a, b)]
        return difference, difference / np.sqrt(np.dot(self._weights, spread))

    @cached_property
    def _sums(self) -> tuple[Floats, Floats, Floats]:
        """The squares, and the totals of values and squares. They wait until x can be let go of."""
        squares = np.empty_like(self._x)
        total, total_squares = np.empty((2, self.size))

        def fill(own: slice) -> None:
            squares[:, own] = np.rint(self._x[:, own] ** 2 / self._grid) * self._grid
            total[own], total_squares[own] = self._x[:, own].sum(0), squares[:, own].sum(0)

        self._for_all_features(fill)
        return squares, total, total_squares

    def squared_t(self, labels: Floats, features: slice = slice(None)) -> Floats:
        n_a, n_b = self._n_a, self._n_b
        squares, total, total_squares = self._sums
        sum_a, within_a = labels @ self._x[:, features], labels @ squares[:, features]
        sum_b, within_b = total[features] - sum_a, total_squares[features] - within_a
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


class WithinBlocks(TStatistics):
    """The t for the group in a linear model with an effect for each block. For pairs, the paired t.

    With g the label less its block's mean: the difference is g.x / g.g, and it takes (g.x)**2 / g.g
    from the sum of squares within blocks. Shuffling within blocks changes only g.x.
    """

    def __init__(
        self, x: Floats, n_a: int, blocks: Sequence[int], rows: Ints | None = None, each: Map = map
    ) -> None:
        _, self._first, self._block = np.unique(blocks, return_index=True, return_inverse=True)
        self._members = (self._block == np.arange(self._first.size)[:, None]).astype(np.float64)
        self._sizes = self._members.sum(axis=1)
        shares = self._members[:, :n_a].sum(axis=1) / self._sizes
        self._g = (np.arange(x.shape[1]) < n_a) - shares[self._block]
        self._gg = self._g @ self._g
        self.df = x.shape[1] - self._first.size - 1
        super().__init__(x, n_a, rows, each)
        totals = self._members @ self._x
        self._expected = (shares[:, None] * totals).sum(axis=0)  # of the first group's sum
        self._within = np.einsum("ij,ij->j", self._x, self._x) - (
            totals**2 / self._sizes[:, None]
        ).sum(axis=0)
        self._noise = 16 * self._samples * self._grid

    def _prepared(self, x: Floats) -> Floats:
        """Subtracts one value of each block, so that large block effects cost no digits."""
        return x - x[:, self._first[self._block]]

    def _observe(self, x: Floats) -> tuple[Floats, Floats]:
        x = x - (x @ self._members.T / self._sizes)[:, self._block]
        difference = x @ self._g / self._gg
        residual = ((x - difference[:, None] * self._g) ** 2).sum(axis=1)
        residual[residual < 1e-28] = 0.0
        return difference, difference / np.sqrt(residual / self.df / self._gg)

    def squared_t(self, labels: Floats, features: slice = slice(None)) -> Floats:
        explained = (labels @ self._x[:, features] - self._expected[features]) ** 2 / self._gg
        residual = self._within[features] - explained
        residual[residual < self._noise] = 0.0
        with np.errstate(divide="ignore"):
            return self.df * explained / residual
