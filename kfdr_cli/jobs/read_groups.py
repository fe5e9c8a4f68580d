"""The first pass for `--loci` and `--unit`: group the rows, and score each group."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from kfdr_cli.arrays import Floats, Ints, some_rows
from kfdr_cli.jobs.adjust_by import deal
from kfdr_cli.jobs.first_pass import describe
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
from kfdr_cli.store.buckets import BUCKETS, Buckets
from kfdr_cli.store.runs import Runs, Sorter
from kfdr_cli.tables.batches.batch import Batch
from kfdr_cli.tables.batches.family_keys import FamilyKeys
from kfdr_cli.tables.batches.places import read_places
from kfdr_cli.tables.columns.genome import chromosome_name
from kfdr_cli.tables.reader import Reader
from kfdr_cli.tables.table import Table


class Groups(Scored, ABC):
    """The groups of some tables, with their rows."""

    p: Runs  # of all the rows
    tied_leads: int  # groups in which several p-values are written as 0

    @abstractmethod
    def supporting(self, limits: Floats) -> tuple[Ints, Ints]:
        """The rows that support a group, by its limit on p_(j) / j, and the group of each."""

    @abstractmethod
    def names(self) -> list[str]:
        """The chromosomes or units. No other shard may have rows of them."""

    def describe(self, reader: Reader) -> Reading:
        reading = describe(reader, self.p.size, self.p.largest())
        return replace(reading, tied_leads=self.tied_leads)


class Loci(Groups):
    """The variants that take part are held in memory."""

    def __init__(
        self, reader: Reader, batches: Iterable[Batch], runtime: Runtime, figures: bool
    ) -> None:
        options = reader.options
        sorter = Sorter(runtime)
        self._spellings: dict[str, int] = {}  # of the chromosomes, each with its number
        self.lengths: dict[str, int] = {}  # of the chromosomes, as far as they were surveyed
        self._regions = {region: chromosome_name(region.chromosome) for region in options.one_locus}
        none = np.empty(0, np.int64)
        parts: list[tuple[Ints, Floats, Ints, Ints]] = [(none, np.empty(0), none, none)]
        for batch in batches:
            assert batch.places
            table = reader.tables_with_columns[0]
            rows, chromosomes, positions = batch.places
            sorter.add(batch.p[~np.isnan(batch.p)])
            keys = table.values.order_keys(batch.p[rows], batch.values[rows])
            known = self._spellings
            numbers = np.array(
                [known.setdefault(one, len(known)) for one in chromosomes.strings()], int
            )
            parts.append((rows + batch.first_row, keys, numbers[chromosomes.which], positions))
            if (
                figures
                or not batch.first_row
                or not self.lengths.keys() >= set(self._regions.values())
            ):
                self._survey(batch, table)
        self.p = sorter.finish()
        self.rows, keys, spelled, positions = map(np.concatenate, zip(*parts, strict=True))
        del parts

        names = [chromosome_name(one, options.scanned_before(4)) for one in self._spellings]
        self._names, numbers = np.unique(np.array(names, object), return_inverse=True)
        chromosomes = numbers[spelled]
        moved = positions.copy() if self._regions else positions
        for number, name in enumerate(self._names) if self._regions else ():
            regions = [(one.start, one.end) for one, on in self._regions.items() if on == name]
            if regions:
                moved[chromosomes == number] = shrunk(positions[chromosomes == number], regions)
        farthest = np.full(self._names.size, -1)
        np.maximum.at(farthest, chromosomes, positions)
        self._lengthen(self._names, farthest)
        lead_of = find_leads(keys, chromosomes, moved, options.loci or 0)
        self._simes = Simes(keys, lead_of)
        leads = self._simes.groups
        self.locus = leads.searchsorted(lead_of)
        self.least_ratios = self._simes.least_ratios()
        self.sizes = self._simes.m
        self.lead_keys = keys[leads]
        self.lead_rows = self.rows[leads]
        self.tied_leads = self._simes.count_ties_at(options.min_p or 0.0)
        self.spans = Spans(
            np.array(list(self._spellings), object)[spelled[leads]],
            positions[leads],
            moved[leads],
            *find_spans(keys, positions, self.locus, leads),
        )
        self.variants = Variants(self.names(), chromosomes, positions, keys, self.locus, leads)

    def _survey(self, batch: Batch, table: Table) -> None:
        """Notes the chromosomes and their lengths, from a sample of rows with any p-value."""
        rows = np.union1d(some_rows(np.arange(batch.p.size)), np.arange(batch.p.size)[-1:])
        (_, chromosomes, positions), _ = read_places(
            table.columns, batch.cells.labels, rows, table.values.mark, True
        )
        lengths = np.full(len(chromosomes.texts), -1)
        np.maximum.at(lengths, chromosomes.which, positions)
        self._lengthen(map(chromosome_name, chromosomes.strings()), lengths)

    def _lengthen(self, names: Iterable[str], lengths: Ints) -> None:
        for name, length in zip(names, lengths.tolist(), strict=True):
            if length >= 0:
                self.lengths[name] = max(self.lengths.get(name, 0), length)

    def supporting(self, limits: Floats) -> tuple[Ints, Ints]:
        found = self._simes.supporting(limits)
        return self.rows[found], self.locus[found]

    def names(self) -> list[str]:
        return list(self._names)

    def describe(self, reader: Reader) -> Reading:
        asked = self._regions.values()
        lengths = {name: at for name, at in self.lengths.items() if len(name) < 3 or name in asked}
        return replace(super().describe(reader), regions=list(self._regions), chromosomes=lengths)


class Units(Groups):
    """Their rows are dealt into buckets on disk, as those of --by are."""

    def __init__(self, reader: Reader, batches: Iterable[Batch], runtime: Runtime) -> None:
        self._runtime = runtime
        self._buckets = Buckets(missing=UNTESTED)
        self.keys = FamilyKeys(reader.tables_with_columns[0].columns, each_column=False)
        self.p, sizes = deal(reader, batches, self.keys, self._buckets, runtime)
        self.numbers = np.flatnonzero(sizes)  # among the keys, some of which have no test
        self.sizes = sizes[self.numbers]
        self.least_ratios, self.lead_keys = np.empty((2, self.numbers.size))
        self.lead_rows = np.empty_like(self.numbers)

        def score(bucket: int) -> int:
            keys, numbers, rows = self._buckets.whole(bucket)
            simes = Simes(keys, numbers)
            units = self._units(bucket, simes.groups)
            self.least_ratios[units], self.lead_keys[units] = (
                simes.least_ratios(),
                simes.least_keys(),
            )
            self.lead_rows[units] = simes.first_of_least(rows)
            return simes.count_ties_at(reader.options.min_p or 0.0)

        self.tied_leads = sum(self._for_each_bucket(score, self.numbers))

    def _units(self, bucket: int, numbers_in_bucket: Ints) -> Ints:
        return self.numbers.searchsorted(numbers_in_bucket.astype(np.int64) * BUCKETS + bucket)

    def _for_each_bucket(self, work: Callable[[int], Any], numbers: Ints) -> list[Any]:
        used = np.unique(numbers % BUCKETS).tolist()
        results = []
        self._runtime.progress.start("Scoring", len(used))
        for result in self._runtime.map(work, used):
            results.append(result)
            self._runtime.progress.advance(1)
        return results

    def supporting(self, limits: Floats) -> tuple[Ints, Ints]:
        largest_p = np.full(len(self.keys), -np.inf)  # since j is at most m
        largest_p[self.numbers] = limits * self.sizes * (1 + MARGIN)

        def find(bucket: int) -> tuple[Ints, Ints]:
            keys, numbers, rows = self._buckets.whole(bucket)
            may = np.flatnonzero(np.maximum(keys, 0) <= largest_p[bucket::BUCKETS].take(numbers))
            simes = Simes(keys[may], numbers[may])
            found = may[simes.supporting(limits[self._units(bucket, simes.groups)])]
            return rows[found], self._units(bucket, numbers[found])

        none = np.empty(0, np.int64)
        parts = [(none, none), *self._for_each_bucket(find, self.numbers[limits >= 0])]
        rows, units = map(np.concatenate, zip(*parts, strict=True))
        return rows, units

    def p_by_unit(self) -> tuple[Ints, Iterator[Floats]]:
        """All the p-values, with those of each unit together; and where each unit's start."""
        order = np.lexsort((self.numbers, self.numbers % BUCKETS))
        starts = np.empty_like(self.sizes)
        starts[order] = np.cumsum(self.sizes[order]) - self.sizes[order]
        buckets = map(self._buckets.whole, np.unique(self.numbers % BUCKETS).tolist())
        return starts, (keys[order_within(keys, numbers)] for keys, numbers, _ in buckets)

    def names(self) -> list[str]:
        return [self.keys.name(number, "\0") for number in self.numbers.tolist()]


def read_groups(
    reader: Reader, batches: Iterable[Batch], runtime: Runtime, figures: bool = False
) -> Groups:
    if reader.options.unit and reader.tables_with_columns:  # an empty shard has no column
        return Units(reader, batches, runtime)
    return Loci(reader, batches, runtime, figures)
