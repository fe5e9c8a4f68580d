"""Loci and units: grouping rows, scoring each group, and which discoveries to believe.

docs/methods.md has the definitions, and docs/proofs.md the proof of the bound. Rows are ordered by
a *key*, which is the p-value or, where that has underflowed, its logarithm. So p = max(key, 0).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kfdr_cli.arrays import Bools, Floats, Ints
from kfdr_cli.counting import Counting
from kfdr_cli.stats.procedures.binomial import gamma_quantiles

GENOME_WIDE = 5e-8
# A variant's chi-square is about r^2 times its lead's, so a span has roughly those with r^2 >= 0.6.
SPAN_POWER = 0.6
STRENGTH_OF_ZERO = 324  # that of the smallest float, below which a p-value is written as 0


def strengths(keys: Floats) -> Floats:
    """-log10 p, which is infinite for a p of exactly 0."""
    with np.errstate(divide="ignore"):
        return np.where(keys < 0, -keys, -np.log10(np.abs(keys)))


class Spans(NamedTuple):
    """Where some loci lie. Each array has an entry for each."""

    chromosomes: NDArray[Any]  # as the lead's row spells it
    positions: Ints  # of the lead
    shrunk: Ints  # the same, with each region of --one-locus shrunk to a point
    starts: Ints
    ends: Ints
    rows: Ints  # the variants that make the span


@dataclass
class Scored:
    """All that a method needs to know of the groups. Each array has an entry for each."""

    least_ratios: Floats  # the least p_(j) / j
    sizes: Ints
    lead_keys: Floats
    lead_rows: Ints
    spans: Spans | None = None  # of loci, unless they come from a scan of format 3

    def take(self, which: Ints) -> "Scored":
        spans = self.spans and Spans(*(array[which] for array in self.spans))
        keys, rows = self.lead_keys[which], self.lead_rows[which]
        return Scored(self.least_ratios[which], self.sizes[which], keys, rows, spans)

    def weights(self, counting: Counting) -> Ints:
        """The m of the score, or 1 where it has none."""
        return np.ones_like(self.sizes) if counting.against_all_rows else self.sizes

    def scores(self, counting: Counting) -> Floats:
        return np.minimum(self.least_ratios * self.weights(counting), 1.0)

    def strongest_first(self, counting: Counting) -> Ints:
        return np.lexsort((self.lead_rows, self.lead_keys, self.scores(counting)))


def order_within(values: Floats, group: Ints) -> Ints:
    """Equals `np.lexsort((values, group))`, and is many times as fast.

    A sort is far quicker than an argsort. So the group, the value's first bits and the index are
    packed into one number, and only neighbours whose first bits are equal are looked at again.
    """
    index_bits = values.size.bit_length()
    group_bits = int(group.max(initial=0)).bit_length()
    packed = np.maximum(values.view(np.int64), 0) >> (group_bits + index_bits)
    packed |= group.astype(np.int64) << (63 - group_bits - index_bits)
    packed = packed << index_bits | np.arange(values.size)
    packed.sort()
    order = packed & ((1 << index_bits) - 1)
    first_bits = packed >> index_bits
    tied = np.flatnonzero(first_bits[1:] == first_bits[:-1])
    if (values[order[tied]] > values[order[tied + 1]]).any():
        tied = np.union1d(tied, tied + 1)
        order[tied] = order[tied][np.lexsort((values[order[tied]], first_bits[tied]))]
    return order


class Simes:
    """p_(j) / j within each group. What it gives has an entry for each of `groups`."""

    def __init__(self, keys: Floats, group: Ints) -> None:
        self._order = order_within(keys, group)
        self._keys = keys.take(self._order)
        sizes = np.bincount(group)
        self.groups = np.flatnonzero(sizes)
        self.m = sizes[self.groups]
        self._starts = np.cumsum(self.m) - self.m
        self._j = np.arange(1, keys.size + 1) - np.repeat(self._starts, self.m)
        self._ratios = np.maximum(self._keys, 0) / self._j

    def least_ratios(self) -> Floats:
        return np.minimum.reduceat(self._ratios, self._starts)

    def least_keys(self) -> Floats:
        return self._keys[self._starts]

    def first_of_least(self, rows: Ints) -> Ints:
        """Gives each group's first row among those with its smallest key."""
        tied = np.flatnonzero(self._keys == np.repeat(self.least_keys(), self.m))
        return np.minimum.reduceat(rows[self._order[tied]], tied.searchsorted(self._starts))

    def count_ties_at(self, floor: float) -> int:
        """Counts the groups whose two smallest p-values were written as 0, or raised to `floor`."""
        starts = self._starts[self.m > 1]
        first, second = self._keys[starts], self._keys[starts + 1]
        return int(np.count_nonzero((first == second) & np.isin(first, (floor, -np.inf))))

    def supporting(self, limits: Floats) -> Ints:
        """Where each group's first j rows are, for the largest j with p_(j) / j <= its limit."""
        passes = self._ratios <= np.repeat(limits, self.m)
        last_j = np.maximum.reduceat(np.where(passes, self._j, 0), self._starts)
        return self._order[self._j <= np.repeat(last_j, self.m)]


def _least_in_windows(values: Ints, starts: Ints, stops: Ints) -> Ints:
    """Equals `[values[a:b].min() for a, b in zip(starts, stops)]`.

    Two stretches of a length that is a power of two cover each window. The least of every stretch
    of one length follows from those of half that length.
    """
    least = np.empty_like(values)
    widths = stops - starts
    length = 1
    while length <= widths.max(initial=0):
        now = np.flatnonzero((length <= widths) & (widths < 2 * length))
        least[now] = np.minimum(values[starts[now]], values[stops[now] - length])
        values = np.minimum(values[:-length], values[length:])
        length = 2 * length
    return least


def find_leads(keys: Floats, chromosome: Ints, position: Ints, distance: int) -> Ints:
    """Gives each variant the index of its locus's lead. They are in the order of their rows."""
    # On one axis, with the chromosomes too far apart to reach each other.
    along = chromosome.astype(np.int64) * (int(position.max(initial=0)) + distance + 1) + position
    by_place = np.argsort(along, kind="stable")
    along = along[by_place]
    strongest_first = np.argsort(keys[by_place], kind="stable")  # ties by position, then by row
    rank = np.empty_like(strongest_first)
    rank[strongest_first] = np.arange(rank.size)
    within = along.searchsorted(along - distance), along.searchsorted(along + distance, "right")
    points_to = strongest_first[_least_in_windows(rank, *within)]
    while ((further := points_to[points_to]) != points_to).any():
        points_to = further
    leads = np.empty_like(by_place)
    leads[by_place] = by_place[points_to]
    return leads


def shrunk(position: Ints, regions: Iterable[tuple[int, int]]) -> Ints:
    """Positions on one chromosome, with each region, from its start to its end, made a point."""
    lost = np.zeros_like(position)
    reached = 0
    for start, end in sorted(regions):
        start, reached = max(start, reached), max(end, reached)  # they may overlap
        lost += np.clip(position - start, 0, reached - start)
    return position - lost


def find_spans(keys: Floats, position: Ints, locus: Ints, leads: Ints) -> tuple[Ints, Ints, Ints]:
    """Gives each locus the first and last position, and the number, of its strongest variants."""
    strength = np.nan_to_num(strengths(keys), posinf=STRENGTH_OF_ZERO)
    inside = np.flatnonzero(strength >= SPAN_POWER * (1 - 1e-12) * strength[leads][locus])
    starts, ends = position[leads], position[leads]
    np.minimum.at(starts, locus[inside], position[inside])
    np.maximum.at(ends, locus[inside], position[inside])
    return starts, ends, np.bincount(locus[inside], minlength=leads.size)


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


def longest_bunch(chromosome: Ints, position: Ints, distance: int) -> Ints:
    """The leads of the longest run with gaps of at most five times the distance, if it is too long.

    That is a run of five or more, with a quarter or more of all. One broad peak looks like that.
    """
    by_place = np.lexsort((position, chromosome))
    breaks = (np.diff(chromosome[by_place]) != 0) | (np.diff(position[by_place]) > 5 * distance)
    run = max(np.split(by_place, np.flatnonzero(breaks) + 1), key=len)
    return np.sort(run) if run.size >= max(5, position.size / 4) else run[:0]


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
