"""Section 2: error rates of a fixed threshold when each null is true with chance pi0."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import binom

from kfdr_cli.stats.procedures.binomial import G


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
