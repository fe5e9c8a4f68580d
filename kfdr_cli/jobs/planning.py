"""What can be computed exactly for a planned study: critical values and error rates."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from kfdr_cli.errors import UsageError
from kfdr_cli.results.outcome import ResultTable
from kfdr_cli.results.warnings import warn_if_unproven
from kfdr_cli.stats.planning.mixture import Mixture, mixture
from kfdr_cli.stats.procedures.critical import critical_values, planned_rule
from kfdr_cli.stats.procedures.levels import Rule
from kfdr_cli.stats.procedures.methods import METHODS, Grid, Procedure, check_k

FIGURE_1_PANELS = ((500, 8), (1000, 10), (2000, 15), (5000, 20))
FIGURE_1_METHODS = ("sarkar-guo", "sarkar-kfwer", "hochberg")
RANKS_AT_ONCE = 1 << 15


def planned_rules(n: int, grid: Grid, j: int | None) -> list[Rule]:
    return [planned_rule(procedure, n, j) for procedure in grid.procedures(0)]


def figure_1_rules(alpha: float) -> list[Rule]:
    return [
        Rule(Procedure(METHODS[name], k, alpha), n)
        for n, k in FIGURE_1_PANELS
        for name in FIGURE_1_METHODS
    ]


def critical_table(rules: Sequence[Rule], top: int | None) -> ResultTable:
    """Its rows are made as they are written, so n may be as large as you can wait for."""

    def rows() -> Iterator[tuple[Any, ...]]:
        for rule in rules:
            name, k, last = rule.procedure.method.name, rule.procedure.k, min(rule.n, top or rule.n)
            for first in range(1, last + 1, RANKS_AT_ONCE):
                ranks = np.arange(first, min(first + RANKS_AT_ONCE, last + 1))
                pairs = zip(ranks.tolist(), critical_values(rule, ranks).tolist(), strict=True)
                yield from ((name, k, rank, value, rule.n)[: len(columns)] for rank, value in pairs)

    sizes = dict.fromkeys(f"{rule.n:,}" for rule in rules)
    columns = ("method", "k", "rank", "critical_value", "n")[: 4 + (len(sizes) > 1)]
    caption = f"Critical values for n = {'; '.join(sizes)} at alpha = {rules[0].procedure.alpha:g}"
    warn_if_unproven([rule.procedure for rule in rules])
    return ResultTable(columns, rows(), caption)


def plan_study(
    n: int, pi0: float, effect: float, ks: Sequence[int], thresholds: Sequence[float]
) -> ResultTable:
    check_k(max(ks), n, UsageError)
    rows = [mixture(n, pi0, effect, k, t) for k in ks for t in thresholds]
    caption = f"{n:,} independent two-sided normal tests; pi0 = {pi0:g}, effect = {effect:g}"
    return ResultTable(Mixture._fields, rows, caption)
