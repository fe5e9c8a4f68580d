"""Looking at one family: what each method finds, and the error rate of a cut-off."""

from collections.abc import Iterator, Sequence
from itertools import chain, groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from kfdr_cli.errors import counted
from kfdr_cli.jobs.first_pass import SortedFamily, draw_from_files, open_reader
from kfdr_cli.jobs.groups import Groups, read_and_group, scores_and_n
from kfdr_cli.options.settings import CutOffs, DrawSource, Grid, TableOptions
from kfdr_cli.results.assess import Result, assess
from kfdr_cli.results.facts import Discoveries, Facts, Resampling
from kfdr_cli.results.outcome import ResultTable
from kfdr_cli.results.warnings import on_distribution, on_noise, on_reading, on_values
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.p_value_checks import Histogram
from kfdr_cli.stats.procedures.cuts import find_cuts
from kfdr_cli.stats.procedures.estimates import Estimate, estimate
from kfdr_cli.stats.procedures.family import counts_of
from kfdr_cli.stats.procedures.groups import GENOME_WIDE
from kfdr_cli.stats.procedures.methods import check_k
from kfdr_cli.tables.table import ScanRequest
from kfdr_cli.warning_codes import Code, Notice, gathered, warn_of

COMPARE_COLUMNS = ("method", "k", "n_rejected", "p_threshold", "expected_false")


class Explored(NamedTuple):
    """A family that is read for its p-values alone."""

    rows: SortedFamily
    drawn: Resampling
    groups: Groups | None = None

    @property
    def caption(self) -> str:
        reading, groups = self.rows.reading, self.groups
        tests = counted(reading.n_tests or reading.observed, "test")
        caption = f"{tests} in {reading.describe()}{self.drawn.caption()}"
        if groups is None:
            return f"{caption}; with {reading.least_effect}" if reading.least_effect else caption
        caption = f"({reading.describe_groups()}) among {caption}"
        if reading.loci:
            return f"loci {caption}; p < 5e-8 gives {np.sum(groups.lead_keys < GENOME_WIDE):,}"
        return f"{counted(groups.sizes.size, *reading.counting.nouns)} {caption}"


def read_family(
    paths: Sequence[str], options: TableOptions, runtime: Runtime, source: DrawSource, grid: Grid
) -> Explored:
    reader = open_reader(paths, options, runtime)
    groups, rows = read_and_group(reader, ScanRequest())
    drawn = draw_from_files(source, reader, rows.p, grid.draws_depth(), grid.alpha)
    return Explored(rows, drawn, groups)


def _assessed(family: Explored, grid: Grid) -> Iterator[Result]:
    """Judges each method at each k, as `adjust` would."""
    rows, drawn, groups = family
    reading = rows.reading
    histogram = Histogram.of(rows.p, grid.common_lam)
    p, n = scores_and_n(groups, reading) if groups else (rows.p, reading.all_rows)
    for cut in find_cuts(grid.procedures(n, drawn.draws), p, n, rows.eligible):
        procedure = cut.rule.procedure
        found = Discoveries.of(groups, reading.counting, n, cut.count) if groups else None
        used = drawn if procedure.uses_draws else drawn.unused()
        facts = Facts(reading, procedure, counts_of(cut), histogram, used, found=found)
        yield assess(facts, gathered())


def compare_family(family: Explored, grid: Grid) -> ResultTable:
    results = list(_assessed(family, grid))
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
    warn_of(chain(*warnings.values()))
    note = ""
    if len({one.procedure.lam for one in results}) > 1 and not results[0].counting.against_all_rows:
        note = (
            "The expected false of robust rests on its own, more cautious estimate of the share of "
            "tests with no effect (pi0), so it cannot be compared with that of the other methods."
        )
    caption = f"{family.caption}; alpha = {grid.alpha:g}"
    return ResultTable(COMPARE_COLUMNS, rows, caption, note)


def estimate_thresholds(family: Explored, cut_offs: CutOffs) -> ResultTable:
    ks, thresholds, lam = cut_offs.ks, cut_offs.thresholds, cut_offs.lam
    p, reading = family.rows.p, family.rows.reading
    n = reading.all_rows
    check_k(max(ks), n)
    # R(t) of the paper. The tests that --n-tests adds have p = 1.
    rejected = {t: n if t >= 1 else p.count_upto(t) for t in (lam, *thresholds)}
    rows = [estimate(n, k, t, rejected[t], lam, rejected[lam]) for k in ks for t in thresholds]
    histogram = Histogram.of(p, lam)
    warn_of(on_values(reading, histogram, gathered()))
    warn_of(on_distribution(reading, histogram, adaptive=True))
    warn_of([*on_reading(reading), *on_noise(reading, family.drawn)])
    return ResultTable(Estimate._fields, rows, f"{family.caption}; lambda = {lam:g}")
