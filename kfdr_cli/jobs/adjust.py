"""The main job: a table goes in, and comes out with two more columns."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from kfdr_cli.errors import UsageError
from kfdr_cli.jobs.collect import draw_from_files, open_reader, sort_values
from kfdr_cli.results.adjusted_cells import CellsByStep
from kfdr_cli.results.diagnosis import diagnose, draws_depth
from kfdr_cli.results.outcome import Outcome, ResultTable
from kfdr_cli.results.resampling import Resampling
from kfdr_cli.results.summary import summarise
from kfdr_cli.results.warnings import warn_on_name
from kfdr_cli.runtime import Runtime
from kfdr_cli.settings import NO_DRAWS, DrawSource
from kfdr_cli.stats.procedures.family import Family, family_size
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.stats.procedures.steps import Steps
from kfdr_cli.store.outputs import Output
from kfdr_cli.store.runs import Runs
from kfdr_cli.tables.batches.batch import NewCells
from kfdr_cli.tables.options import Annotation, Inputs
from kfdr_cli.tables.reader import Reader

Draw = Callable[[Reader, Runs, int, Runtime], Resampling]  # given a family and a depth


def _adjust_family(
    reader: Reader,
    procedure: Procedure,
    n_tests: int | None,
    draw: Draw,
    annotation: Annotation,
    runtime: Runtime,
) -> tuple[NewCells, Outcome]:
    runs, reading = sort_values(reader, runtime, annotation)
    n = family_size(runs.size, n_tests)
    procedure.check_size(n)
    drawn = draw(reader, runs, draws_depth(procedure, annotation.report), runtime)
    procedure = replace(procedure, draws=drawn.draws)
    family = Family(procedure, runs, n_tests)
    steps = Steps(family.pieces())
    summary = summarise(reading, procedure, family.counts(), family.histogram, n_tests, drawn=drawn)
    figures = (
        diagnose(runs, n, family.histogram, procedure) if annotation.report and runs.size else None
    )
    return CellsByStep(steps, procedure.alpha, runs.size), Outcome(summary, figures)


def adjust_rows(
    reader: Reader,
    procedure: Procedure,
    n_tests: int | None,
    draw: Draw,
    annotation: Annotation,
    runtime: Runtime,
) -> tuple[NewCells, Outcome]:
    """All but the writing."""
    if not reader.options.several_families:
        return _adjust_family(reader, procedure, n_tests, draw, annotation, runtime)
    if procedure.n0 is not None:
        raise UsageError("--n0 describes one family, so it does not go with --by or --each-column")
    from kfdr_cli.jobs.adjust_by import adjust_by_family  # only now, to start faster

    return adjust_by_family(reader, procedure, n_tests, annotation, runtime)


def _top_rows(reader: Reader, cells: NewCells, annotation: Annotation) -> ResultTable:
    table, rows = reader.tables_with_columns[0], []
    for row in reader.top_rows:
        keys = cells.keys(row.p, row.number * row.p.size)
        new = zip(cells.values(keys).tolist(), cells.rejected(keys).tolist(), strict=True)
        rows.append(
            [
                *row.cells,
                *(
                    cell
                    for padj, flag in new
                    for cell in (padj, None if math.isnan(padj) else flag)
                ),
            ]
        )
    return ResultTable([*table.columns.names, *table.new_names(annotation)], rows)


def adjust_tables(
    inputs: Inputs,
    procedure: Procedure,
    annotation: Annotation,
    output: Output,
    runtime: Runtime,
    source: DrawSource = NO_DRAWS,
) -> Outcome:
    reader = open_reader(inputs, runtime)
    reader.check_output(output, annotation)
    cells, outcome = adjust_rows(
        reader, procedure, inputs.n_tests, partial(draw_from_files, source), annotation, runtime
    )
    reader.write(output, annotation, cells)
    warn_on_name(output.path, reader.output_format())
    return replace(outcome, top_rows=_top_rows(reader, cells, annotation))
