"""Section 6 and Table 1 of the paper: the permutation pipeline with the paper's choices."""

from dataclasses import replace
from importlib.resources import files

import numpy as np

from kfdr_cli.arrays import Floats
from kfdr_cli.jobs.experiment import Experiment, prepare
from kfdr_cli.options.settings import Grid, Pipeline
from kfdr_cli.results.outcome import ResultTable
from kfdr_cli.results.warnings import on_unproven
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.cuts import Replicates
from kfdr_cli.stats.procedures.methods import PAPER_KS
from kfdr_cli.stats.resampling.draws import Draws
from kfdr_cli.stats.resampling.permutation import fresh_runs
from kfdr_cli.tables.matrices.hedenfalk_data import is_original, read_ratios
from kfdr_cli.warning_codes import Code, warn, warn_of

COLUMNS = ("method", "k", "n_rejected", "paper", "low", "high")
OTHER_RUNS = 1000
STORED = files("kfdr_cli") / "data" / "hedenfalk_pvalues.tsv"

# Table 1 as published, at alpha = 0.05 and lambda = 0.9. It is shown, and never computed with.
PAPER_SETTINGS = (0.05, 0.9)
PUBLISHED = {
    "sarkar-guo": (74, 75, 81, 103, 124, 157, 173, 229),
    "sarkar-guo-adaptive": (129, 129, 129, 135, 137, 162, 176, 229),
    "sarkar-kfdr": (74, 33, 50, 73, 76, 94, 114, 145),
    "sarkar-kfwer": (2, 19, 33, 56, 73, 87, 107, 138),
    "hochberg": (2, 5, 8, 11, 17, 21, 24, 33),
}


def load(path: str, pipeline: Pipeline) -> Experiment:
    experiment = prepare(
        *read_ratios(path), replace(pipeline, log2=True, max_value=20), PAPER_SETTINGS[0], Runtime()
    )
    if not is_original(path):
        message = f"{path} differs from the published file, so the paper's counts may not apply."
        warn(Code.OTHER_DATA, message)
    return experiment


def gene_table(experiment: Experiment, results: Floats) -> ResultTable:
    """Gives each gene's t and p-value. `row` counts the genes of the file from 1."""
    rows = [
        (i + 1, *experiment.matrix.annotations[i], t, p)
        for i, (_, t, p) in zip(experiment.kept.tolist(), results.tolist(), strict=True)
    ]
    return ResultTable(("row", "clone_id", "title", "t", "pvalue"), rows)


def _table(
    p: Floats, runs: Floats | None, draws: Draws | None, grid: Grid, caption: str
) -> ResultTable:
    ours = Replicates(np.sort(p[~np.isnan(p)])[None])
    others = None if runs is None else Replicates(runs)
    procedures = grid.procedures(int(np.count_nonzero(~np.isnan(p))), draws)
    rows = []
    for procedure in procedures:
        name = procedure.method.name
        k = procedure.k
        published = dict(zip(PAPER_KS, PUBLISHED.get(name, ()), strict=False))
        paper = published.get(k) if (grid.alpha, grid.common_lam) == PAPER_SETTINGS else None
        low = high = None
        # Other runs have their own draws, which are not made.
        if others and not (procedure.uses_draws and draws and draws.observed is None):
            counts = others.rejections(procedure)
            low = int(np.quantile(counts, 0.025, method="lower"))
            high = int(np.quantile(counts, 0.975, method="higher"))
        rows.append((name, k, int(ours.rejections(procedure)[0]), paper, low, high))
    caption = f"{caption}; alpha = {grid.alpha:g}, lambda = {grid.common_lam:g}"
    warn_of(on_unproven(procedures))
    return ResultTable(COLUMNS, rows, caption)


def table_from_matrix(
    experiment: Experiment, results: Floats, draws: Draws | None, grid: Grid, runtime: Runtime
) -> ResultTable:
    p = results[:, 2]
    if experiment.labellings.drawn:
        each = runtime.stage("Drawing again", experiment.labellings.pool().size)
        runs = fresh_runs(experiment.test, experiment.labellings, OTHER_RUNS, each)
    else:  # all assignments leave nothing to chance
        runs = np.sort(p[experiment.tested])[None]
    return _table(p, runs, draws, grid, experiment.caption)


def table_from_stored(grid: Grid) -> ResultTable:
    p = np.loadtxt(STORED.read_text().splitlines(), skiprows=1, usecols=2)
    message = (
        "No matrix is at hand, so this started from the stored p-values of the default run. "
        "To run the whole pipeline, pass --download or --data FILE."
    )
    warn(Code.STORED_P_VALUES, message)
    return _table(p, None, None, grid, f"{p.size:,} genes")
