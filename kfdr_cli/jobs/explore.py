"""Looking at one family: what each method finds, and the error rate of a cut-off."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, groupby
from operator import attrgetter

import numpy as np

from kfdr_cli.arrays import Ranked
from kfdr_cli.errors import counted
from kfdr_cli.jobs.first_pass import OwnColumns, draw_from_files, open_reader, sort_values
from kfdr_cli.jobs.groups import Groups, read_groups, scores_and_n
from kfdr_cli.options.settings import DrawSource, Grid, TableOptions
from kfdr_cli.results.assess import Result, assess
from kfdr_cli.results.facts import Discoveries, Facts, Reading, Resampling
from kfdr_cli.results.outcome import ResultTable
from kfdr_cli.results.warnings import on_distribution, on_noise, on_reading, on_values
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.p_value_checks import Histogram
from kfdr_cli.stats.procedures.cuts import Cut, find_cuts
from kfdr_cli.stats.procedures.estimates import Estimate, estimate
from kfdr_cli.stats.procedures.family import counts_of, family_size
from kfdr_cli.stats.procedures.groups import GENOME_WIDE
from kfdr_cli.stats.procedures.methods import check_k
from kfdr_cli.tables.table import ScanRequest
from kfdr_cli.warning_codes import Code, Notice, gathered

COMPARE_COLUMNS = ("method", "k", "n_rejected", "p_threshold", "expected_false")


@dataclass(frozen=True)
class SortedFamily:
    """A family that is read for its p-values alone."""

    p: Ranked  # of loci and units, their scores
    n: int
    histogram: Histogram  # of the rows
    reading: Reading
    n_tests: int | None  # as the user gave it
    drawn: Resampling = field(default_factory=Resampling)
    groups: Groups | None = None
    eligible: Ranked | None = None  # as in `Family`

    @classmethod
    def of(cls, p: Ranked, reading: Reading, n_tests: int | None, lam: float) -> "SortedFamily":
        return cls(p, family_size(p.size, n_tests), Histogram.of(p, lam), reading, n_tests)

    def count_upto(self, t: float) -> int:
        """R(t) of the paper. The tests that --n-tests adds have p = 1."""
        return self.n if t >= 1 else self.p.count_upto(t)

    @property
    def caption(self) -> str:
        reading, groups = self.reading, self.groups
        tests = counted(self.n_tests or reading.observed, "test")
        caption = f"{tests} in {reading.describe()}{self.drawn.caption()}"
        if groups is None:
            return f"{caption}; with {reading.least_effect}" if reading.least_effect else caption
        caption = f"({reading.describe_groups()}) among {caption}"
        if reading.loci:
            return f"loci {caption}; p < 5e-8 gives {np.sum(groups.lead_keys < GENOME_WIDE):,}"
        return f"{counted(self.p.size, *reading.counting(None).nouns)} {caption}"


def read_family(
    paths: Sequence[str],
    options: TableOptions,
    runtime: Runtime,
    lam: float,
    source: DrawSource = DrawSource(),
    depth: int = 0,
    alpha: float = 0.05,
) -> SortedFamily:
    reader = open_reader(paths, options, runtime)
    n_tests = options.n_tests
    if options.counting.grouped:
        groups, p, reading = read_groups(reader, ScanRequest(), runtime)
        scores, n = scores_and_n(groups, p.size, reading.counting(n_tests), n_tests)
        return replace(SortedFamily.of(p, reading, n_tests, lam), p=scores, n=n, groups=groups)
    own = OwnColumns(reader)  # for its warning alone
    runs, eligible, reading = sort_values(reader, ScanRequest(watchers=[own.see]), runtime)
    family = SortedFamily.of(runs, own.added_to(reading), n_tests, lam)
    drawn = draw_from_files(source, reader, runs, depth, alpha, runtime)
    return replace(family, drawn=drawn, eligible=eligible)


def _assessed(family: SortedFamily, cut: Cut, from_readers: Sequence[Notice]) -> Result:
    """Judges one method at one k, as `adjust` would."""
    reading, n_tests, procedure = family.reading, family.n_tests, cut.rule.procedure
    found = None
    if family.groups:
        found = Discoveries.of(family.groups, reading.counting(n_tests), family.n, cut.count)
    drawn = family.drawn if procedure.uses_draws else family.drawn.unused()
    facts = Facts(reading, procedure, counts_of(cut), family.histogram, n_tests, drawn, found=found)
    return assess(facts, from_readers)


def compare_family(family: SortedFamily, grid: Grid) -> ResultTable:
    procedures = grid.procedures(family.n, family.drawn.draws)
    from_readers = gathered()
    results = [
        _assessed(family, cut, from_readers)
        for cut in find_cuts(procedures, family.p, family.n, family.eligible)
    ]
    rows = []
    for one in results:
        cut = one.counts.n_rejected, one.counts.p_threshold
        false = one.estimates and one.estimates.expected_false
        rows.append((one.procedure.method.name, one.procedure.k, *cut, false))
    # Each kind of warning is said once, as it stands for the longest list that has it.
    warnings: dict[Code, list[Notice]] = {}
    for one in sorted(results, key=lambda one: (one.counts.n_rejected, one.procedure.k)):
        warnings |= {code: list(own) for code, own in groupby(one.warnings, attrgetter("code"))}
    warnings.pop(Code.FEWER_THAN_K, None)  # the table shows it
    note = ""
    if len({one.lam for one in procedures}) > 1 and not results[0].counting.against_all_rows:
        note = (
            "The expected false of robust rests on its own, more cautious estimate of the share of "
            "tests with no effect (pi0), so it cannot be compared with that of the other methods."
        )
    caption = f"{family.caption}; alpha = {grid.alpha:g}"
    return ResultTable(COMPARE_COLUMNS, rows, caption, note, list(chain(*warnings.values())))


def estimate_thresholds(
    family: SortedFamily, ks: Sequence[int], thresholds: Sequence[float], lam: float
) -> ResultTable:
    check_k(max(ks), family.n)
    j = family.count_upto(lam)
    rows = [estimate(family.n, k, t, family.count_upto(t), lam, j) for k in ks for t in thresholds]
    warnings = [
        *on_distribution(family.reading, family.histogram, family.n_tests, adaptive=True),
        *on_values(family.reading, family.histogram, gathered()),
        *on_reading(family.reading),
        *on_noise(family.reading, family.drawn),
    ]
    return ResultTable(Estimate._fields, rows, f"{family.caption}; lambda = {lam:g}", "", warnings)
