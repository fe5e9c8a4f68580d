"""`--by` and `--each-column`: many families in one table, in bounded memory."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from kfdr_cli.arrays import Bools, Floats, Ints
from kfdr_cli.errors import DataError, UsageError, flag, quoted
from kfdr_cli.jobs.first_pass import Wanted, describe
from kfdr_cli.results.adjusted_cells import CellsByTest
from kfdr_cli.results.assess import assess
from kfdr_cli.results.diagnosis import diagnose
from kfdr_cli.results.facts import Facts, Families
from kfdr_cli.results.outcome import Outcome
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.p_value_checks import Histogram
from kfdr_cli.stats.procedures.family import Family, FamilyCounts, adjust_families
from kfdr_cli.stats.procedures.methods import Procedure, check_k
from kfdr_cli.stats.procedures.rounding import UNTESTED
from kfdr_cli.stats.procedures.steps import Steps
from kfdr_cli.store.scratch import BUCKETS, Buckets, Runs, Sorter
from kfdr_cli.tables.batch import Batch
from kfdr_cli.tables.labels import FamilyKeys, Labels
from kfdr_cli.tables.reader import Reader
from kfdr_cli.tables.table import ScanRequest
from kfdr_cli.warning_codes import gathered

SEGMENT = 1 << 19  # tests that are dealt into the buckets at once
LARGE = 1 << 18  # a family with more tests is adjusted on its own, as a whole table is

SomeCounts = tuple[Ints, FamilyCounts]  # some families, and their counts


class Raised:
    """Counts each family's p-values up to lambda, and up to a half, that --min-effect makes 1."""

    def __init__(self, lam: float) -> None:
        self._limits = (lam, 0.5)
        self.counts = np.zeros((2, 0), np.int64)

    def see(self, own_p: Floats, family: Ints, families: int) -> None:
        new = [np.bincount(family[own_p <= limit], minlength=families) for limit in self._limits]
        self.counts = np.pad(self.counts, ((0, 0), (0, families - self.counts.shape[1]))) + new


def deal(
    reader: Reader,
    batches: Iterable[Batch],
    keys: FamilyKeys,
    buckets: Buckets,
    runtime: Runtime,
    raised: Raised | None = None,
) -> tuple[Runs, Ints]:
    """The first pass. Gives all the p-values together, sorted, and each family's number of them.

    For units, the buckets get the keys that tell underflowed p-values apart.
    """
    values = reader.tables_with_columns[0].values
    of_units = reader.options.counting.grouped
    sorter = Sorter(runtime)
    sizes = np.zeros(0, np.int64)

    def segments() -> Iterator[list[tuple[Floats, Floats, Bools, Labels | None]]]:
        held = []
        tests = 0
        for batch in batches:
            p = values.order_keys(batch.p, batch.values) if of_units else batch.p
            held.append((p, batch.ranked_p if raised else p, batch.selected, batch.keys))
            if (tests := tests + batch.p.size) >= max(SEGMENT, len(keys)):
                yield held
                held = []
                tests = 0
        if held:
            yield held

    for segment in segments():
        p_parts, ranked_parts, selected, labels = zip(*segment, strict=True)
        p = np.concatenate(p_parts)
        family = keys.number([one for one in labels if one is not None], np.concatenate(selected))
        ranked_p = np.concatenate(ranked_parts) if raised else p
        buckets.add(ranked_p, family)
        if raised:
            raised.see(p[ranked_p > p], family[ranked_p > p], len(keys))
        tested = ~np.isnan(p)
        sorter.add(np.maximum(p[tested], 0))
        sizes = np.pad(sizes, (0, len(keys) - sizes.size))
        sizes += np.bincount(family[tested], minlength=len(keys))
    return sorter.finish(), np.pad(sizes, (0, len(keys) - sizes.size))


def _rank(
    buckets: Buckets,
    sizes: Ints,
    procedure: Procedure,
    n_tests: int | None,
    raised: Raised | None,
    runtime: Runtime,
) -> FamilyCounts:
    """Replaces the p-values in each bucket by the codes of their adjusted values."""
    more_j, lower_half = (
        raised.counts if raised and raised.counts.size else np.zeros((2, sizes.size), np.int8)
    )
    large = (sizes > LARGE) & (np.maximum(sizes, n_tests or 0) >= procedure.k)
    quietly = Runtime(runtime.threads)

    def rank_alone(bucket: int, number: int) -> tuple[Steps, FamilyCounts]:
        sorter = Sorter(quietly)
        for part in buckets.slices(bucket):
            sorter.add(part.p[part.numbers == number])
        own_j = int(more_j[number * BUCKETS + bucket])
        family = Family(procedure, sorter.finish(), n_tests, more_j=own_j)
        steps = Steps(family.pieces())
        return steps, FamilyCounts.of_one(family.counts(), family.histogram)

    def rank_bucket(bucket: int) -> list[SomeCounts]:
        is_large = large[bucket::BUCKETS]
        counted = []
        steps = {}
        for number in np.flatnonzero(is_large).tolist():
            steps[number], counts = rank_alone(bucket, number)
            counted.append((np.array([number * BUCKETS + bucket]), counts))

        # The small families, all together. Most buckets have no others, and are read just once.
        held = [] if steps else list(buckets.slices(bucket))
        small = [(part.p, part.numbers) for part in held]
        for part in buckets.slices(bucket) if steps else ():
            small.append((part.p[~is_large[part.numbers]], part.numbers[~is_large[part.numbers]]))
        codes = np.empty(0, np.int64)
        if any(p.size for p, _ in small):
            p, numbers = map(np.concatenate, zip(*small, strict=True))
            codes, present, counts = adjust_families(
                procedure, p, numbers, n_tests, more_j[bucket::BUCKETS]
            )
            counted.append((present * BUCKETS + bucket, counts))

        own_codes = np.split(codes, np.cumsum([p.size for p, _ in small]))
        for part, results in zip(held or buckets.slices(bucket), own_codes, strict=False):
            if steps:
                small_codes = results
                results = np.empty(part.p.size, np.int64)
                results[~is_large[part.numbers]] = small_codes
            for number, own in steps.items():
                in_family = part.numbers == number
                results[in_family] = own.codes_of(part.p[in_family])
            buckets.put_results(part, results)
        return counted

    counts = FamilyCounts.zeros(sizes.size)
    counts.n[:] = n_tests or 0
    used = range(min(sizes.size, BUCKETS))
    runtime.progress.start("Ranking", len(used))
    # A large family takes much memory, and all the threads; so those go one at a time.
    at_once = [bucket for bucket in used if not large[bucket::BUCKETS].any()]
    in_turn = [bucket for bucket in used if large[bucket::BUCKETS].any()]
    for counted in chain(runtime.map(rank_bucket, at_once), map(rank_bucket, in_turn)):
        for families, part in counted:
            counts.put(families, part)
        runtime.progress.advance(1)
    counts.upper_half[:] -= lower_half
    return counts


def adjust_by_family(
    reader: Reader, request: ScanRequest, procedure: Procedure, wanted: Wanted, runtime: Runtime
) -> tuple[CellsByTest, Outcome]:
    if procedure.n0 is not None:
        raise UsageError(
            f"{flag('--n0')} describes one family, so it does not go with {flag('--by')} or "
            f"{flag('--each-column')}"
        )
    n_tests = reader.options.n_tests  # of each family
    check_k(procedure.k, n_tests or 0)
    columns = reader.tables_with_columns[0].columns
    keys = FamilyKeys(columns, reader.options.each_column)
    buckets = Buckets(missing=UNTESTED)
    raised = None if reader.options.min_effect is None else Raised(procedure.lam)
    pooled, sizes = deal(reader, reader.scan(request), keys, buckets, runtime, raised)
    if n_tests is not None and sizes.max(initial=0) > n_tests:
        raise DataError(
            f"{flag('--n-tests')} is {n_tests}, but family "
            f"{quoted(keys.name(int(sizes.argmax())))} has {sizes.max()} p-values; give the "
            "number of all tests in one family"
        )
    histogram = Histogram.of(pooled, procedure.lam)
    shown = keys.in_order()
    all_tests = pooled.size if n_tests is None else n_tests * shown.size
    figures = (
        diagnose(pooled, all_tests, histogram, None) if wanted.figures and pooled.size else None
    )
    reading = describe(reader, pooled)
    del pooled

    counts = _rank(buckets, sizes, procedure, n_tests, raised, runtime).take(shown)
    families = Families(
        procedure,
        list(map(columns.name_of, columns.by)),
        reader.options.each_column,
        lambda i: keys.name(int(shown[i])),
        keys.rows(shown),
        keys.tests_in_a_row,
        counts,
    )
    facts = Facts(reading, procedure, families.totals(), histogram, n_tests, families=families)
    cells = CellsByTest(buckets, procedure.alpha, facts.counts.p_threshold)
    return cells, Outcome(assess(facts, gathered()), figures)
