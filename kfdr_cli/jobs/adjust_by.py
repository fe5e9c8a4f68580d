"""`--by` and `--each-column`: many families in one table, in bounded memory."""

from collections.abc import Iterable
from functools import partial
from itertools import chain

import numpy as np

from kfdr_cli.arrays import Bools, Floats, Ints
from kfdr_cli.errors import DataError, UsageError, flag, quoted
from kfdr_cli.jobs.first_pass import Wanted, Watcher, first_pass
from kfdr_cli.results.adjusted_cells import CellsByTest
from kfdr_cli.results.assess import assess
from kfdr_cli.results.diagnosis import Diagnosis
from kfdr_cli.results.facts import Facts, Families
from kfdr_cli.results.outcome import Outcome
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.p_value_checks import Histogram
from kfdr_cli.stats.procedures.family import Family, FamilyCounts, adjust_families
from kfdr_cli.stats.procedures.methods import Procedure, check_k
from kfdr_cli.stats.procedures.rounding import UNTESTED
from kfdr_cli.stats.procedures.steps import Steps
from kfdr_cli.store.scratch import BUCKETS, Buckets, Slice, Sorter
from kfdr_cli.tables.batch import Batch
from kfdr_cli.tables.labels import FamilyKeys, Labels
from kfdr_cli.tables.reader import Reader
from kfdr_cli.warning_codes import gathered

SEGMENT = 1 << 19  # tests that are dealt into the buckets at once
LARGE = 1 << 18  # a family with more tests is adjusted on its own, as a whole table is

SomeCounts = tuple[Ints, FamilyCounts]  # some families, and their counts


class Dealer:
    """Deals the tests into buckets, by family or unit. Show it each batch, then call `flush`.

    Under --by, a minus sign marks a p-value that does not pass --min-effect. Under --unit, which
    has no such flag, the buckets get the keys that tell underflowed p-values apart.
    """

    def __init__(self, reader: Reader) -> None:
        self._table = reader.first
        self.keys = FamilyKeys(reader.first.columns, reader.options.each_column)
        self.buckets = Buckets(missing=UNTESTED)
        self.sizes = np.zeros(len(self.keys), np.int64)  # each family's number of p-values
        self._held: list[tuple[Floats, Bools, Labels | None]] = []

    def see(self, batch: Batch) -> None:
        p = batch.p
        if self._table.columns.grouped:
            p = self._table.values.order_keys(p, batch.values)
        elif self._table.columns.least_effect:
            p = np.where(batch.ranked_p > p, -p, p)
        self._held.append((p, batch.selected, batch.keys))
        if sum(held[0].size for held in self._held) >= max(SEGMENT, len(self.keys)):
            self.flush()

    def flush(self) -> None:
        """Deals what is held, as one segment."""
        if self._held:
            parts, selected, labels = zip(*self._held, strict=True)
            self._held = []
            p = np.concatenate(parts)
            family = self.keys.number(list(filter(None, labels)), np.concatenate(selected))
            self.buckets.add(p, family)
            sizes = np.bincount(family[~np.isnan(p)], minlength=len(self.keys))
            sizes[: self.sizes.size] += self.sizes
            self.sizes = sizes


def _as_ranked(dealt: Floats) -> Floats:
    """Gives 1 for each with a minus sign, -0.0 too. The readers leave no p-value with one."""
    return np.where(np.signbit(dealt), 1.0, dealt)


def _rank_alone(
    dealt: Iterable[Floats], procedure: Procedure, reader: Reader
) -> tuple[Steps, FamilyCounts]:
    quietly = Runtime(reader.runtime.threads)
    sorter = Sorter(quietly)
    eligible = None if reader.options.min_effect is None else Sorter(quietly)
    for p in dealt:
        sorter.add(np.abs(p))
        if eligible:
            eligible.add(p[_as_ranked(p) < 1])
    passing = eligible.finish() if eligible else None
    family = Family(procedure, sorter.finish(), reader.options.n_tests, passing)
    return Steps(family.pieces()), FamilyCounts.of_one(family.counts(), family.histogram)


def _rank_bucket(
    buckets: Buckets, large: Bools, procedure: Procedure, reader: Reader, bucket: int
) -> list[SomeCounts]:
    """Replaces the p-values in a bucket by the codes of their adjusted values."""
    is_small = ~large[bucket::BUCKETS]
    counted = []
    steps = {}
    for number in np.flatnonzero(~is_small).tolist():
        dealt = (part.p[part.numbers == number] for part in buckets.slices(bucket))
        steps[number], counts = _rank_alone(dealt, procedure, reader)
        counted.append((np.array([number * BUCKETS + bucket]), counts))

    def small(part: Slice) -> Bools | slice:
        return is_small[part.numbers] if steps else slice(None)

    # The small families, all together. Most buckets have no others, and are read just once.
    held = [] if steps else list(buckets.slices(bucket))
    parts = [(one.p[small(one)], one.numbers[small(one)]) for one in held or buckets.slices(bucket)]
    codes = np.empty(0, np.int64)
    if any(p.size for p, _ in parts):
        p, numbers = map(np.concatenate, zip(*parts, strict=True))
        codes, present, counts = adjust_families(
            procedure, np.abs(p), _as_ranked(p), numbers, reader.options.n_tests
        )
        counted.append((present * BUCKETS + bucket, counts))
    for part, (p, _) in zip(held or buckets.slices(bucket), parts, strict=True):
        results = np.empty(part.p.size, np.int64)
        results[small(part)] = codes[: p.size]
        codes = codes[p.size :]
        for number, own in steps.items():
            in_family = part.numbers == number
            results[in_family] = own.codes_of(_as_ranked(part.p[in_family]))
        buckets.put_results(part, results)
    return counted


def _rank(dealer: Dealer, procedure: Procedure, reader: Reader) -> FamilyCounts:
    sizes, n_tests, runtime = dealer.sizes, reader.options.n_tests or 0, reader.runtime
    large = (sizes > LARGE) & (np.maximum(sizes, n_tests) >= procedure.k)
    rank = partial(_rank_bucket, dealer.buckets, large, procedure, reader)
    counts = FamilyCounts.zeros(sizes.size)
    counts.n[:] = n_tests
    used = range(min(sizes.size, BUCKETS))
    runtime.progress.start("Ranking", len(used))
    # A large family takes much memory, and all the threads; so those go one at a time.
    at_once = [bucket for bucket in used if not large[bucket::BUCKETS].any()]
    in_turn = [bucket for bucket in used if large[bucket::BUCKETS].any()]
    for counted in chain(runtime.map(rank, at_once), map(rank, in_turn)):
        for families, part in counted:
            counts.put(families, part)
        runtime.progress.advance(1)
    return counts


def adjust_by_family(
    reader: Reader, procedure: Procedure, wanted: Wanted, watchers: list[Watcher]
) -> tuple[CellsByTest, Outcome]:
    if procedure.n0 is not None:
        raise UsageError(
            f"{flag('--n0')} describes one family, so it does not go with {flag('--by')} or "
            f"{flag('--each-column')}"
        )
    n_tests = reader.options.n_tests  # of each family
    check_k(procedure.k, n_tests or 0)
    dealer = Dealer(reader)
    pooled = first_pass(
        reader, wanted.request(procedure.alpha, reader.options), dealer.see, *watchers
    )
    dealer.flush()
    columns, keys, sizes, reading = reader.first.columns, dealer.keys, dealer.sizes, pooled.reading
    if n_tests is not None and sizes.max(initial=0) > n_tests:
        raise DataError(
            f"{flag('--n-tests')} is {n_tests}, but family "
            f"{quoted(keys.name(int(sizes.argmax())))} has {sizes.max()} p-values; give the "
            "number of all tests in one family"
        )
    histogram = Histogram.of(pooled.p, procedure.lam)
    shown = keys.in_order()
    figures = Diagnosis.of(pooled.p) if wanted.figures and reading.observed else None
    del pooled

    counts = _rank(dealer, procedure, reader).take(shown)
    families = Families(
        procedure,
        list(map(columns.name_of, columns.by)),
        reader.options.each_column,
        lambda i: keys.name(int(shown[i])),
        keys.rows(shown),
        keys.tests_in_a_row,
        counts,
    )
    facts = Facts(reading, procedure, families.totals(), histogram, families=families)
    cells = CellsByTest(dealer.buckets, procedure.alpha, facts.counts.p_threshold)
    return cells, Outcome(assess(facts, gathered()), figures)
