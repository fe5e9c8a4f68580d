"""`permute`: the p-values of an experiment, and perhaps their adjustment."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kfdr_cli.arrays import Floats
from kfdr_cli.errors import DataError, flag, quoted
from kfdr_cli.jobs.adjust import adjust_sorted
from kfdr_cli.jobs.experiment import NEW_COLUMNS, Experiment
from kfdr_cli.jobs.first_pass import TOP_ROWS
from kfdr_cli.options.settings import Annotation
from kfdr_cli.results.diagnosis import Effects, draws_depth, shown_in_volcano
from kfdr_cli.results.outcome import Outcome, ResultTable, TopTable
from kfdr_cli.results.reading import Reading
from kfdr_cli.results.resampling import ENOUGH_DRAWS, Resampling, warn_on_few_draws
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.cuts import RankedArray
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.stats.procedures.rounding import decode, last_rejected_code
from kfdr_cli.stats.procedures.steps import Steps
from kfdr_cli.stats.resampling.draws import Draws
from kfdr_cli.tables.batch import Tally


def _columns(experiment: Experiment, added: Sequence[str]) -> list[str]:
    matrix = experiment.matrix
    if taken := [name for name in added if name in matrix.annotation_names]:
        remedy = (
            "rename it"
            if taken[0] in NEW_COLUMNS
            else f"give the new ones other names with {flag('--prefix')}"
        )
        raise DataError(f"{matrix.label} already has a column {quoted(taken[0])}; {remedy}")
    return [*matrix.annotation_names, *added]


def _rows(experiment: Experiment, results: Floats) -> Iterator[list[Any]]:
    for i, new in zip(experiment.kept.tolist(), results.tolist(), strict=True):
        yield [*experiment.matrix.annotations[i], *new]


def permute(experiment: Experiment, runtime: Runtime) -> ResultTable:
    columns = _columns(experiment, NEW_COLUMNS)
    rows = _rows(experiment, experiment.results(runtime)[0])
    return ResultTable(columns, rows, experiment.caption)


def permute_and_adjust(
    experiment: Experiment,
    procedure: Procedure,
    annotation: Annotation,
    runtime: Runtime,
    figures: bool = False,
) -> tuple[ResultTable, Outcome]:
    columns = _columns(experiment, [*NEW_COLUMNS, *annotation.names])
    procedure.check_size(experiment.test.size)
    results, draws = experiment.results(runtime, draws_depth(procedure, figures))
    p = np.abs(results[:, 2])
    ranked = RankedArray.of(p)
    drawn = _resampling(experiment, draws)
    largest = float(ranked.values.max(initial=0.0))
    reading = Reading(
        [experiment.matrix.path], "pvalue", "p", None, Tally(p.size), ranked.size, largest
    )
    shown = shown_in_volcano(p, np.arange(p.size))
    effects = Effects.of(NEW_COLUMNS[0], results[shown, 0], p[shown])
    pieces, outcome = adjust_sorted(
        ranked, reading, procedure, None, drawn, figures, effects=effects
    )
    codes = Steps(pieces).codes_of(p)
    flags = np.where(
        experiment.tested, codes <= last_rejected_code(procedure.alpha), np.array(None)
    )
    rows = [
        [*row, padj, flag]
        for row, padj, flag in zip(
            _rows(experiment, results), decode(codes).tolist(), flags, strict=True
        )
    ]

    top = [rows[i] for i in np.argsort(p, kind="stable")[: min(TOP_ROWS, ranked.size)]]
    written = [row for row in rows if row[-1]] if annotation.significant else rows
    return ResultTable(columns, written), replace(outcome, top_rows=TopTable(columns[:-2], top))


def _resampling(experiment: Experiment, draws: Draws | None) -> Resampling:
    labellings = experiment.labellings
    if draws and labellings.drawn:
        warn_on_few_draws(draws.B, f"set {flag('--permutations')} to {ENOUGH_DRAWS} or more")
    seed = labellings.seed if labellings.drawn else None
    return Resampling(draws, "permutations" if draws else None, seed, experiment.used)
