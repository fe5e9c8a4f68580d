"""`--loci` and `--unit`: run the method on the groups' scores, and list the discoveries."""

from dataclasses import replace

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.counting import Counting
from kfdr_cli.jobs.first_pass import Wanted
from kfdr_cli.jobs.read_groups import Groups, Loci, read_groups
from kfdr_cli.results.adjusted_cells import CellsByRow
from kfdr_cli.results.assess import Result, assess
from kfdr_cli.results.diagnosis import Diagnosis, choices_of, diagnose, manhattan
from kfdr_cli.results.discoveries import Discoveries
from kfdr_cli.results.facts import Facts
from kfdr_cli.results.listing import Listing, new_columns
from kfdr_cli.results.outcome import Outcome
from kfdr_cli.results.reading import Reading
from kfdr_cli.results.shard_files import Cutoff
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.p_value_checks import Histogram
from kfdr_cli.stats.procedures.cuts import RankedArray, find_cuts
from kfdr_cli.stats.procedures.family import Family, family_size
from kfdr_cli.stats.procedures.groups import Scored
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.stats.procedures.rounding import UNTESTED, decode, rejection_limit
from kfdr_cli.stats.procedures.steps import Piece, Steps
from kfdr_cli.store.scratch import Runs
from kfdr_cli.tables.columns.genome import id_column
from kfdr_cli.tables.reader import Reader
from kfdr_cli.tables.table import ScanRequest
from kfdr_cli.warning_codes import gathered


def scores_and_n(
    groups: Scored, rows: int, counting: Counting, n_tests: int | None
) -> tuple[RankedArray, int]:
    """What the method runs on. `rows` are those that have a p-value."""
    scores = RankedArray.of(groups.scores(counting))
    return scores, counting.n(family_size(rows, n_tests), scores.size)


def adjust_scores(
    groups: Scored,
    histogram: Histogram,
    reading: Reading,
    procedure: Procedure,
    n_tests: int | None,
) -> tuple[list[Piece], Discoveries, Result]:
    """Runs the method, for one table or for the scans of many. The histogram is of the rows."""
    counting = reading.counting(n_tests)
    scores, n = scores_and_n(groups, histogram.size, counting, n_tests)
    family = Family(procedure, scores, n)
    pieces = list(family.pieces())
    counts = family.counts()
    found = Discoveries.of(groups, counting, n, counts.n_rejected)
    (at_k_1,) = find_cuts([replace(procedure, k=1)], scores, n)
    facts = Facts(reading, procedure, counts, histogram, n_tests, found=found, at_k_1=at_k_1.count)
    return pieces, found, assess(facts, gathered())


def support_limits(groups: Scored, cutoff: Cutoff) -> Floats:
    """The largest p_(j) / j with which a row supports each of these groups."""
    # p_(j) * m / j <= alpha * R / n, to the ten digits with which adjusted values are compared.
    limit = rejection_limit(cutoff.alpha) * cutoff.n_rejected / max(cutoff.n_tests, 1)
    return limit / groups.weights(cutoff.counting)


def cells_of(
    groups: Groups, steps: Steps, numbers: Ints, cutoff: Cutoff
) -> tuple[CellsByRow, Ints]:
    """The new cells, and how many rows support each group.

    `numbers` are those of the discoveries among these groups, the strongest first.
    """
    counting = cutoff.counting
    scores = groups.scores(counting)
    number_of = np.zeros(scores.size, np.int64)
    number_of[groups.strongest_first(counting)[: numbers.size]] = numbers
    rows, supported = groups.supporting(np.where(number_of, support_limits(groups, cutoff), -1.0))
    others = rows != groups.lead_rows[supported]
    rows = np.append(groups.lead_rows, rows[others])
    codes = np.full(rows.size, UNTESTED)
    codes[: scores.size] = steps.codes_of(scores)
    units = np.append(number_of, number_of[supported[others]])
    order = np.argsort(rows)
    largest = float(groups.lead_keys[number_of > 0].max(initial=0))
    cells = CellsByRow(rows[order], codes[order], units[order], cutoff.alpha, largest)
    return cells, 1 + np.bincount(supported[others], minlength=scores.size)


def listing_of(found: Discoveries, steps: Steps, result: Result, supporting: Ints) -> Listing:
    """Makes the table's new columns. `supporting` counts the rows of each discovered unit."""
    padj = decode(steps.codes_of(found.groups.scores(found.counting)))
    spans = found.groups.spans
    return Listing(found, new_columns(result, padj, spans.rows if spans else supporting))


def _with_cells(listing: Listing, reader: Reader) -> Listing:
    table = reader.tables_with_columns[0]
    names = table.columns.names
    cells = reader.cells_of(listing.found.groups.lead_rows)
    # A separator at the end of each line makes a last column that has neither name nor content.
    width = len(names) - (not names[-1] and any(names) and not any(row[-1] for row in cells))
    return replace(
        listing,
        header=names[:width] if any(names) else [f"column_{i + 1}" for i in range(width)],
        cells=[row[:width] for row in cells],
        id_column=id_column(names, table.columns.position),
        mark=table.values.mark,
    )


def _figures(groups: Groups, p: Runs, listing: Listing, result: Result) -> Diagnosis:
    counting, n = result.counting, result.counts.n_tests
    choices = choices_of(RankedArray.of(groups.scores(counting)), n, result.procedure)
    if result.real_at_least is not None:
        lists = (Discoveries.of(groups, counting, n, count) for count in choices.rejected_by_k)
        choices = replace(choices, real_by_k=[one.real_at_least or 0 for one in lists])
    found = diagnose(p, result.all_rows, result.histogram, choices, of_groups=True)
    if isinstance(groups, Loci):
        return replace(found, manhattan=manhattan(groups.variants, groups.lengths, listing))
    return found


def adjust_groups(
    reader: Reader, request: ScanRequest, procedure: Procedure, wanted: Wanted, runtime: Runtime
) -> tuple[CellsByRow, Outcome]:
    groups, p, reading = read_groups(reader, request, runtime, wanted.figures)
    histogram = Histogram.of(p, procedure.lam)
    if not wanted.figures:
        del p  # to make room
    pieces, found, result = adjust_scores(
        groups, histogram, reading, procedure, reader.options.n_tests
    )
    steps = Steps(pieces)
    figures = None
    cells, supporting = cells_of(
        groups, steps, np.arange(1, found.which.size + 1), Cutoff.of(result)
    )
    listing = listing_of(found, steps, result, supporting[found.which])
    if wanted.figures or wanted.listing:
        listing = _with_cells(listing, reader)
    if wanted.figures and histogram.size:
        figures = _figures(groups, p, listing, result)
    return cells, Outcome(result, figures, listing=listing)
