"""The main job: a table goes in, and comes out with the new columns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from kfdr_cli.errors import UsageError, flag
from kfdr_cli.jobs.first_pass import (
    EffectColumn,
    OwnColumns,
    draw_from_files,
    likely_hits,
    open_reader,
    sort_values,
)
from kfdr_cli.options.settings import Annotation, DrawSource, TableOptions
from kfdr_cli.results.adjusted_cells import CellsByStep
from kfdr_cli.results.diagnosis import Effects, choices_of, diagnose, draws_depth
from kfdr_cli.results.discoveries import new_names
from kfdr_cli.results.outcome import Outcome, ResultTable
from kfdr_cli.results.reading import Reading
from kfdr_cli.results.resampling import Resampling
from kfdr_cli.results.summary import summarise
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.family import Family, family_size
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.stats.procedures.ranked import Ranked
from kfdr_cli.stats.procedures.steps import Piece, Steps
from kfdr_cli.store.outputs import Output
from kfdr_cli.store.runs import Runs
from kfdr_cli.tables.reader import Reader
from kfdr_cli.tables.table import NewCells

Draw = Callable[[Reader, Runs, int, Runtime], Resampling]  # given a family and a depth


def adjust_sorted(
    p: Ranked,
    reading: Reading,
    procedure: Procedure,
    n_tests: int | None,
    drawn: Resampling,
    with_figures: bool = False,
    hits_only: bool = False,
    effects: Effects | None = None,
) -> tuple[list[Piece], Outcome]:
    """Adjusts one family of sorted p-values, and gives its step function and its summary."""
    procedure = replace(procedure, draws=drawn.draws)
    family = Family(procedure, p, n_tests)
    pieces = list(family.pieces(hits_only))
    counts = family.counts()
    summary = summarise(reading, procedure, counts, family.histogram, n_tests, drawn=drawn)
    if not (with_figures and p.size):
        return pieces, Outcome(summary)
    choices = choices_of(p, counts.n_tests, procedure)
    found = diagnose(p, counts.n_tests, family.histogram, choices)
    return pieces, Outcome(summary, replace(found, effects=effects))


def adjust_rows(
    reader: Reader,
    procedure: Procedure,
    draw: Draw,
    annotation: Annotation,
    runtime: Runtime,
) -> tuple[NewCells, Outcome]:
    """All but the writing."""
    n_tests = reader.options.n_tests
    if reader.options.counting.grouped:
        from kfdr_cli.jobs.groups import adjust_groups  # only now, to start faster

        return adjust_groups(reader, procedure, annotation, runtime)
    if not reader.options.several_families:
        own = OwnColumns(reader, procedure.alpha)
        effect = EffectColumn(reader) if annotation.report else None
        runs, reading = sort_values(reader, runtime, annotation, own=own, effect=effect)
        effects = effect.effects() if effect else None
        procedure.check_size(family_size(runs.size, n_tests))
        drawn = draw(reader, runs, draws_depth(procedure, annotation.report), runtime)
        hits_only = annotation.significant and not (annotation.report or reading.columns)
        pieces, outcome = adjust_sorted(
            runs, reading, procedure, n_tests, drawn, annotation.report, hits_only, effects
        )
        threshold = outcome.summary["p_threshold"]
        del runs  # to make room for the steps
        steps = Steps(pieces)
        return CellsByStep(steps, procedure.alpha, threshold, reading.observed), outcome
    if procedure.n0 is not None:
        raise UsageError(
            f"{flag('--n0')} describes one family, so it does not go with {flag('--by')} or "
            f"{flag('--each-column')}"
        )
    from kfdr_cli.jobs.adjust_by import adjust_by_family  # only now, to start faster

    return adjust_by_family(reader, procedure, annotation, runtime)


def _top_rows(reader: Reader, cells: NewCells, annotation: Annotation) -> ResultTable:
    table = reader.tables_with_columns[0]
    rows = []
    for row in reader.top_rows:
        keys = cells.keys(row.p, row.number * row.p.size)
        new = zip(cells.values(keys).tolist(), cells.rejected(keys).tolist(), strict=True)
        pairs = [(padj, None if math.isnan(padj) else flag) for padj, flag in new]
        rows.append([*row.cells, *(cell for pair in pairs for cell in pair)])
    return ResultTable([*table.columns.names, *table.new_names(annotation)], rows)


def adjust_tables(
    paths: Sequence[str],
    options: TableOptions,
    procedure: Procedure,
    annotation: Annotation,
    output: Output | None,
    runtime: Runtime,
    source: DrawSource = DrawSource(),
) -> Outcome:
    """Adjusts these tables as one family, and writes them to `output` unless that is None."""
    reader = open_reader(paths, options, runtime)
    if output is not None:
        reader.check_output(output, annotation)
    if annotation.lists_discoveries:
        reader.check_names(annotation, new_names(options.counting, annotation.prefix))
    annotation = replace(
        annotation,
        significant=annotation.significant or output is None,  # so that less is kept
        hits_upto=likely_hits(procedure.alpha, options),
    )
    draw = partial(draw_from_files, source)
    cells, outcome = adjust_rows(reader, procedure, draw, annotation, runtime)
    if output is None:
        return outcome
    reader.write(output, annotation, cells)
    return replace(outcome, top_rows=_top_rows(reader, cells, annotation))
