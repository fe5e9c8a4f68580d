"""Planned studies: their critical values, and their error rates, exact or simulated."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from kfdr_cli.errors import UsageError
from kfdr_cli.options.settings import CutOffs, Grid, Planned
from kfdr_cli.results.outcome import ResultTable
from kfdr_cli.results.warnings import on_unproven
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.planning import RATES, Mixture, Scenario, mixture, simulate
from kfdr_cli.stats.procedures.cuts import critical_values, planned_rule
from kfdr_cli.stats.procedures.levels import Rule
from kfdr_cli.stats.procedures.methods import METHODS, Method, Procedure, check_k
from kfdr_cli.warning_codes import warn_of

FIGURE_1_PANELS = ((500, 8), (1000, 10), (2000, 15), (5000, 20))
FIGURE_1_METHODS = ("sarkar-guo", "sarkar-kfwer", "hochberg")
RANKS_AT_ONCE = 1 << 15


def planned_rules(planned: Planned, grid: Grid) -> list[Rule]:
    if planned.figure:
        cells = product(FIGURE_1_PANELS, FIGURE_1_METHODS)
        return [Rule(Procedure(METHODS[name], k, grid.alpha), n) for (n, k), name in cells]
    if planned.n is None:
        raise UsageError("give --n, or --figure 1")
    return [planned_rule(procedure, planned.n, planned.j) for procedure in grid.procedures(0)]


def critical_table(rules: Sequence[Rule], top: int | None) -> ResultTable:
    """Gives the critical values as rows that are made while they are written, so n may be huge."""

    def rows() -> Iterator[tuple[Any, ...]]:
        for rule in rules:
            name = rule.procedure.method.name
            k = rule.procedure.k
            last = min(rule.n, top or rule.n)
            for first in range(1, last + 1, RANKS_AT_ONCE):
                ranks = np.arange(first, min(first + RANKS_AT_ONCE, last + 1))
                pairs = zip(ranks.tolist(), critical_values(rule, ranks).tolist(), strict=True)
                yield from ((name, k, rank, value, rule.n)[: len(columns)] for rank, value in pairs)

    sizes = dict.fromkeys(f"{rule.n:,}" for rule in rules)
    columns = ("method", "k", "rank", "critical_value", "n")[: 4 + (len(sizes) > 1)]
    caption = f"Critical values for n = {'; '.join(sizes)} at alpha = {rules[0].procedure.alpha:g}"
    warn_of(on_unproven([rule.procedure for rule in rules]))
    return ResultTable(columns, rows(), caption)


def plan_study(planned: Planned, cut_offs: CutOffs) -> ResultTable:
    n, pi0, effect, ks = planned.n or 0, planned.pi0, planned.effect, cut_offs.ks
    check_k(max(ks), n, UsageError)
    rows = [mixture(n, pi0, effect, k, t) for k in ks for t in cut_offs.thresholds]
    caption = f"{n:,} independent two-sided normal tests; pi0 = {pi0:g}, effect = {effect:g}"
    return ResultTable(Mixture._fields, rows, caption)


STUDY_COLUMNS = ("method", "k", "n", "n1", "rho", *RATES, *(f"{rate}_se" for rate in RATES))

FIGURE_METHODS = {
    2: ("sarkar-guo", "sarkar-kfwer", "hochberg"),
    3: ("sarkar-guo", "sarkar-guo-adaptive", "sarkar-kfdr", "oracle"),
    4: ("sarkar-guo", "sarkar-guo-adaptive", "oracle", "bh"),
}
POWER_PANELS = ((100, 3), (200, 5), (500, 8), (1000, 10))
# The paper's text gives neither its grid of n1 nor its values of rho. These are ours.
POWER_SHARES = range(5, 100, 10)  # n1, in percent of n
FIGURE_4_N1 = range(0, 500, 50)
FIGURE_4_RHO = (0.0, 0.05, 0.1, 0.2)


@dataclass(frozen=True)
class Study:
    cells: Sequence[tuple[Scenario, Sequence[int]]]  # each scenario with its values of k
    methods: Sequence[Method]
    remark: str = ""


def own_study(planned: Planned, grid: Grid) -> Study:
    if planned.n is None or not planned.n1:
        raise UsageError("give --n and --n1, or --figure")
    check_k(max(grid.ks), planned.n, UsageError)
    pairs = product(planned.rho, planned.n1)
    cells = [(Scenario(planned.n, n1, planned.effect, rho), grid.ks) for rho, n1 in pairs]
    return Study(cells, grid.methods)


def figure_study(number: int, effect: float) -> Study:
    methods = [METHODS[name] for name in FIGURE_METHODS[number]]
    if number == 4:
        cells = [
            (Scenario(500, n1, effect, rho), [8]) for rho in FIGURE_4_RHO for n1 in FIGURE_4_N1
        ]
        return Study(
            cells, methods, "; the values of n1 and rho are ours, since the paper's text gives none"
        )
    cells = [
        (Scenario(n, n * share // 100, effect), [k])
        for n, k in POWER_PANELS
        for share in POWER_SHARES
    ]
    return Study(cells, methods, "; the values of n1 are ours, since the paper's text gives none")


def run_study(study: Study, grid: Grid, planned: Planned, runtime: Runtime) -> ResultTable:
    alpha, lam, replicates, seed = grid.alpha, grid.lam, planned.replicates, planned.seed
    rows = []
    used: list[Procedure] = []
    for number, (scenario, ks) in enumerate(study.cells, 1):
        stage = runtime.stage(f"Simulating {number} of {len(study.cells)}", replicates)
        n0 = scenario.n - scenario.n1
        wanted = [(method, k) for method in study.methods for k in ks]
        # The oracle is told the true n0, and is not defined for k above it.
        procedures = {
            (method, k): Procedure(method, k, alpha, lam, n0 if method.name == "oracle" else None)
            for method, k in wanted
            if method.name != "oracle" or k <= n0
        }
        used += procedures.values()
        means, errors = simulate(scenario, list(procedures.values()), replicates, seed, stage)
        found = {key: (means[i].tolist(), errors[i].tolist()) for i, key in enumerate(procedures)}
        for method, k in wanted:
            rates: Any = found.get((method, k), ([None] * len(RATES),) * 2)
            mean, error = ([each[0] if scenario.n1 else None, *each[1:]] for each in rates)
            rows.append((method.name, k, scenario.n, scenario.n1, scenario.rho, *mean, *error))
    lambdas = " and ".join(dict.fromkeys(f"{one.lam:g}" for one in used))
    caption = (
        f"{replicates:,} simulated replicates; effect = {planned.effect:g}, "
        f"alpha = {alpha:g}, lambda = {lambdas}{study.remark}"
    )
    warn_of(on_unproven(used))
    return ResultTable(STUDY_COLUMNS, rows, caption)
