"""Which discoveries to believe: the shoulders among loci, and how many at least are real.

docs/loci.md has the definitions, and docs/proofs.md the argument for the bound.
"""

from functools import cache

import numpy as np

from kfdr_cli.arrays import Bools, Floats, Ints
from kfdr_cli.stats.procedures.binomial import gamma_quantiles

GAMMA = 0.05  # the chance that the bound is too high
FARTHEST_SHOULDER = 10  # times the distance


def shoulders(strength: Floats, chromosome: Ints, position: Ints, distance: int) -> Ints:
    """Gives each lead the number (from 1) of the strongest whose shoulder it may be, or else 0.

    `strength` is -log p. LD falls about as 1 / distance, so a lead's reach grows with its strength.
    """
    by_place = np.lexsort((position, chromosome))
    parents = np.zeros(strength.size, np.int64)
    best = strength.copy()
    # Leads lie more than the distance apart, so only so many neighbours can be within reach.
    for step in range(1, FARTHEST_SHOULDER + 1):
        left, right = by_place[:-step], by_place[step:]
        for own, other in ((left, right), (right, left)):
            with np.errstate(invalid="ignore"):  # two p-values of 0
                reach = distance * np.minimum(strength[other] / strength[own], FARTHEST_SHOULDER)
            near = np.abs(position[other] - position[own]) <= reach * (1 + 1e-12)
            wins_tie = (strength[other] == best[own]) & (other + 1 < parents[own])
            stronger = (strength[other] > best[own]) | wins_tie
            found = near & stronger & (chromosome[other] == chromosome[own])
            parents[own[found]], best[own[found]] = other[found] + 1, strength[other[found]]
    return parents


@cache
def locus_limits(count: int) -> Floats:
    """x_1 to x_count: if loci are independent, the v-th best false one has a chance above x_v."""
    v = np.arange(1.0, count + 1)
    return np.append(GAMMA / 2, gamma_quantiles(v, GAMMA / (v * (v + 1)))[1:])


def real_at_least(chance: Floats, counts: Bools, of_loci: bool) -> Ints:
    """Gives each discovery a bound: of it and those before it that count, so many are real.

    `chance` ascends. For units the limits are Simes', which allow for positive dependence.
    """
    if of_loci:
        count = 8
        while count < chance.size and locus_limits(count)[-1] < chance[-1]:
            count *= 2
        limits = locus_limits(count)
    else:
        limits = GAMMA * np.arange(1.0, chance.size + 1)
    may_be_false = limits.searchsorted(chance)  # the number of v with x_v < chance
    return np.maximum.accumulate(np.maximum(np.cumsum(counts) - may_be_false, 0))
