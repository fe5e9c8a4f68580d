"""The error rates and the power of a planned study: exact, or simulated."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kfdr_cli.arrays import Floats, Ints, Map
from kfdr_cli.errors import UsageError
from kfdr_cli.stats.procedures.binomial import G
from kfdr_cli.stats.procedures.cuts import Replicates
from kfdr_cli.stats.procedures.methods import Procedure


class Mixture(NamedTuple):
    k: int
    threshold: float
    kfdr: float
    fdr: float
    bound: float
    marginal: float
    power: float


def mixture(n: int, pi0: float, effect: float, k: int, t: float) -> Mixture:
    """Gives the error rates of two-sided normal tests, whose real effects are `effect`."""
    from scipy.special import ndtr, ndtri
    from scipy.stats import binom

    z = ndtri(t / 2)
    power = min(float(ndtr(z + effect) + ndtr(z - effect)), 1.0)
    F = min(pi0 * t + (1 - pi0) * power, 1.0)  # the chance that a p-value is <= t
    q = min(pi0 * t / F, 1.0)  # and that its null is then true

    # Theorem 2.1. Given R = r, V is Binomial(r, q), and E[V/r; V >= k] = q G(k-1, r-1, q).
    # Beyond 40 standard deviations from where the terms peak, they are below the smallest float.
    reach = 40 * math.sqrt(n * F * (1 - F)) + 400
    r = np.arange(max(k, int(n * F - reach)), min(n, int(k + n * F + reach)) + 1)
    kfdr = q * float(np.sum(binom.pmf(r, n, F) * G(k - 1, r - 1, q)))

    fdr = q * float(G(1, n, [F])[0])  # (2.5)
    tail = float(G(k - 1, n - 1, [pi0 * t])[0])
    return Mixture(k, t, kfdr, fdr, tail * fdr, tail * q, power)  # (2.8), (2.9)


BATCH_VALUES = 1 << 18
RATES = ("power", "kfdr", "kfwer", "fdr", "mean_rejected")


@dataclass(frozen=True)
class Scenario:
    """n statistics of variance 1 and common correlation rho. The first n1 have mean `effect`."""

    n: int
    n1: int
    effect: float = 2.0
    rho: float = 0.0

    def __post_init__(self) -> None:
        if self.n1 > self.n:
            raise UsageError(f"--n1 {self.n1} exceeds --n {self.n}; lower it")
        if 1 + (self.n - 1) * self.rho < 0:
            least = -1 / (self.n - 1)
            raise UsageError(
                f"{self.n} tests cannot share a correlation below {least:.4g}; raise --rho"
            )

    def pvalues(self, z: Floats) -> Floats:
        """Two-sided p-values, from independent standard normals with a row for each replicate."""
        from scipy.special import ndtr  # only now, so that `adjust` starts without SciPy

        mean = z.mean(axis=1, keepdims=True)
        x = np.sqrt(1 - self.rho) * (z - mean) + np.sqrt(1 + (self.n - 1) * self.rho) * mean
        x[:, : self.n1] += self.effect
        return 2 * ndtr(-np.abs(x))


class Truth:
    """Replicates whose first n1 p-values are known to be the false nulls."""

    def __init__(self, p: Floats, n1: int) -> None:
        order = np.argsort(p, axis=1)
        self.families = Replicates(np.take_along_axis(p, order, axis=1))
        self._n1 = n1
        self._nulls_among_first = np.pad(np.cumsum(order >= n1, axis=1), ((0, 0), (1, 0)))

    def score(self, R: Ints, k: int) -> Floats:
        """Each of RATES for each replicate, if its R smallest p-values are rejected."""
        V = self._nulls_among_first[np.arange(R.size), R]
        share = V / np.maximum(R, 1)
        return np.array([(R - V) / max(self._n1, 1), share * (V >= k), V >= k, share, R])


def simulate(
    scenario: Scenario, procedures: Sequence[Procedure], replicates: int, seed: int, each: Map = map
) -> tuple[Floats, Floats]:
    """The means of RATES and their standard errors, a row for each procedure."""

    def draws() -> Iterator[Floats]:
        rng = np.random.default_rng(seed)
        rows = max(BATCH_VALUES // scenario.n, 1)
        for start in range(0, replicates, rows):
            yield rng.standard_normal((min(rows, replicates - start), scenario.n))

    def moments(z: Floats) -> Floats:
        truth = Truth(scenario.pvalues(z), scenario.n1)
        scores = (truth.score(truth.families.rejections(p), p.k) for p in procedures)
        return np.array([(score.sum(axis=1), (score**2).sum(axis=1)) for score in scores])

    totals = np.zeros((len(procedures), 2, len(RATES)))
    for batch in each(moments, draws() if procedures else ()):
        totals += batch
    mean, square = totals[:, 0] / replicates, totals[:, 1] / replicates
    return mean, np.sqrt(np.maximum(square - mean**2, 0) / (replicates - 1))


NOISE_REPLICATES = 400


def noise_rejections(procedures: Sequence[Procedure], n: int) -> list[float]:
    """What each procedure rejects, on average, when all n independent tests are null.

    Noise is rejected only near rank k, so only the smallest p-values are drawn.
    The adaptive methods are given the expected j, and the oracle the true n0 = n.
    """
    rng = np.random.default_rng(0)
    drawn = min(n, 3 * max(procedure.k for procedure in procedures) + 300)
    replicates = max(min(NOISE_REPLICATES, 4_000_000 // drawn), 1)
    # Sorted uniforms are running sums of exponential gaps, over the sum of all n + 1 gaps.
    sums = rng.standard_exponential((replicates, drawn)).cumsum(axis=1)
    p = sums / (sums[:, -1:] + rng.standard_gamma(n + 1 - drawn, (replicates, 1)))
    families = Replicates(p, n)
    draws = procedures[0].draws and replace(procedures[0].draws, observed=None)
    told = [replace(procedure, n0=procedure.n0 and n, draws=draws) for procedure in procedures]
    return [float(families.rejections(procedure).mean()) for procedure in told]
