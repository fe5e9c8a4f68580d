"""The first pass for `--loci` and `--unit`: group the rows, and score each group."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kfdr_cli.arrays import Floats, Ints, some_rows
from kfdr_cli.jobs.adjust_by import deal
from kfdr_cli.jobs.first_pass import OwnColumns, describe, watched
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.results.diagnosis import Variants
from kfdr_cli.results.reading import Reading
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.cuts import MARGIN
from kfdr_cli.stats.procedures.groups import (
    Scored,
    Simes,
    Spans,
    find_leads,
    find_spans,
    order_within,
    shrunk,
)
from kfdr_cli.stats.procedures.rounding import UNTESTED
from kfdr_cli.store.scratch import BUCKETS, Buckets, Runs, Sorter
from kfdr_cli.tables.batch import Batch, read_places
from kfdr_cli.tables.columns.genome import chromosome_name
from kfdr_cli.tables.labels import FamilyKeys
from kfdr_cli.tables.reader import Reader
from kfdr_cli.tables.table import ScanRequest, Table


class Groups(Scored, ABC):
    """The groups of some tables, with their rows."""

    @abstractmethod
    def supporting(self, limits: Floats) -> tuple[Ints, Ints]:
        """The rows that support a group, by its limit on p_(j) / j, and the group of each."""

    @abstractmethod
    def names(self) -> list[str]:
        """The chromosomes or units. No other shard may have rows of them."""


@dataclass(kw_only=True)
class Loci(Groups):
    """The variants that take part are held in memory."""

    variants: Variants
    rows: Ints  # of those
    simes: Simes
    lengths: dict[str, int]  # of the chromosomes, as far as they were surveyed

    def supporting(self, limits: Floats) -> tuple[Ints, Ints]:
        found = self.simes.supporting(limits)
        return self.rows[found], self.variants.locus[found]

    def names(self) -> list[str]:
        return self.variants.names


def _lengthen(lengths: dict[str, int], names: Sequence[str], which: Ints, positions: Ints) -> None:
    """Notes that these chromosomes reach at least to these positions."""
    farthest = np.full(len(names), -1)
    np.maximum.at(farthest, which, positions)
    for name, length in zip(names, farthest.tolist(), strict=True):
        if length >= 0:
            lengths[name] = max(lengths.get(name, 0), length)


def _survey(lengths: dict[str, int], batch: Batch, table: Table) -> None:
    """Notes the chromosomes and their lengths, from a sample of rows with any p-value."""
    rows = np.union1d(some_rows(np.arange(batch.p.size)), np.arange(batch.p.size)[-1:])
    (_, chromosomes, positions), _ = read_places(
        table.columns, batch.cells.labels, rows, table.values.mark, True
    )
    names = list(map(chromosome_name, chromosomes.strings()))
    _lengthen(lengths, names, chromosomes.which, positions)


class Candidates(NamedTuple):
    """The variants whose p-values are small enough to take part in loci."""

    spellings: list[str]  # of the chromosomes
    rows: Ints
    keys: Floats
    spelled: Ints  # which of the spellings each has
    positions: Ints


def _read_candidates(
    reader: Reader, request: ScanRequest, runtime: Runtime, surveys_all: bool
) -> tuple[Candidates, Runs, dict[str, int]]:
    """The first pass. It also gives all the p-values, and the lengths of the chromosomes."""
    sorter = Sorter(runtime)
    known: dict[str, int] = {}  # each spelling of a chromosome, with its number
    lengths: dict[str, int] = {}
    sought = {chromosome_name(region.chromosome) for region in reader.options.one_locus}
    none = np.empty(0, np.int64)
    parts: list[tuple[Ints, Floats, Ints, Ints]] = [(none, np.empty(0), none, none)]
    for batch in reader.scan(request):
        assert batch.places
        table = reader.tables_with_columns[0]
        rows, chromosomes, positions = batch.places
        sorter.add(batch.p[~np.isnan(batch.p)])
        keys = table.values.order_keys(batch.p[rows], batch.values[rows])
        numbers = np.array(
            [known.setdefault(one, len(known)) for one in chromosomes.strings()], int
        )
        parts.append((rows + batch.first_row, keys, numbers[chromosomes.which], positions))
        if surveys_all or not batch.first_row or not sought <= lengths.keys():
            _survey(lengths, batch, table)
    arrays = map(np.concatenate, zip(*parts, strict=True))
    return Candidates(list(known), *arrays), sorter.finish(), lengths


def find_loci(candidates: Candidates, lengths: dict[str, int], options: TableOptions) -> Loci:
    spellings, rows, keys, spelled, positions = candidates
    named = [chromosome_name(one, options.scanned_before(4)) for one in spellings]
    different, numbers = np.unique(np.array(named, object), return_inverse=True)
    names, chromosomes = different.tolist(), numbers[spelled]
    _lengthen(lengths, names, chromosomes, positions)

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
    return Loci(*scored, variants=variants, rows=rows, simes=simes, lengths=lengths)


def _read_loci(
    reader: Reader, request: ScanRequest, runtime: Runtime, figures: bool
) -> tuple[Groups, Runs, Reading]:
    options = reader.options
    candidates, p, lengths = _read_candidates(reader, request, runtime, surveys_all=figures)
    loci = find_loci(candidates, lengths, options)
    sought = [chromosome_name(region.chromosome) for region in options.one_locus]
    reading = replace(
        describe(reader, p),
        tied_leads=loci.simes.count_ties_at(options.min_p or 0.0),
        regions=list(dict.fromkeys(options.one_locus)),
        chromosomes={name: at for name, at in lengths.items() if len(name) < 3 or name in sought},
    )
    return loci, p, reading


@dataclass(kw_only=True)
class Units(Groups):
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


def _read_units(
    reader: Reader, request: ScanRequest, runtime: Runtime
) -> tuple[Groups, Runs, Reading]:
    buckets = Buckets(missing=UNTESTED)
    keys = FamilyKeys(reader.tables_with_columns[0].columns, each_column=False)
    p, sizes = deal(reader, reader.scan(request), keys, buckets, runtime)
    numbers = np.flatnonzero(sizes)
    to_fill = np.empty(numbers.size), sizes[numbers], np.empty(numbers.size), np.empty_like(numbers)
    units = Units(*to_fill, keys=keys, numbers=numbers, buckets=buckets, runtime=runtime)
    tied = units.for_each_bucket(partial(units.score, floor=reader.options.min_p or 0.0), numbers)
    return units, p, replace(describe(reader, p), tied_leads=sum(tied))


def read_groups(
    reader: Reader, request: ScanRequest, runtime: Runtime, figures: bool = False
) -> tuple[Groups, Runs, Reading]:
    """The first pass. It gives the groups, and the sorted p-values of all the rows."""
    if not reader.tables_with_columns:  # an empty shard
        return _read_loci(reader, request, runtime, figures)
    own = OwnColumns(reader)
    request = watched(request, own.see)
    if reader.options.unit:
        groups, p, reading = _read_units(reader, request, runtime)
    else:
        groups, p, reading = _read_loci(reader, request, runtime, figures)
    return groups, p, replace(reading, larger_family=own.added_to(reading).larger_family)
