"""`--loci` and `--unit`: group the rows, run the method on the scores, and list what is found."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from kfdr_cli.arrays import Floats, Ints, Ranked, RankedArray, some_rows
from kfdr_cli.jobs.adjust_by import Dealer
from kfdr_cli.jobs.first_pass import SortedFamily, Wanted, first_pass, with_cells
from kfdr_cli.options.kinds import FARTHEST
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.results.adjusted_cells import CellsByRow
from kfdr_cli.results.assess import Result, assess
from kfdr_cli.results.diagnosis import Diagnosis, Extents, Variants, choices_of, manhattan
from kfdr_cli.results.facts import Discoveries, Facts, Reading
from kfdr_cli.results.outcome import Listing, Outcome, listing_of_groups
from kfdr_cli.results.shard_files import Cutoff
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.p_value_checks import Histogram
from kfdr_cli.stats.procedures.cuts import MARGIN
from kfdr_cli.stats.procedures.family import Family
from kfdr_cli.stats.procedures.groups import (
    Scored,
    Simes,
    Spans,
    find_leads,
    find_spans,
    order_within,
    shrunk,
)
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.stats.procedures.rounding import UNTESTED, decode, rejection_limit
from kfdr_cli.stats.procedures.steps import Piece, Steps
from kfdr_cli.store.scratch import BUCKETS, Buckets
from kfdr_cli.tables.batch import Batch, read_places
from kfdr_cli.tables.columns.genome import chromosome_name
from kfdr_cli.tables.labels import FamilyKeys
from kfdr_cli.tables.reader import Reader
from kfdr_cli.tables.table import ScanRequest, Table
from kfdr_cli.warning_codes import gathered


@dataclass(kw_only=True)
class Loci(Scored):
    """The variants that take part are held in memory."""

    variants: Variants
    rows: Ints  # of those
    simes: Simes
    extents: Extents

    def supporting(self, limits: Floats) -> tuple[Ints, Ints]:
        """The rows that support a locus, by its limit on p_(j) / j, and the locus of each."""
        found = self.simes.supporting(limits)
        return self.rows[found], self.variants.locus[found]

    def names(self) -> list[str]:
        """The chromosomes. No other shard may have rows of them."""
        return self.variants.names


def _widen(extents: Extents, names: Sequence[str], which: Ints, positions: Ints) -> None:
    """Notes that these chromosomes have variants at these positions."""
    firsts, lasts = np.full(len(names), FARTHEST), np.full(len(names), -1)
    np.minimum.at(firsts, which, positions)
    np.maximum.at(lasts, which, positions)
    for name, first, last in zip(names, firsts.tolist(), lasts.tolist(), strict=True):
        if last >= 0:
            before = extents.get(name, (first, last))
            extents[name] = min(before[0], first), max(before[1], last)


def _survey(extents: Extents, batch: Batch, table: Table) -> None:
    """Notes the chromosomes and their lengths, from a sample of rows with any p-value."""
    every = np.arange(batch.p.size)
    rows = np.append(some_rows(every), every[-1:])
    lenient = replace(table.columns, lenient=True)
    _, chromosomes, positions = read_places(lenient, batch.cells.labels, rows, table.values.mark)[0]
    names = list(map(chromosome_name, chromosomes.strings()))
    _widen(extents, names, chromosomes.which, positions)


class Candidates:
    """Show it each batch. It keeps the variants whose p-values are small enough for a locus.

    It also finds the lengths of the chromosomes: in full for `figures`.
    """

    def __init__(self, reader: Reader, figures: bool) -> None:
        self._table, self._figures = reader.first, figures
        self.sought = {chromosome_name(region.chromosome) for region in reader.options.one_locus}
        self.spellings: dict[str, int] = {}  # of the chromosomes, each with its number
        self.extents: Extents = {}
        none = np.empty(0, np.int64)
        # Their rows, keys, spellings by number, and positions.
        self.parts: list[tuple[Ints, Floats, Ints, Ints]] = [(none, np.empty(0), none, none)]

    def see(self, batch: Batch) -> None:
        assert batch.places
        rows, chromosomes, positions = batch.places
        keys = self._table.values.order_keys(batch.p[rows], batch.values[rows])
        known = self.spellings
        numbers = [known.setdefault(one, len(known)) for one in chromosomes.strings()]
        spelled = np.array(numbers, int)[chromosomes.which]
        self.parts.append((rows + batch.first_row, keys, spelled, positions))
        if self._figures or not batch.first_row or not self.sought <= self.extents.keys():
            _survey(self.extents, batch, self._table)


def find_loci(candidates: Candidates, options: TableOptions) -> Loci:
    spellings, extents = list(candidates.spellings), candidates.extents
    rows, keys, spelled, positions = map(np.concatenate, zip(*candidates.parts, strict=True))
    candidates.parts.clear()  # to make room
    named = [chromosome_name(one, options.scanned_before(4)) for one in spellings]
    different, numbers = np.unique(np.array(named, object), return_inverse=True)
    names, chromosomes = different.tolist(), numbers[spelled]
    _widen(extents, names, chromosomes, positions)

    moved = positions.copy() if options.one_locus else positions
    for number, name in enumerate(names):
        own = (one for one in options.one_locus if chromosome_name(one.chromosome) == name)
        if regions := [(one.start, one.end) for one in own]:
            moved[chromosomes == number] = shrunk(positions[chromosomes == number], regions)
    lead_of = find_leads(keys, chromosomes, moved, options.loci or 0)
    simes = Simes(keys, lead_of)
    leads = simes.groups
    locus = leads.searchsorted(lead_of)
    spans = Spans(
        np.array(spellings, object)[spelled[leads]],
        positions[leads],
        moved[leads],
        *find_spans(keys, positions, locus, leads),
    )
    scored = simes.least_ratios(), simes.m, keys[leads], rows[leads], spans
    variants = Variants(names, chromosomes, positions, keys, locus, leads)
    return Loci(*scored, variants=variants, rows=rows, simes=simes, extents=extents)


def _read_loci(reader: Reader, request: ScanRequest, figures: bool) -> tuple[Loci, SortedFamily]:
    options = reader.options
    candidates = Candidates(reader, figures)
    rows = first_pass(reader, request, candidates.see)
    loci = find_loci(candidates, options)
    reading = replace(
        rows.reading,
        tied_leads=loci.simes.count_ties_at(options.min_p or 0.0),
        regions=list(dict.fromkeys(options.one_locus)),
        chromosomes={
            name: last
            for name, (_, last) in loci.extents.items()
            if len(name) < 3 or name in candidates.sought
        },
    )
    return loci, SortedFamily(rows.p, reading)


@dataclass(kw_only=True)
class Units(Scored):
    """Their rows are dealt into buckets on disk, as those of --by are."""

    keys: FamilyKeys
    numbers: Ints  # among the keys, some of which have no test
    buckets: Buckets
    runtime: Runtime

    def _units(self, bucket: int, numbers_in_bucket: Ints) -> Ints:
        return self.numbers.searchsorted(numbers_in_bucket.astype(np.int64) * BUCKETS + bucket)

    def for_each_bucket(self, work: Callable[[int], Any], numbers: Ints) -> list[Any]:
        used = np.unique(numbers % BUCKETS).reshape(-1, 1)
        return list(self.runtime.stage("Scoring", len(used))(lambda one: work(int(one[0])), used))

    def score(self, bucket: int, floor: float) -> int:
        """Fills in the units of a bucket, and counts those whose leads are tied at the floor."""
        keys, numbers, rows = self.buckets.whole(bucket)
        simes = Simes(keys, numbers)
        units = self._units(bucket, simes.groups)
        self.least_ratios[units] = simes.least_ratios()
        self.lead_keys[units] = simes.least_keys()
        self.lead_rows[units] = simes.first_of_least(rows)
        return simes.count_ties_at(floor)

    def supporting(self, limits: Floats) -> tuple[Ints, Ints]:
        largest_p = np.full(len(self.keys), -np.inf)  # since j is at most m
        largest_p[self.numbers] = limits * self.sizes * (1 + MARGIN)

        def find(bucket: int) -> tuple[Ints, Ints]:
            keys, numbers, rows = self.buckets.whole(bucket)
            may = np.flatnonzero(np.maximum(keys, 0) <= largest_p[bucket::BUCKETS].take(numbers))
            simes = Simes(keys[may], numbers[may])
            found = may[simes.supporting(limits[self._units(bucket, simes.groups)])]
            return rows[found], self._units(bucket, numbers[found])

        none = np.empty(0, np.int64)
        parts = [(none, none), *self.for_each_bucket(find, self.numbers[limits >= 0])]
        rows, units = map(np.concatenate, zip(*parts, strict=True))
        return rows, units

    def p_by_unit(self) -> tuple[Ints, Iterator[Floats]]:
        """All the p-values, with those of each unit together; and where each unit's start."""
        order = np.lexsort((self.numbers, self.numbers % BUCKETS))
        starts = np.empty_like(self.sizes)
        starts[order] = np.cumsum(self.sizes[order]) - self.sizes[order]
        buckets = map(self.buckets.whole, np.unique(self.numbers % BUCKETS).tolist())
        return starts, (keys[order_within(keys, numbers)] for keys, numbers, _ in buckets)

    def names(self) -> list[str]:
        return [self.keys.name(number, "\0") for number in self.numbers.tolist()]


Groups = Loci | Units  # both have `supporting` and `names`


def _read_units(reader: Reader, request: ScanRequest) -> tuple[Units, SortedFamily]:
    dealer = Dealer(reader)
    rows = first_pass(reader, request, dealer.see)
    dealer.flush()
    numbers = np.flatnonzero(dealer.sizes)
    sizes = dealer.sizes[numbers]
    to_fill = np.empty(numbers.size), sizes, np.empty(numbers.size), np.empty_like(numbers)
    units = Units(
        *to_fill, keys=dealer.keys, numbers=numbers, buckets=dealer.buckets, runtime=reader.runtime
    )
    tied = units.for_each_bucket(partial(units.score, floor=reader.options.min_p or 0.0), numbers)
    return units, SortedFamily(rows.p, replace(rows.reading, tied_leads=sum(tied)))


def read_and_group(
    reader: Reader, request: ScanRequest, figures: bool = False
) -> tuple[Groups | None, SortedFamily]:
    """Makes the first pass, and gives the groups too, unless rows are counted."""
    if not reader.options.counting.grouped:
        return None, first_pass(reader, request)
    if reader.first.columns.by:  # which an empty shard has none of
        return _read_units(reader, request)
    return _read_loci(reader, request, figures)


def scores_and_n(groups: Scored, reading: Reading) -> tuple[RankedArray, int]:
    """Gives what the method runs on, and its n."""
    scores, rows = RankedArray.of(groups.scores(reading.counting)), reading.all_rows
    return scores, (rows if reading.counting.against_all_rows else scores.size)


def adjust_scores(
    groups: Scored, histogram: Histogram, reading: Reading, procedure: Procedure
) -> tuple[list[Piece], Discoveries, Result]:
    """Runs the method, for one table or for the scans of many. The histogram is of the rows."""
    family = Family(procedure, *scores_and_n(groups, reading))
    pieces = list(family.pieces())
    counts = family.counts()
    found = Discoveries.of(groups, reading.counting, counts.n_tests, counts.n_rejected)
    facts = Facts(reading, procedure, counts, histogram, found=found)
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
    return listing_of_groups(result, padj, spans.rows if spans else supporting)


def _figures(groups: Groups, p: Ranked, listing: Listing, result: Result) -> Diagnosis:
    assert result.found
    counting, n = result.counting, result.counts.n_tests
    choices = choices_of(RankedArray.of(groups.scores(counting)), n, result.procedure)
    if result.real_at_least is not None:
        lists = (Discoveries.of(groups, counting, n, count) for count in choices.rejected_by_k)
        choices = replace(choices, real_by_k=[one.real_at_least or 0 for one in lists])
    plot = None
    if isinstance(groups, Loci):
        plot = manhattan(groups.variants, groups.extents, result.found, listing.lead_names())
    return Diagnosis.of(p, choices, manhattan=plot)


def adjust_groups(
    reader: Reader, procedure: Procedure, wanted: Wanted
) -> tuple[CellsByRow, Outcome]:
    request = wanted.request(procedure.alpha, reader.options)
    groups, rows = read_and_group(reader, request, wanted.figures)
    assert groups
    histogram, reading = Histogram.of(rows.p, procedure.lam), rows.reading
    p = rows.p if wanted.figures and rows.p.size else None
    del rows  # to make room
    pieces, found, result = adjust_scores(groups, histogram, reading, procedure)
    steps = Steps(pieces)
    numbers = np.arange(1, found.which.size + 1)
    cells, supporting = cells_of(groups, steps, numbers, Cutoff.of(result))
    listing = listing_of(found, steps, result, supporting[found.which])
    if wanted.figures or wanted.listing:
        leads = reader.cells_of(listing.rows_read)
        listing = with_cells(listing, reader.first, leads)
    figures = _figures(groups, p, listing, result) if p else None
    return cells, Outcome(result, figures, top_rows=listing, listing=listing)
