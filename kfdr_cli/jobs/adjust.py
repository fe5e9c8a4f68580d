"""The main job: a table goes in, and comes out with two more columns."""

from dataclasses import replace

import numpy as np

from kfdr_cli.errors import UsageError
from kfdr_cli.jobs.adjust_by import adjust_groups
from kfdr_cli.jobs.collect import open_reader, resample, sort_values
from kfdr_cli.results.adjusted_cells import AdjustedCells
from kfdr_cli.results.diagnosis import diagnose, draws_depth
from kfdr_cli.results.outcome import Outcome
from kfdr_cli.results.result_table import ResultTable
from kfdr_cli.results.summary import summarise, with_warnings
from kfdr_cli.results.warnings import on_name
from kfdr_cli.runtime import Runtime
from kfdr_cli.settings import NO_DRAWS, DrawSource
from kfdr_cli.stats.family import Family, family_size
from kfdr_cli.stats.methods import Procedure
from kfdr_cli.stats.steps import Steps
from kfdr_cli.store.outputs import Output
from kfdr_cli.tables.options import Annotation, Inputs
from kfdr_cli.tables.streaming.reader import Reader


def _adjust_family(
    reader: Reader,
    procedure: Procedure,
    n_tests: int | None,
    source: DrawSource,
    annotation: Annotation,
    runtime: Runtime,
) -> tuple[AdjustedCells, Outcome]:
    runs, reading = sort_values(reader, runtime, annotation)
    n = family_size(runs.size, n_tests)
    procedure.check_size(n)
    drawn = resample(reader, runs, source, draws_depth(procedure, annotation.report), runtime)
    procedure = replace(procedure, draws=drawn.draws)
    family = Family(procedure, runs, n_tests)
    steps = Steps(family.pieces())
    summary = summarise(reading, procedure, family.counts(), family.histogram, n_tests, drawn=drawn)
    figures = (
        diagnose(runs, n, family.histogram, procedure) if annotation.report and runs.size else None
    )
    return AdjustedCells(steps.codes, procedure.alpha, runs.size, steps), Outcome(summary, figures)


def _top_rows(reader: Reader, cells: AdjustedCells, annotation: Annotation) -> ResultTable:
    rows = []
    for row in reader.top_rows:
        keys = cells.keys(np.array([row.p]), row.number)
        rows.append([*row.cells, float(cells.values(keys)[0]), bool(cells.rejected(keys)[0])])
    return ResultTable([*reader.tables_with_columns[0].columns.names, *annotation.names], rows)


def adjust_tables(
    inputs: Inputs,
    procedure: Procedure,
    annotation: Annotation,
    output: Output,
    runtime: Runtime,
    source: DrawSource = NO_DRAWS,
) -> Outcome:
    grouped = inputs.options.by is not None
    if grouped and (inputs.n_tests is not None or procedure.n0 is not None):
        raise UsageError("--n-tests and --n0 describe one family, so they do not go with --by")
    reader = open_reader(inputs, runtime)
    reader.check_output(output, annotation)
    if grouped:
        cells, outcome = adjust_groups(reader, procedure, annotation, runtime)
    else:
        cells, outcome = _adjust_family(
            reader, procedure, inputs.n_tests, source, annotation, runtime
        )
    reader.write(output, annotation, cells)
    summary = with_warnings(outcome.summary, on_name(output.path, reader.output_format()))
    return Outcome(summary, outcome.diagnosis, _top_rows(reader, cells, annotation))
