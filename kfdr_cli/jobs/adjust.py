"""The main job: a table goes in, and comes out with the new columns."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kfdr_cli.arrays import Bools, Floats, Ranked, RankedArray, at_ranks
from kfdr_cli.errors import UsageError, flag
from kfdr_cli.jobs.first_pass import (
    EffectColumn,
    SortedFamily,
    TopRow,
    TopRows,
    Wanted,
    Watcher,
    draw_from_files,
    first_pass,
    open_reader,
    with_cells,
)
from kfdr_cli.options.settings import Annotation, DrawSource, TableOptions
from kfdr_cli.results.adjusted_cells import CellsByStep
from kfdr_cli.results.assess import Result, assess
from kfdr_cli.results.diagnosis import Diagnosis, Effects, choices_of, draws_depth
from kfdr_cli.results.facts import Facts, Reading, Resampling
from kfdr_cli.results.outcome import Listing, Outcome, flags_or_none, listing_of_rows, new_names
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.family import Family
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.stats.procedures.rounding import decode, last_rejected_code
from kfdr_cli.stats.procedures.steps import Piece, Steps
from kfdr_cli.stats.resampling.bound import real_in_list
from kfdr_cli.store.outputs import Output
from kfdr_cli.tables.batch import Tally, as_ranked
from kfdr_cli.tables.columns.columns import LeastEffect
from kfdr_cli.tables.reader import Reader
from kfdr_cli.tables.table import NewCells, Table
from kfdr_cli.warning_codes import gathered

Draw = Callable[[Reader, Ranked, int, float], Resampling]  # given a family, depth, alpha


class Vector(NamedTuple):
    """P-values that are held in memory, in the order of their rows, as a `Batch` has them."""

    p: Floats
    ranked_p: Floats
    family: SortedFamily

    @classmethod
    def of(
        cls, p: Floats, sizes: Floats | None, least: LeastEffect | None, **more: Any
    ) -> "Vector":
        """`more` are further fields of the `Reading`."""
        tally = Tally(p.size)
        ranked_p = p if least is None or sizes is None else as_ranked(p, sizes, least, tally)
        tested = RankedArray.of(p)
        largest = float(tested.values.max(initial=0))
        reading = Reading([], None, "p", None, tally, tested.size, largest, least_effect=least)
        eligible = least and RankedArray.of(ranked_p[ranked_p < 1])
        return cls(p, ranked_p, SortedFamily(tested, replace(reading, **more), eligible))

    def adjusted(self, pieces: list[Piece], alpha: float) -> tuple[Floats, Bools]:
        """Gives each test's adjusted value, and whether it is rejected."""
        codes = Steps(pieces).codes_of(self.ranked_p)
        return decode(codes), codes <= last_rejected_code(alpha)


def adjust_sorted(
    tests: SortedFamily,
    procedure: Procedure,
    drawn: Resampling,
    wanted: Wanted = Wanted(),
    effects: Effects | None = None,
    q: Floats | None = None,
) -> tuple[list[Piece], Outcome]:
    """Adjusts one family of sorted p-values, and gives its step function and its result.

    `q` serves the bound in place of the ranked p-values.
    """
    procedure = replace(procedure, draws=drawn.draws)
    p, reading, eligible = tests.p, tests.reading, tests.eligible
    family = Family(procedure, p, reading.n_tests, eligible)
    hits_only = not (wanted.every_row or wanted.figures or reading.columns)
    pieces = list(family.pieces(hits_only))
    counts = family.counts()
    facts = Facts(reading, procedure, counts, family.histogram, drawn)
    if drawn.limits is not None:
        ranks = np.arange(counts.n_rejected)
        found = at_ranks(eligible or p, ranks + 1) if q is None else q[ranks]
        facts = replace(facts, real_rows=real_in_list(found, drawn.limits))
    result = assess(facts, gathered())
    if not (wanted.figures and p.size):
        return pieces, Outcome(result)
    choices = choices_of(p, counts.n_tests, procedure, eligible)
    return pieces, Outcome(result, Diagnosis.of(p, choices, effects=effects))


def _listing(reader: Reader, cells: NewCells, result: Result) -> Listing:
    """Reads the table once more, for the rows that were found."""
    top = TopRows(reader, result.counts.n_rejected, cells.largest_rejected)
    for batch in reader.scan_again():
        top.see(batch)
    rows = top.in_order()
    keys, numbers = np.array([row.key for row in rows]), np.array([row.number for row in rows], int)
    padj = cells.values(cells.keys_of_some(np.maximum(keys, 0), numbers))  # p = max(key, 0)
    listing = listing_of_rows(result, numbers, keys, padj)
    return with_cells(listing, reader.first, [row.cells for row in rows])


def _adjust_one_family(
    reader: Reader, procedure: Procedure, draw: Draw, wanted: Wanted, watchers: list[Watcher]
) -> tuple[NewCells, Outcome]:
    alpha = procedure.alpha
    effect = EffectColumn(reader)
    request = wanted.request(alpha, reader.options)
    watchers = [*watchers, effect.see] if wanted.figures else watchers
    tests = first_pass(reader, request, *watchers, alpha=alpha)
    procedure.check_size(tests.reading.all_rows)
    drawn = draw(reader, tests.p, draws_depth(procedure, wanted.figures), alpha)
    pieces, outcome = adjust_sorted(tests, procedure, drawn, wanted, effect.effects())
    del tests  # to make room for the steps
    result = outcome.result
    cells = CellsByStep(Steps(pieces), alpha, result.counts.p_threshold, result.reading.observed)
    if wanted.listing:
        outcome = replace(outcome, listing=_listing(reader, cells, result))
    return cells, outcome


def adjust_table(
    reader: Reader, procedure: Procedure, draw: Draw, wanted: Wanted
) -> tuple[NewCells, Outcome]:
    """All but the writing. The other jobs are imported only if needed, to start faster."""
    if wanted.listing and (reader.options.by or reader.options.columns):
        raise UsageError(
            f"the table of discoveries is of one family and one column, so it does not go with "
            f"{flag('--by')} or {flag('--columns')}; {flag('--significant')} gives the rows found"
        )
    if reader.options.counting.grouped:
        from kfdr_cli.jobs.groups import adjust_groups

        return adjust_groups(reader, procedure, wanted)
    top = TopRows(reader)
    watchers: list[Watcher] = [top.see] if wanted.figures else []
    cells: NewCells
    if reader.options.several_families:
        from kfdr_cli.jobs.adjust_by import adjust_by_family

        cells, outcome = adjust_by_family(reader, procedure, wanted, watchers)
    else:
        cells, outcome = _adjust_one_family(reader, procedure, draw, wanted, watchers)
    return cells, replace(outcome, top_rows=_with_new_cells(top.in_order(), reader.first, cells))


def _with_new_cells(rows: list[TopRow], table: Table, cells: NewCells) -> Listing:
    new: dict[str, Sequence[Any]] = {}
    by_row = [cells.keys(row.p, row.number * row.p.size) for row in rows]
    for i, column in enumerate([f"_{name}" for name in table.columns.listed_names] or [""]):
        keys = np.array([own[i] for own in by_row], int)
        padj = cells.values(keys)
        new["padj" + column] = padj.tolist()
        new["reject" + column] = flags_or_none(cells.rejected(keys), padj)
    listing = Listing(np.array([row.number for row in rows]), new)
    return with_cells(listing, table, [row.cells for row in rows])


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
    cells, outcome = adjust_table(reader, procedure, draw, wanted)
    if output is not None:
        reader.write(output, annotation, cells)
    return outcome
