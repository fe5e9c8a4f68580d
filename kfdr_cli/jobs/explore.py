"""Looking at one family: what each method finds, the figures, and the error rate of a cut-off."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kfdr_cli.errors import DataError, counted
from kfdr_cli.jobs.first_pass import (
    EffectColumn,
    OwnColumns,
    describe,
    draw_from_files,
    open_reader,
    sort_values,
)
from kfdr_cli.jobs.groups import Groups, read_groups, scores_and_n, with_manhattan
from kfdr_cli.options.settings import Annotation, DrawSource, Grid, TableOptions
from kfdr_cli.results.diagnosis import Diagnosis, Effects, choices_of, diagnose, draws_depth
from kfdr_cli.results.outcome import ResultTable
from kfdr_cli.results.reading import Reading, describe_groups
from kfdr_cli.results.resampling import Resampling
from kfdr_cli.results.warnings import warn_if_unproven, warn_on_k, warn_on_p_values, warn_on_reading
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.checks.histogram import Histogram
from kfdr_cli.stats.procedures.counting import Counting
from kfdr_cli.stats.procedures.cuts import find_cuts
from kfdr_cli.stats.procedures.estimates import Estimate, estimate, expected_false_loci
from kfdr_cli.stats.procedures.family import counts_of, family_size
from kfdr_cli.stats.procedures.methods import Procedure, check_k
from kfdr_cli.stats.procedures.ranked import Ranked
from kfdr_cli.tables.reader import Reader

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
    effects: Effects | None = None

    def count_upto(self, t: float) -> int:
        """R(t) of the paper. The tests that --n-tests adds have p = 1."""
        return self.n if t >= 1 else self.p.count_upto(t)


def _family_of_groups(
    reader: Reader, n_tests: int | None, lam: float | None, runtime: Runtime
) -> SortedFamily:
    groups = read_groups(reader, reader.scan(), runtime)
    reading = describe(reader, groups.p.size, groups.p.largest())
    rows = checked_family(groups.p, reading, n_tests, lam, Resampling())
    counting = reading.counting(n_tests)
    scores, n = scores_and_n(groups, groups.p.size, counting, n_tests)
    how = describe_groups(counting, reading.position)
    how_many = "loci" if counting.loci else counted(scores.size, *counting.nouns)
    caption = f"{how_many} ({how}) among {rows.caption}"
    return replace(rows, p=scores, n=n, caption=caption, groups=groups, counting=counting)


def read_family(
    paths: Sequence[str],
    options: TableOptions,
    runtime: Runtime,
    lam: float | None,
    source: DrawSource = DrawSource(),
    depth: int = 0,
    with_effects: bool = False,
) -> SortedFamily:
    """`lam` is given if the p-values above it will estimate the share of true nulls."""
    reader = open_reader(paths, options, runtime)
    if options.counting.grouped:
        return _family_of_groups(reader, options.n_tests, lam, runtime)
    own = OwnColumns(reader, alpha=0.05, whole=options.n_tests is None)  # for its warning alone
    effect = EffectColumn(reader) if with_effects else None
    # As for a report, so that a format that reads only the needed columns has the effects too.
    annotation = Annotation(report=True) if effect and effect.column is not None else None
    runs, reading = sort_values(reader, runtime, annotation, own=own, effect=effect)
    drawn = draw_from_files(source, reader, runs, depth, runtime)
    family = checked_family(runs, reading, options.n_tests, lam, drawn)
    return replace(family, effects=effect.effects()) if effect else family


def checked_family(
    p: Ranked, reading: Reading, n_tests: int | None, lam: float | None, drawn: Resampling
) -> SortedFamily:
    n, histogram = family_size(p.size, n_tests), Histogram.of(p, lam or 0.5)
    caption = f"{counted(n, 'test')} in {reading.describe()}{drawn.caption()}"
    warn_on_p_values(reading, histogram, n_tests is None, adaptive=lam is not None)
    warn_on_reading(reading)
    return SortedFamily(p, n, histogram, caption, drawn, reading)


def compare_family(family: SortedFamily, grid: Grid) -> ResultTable:
    procedures = grid.procedures(family.n, family.drawn.draws)
    rows = []
    for procedure, cut in zip(procedures, find_cuts(procedures, family.p, family.n), strict=True):
        above_lam = family.p.size - int(cut.rule.j)
        false = family.drawn.expected_false(counts_of(cut), procedure.lam, above_lam)
        if family.counting.against_all_rows:
            false = expected_false_loci(procedure, family.n, cut.count)
        rows.append((procedure.method.name, procedure.k, cut.count, cut.threshold, false))
    caption = f"{family.caption}; alpha = {grid.alpha:g}"
    warn_if_unproven(procedures)
    return ResultTable(COMPARE_COLUMNS, rows, caption)


def plot(
    paths: Sequence[str],
    options: TableOptions,
    procedure: Procedure,
    source: DrawSource,
    runtime: Runtime,
) -> tuple[Diagnosis, str, Reading]:
    """The numbers to draw, their title, and what was read."""
    lam = procedure.lam if procedure.method.adaptive else None
    depth = draws_depth(procedure, with_figures=True)
    family = read_family(paths, options, runtime, lam, source, depth, with_effects=True)
    if not family.histogram.size:
        raise DataError(f"nothing to draw: {family.caption}; check --column and --where")
    procedure.check_size(family.n)
    choices = choices_of(family.p, family.n, replace(procedure, draws=family.drawn.draws))
    rows, rejected = family.groups.p if family.groups else family.p, choices.counts.n_rejected
    found = diagnose(
        rows, options.n_tests or rows.size, family.histogram, choices, bool(family.groups)
    )
    warn_if_unproven([procedure])
    warn_on_k(procedure.k, np.array([family.n]), np.array([rejected]), by_family=False)
    title = (
        f"{procedure.method.name}, k = {procedure.k}, alpha = {procedure.alpha:g}: {family.caption}"
    )
    return (
        with_manhattan(replace(found, effects=family.effects), family.groups),
        title,
        family.reading,
    )


def estimate_thresholds(
    paths: Sequence[str],
    options: TableOptions,
    ks: Sequence[int],
    thresholds: Sequence[float],
    lam: float,
    runtime: Runtime,
) -> ResultTable:
    family = read_family(paths, options, runtime, lam)
    check_k(max(ks), family.n)
    j = family.count_upto(lam)
    rows = [estimate(family.n, k, t, family.count_upto(t), lam, j) for k in ks for t in thresholds]
    return ResultTable(Estimate._fields, rows, f"{family.caption}; lambda = {lam:g}")
