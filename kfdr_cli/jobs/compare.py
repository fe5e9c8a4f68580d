"""How many discoveries each method gives at each k."""

from kfdr_cli.jobs.collect import Collected, collect
from kfdr_cli.results.result_table import ResultTable
from kfdr_cli.results.warnings import unproven
from kfdr_cli.runtime import Runtime
from kfdr_cli.settings import DrawSource
from kfdr_cli.stats.procedures.cuts import find_cuts
from kfdr_cli.stats.procedures.family import counts_of
from kfdr_cli.stats.procedures.methods import Grid
from kfdr_cli.tables.options import Inputs

COLUMNS = ("method", "k", "n_rejected", "p_threshold", "expected_false")


def compare(inputs: Inputs, grid: Grid, source: DrawSource, runtime: Runtime) -> ResultTable:
    return compare_family(
        collect(inputs, runtime, grid.lam_in_use, source, grid.draws_depth()), grid
    )


def compare_family(family: Collected, grid: Grid) -> ResultTable:
    procedures = grid.procedures(family.n, family.drawn.draws)
    rows, above_lam = [], family.p.size - family.p.count_upto(grid.lam)
    for procedure, cut in zip(procedures, find_cuts(procedures, family.p, family.n), strict=True):
        false = family.drawn.expected_false(counts_of(cut), grid.lam, above_lam)
        rows.append((procedure.method.name, procedure.k, cut.count, cut.threshold, false))
    caption = f"{family.caption}; alpha = {grid.alpha:g}"
    return ResultTable(COLUMNS, rows, caption, [*family.notices, *unproven(procedures)])
