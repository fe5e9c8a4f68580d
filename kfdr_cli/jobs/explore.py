"""Looking at one family: what each method finds, and the error rate of a cut-off."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kfdr_cli.errors import counted
from kfdr_cli.jobs.first_pass import (
    OwnColumns,
    draw_from_files,
    open_reader,
    sort_values,
)
from kfdr_cli.jobs.groups import scores_and_n
from kfdr_cli.jobs.read_groups import Groups, read_groups
from kfdr_cli.options.settings import DrawSource, Grid, TableOptions
from kfdr_cli.results.discoveries import Discoveries
from kfdr_cli.results.outcome import ResultTable
from kfdr_cli.results.reading import Reading, describe_groups
from kfdr_cli.results.resampling import Resampling
from kfdr_cli.results.warnings import (
    guarantee_applies,
    warn_if_unproven,
    warn_on_large_unit,
    warn_on_loci,
    warn_on_p_values,
    warn_on_reading,
)
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.checks.histogram import Histogram
from kfdr_cli.stats.procedures.counting import Counting
from kfdr_cli.stats.procedures.cuts import find_cuts
from kfdr_cli.stats.procedures.estimates import Estimate, estimate, expected_false_loci
from kfdr_cli.stats.procedures.family import counts_of, family_size
from kfdr_cli.stats.procedures.groups import GENOME_WIDE
from kfdr_cli.stats.procedures.guarantees import minds_large_units
from kfdr_cli.stats.procedures.methods import check_k
from kfdr_cli.stats.procedures.ranked import Ranked
from kfdr_cli.tables.reader import Reader
from kfdr_cli.tables.table import ScanRequest

COMPARE_COLUMNS = ("method", "k", "n_rejected", "p_threshold", "expected_false")


@dataclass(frozen=True)
class SortedFamily:
    """A family that is read for its p-values alone."""

    p: Ranked  # of loci and units, their scores
    n: int
    histogram: Histogram  # of the rows
    caption: str
    drawn: Resampling
    reading: Reading
    groups: Groups | None = None
    counting: Counting = Counting()

    def count_upto(self, t: float) -> int:
        """R(t) of the paper. The tests that --n-tests adds have p = 1."""
        return self.n if t >= 1 else self.p.count_upto(t)


def _family_of_groups(reader: Reader, lam: float | None, runtime: Runtime) -> SortedFamily:
    groups, p, reading = read_groups(reader, ScanRequest(), runtime)
    n_tests = reader.options.n_tests
    rows = checked_family(p, reading, n_tests, lam, Resampling())
    counting = reading.counting(n_tests)
    scores, n = scores_and_n(groups, p.size, counting, n_tests)
    how_many = "loci" if counting.loci else counted(scores.size, *counting.nouns)
    caption = f"{how_many} ({describe_groups(counting, reading.position)}) among {rows.caption}"
    if counting.loci:
        caption += f"; p < 5e-8 gives {np.sum(groups.lead_keys < GENOME_WIDE):,}"
    return replace(rows, p=scores, n=n, caption=caption, groups=groups, counting=counting)


def read_family(
    paths: Sequence[str],
    options: TableOptions,
    runtime: Runtime,
    lam: float | None,
    source: DrawSource = DrawSource(),
    depth: int = 0,
) -> SortedFamily:
    """Reads and checks a family. `lam` is given if it will estimate the share of true nulls."""
    reader = open_reader(paths, options, runtime)
    if options.counting.grouped:
        return _family_of_groups(reader, lam, runtime)
    own = OwnColumns(reader, alpha=0.05)  # for its warning alone
    runs, reading = sort_values(reader, ScanRequest(watchers=[own.see]), runtime)
    reading = own.added_to(reading)
    drawn = draw_from_files(source, reader, runs, depth, runtime)
    return checked_family(runs, reading, options.n_tests, lam, drawn)


def checked_family(
    p: Ranked, reading: Reading, n_tests: int | None, lam: float | None, drawn: Resampling
) -> SortedFamily:
    n = family_size(p.size, n_tests)
    histogram = Histogram.of(p, lam or 0.5)
    caption = f"{counted(n, 'test')} in {reading.describe()}{drawn.caption()}"
    warn_on_p_values(reading, histogram, n_tests is None, adaptive=lam is not None)
    warn_on_reading(reading)
    return SortedFamily(p, n, histogram, caption, drawn, reading)


def compare_family(family: SortedFamily, grid: Grid) -> ResultTable:
    procedures = grid.procedures(family.n, family.drawn.draws)
    cuts = find_cuts(procedures, family.p, family.n)
    groups, counting, histogram = family.groups, family.counting, family.histogram
    if groups and counting.against_all_rows:
        longest = Discoveries.of(groups, counting, family.n, max(cut.count for cut in cuts))
        if counting.loci:
            warn_on_loci(family.reading, histogram, family.n == histogram.size, longest)
        else:  # of the procedures that mind, the one with the largest k minds most
            minding = [one for one in procedures if minds_large_units(one)] or procedures
            warn_on_large_unit(max(minding, key=lambda one: one.k), family.n, longest)
    rows = []
    for procedure, cut in zip(procedures, cuts, strict=True):
        above_lam = family.p.size - int(cut.rule.j)
        false = family.drawn.expected_false(counts_of(cut), procedure.lam, above_lam)
        if counting.against_all_rows:
            false = expected_false_loci(procedure, family.n, cut.count)
        if groups and guarantee_applies(family.reading) and not procedure.unproven:
            false = Discoveries.of(groups, counting, family.n, cut.count).capped(false)
        rows.append((procedure.method.name, procedure.k, cut.count, cut.threshold, false))
    warn_if_unproven(procedures)
    note = ""
    if len({one.lam for one in procedures}) > 1 and not counting.against_all_rows:
        note = (
            "The expected false of robust rests on its own, more cautious estimate of the share of "
            "tests with no effect (pi0), so it cannot be compared with that of the other methods."
        )
    return ResultTable(COMPARE_COLUMNS, rows, f"{family.caption}; alpha = {grid.alpha:g}", note)


def estimate_thresholds(
    family: SortedFamily, ks: Sequence[int], thresholds: Sequence[float], lam: float
) -> ResultTable:
    check_k(max(ks), family.n)
    j = family.count_upto(lam)
    rows = [estimate(family.n, k, t, family.count_upto(t), lam, j) for k in ks for t in thresholds]
    return ResultTable(Estimate._fields, rows, f"{family.caption}; lambda = {lam:g}")
