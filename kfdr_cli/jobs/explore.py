"""Looking at one family: what each method finds, the figures, and the error rate of a cut-off."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kfdr_cli.errors import DataError
from kfdr_cli.jobs.collect import SortedFamily, read_family
from kfdr_cli.results.diagnosis import Diagnosis, diagnose, draws_depth
from kfdr_cli.results.outcome import ResultTable
from kfdr_cli.results.warnings import warn_if_unproven, warn_on_k
from kfdr_cli.runtime import Runtime
from kfdr_cli.settings import DrawSource
from kfdr_cli.stats.procedures.cuts import find_cuts
from kfdr_cli.stats.procedures.estimates import Estimate, estimate
from kfdr_cli.stats.procedures.family import counts_of
from kfdr_cli.stats.procedures.methods import Grid, Procedure, check_k
from kfdr_cli.tables.options import Inputs

COMPARE_COLUMNS = ("method", "k", "n_rejected", "p_threshold", "expected_false")


def compare(inputs: Inputs, grid: Grid, source: DrawSource, runtime: Runtime) -> ResultTable:
    return compare_family(
        read_family(inputs, runtime, grid.lam_in_use, source, grid.draws_depth()), grid
    )


def compare_family(family: SortedFamily, grid: Grid) -> ResultTable:
    procedures = grid.procedures(family.n, family.drawn.draws)
    rows, above_lam = [], family.p.size - family.p.count_upto(grid.lam)
    for procedure, cut in zip(procedures, find_cuts(procedures, family.p, family.n), strict=True):
        false = family.drawn.expected_false(counts_of(cut), grid.lam, above_lam)
        rows.append((procedure.method.name, procedure.k, cut.count, cut.threshold, false))
    caption = f"{family.caption}; alpha = {grid.alpha:g}"
    warn_if_unproven(procedures)
    return ResultTable(COMPARE_COLUMNS, rows, caption)


def plot(
    inputs: Inputs, procedure: Procedure, source: DrawSource, runtime: Runtime
) -> tuple[Diagnosis, str]:
    """The numbers to draw, and their title."""
    lam = procedure.lam if procedure.method.adaptive else None
    family = read_family(inputs, runtime, lam, source, draws_depth(procedure, with_figures=True))
    if not family.p.size:
        raise DataError(f"nothing to draw: {family.caption}; check --column and --where")
    procedure.check_size(family.n)
    found = diagnose(
        family.p, family.n, family.histogram, replace(procedure, draws=family.drawn.draws)
    )
    rejected = found.choices.counts.n_rejected if found.choices else 0
    warn_if_unproven([procedure])
    warn_on_k(procedure.k, np.array([family.n]), np.array([rejected]), False)
    title = (
        f"{procedure.method.name}, k = {procedure.k}, alpha = {procedure.alpha:g}: {family.caption}"
    )
    return found, title


def estimate_thresholds(
    inputs: Inputs, ks: Sequence[int], thresholds: Sequence[float], lam: float, runtime: Runtime
) -> ResultTable:
    family = read_family(inputs, runtime, lam)
    check_k(max(ks), family.n)
    j = family.count_upto(lam)
    rows = [estimate(family.n, k, t, family.count_upto(t), lam, j) for k in ks for t in thresholds]
    return ResultTable(Estimate._fields, rows, f"{family.caption}; lambda = {lam:g}")
