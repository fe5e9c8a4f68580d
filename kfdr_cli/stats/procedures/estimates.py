"""Estimates of the share of true nulls, and of the error rates of a fixed threshold."""

from typing import NamedTuple

import numpy as np

from kfdr_cli.arrays import Ints
from kfdr_cli.stats.procedures.binomial import G
from kfdr_cli.stats.procedures.cuts import critical_values
from kfdr_cli.stats.procedures.levels import Rule
from kfdr_cli.stats.procedures.methods import Procedure


class Estimate(NamedTuple):
    k: int
    threshold: float
    n_rejected: int
    pi0: float | None
    fdr: float | None
    kfdr: float | None
    pi0_star: float | None
    kfdr_star: float | None


def pi0_star(n: int, j: int, lam: float) -> float:
    return (n - j + 1) / (n * (1 - lam))  # (4.5)


def estimate(n: int, k: int, t: float, rejected: int, lam: float, j: int) -> Estimate:
    """Estimates the error rates of cutting at t, where j p-values are <= lam. Nothing is capped."""
    if n == 0:
        return Estimate(k, t, 0, None, None, None, None, None)
    tail = float(G(k - 1, n - 1, [t])[0])
    pi0 = (n - j) / (n * (1 - lam))  # (3.2)
    fdr = n * pi0 * t / max(rejected, 1)  # (3.1)
    kfdr = fdr * tail  # (3.3)
    star = pi0_star(n, j, lam)
    kfdr_star = n * star * t * tail / max(rejected, 1) if t <= lam else 1.0  # (4.4)
    return Estimate(k, t, rejected, pi0, fdr, kfdr, star, kfdr_star)


def expected_false(n: int, pi0: float, threshold: float | None, rejected: int) -> float:
    """About how many true nulls lie at or below the largest rejected p-value."""
    return min(n * min(pi0, 1.0) * (threshold or 0.0), float(rejected))


def expected_false_in_all(procedure: Procedure, n: Ints, j: Ints, rejected: Ints) -> float:
    """The same for many families. Those that rejected nothing ran the risk too, and count.

    So each adds the nulls expected below its critical value at rank max(R, 1). The largest
    rejected p-value would not do: it is small in just the families that had luck.
    """
    # Most families are alike in what their critical value depends on, and each takes a search.
    settings = np.array([n, j * procedure.method.uses_j, np.maximum(rejected, 1)])
    order = np.lexsort(settings)
    is_new = np.diff(settings[:, order], prepend=-1).any(axis=0)
    own_n, own_j, ranks = settings[:, order[is_new]]
    cuts = np.empty(n.size)
    cuts[order] = critical_values(Rule(procedure, own_n, own_j), ranks)[np.cumsum(is_new) - 1]
    nulls = np.minimum((n - j + 1) / (1 - procedure.lam), n)  # n * min(pi0, 1)
    return min(float(np.sum(nulls * cuts)), float(rejected.sum()))


def expected_false_loci(procedure: Procedure, n: int, rejected: int) -> float:
    """Estimates the false among scores held against all rows: n times the critical value.

    Each row adds at most that value to the chance that its group gets as low a score by luck. The
    largest rejected score, which `expected_false` takes, lies well below it on so short a list.
    """
    if not rejected:
        return 0.0
    (cut,) = critical_values(Rule(procedure, n), np.array([rejected])).tolist()
    return float(min(n * cut, rejected))
