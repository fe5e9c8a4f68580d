"""Draws: whole families of null p-values that are correlated as the user's tests are.

With B draws, V_b(p) is the number of p-values at or below p in draw b, and

    N(p) = the sum of V_b(p) over all draws
    S(p) = the same sum over the draws with V_b(p) >= k

N - S comes from the draws with fewer than k, so it takes only each draw's k smallest p-values.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kfdr_cli.arrays import Bools, Floats, Ints, Map, RankedArray


@dataclass(frozen=True, eq=False)
class Draws:
    smallest: Floats  # a row for each draw: its smallest p-values, ascending
    N: Callable[[Floats], Floats]
    uniform: bool = True  # whether a null p-value is known to be uniform
    # If the family being tested is itself one of the draws: its sorted p-values. With a row for
    # each, several families are tested at once.
    observed: Floats | None = None
    _by_k: dict[int, tuple[Floats, Floats]] = field(default_factory=dict)

    @classmethod
    def none(cls, depth: int) -> "Draws":
        """Gives the draws of a family with no tests."""
        return cls(np.empty((0, depth)), np.zeros_like)

    @property
    def B(self) -> int:
        return len(self.smallest)

    def _sorted(self, k: int) -> tuple[Floats, Floats]:
        """Gives the k smallest p-values of all draws together, and their k-th, both sorted."""
        if k not in self._by_k:
            first_k = self.smallest[:, :k]
            self._by_k[k] = np.sort(first_k, axis=None), np.sort(self.smallest[:, k - 1])
        return self._by_k[k]

    def S(self, k: int, p: Floats) -> Floats:
        first_k, kth = self._sorted(k)
        # The sum of min(V_b, k), less k for each draw that has k or more.
        in_draws_below_k = first_k.searchsorted(p, "right") - k * kth.searchsorted(p, "right")
        return self.N(p) - in_draws_below_k

    @property
    def others(self) -> int:
        """The number of draws other than the observed family."""
        return self.B - (self.observed is not None)

    def others_with(self, k: int, p: Floats) -> Ints:
        """How many of those have V_b(p) >= k."""
        count = self._sorted(k)[1].searchsorted(p, "right")
        return count if self.observed is None else count - (self.observed[..., k - 1 : k] <= p)


def counted_at(p: Floats, counts: Ints | Floats) -> Callable[[Floats], Floats]:
    """N, from its values at the ascending p. Between them, for figures, it is a line."""
    points, values = p, counts.astype(np.float64)
    if p[0] > 0:
        points, values = np.append(0.0, points), np.append(0.0, values)
    return lambda at: np.interp(at, points, values)


def points_for(p: Floats) -> Floats:
    """Where to count N: at each observed p-value, and at enough others to draw a curve."""
    return np.union1d(p, np.geomspace(1e-12, 1, 600))


class Tails(NamedTuple):
    """What is kept of some draws of a statistic that is the more extreme the larger it is."""

    reaching: Ints  # how many statistics, in all these draws, reach each threshold
    largest: Floats  # a row for each draw, descending

    @classmethod
    def of(cls, null: Floats, ascending: Floats, depth: int) -> "Tails":
        """Keeps the tails of `null`, which has a row for each draw and is used up."""
        largest = largest_in_rows(null, depth)
        pooled = null.ravel()
        pooled.sort()
        return cls(pooled.size - pooled.searchsorted(ascending), largest)

    @classmethod
    def join(cls, parts: Iterable["Tails"]) -> "Tails":
        reaching = np.zeros(1, np.int64)
        largest = []
        for part in parts:
            reaching = reaching + part.reaching
            largest.append(part.largest)
        return cls(reaching, np.vstack(largest))

    def as_draws(self, ascending: Floats, p: Floats) -> Draws:
        """Converts to draws. A statistic gets the p-value of the last threshold that it reaches."""
        reached = ascending.searchsorted(self.largest, "right")
        smallest = np.append(np.inf, p)[reached]
        return Draws(smallest, counted_at(p[::-1], self.reaching[::-1]))


def largest_in_rows(values: Floats, depth: int) -> Floats:
    """Equals `np.sort(values)[:, ::-1][:, :depth]`, but sorts less. It reorders each row."""
    first = max(values.shape[1] - depth, 0)
    if depth:
        values.partition(first, axis=1)
    return np.sort(values[:, first:], axis=1)[:, ::-1]


# At each p: how far the share of p-values at or below it may lie under and over p.
UNIFORM_WITHIN = {0.01: (1, 0.01), 0.05: (0.04, 0.05), 0.25: (0.15, 0.15), 0.5: (0.2, 0.2)}


class TableDraws:
    """Takes the draws one by one, and keeps of each only its tail and a few counts."""

    def __init__(self, observed_p: Floats, depth: int) -> None:
        self._points = points_for(observed_p)
        self._depth = depth
        self._counts = np.zeros(self._points.size, np.int64)
        self._smallest: list[Floats] = []
        self._shares: list[list[float]] = []

    def add(self, p: RankedArray) -> None:
        smallest = np.full(self._depth, np.inf)
        smallest[: p.size] = p.values[: self._depth]
        self._smallest.append(smallest)
        self._counts += p.values.searchsorted(self._points, "right")
        self._shares.append([p.count_upto(t) / p.size for t in UNIFORM_WITHIN])

    def draws(self) -> Draws:
        N = counted_at(self._points, self._counts)
        return Draws(np.array(self._smallest), N, uniform=False)

    def departure(self) -> tuple[float, float] | None:
        """A p, and the share of p-values at or below it, if that is far from uniform.

        Correlated draws scatter widely, so the share must be beyond that scatter too.
        """
        shares = np.array(self._shares)
        errors = shares.std(axis=0, ddof=1) / np.sqrt(len(shares))
        for (t, (under, over)), share, error in zip(
            UNIFORM_WITHIN.items(), shares.mean(axis=0), errors, strict=True
        ):
            if not t - under - 3 * error <= share <= t + over + 3 * error:
                return t, float(share)
        return None


BATCH_VALUES = 1 << 18
# With Z and u on these grids every product and sum in Z u is exact, so the result is the same
# bits whatever the batch, the threads or the BLAS.
Z_GRID, U_GRID = 2.0**-24, 2.0**-18


def varies(x: Floats) -> Bools:
    """Which rows have two different values. NaN is no value."""
    return np.fmax.reduce(x, axis=1) > np.fmin.reduce(x, axis=1)


def unit_rows(x: Floats) -> Floats:
    """Z, of rows that vary. A missing value counts as its row's mean."""
    z = np.nan_to_num(x - np.nanmean(x, axis=1, keepdims=True), copy=False)
    z /= np.abs(z).max(axis=1, keepdims=True)  # so that no square overflows
    z /= np.linalg.norm(z, axis=1, keepdims=True)
    z /= Z_GRID
    return np.multiply(np.rint(z, out=z), Z_GRID, out=z)


def matrix_draws(z: Floats, p: Floats, count: int, seed: int, depth: int, each: Map = map) -> Draws:
    """Makes draws with the correlation of a matrix's rows, for p-values from any test.

    A draw is p = 2 Phi(-|Z u|). Z is the matrix with each row centred and scaled to length 1, and u
    is standard normal, one value for each sample. t statistics would not do: their tails are less
    dependent than those of a moderated test, which makes the k-FDR too high with few samples.
    `z` has a row for each test in the matrix; the rest are independent.
    """
    from scipy.special import ndtri

    samples = z.shape[1]
    independent = p.size - len(z)
    descending_p = points_for(p)[::-1]
    thresholds = np.maximum.accumulate(-ndtri(descending_p / 2))

    def normals() -> Iterator[Floats]:
        rng = np.random.default_rng(seed)
        rows = max(BATCH_VALUES // p.size, 4)
        for start in range(0, count, rows):
            yield rng.standard_normal((min(rows, count - start), samples + independent))

    def tails(u: Floats) -> Tails:
        correlated = (np.rint(u[:, :samples] / U_GRID) * U_GRID) @ z.T
        return Tails.of(np.abs(np.hstack((correlated, u[:, samples:]))), thresholds, depth)

    return Tails.join(each(tails, normals())).as_draws(thresholds, descending_p)
