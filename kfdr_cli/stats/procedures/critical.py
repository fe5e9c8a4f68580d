"""Critical values, as the inverse of a rule's level."""

from typing import NamedTuple

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.errors import UsageError, flag
from kfdr_cli.stats.procedures.levels import Rule
from kfdr_cli.stats.procedures.methods import Procedure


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
