"""Where a rule cuts: its critical values, and how many p-values it rejects."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kfdr_cli.arrays import Floats, Ints, Ranked
from kfdr_cli.errors import UsageError, flag
from kfdr_cli.stats.procedures.levels import Rule
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.stats.procedures.rounding import rejection_limit


def planned_rule(procedure: Procedure, n: int, j: int | None) -> Rule:
    """The rule for a family that is described and not read."""
    procedure.check_size(n, UsageError)
    if j is not None and j > n:
        raise UsageError(f"j = {j} exceeds the number of tests, {n}")
    if j is None and procedure.method.uses_j:
        raise UsageError(
            f"{procedure.method.name} needs {flag('--j')}, the number of p-values at or below "
            "lambda"
        )
    return Rule(procedure, n, j or 0)


def critical_values(rule: Rule, ranks: Ints) -> Floats:
    """Gives each rank the largest p whose level is at most alpha."""
    procedure = rule.procedure
    alpha = procedure.alpha
    top = procedure.lam if procedure.method.adaptive else 1.0
    level_at_top = rule.level(np.full(ranks.size, top), ranks)
    # Most levels are proportional to p at most ranks, and then this is the answer.
    values: Floats = top * (alpha / np.maximum(level_at_top, alpha))
    missed = np.abs(rule.level(values, ranks) - alpha) > alpha * 1e-15
    rest = np.flatnonzero(missed & (level_at_top > alpha))
    # Floats sort as their bit patterns do, so halving those ends at the exact float.
    low = np.zeros(rest.size, np.int64)
    ranks = ranks[rest]
    rule = rule.take(rest)
    for bit in range(61 if rest.size else -1, -1, -1):
        trial = np.minimum(low + (1 << bit), np.float64(top).view(np.int64))
        low = np.where(rule.level(trial.view(np.float64), ranks) <= alpha, trial, low)
    values[rest] = low.view(np.float64)
    return values


class Curve(NamedTuple):
    rule: Rule
    ranks: Ints
    values: Floats


def spread_ranks(last: int) -> Ints:
    """Enough ranks to draw a smooth line through, on a linear or a log axis."""
    spaced = np.concatenate((np.geomspace(1, last, 600), np.linspace(1, last, 300)))
    return np.unique(np.rint(spaced).astype(np.int64))


def curve(rule: Rule, top: int | None = None) -> Curve:
    ranks = spread_ranks(min(rule.n, top or rule.n))
    return Curve(rule, ranks, critical_values(rule, ranks))


# A bound on a level is trusted only beyond this relative margin, far above its rounding error.
MARGIN = 1e-8
STRETCH = 2048


class Cut:
    """Finds where a rule cuts a family, from sorted chunks (ascending, for a step-down rule)."""

    def __init__(self, rule: Rule, observed: int) -> None:
        self.rule = rule
        self.count = 0
        self.threshold: float | None = None  # the largest rejected p
        self._limit = rejection_limit(rule.procedure.alpha)
        self._rejects_all = rule.ceiling(observed) <= self._limit

    def see(self, below: int, p: Floats) -> None:
        if self.rule.steps_up:
            passed = self._last_pass(below, p) if below + p.size > self.count else 0
        else:
            passed = self._first_failure(below, p) if below == self.count else 0
        if passed:
            self.count = below + passed
            self.threshold = float(p[passed - 1])

    def _passes(self, below: int, p: Floats, start: int) -> Ints:
        stretch = p[start : start + STRETCH]
        ranks = np.arange(stretch.size) + (below + start + 1)
        return np.flatnonzero(self.rule.level(stretch, ranks) <= self._limit)

    def _last_pass(self, below: int, p: Floats) -> int:
        if self._rejects_all:
            return p.size
        starts = np.arange(0, p.size, STRETCH)
        lowest = self.rule.least_level(p[starts], below + np.minimum(starts + STRETCH, p.size))
        for start in starts[lowest <= self._limit * (1 + MARGIN)][::-1].tolist():
            passes = self._passes(below, p, start)
            if passes.size:
                return int(start + passes[-1] + 1)
        return 0

    def _first_failure(self, below: int, p: Floats) -> int:
        starts = np.arange(0, p.size, STRETCH)
        highest = self.rule.level(p[np.minimum(starts + STRETCH, p.size) - 1], below + starts + 1)
        for start in starts[highest > self._limit * (1 - MARGIN)].tolist():
            passes = self._passes(below, p, start)
            unbroken = np.count_nonzero(passes == np.arange(passes.size))
            if unbroken < min(STRETCH, p.size - start):
                return int(start + unbroken)
        return p.size


def find_cuts(
    procedures: Sequence[Procedure], p: Ranked, n: int, eligible: Ranked | None = None
) -> list[Cut]:
    """The cuts of many procedures in one pass over n tests. `eligible` is as in `Family`."""
    j = {lam: p.count_upto(lam) for lam in {procedure.lam for procedure in procedures}}
    ranked = p if eligible is None else eligible
    cuts = [Cut(Rule(procedure, n, j[procedure.lam]), ranked.size) for procedure in procedures]
    for below, chunk in ranked.chunks():
        for cut in cuts:
            cut.see(below, chunk)
    return cuts


class Replicates:
    """Many families of one size, a sorted row each: replicates, relabellings or fresh draws."""

    def __init__(self, p: Floats, n: int | None = None) -> None:
        """With `n`, the rows are the smallest of that many p-values, the rest being uniform."""
        self._p = np.ascontiguousarray(p)
        self._n = n or p.shape[1]
        self._ranks = np.arange(1, p.shape[1] + 1)
        # Stretches of ranks, as columns. They start short, where the levels change fast.
        starts = np.unique(np.arange(2 * int(p.shape[1] ** 0.5) + 2) ** 2 // 4)
        self._starts = starts[starts < p.shape[1]]
        self._ends = np.append(self._starts[1:], p.shape[1])
        self._j: dict[float, Ints] = {}

    def _rule(self, procedure: Procedure) -> Rule:
        lam = procedure.lam
        if lam not in self._j:
            unseen = self._n - self._ranks.size
            last = self._p[:, -1:]
            below = np.rint(unseen * np.maximum(lam - last, 0) / (1 - np.minimum(last, lam)))
            seen = np.count_nonzero(self._p <= lam, axis=1, keepdims=True)
            self._j[lam] = seen + below.astype(int)
        if procedure.draws and procedure.draws.observed is not None:  # each row in its turn
            procedure = replace(procedure, draws=replace(procedure.draws, observed=self._p))
        return Rule(procedure, self._n, self._j[lam])

    def _levels(self, rule: Rule, limit: float | Floats) -> tuple[Ints, Ints, Floats]:
        """Rows, ranks and levels: all that are at most `limit`, which may differ by row, and some
        others. Stretches that cannot hold one are skipped."""
        possible = rule.least_level(self._p[:, self._starts], self._ends) <= limit * (1 + MARGIN)
        rows, stretches = np.nonzero(possible)
        starts = self._starts[stretches]
        sizes = (self._ends - self._starts)[stretches]
        rows = np.repeat(rows, sizes)
        columns = np.arange(rows.size) + np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
        p = self._p.take(rows * self._ranks.size + columns)
        if rule.procedure.method.uses_j:
            rule = rule.take(rows)
        return rows, columns + 1, rule.level(p, columns + 1)

    def rejections(self, procedure: Procedure) -> Ints:
        rule = self._rule(procedure)
        limit = rejection_limit(procedure.alpha)
        counts = np.zeros(len(self._p), np.int64)
        if procedure.uses_draws:  # nothing can be skipped
            passes = rule.level(self._p, self._ranks) <= limit
            return np.where(passes.any(axis=1), passes.shape[1] - passes[:, ::-1].argmax(1), 0)
        rows, ranks, levels = self._levels(rule, limit)
        rows = rows[levels <= limit]
        ranks = ranks[levels <= limit]
        if not rule.steps_up:  # only an unbroken run of passes from rank 1 counts
            unbroken = ranks == np.arange(rows.size) - rows.searchsorted(rows) + 1
            rows = rows[unbroken]
            ranks = ranks[unbroken]
        np.maximum.at(counts, rows, ranks)
        return counts

    def kth_adjusted(self, procedure: Procedure) -> Floats:
        """The adjusted p-value at rank k: the smallest alpha that gives k or more rejections."""
        rule = self._rule(procedure)
        k = procedure.k
        if not rule.steps_up:
            return np.minimum(rule.level(self._p[:, :k], self._ranks[:k]).max(axis=1), 1.0)
        if procedure.uses_draws:
            return rule.level(self._p[:, k - 1 :], self._ranks[k - 1 :]).min(axis=1, initial=1.0)
        # The least of a few levels first, and then of those that may be lower still.
        some = np.append(k, self._ends[self._ends > k])
        adjusted = rule.level(self._p[:, some - 1], some).min(axis=1, initial=1.0)
        rows, ranks, levels = self._levels(rule, adjusted[:, None])
        np.minimum.at(adjusted, rows, np.where(ranks >= k, levels, 1.0))
        return adjusted
