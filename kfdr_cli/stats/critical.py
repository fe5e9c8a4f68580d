"""Critical values, as the inverse of a rule's level."""

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.errors import UsageError
from kfdr_cli.stats.levels import Rule
from kfdr_cli.stats.methods import Procedure, check_whole


def planned_rule(procedure: Procedure, n: int, j: int | None) -> Rule:
    """The rule for a family that is described and not read."""
    check_whole("n", n, 1)
    procedure.check_size(n, UsageError)
    if j is not None:
        check_whole("j", j, 0)
        if j > n:
            raise UsageError(f"j = {j} exceeds the number of tests, {n}")
    elif procedure.method.adaptive:
        raise UsageError(
            f"{procedure.method.name} needs j (--j), the number of p-values at or below lambda"
        )
    return Rule(procedure, int(n), j or 0)


def critical_values(rule: Rule, ranks: Ints) -> Floats:
    """For each rank, the largest p whose level is at most alpha."""
    procedure = rule.procedure
    alpha, top = procedure.alpha, procedure.lam if procedure.method.adaptive else 1.0
    level_at_top = rule.level(np.full(ranks.size, top), ranks)
    # Most levels are proportional to p at most ranks, and then this is the answer.
    values: Floats = top * (alpha / np.maximum(level_at_top, alpha))
    missed = np.abs(rule.level(values, ranks) - alpha) > alpha * 1e-15
    rest = np.flatnonzero(missed & (level_at_top > alpha))
    # Floats sort as their bit patterns do, so halving those ends at the exact float.
    low, ranks = np.zeros(rest.size, np.int64), ranks[rest]
    for bit in range(61 if rest.size else -1, -1, -1):
        trial = np.minimum(low + (1 << bit), np.float64(top).view(np.int64))
        low = np.where(rule.level(trial.view(np.float64), ranks) <= alpha, trial, low)
    values[rest] = low.view(np.float64)
    return values
