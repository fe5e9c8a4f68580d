"""`--loci` and `--unit`: group the rows, score each group, and run the method on the scores."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.jobs.adjust_by import deal
from kfdr_cli.jobs.first_pass import describe
from kfdr_cli.options.settings import Annotation
from kfdr_cli.results.adjusted_cells import CellsByRow
from kfdr_cli.results.diagnosis import Diagnosis, Manhattan, choices_of, diagnose, manhattan
from kfdr_cli.results.outcome import Outcome
from kfdr_cli.results.summary import Summary, counting_in, summarise
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.checks.histogram import Histogram
from kfdr_cli.stats.procedures.counting import Counting
from kfdr_cli.stats.procedures.cuts import MARGIN
from kfdr_cli.stats.procedures.family import Family, family_size
from kfdr_cli.stats.procedures.groups import Scored, Simes, find_leads
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.stats.procedures.ranked import RankedArray
from kfdr_cli.stats.procedures.rounding import UNTESTED, rejection_limit
from kfdr_cli.stats.procedures.steps import Steps
from kfdr_cli.store.buckets import BUCKETS, Buckets
from kfdr_cli.store.runs import Runs, Sorter
from kfdr_cli.tables.batches.batch import Batch
from kfdr_cli.tables.batches.family_keys import FamilyKeys
from kfdr_cli.tables.columns.genome import chromosome_name
from kfdr_cli.tables.reader import TOP_ROWS, Reader

MOST_LEADS_SHOWN = 500  # in a report


class Groups(Scored, ABC):
    """The groups of some tables, with their rows."""

    p: Runs  # of all the rows

    @abstractmethod
    def supporting(self, limits: Floats) -> tuple[Ints, Ints]:
        """The rows that support a group, by its limit on p_(j) / j, and the group of each."""

    @abstractmethod
    def spans(self) -> list[str]:
        """The chromosomes or units. No other shard may have rows of them."""


class Loci(Groups):
    """The variants that take part are held in memory."""

    def __init__(self, reader: Reader, batches: Iterable[Batch], runtime: Runtime) -> None:
        sorter, self.names = Sorter(runtime), dict[str, int]()  # the chromosomes' numbers
        none = np.empty(0, np.int64)
        parts: list[tuple[Ints, Floats, Ints, Ints]] = [(none, np.empty(0), none, none)]
        for batch in batches:
            assert batch.places
            rows, (which, _), positions = batch.places
            sorter.add(batch.p[~np.isnan(batch.p)])
            keys = reader.tables_with_columns[0].values.order_keys(
                batch.p[rows], batch.values[rows]
            )
            spelled = map(chromosome_name, batch.places.chromosomes.strings())
            numbers = np.array(
                [self.names.setdefault(one, len(self.names)) for one in spelled], int
            )
            parts.append((rows + batch.first_row, keys, numbers[which], positions))
        self.p = sorter.finish()
        self.rows, self.keys, self.chromosomes, self.positions = map(
            np.concatenate, zip(*parts, strict=True)
        )
        leads = find_leads(self.keys, self.chromosomes, self.positions, reader.options.loci or 0)
        self._simes = Simes(self.keys, leads)
        self.leads, self.locus = self._simes.groups, self._simes.groups.searchsorted(leads)
        self.least_ratios, self.sizes = self._simes.least_ratios(), self._simes.m
        self.lead_keys, self.lead_rows = self.keys[self.leads], self.rows[self.leads]

    def supporting(self, limits: Floats) -> tuple[Ints, Ints]:
        found = self._simes.supporting(limits)
        return self.rows[found], self.locus[found]

    def spans(self) -> list[str]:
        return list(self.names)

    def manhattan(self, discoveries: Ints) -> Manhattan:
        """`discoveries` are loci, the strongest first."""
        found = np.isin(self.locus, discoveries)
        variants = self.chromosomes, self.positions, self.keys
        return manhattan(list(self.names), *variants, found, self.leads[discoveries])


class Units(Groups):
    """Their rows are dealt into buckets on disk, as those of --by are."""

    def __init__(self, reader: Reader, batches: Iterable[Batch], runtime: Runtime) -> None:
        self._runtime, self._buckets = runtime, Buckets(missing=UNTESTED)
        self.keys = FamilyKeys(reader.tables_with_columns[0].columns, each_column=False)
        self.p, sizes = deal(reader, batches, self.keys, self._buckets, runtime)
        self.numbers = np.flatnonzero(sizes)  # among the keys, some of which have no test
        self.sizes = sizes[self.numbers]
        self.least_ratios, self.lead_keys = np.empty((2, self.numbers.size))
        self.lead_rows = np.empty_like(self.numbers)

        def score(bucket: int) -> None:
            keys, numbers, rows = self._buckets.whole(bucket)
            simes = Simes(keys, numbers)
            units = self._units(bucket, simes.groups)
            self.least_ratios[units], self.lead_keys[units] = (
                simes.least_ratios(),
                simes.least_keys(),
            )
            self.lead_rows[units] = simes.first_of_least(rows)

        self._for_each_bucket(score, self.numbers)

    def _units(self, bucket: int, numbers_in_bucket: Ints) -> Ints:
        return self.numbers.searchsorted(numbers_in_bucket.astype(np.int64) * BUCKETS + bucket)

    def _for_each_bucket(self, work: Callable[[int], Any], numbers: Ints) -> list[Any]:
        used, results = np.unique(numbers % BUCKETS).tolist(), []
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

    def spans(self) -> list[str]:
        return [self.keys.name(number, "\0") for number in self.numbers.tolist()]


def read_groups(reader: Reader, batches: Iterable[Batch], runtime: Runtime) -> Groups:
    has_units = reader.options.unit and reader.tables_with_columns  # an empty shard has no column
    return (Units if has_units else Loci)(reader, batches, runtime)


def scores_and_n(
    groups: Scored, rows: int, counting: Counting, n_tests: int | None
) -> tuple[RankedArray, int]:
    """What the method runs on. `rows` are those that have a p-value."""
    scores = RankedArray.of(groups.scores(counting))
    return scores, counting.n(family_size(rows, n_tests), scores.size)


def cells_of(groups: Groups, steps: Steps, numbers: Ints, summary: Summary) -> CellsByRow:
    """`numbers` are those of the discoveries among these groups, the strongest first."""
    counting = counting_in(summary)
    alpha, scores = summary["alpha"], groups.scores(counting)
    number_of = np.zeros(scores.size, np.int64)
    number_of[groups.strongest_first(counting)[: numbers.size]] = numbers
    # p_(j) * m / j <= alpha * R / n, to the ten digits with which adjusted values are compared.
    limit = rejection_limit(alpha) * summary["n_rejected"] / max(summary["n_tests"], 1)
    rows, supported = groups.supporting(np.where(number_of, limit / groups.weights(counting), -1.0))
    others = rows != groups.lead_rows[supported]
    rows = np.append(groups.lead_rows, rows[others])
    codes = np.full(rows.size, UNTESTED)
    codes[: scores.size] = steps.codes_of(scores)
    units, order = np.append(number_of, number_of[supported[others]]), np.argsort(rows)
    largest = float(groups.lead_keys[number_of > 0].max(initial=0))
    return CellsByRow(rows[order], codes[order], units[order], alpha, largest)


def with_manhattan(found: Diagnosis, groups: Groups | None) -> Diagnosis:
    if not isinstance(groups, Loci) or not found.choices:
        return found
    discoveries = groups.strongest_first(Counting(loci=1))[: found.choices.counts.n_rejected]
    return replace(found, manhattan=groups.manhattan(discoveries))


def adjust_groups(
    reader: Reader,
    procedure: Procedure,
    annotation: Annotation,
    runtime: Runtime,
) -> tuple[CellsByRow, Outcome]:
    groups = read_groups(reader, reader.scan(annotation), runtime)
    counting, n_tests = reader.options.counting, reader.options.n_tests
    scores, n = scores_and_n(groups, groups.p.size, counting, n_tests)
    histogram = Histogram.of(groups.p, procedure.lam)
    family = Family(procedure, scores, n)
    steps, counts = Steps(family.pieces()), family.counts()
    reading = describe(reader, histogram.size, histogram.largest)
    summary = summarise(reading, procedure, counts, histogram, n_tests, leads=scores.size)
    figures = None
    if annotation.report and groups.p.size:
        choices = choices_of(scores, counts.n_tests, procedure)
        figures = diagnose(groups.p, n_tests or groups.p.size, histogram, choices, of_groups=True)
        figures = with_manhattan(figures, groups)
        shown = max(min(counts.n_rejected, MOST_LEADS_SHOWN), TOP_ROWS)
        reader.fetch_top_rows(groups.lead_rows[groups.strongest_first(counting)[:shown]])
    del groups.p
    numbers = np.arange(1, counts.n_rejected + 1)
    return cells_of(groups, steps, numbers, summary), Outcome(summary, figures)
