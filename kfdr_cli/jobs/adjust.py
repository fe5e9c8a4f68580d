"""The main job: a table goes in, and comes out with the new columns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from kfdr_cli.arrays import Ranked
from kfdr_cli.jobs.first_pass import (
    EffectColumn,
    OwnColumns,
    TopRows,
    Wanted,
    draw_from_files,
    open_reader,
    sort_values,
    watched,
)
from kfdr_cli.options.settings import Annotation, DrawSource, TableOptions
from kfdr_cli.results.adjusted_cells import CellsByStep
from kfdr_cli.results.assess import assess
from kfdr_cli.results.diagnosis import Effects, choices_of, diagnose, draws_depth
from kfdr_cli.results.facts import Facts, Reading, Resampling
from kfdr_cli.results.listing import new_names
from kfdr_cli.results.outcome import Outcome, TopTable
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.family import Family, family_size
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.stats.procedures.steps import Piece, Steps
from kfdr_cli.store.outputs import Output
from kfdr_cli.store.scratch import Runs
from kfdr_cli.tables.reader import Reader
from kfdr_cli.tables.table import NewCells, ScanRequest
from kfdr_cli.warning_codes import gathered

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
    """Adjusts one family of sorted p-values, and gives its step function and its result."""
    procedure = replace(procedure, draws=drawn.draws)
    family = Family(procedure, p, n_tests)
    pieces = list(family.pieces(hits_only))
    counts = family.counts()
    result = assess(Facts(reading, procedure, counts, family.histogram, n_tests, drawn), gathered())
    if not (with_figures and p.size):
        return pieces, Outcome(result)
    choices = choices_of(p, counts.n_tests, procedure)
    found = diagnose(p, counts.n_tests, family.histogram, choices)
    return pieces, Outcome(result, replace(found, effects=effects))


def _adjust_one_family(
    reader: Reader,
    request: ScanRequest,
    procedure: Procedure,
    draw: Draw,
    wanted: Wanted,
    runtime: Runtime,
) -> tuple[NewCells, Outcome]:
    n_tests = reader.options.n_tests
    own = OwnColumns(reader, procedure.alpha)
    effect = EffectColumn(reader)
    request = watched(request, own.see, *[effect.see] * wanted.figures)
    runs, reading = sort_values(reader, request, runtime)
    reading = own.added_to(reading)
    procedure.check_size(family_size(runs.size, n_tests))
    drawn = draw(reader, runs, draws_depth(procedure, wanted.figures), runtime)
    hits_only = not (wanted.every_row or wanted.figures or reading.columns)
    pieces, outcome = adjust_sorted(
        runs, reading, procedure, n_tests, drawn, wanted.figures, hits_only, effect.effects()
    )
    threshold = outcome.result.counts.p_threshold
    del runs  # to make room for the steps
    return CellsByStep(Steps(pieces), procedure.alpha, threshold, reading.observed), outcome


def adjust_table(
    reader: Reader, procedure: Procedure, draw: Draw, wanted: Wanted, runtime: Runtime
) -> tuple[NewCells, Outcome]:
    """All but the writing. The other jobs are imported only if needed, to start faster."""
    request = wanted.request(procedure.alpha, reader.options)
    if reader.options.counting.grouped:
        from kfdr_cli.jobs.groups import adjust_groups

        return adjust_groups(reader, request, procedure, wanted, runtime)
    top = TopRows(reader)
    request = watched(request, top.see) if wanted.figures else request
    cells: NewCells
    if reader.options.several_families:
        from kfdr_cli.jobs.adjust_by import adjust_by_family

        cells, outcome = adjust_by_family(reader, request, procedure, wanted, runtime)
    else:
        cells, outcome = _adjust_one_family(reader, request, procedure, draw, wanted, runtime)
    return cells, replace(outcome, top_rows=_with_new_cells(top, reader, cells))


def _with_new_cells(top: TopRows, reader: Reader, cells: NewCells) -> TopTable:
    columns = reader.tables_with_columns[0].columns
    rows = []
    for row in top.rows:
        keys = cells.keys(row.p, row.number * row.p.size)
        new = zip(cells.values(keys).tolist(), cells.rejected(keys).tolist(), strict=True)
        pairs = [(padj, None if math.isnan(padj) else flag) for padj, flag in new]
        rows.append([*row.cells, *(cell for pair in pairs for cell in pair)])
    return TopTable(columns.names, rows)


def adjust_tables(
    paths: Sequence[str],
    options: TableOptions,
    procedure: Procedure,
    annotation: Annotation,
    output: Output | None,
    runtime: Runtime,
    source: DrawSource = DrawSource(),
    figures: bool = False,
    listing: bool = False,
) -> Outcome:
    """Adjusts these tables as one family, and writes them to `output` unless that is None."""
    reader = open_reader(paths, options, runtime)
    if output is not None:
        reader.check_output(output, annotation)
    if listing:
        reader.check_names(annotation, new_names(options.counting, annotation.prefix))
    wanted = Wanted(output is not None and not annotation.significant, figures, listing)
    draw = partial(draw_from_files, source)
    cells, outcome = adjust_table(reader, procedure, draw, wanted, runtime)
    if output is not None:
        reader.write(output, annotation, cells)
    return outcome
