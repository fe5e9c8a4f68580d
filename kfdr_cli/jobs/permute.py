"""A matrix and its design, relabelled: `permute` and `calibrate`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kfdr_cli.arrays import Bools, Floats, Ints, Map, some_rows
from kfdr_cli.counting import Counting
from kfdr_cli.errors import DataError, counted, flag, quoted
from kfdr_cli.jobs.adjust import Vector, adjust_sorted
from kfdr_cli.jobs.first_pass import TOP_ROWS, Wanted
from kfdr_cli.options.settings import Annotation, Grid, Pipeline, SheetOptions, TableOptions
from kfdr_cli.results import matrix_warnings
from kfdr_cli.results.diagnosis import Effects, draws_depth, shown_in_volcano
from kfdr_cli.results.facts import COUNTS_SCALE, MatrixUse, Resampling
from kfdr_cli.results.outcome import (
    Listing,
    Outcome,
    ResultTable,
    flags_or_none,
    listing_of_rows,
    new_names,
)
from kfdr_cli.results.warnings import on_unproven
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.matrix_checks import has_enough_reads, log_normalised
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.stats.resampling.calibration import Calibration, Verdict, calibration, judge, outcomes
from kfdr_cli.stats.resampling.draws import Draws
from kfdr_cli.stats.resampling.permutation import (
    HELD_VALUES,
    Slopes,
    draws_from_families,
    feature_blocks,
    own_null,
    per_feature_draws,
    per_feature_pvalues,
    pooled_draws,
    reaching_in_own_column,
    reaching_in_pool,
)
from kfdr_cli.stats.resampling.t_statistics import Labellings, TStatistics, TwoGroups, WithinBlocks
from kfdr_cli.store.scratch import Sorter, Spool
from kfdr_cli.tables.columns.columns import LeastEffect
from kfdr_cli.tables.matrices import design as designs
from kfdr_cli.tables.matrices.design import Design
from kfdr_cli.tables.matrices.matrix import Matrix, locate, read_matrix, warn_on_unlisted
from kfdr_cli.tables.sources import Source
from kfdr_cli.warning_codes import warn_of

STATISTICS = {"welch": "Welch's t", "pooled": "pooled-variance t"}
NEW_COLUMNS = ("mean_diff", "t", "pvalue")


@dataclass(frozen=True)
class Experiment:
    """A matrix made ready for relabelling."""

    matrix: Matrix  # less its values
    kept: Ints  # the rows that --max-value and --counts leave
    tested: Bools  # which of those are complete and vary
    test: TStatistics
    labellings: Labellings
    pooled: bool
    sign: int  # -1 if the contrast names the groups against the order of the matrix
    caption: str
    used: MatrixUse

    def results(
        self, runtime: Runtime, depth: int = 0, for_bound: Slopes | None = None
    ) -> tuple[Floats, Draws | None]:
        """NEW_COLUMNS for each kept row; and, with a depth, the labellings as draws."""
        test, labellings = self.test, self.labellings
        each = runtime.stage("Permuting", labellings.size)
        p, draws = np.empty(0), Draws.none(depth)
        if test.size and self.pooled:
            p, draws = pooled_draws(test, labellings, depth, each, for_bound)
        elif test.size:
            if for_bound or not depth:  # this takes whole labellings, and the draws whole features
                p = per_feature_pvalues(test, labellings, each, for_bound)
            if depth:
                by_feature = runtime.stage("Ranking", test.size)
                p, draws = per_feature_draws(test, labellings, depth, by_feature)
        results = np.full((self.kept.size, 3), np.nan)
        results[self.tested] = np.transpose([self.sign * test.mean_diff, self.sign * test.t, p])
        return results + 0.0, draws if depth else None  # no negative zeros


def _take_log2(matrix: Matrix, values: Floats, kept: Ints, pseudocount: float) -> None:
    values += pseudocount
    if (values <= 0).any():
        row, column = np.argwhere(values <= 0)[0]
        value = values[row, column] - pseudocount
        remedy = f"leave out {flag('--log2')} if these are logarithms already"
        if value == 0:
            remedy = (
                f"pass {flag('--zero-is-missing', True)} if 0 means not measured, or "
                f"{flag('--pseudocount', 1)} if it is a value"
            )
        raise DataError(
            f"{matrix.place(kept[row], column)}: {value:g} has no logarithm for {flag('--log2')}; "
            f"{remedy}"
        )
    np.log2(values, out=values)


def _preprocess(matrix: Matrix, design: Design, pipeline: Pipeline) -> tuple[Ints, Floats, Bools]:
    """The rows that are kept, their values, and which have enough reads. It changes the matrix."""
    values = matrix.values
    keep = matrix.features(pipeline.counts)
    if pipeline.counts:
        matrix.check_counts()
    if pipeline.max_value is not None:
        keep &= ~(values > pipeline.max_value).any(axis=1)
    kept = np.flatnonzero(keep)
    values = values if keep.all() else values[kept]
    if pipeline.counts and kept.size:
        return kept, log_normalised(values), has_enough_reads(values, min(design.sizes.values()))
    if pipeline.zero_is_missing:
        values[values == 0] = np.nan
    if pipeline.log2:
        _take_log2(matrix, values, kept, pipeline.pseudocount or 0.0)
    return kept, values, np.ones(kept.size, np.bool_)


def _varies(values: Floats, blocks: tuple[int, ...] | None, least: float, each: Map) -> Bools:
    """Which rows have no missing value, and vary within some block."""
    groups = [slice(None)] if blocks is None else [np.equal(blocks, one) for one in set(blocks)]

    def widest(rows: Floats) -> Floats:
        return np.max([np.ptp(rows[:, own], axis=1) for own in groups], axis=0)

    parts = np.array_split(values, values.size // 100_000 + 1)
    return np.concatenate(list(each(widest, parts))) > least


def _scale(pipeline: Pipeline) -> str:
    if pipeline.counts:
        return COUNTS_SCALE
    added = f" plus {pipeline.pseudocount:g}" if pipeline.pseudocount else ""
    scale = f"log2 of the values{added}" if pipeline.log2 else "values as given"
    return f"{scale}, with 0 as missing" if pipeline.zero_is_missing else scale


def _describe_features(matrix: Matrix, kept: int, pipeline: Pipeline) -> str:
    summaries = int(np.count_nonzero(~matrix.features(pipeline.counts)))
    too_large = len(matrix.values) - kept - summaries
    left_out = []
    if too_large:
        left_out.append(f"{too_large:,} more had a value above {pipeline.max_value or 0:g}")
    if summaries:
        left_out.append(f"{counted(summaries, 'summary row')} left out")
    return counted(kept, "feature") + (f" ({'; '.join(left_out)})" if left_out else "")


def _describe_test(design: Design, labellings: Labellings, pipeline: Pipeline) -> str:
    a, b = pipeline.contrast or design.sizes
    statistic = STATISTICS[pipeline.statistic]
    if design.blocks:
        statistic = f"t within {counted(len(set(design.blocks)), 'block')}"
    size = labellings.size
    ways = f"{size:,} permutations" if labellings.drawn else f"all {size:,} assignments"
    return (
        f"{a} ({design.sizes[a]} samples) minus {b} ({design.sizes[b]}); {statistic}; {ways}, "
        f"{pipeline.null} null"
    )


def prepare(
    matrix: Matrix, design: Design, pipeline: Pipeline, alpha: float, runtime: Runtime
) -> Experiment:
    """The matrix has the design's samples. `alpha` is that of any adjustment to follow."""
    (first, n_a), (_, n_b) = design.sizes.items()
    labellings = Labellings(n_a, n_b, pipeline.permutations, pipeline.seed, design.blocks)
    labellings = labellings.all_if_fewer()
    labels = matrix_warnings.labels_among_features(matrix, design, pipeline.counts)
    matrix = replace(matrix, not_features=[*matrix.not_features, *labels])
    matrix_warnings.warn_on_values(matrix.values, pipeline)
    kept, values, enough_reads = _preprocess(matrix, design, pipeline)
    # Dividing by size factors leaves rounding errors in a feature that is constant.
    least_range = 1e-10 if pipeline.counts else 0.0
    tested = enough_reads & _varies(values, design.blocks, least_range, runtime.map)
    if not tested.any() and not (pipeline.counts or pipeline.zero_is_missing):
        raise DataError(
            f"{matrix.label}: no feature is left that is complete and varies; check the values and "
            f"{flag('--max-value')}"
        )
    rows = np.flatnonzero(tested)
    matrix_warnings.warn_on_untested(tested, enough_reads)
    matrix_warnings.warn_on_splits(labellings, alpha)
    some = values[some_rows(rows)]
    if pipeline.null == "pooled":
        matrix_warnings.warn_on_sparsity(some)
    test: TStatistics
    if design.blocks:
        test = WithinBlocks(values, n_a, design.blocks, rows, runtime.map)
    else:
        test = TwoGroups(values, n_a, pipeline.statistic, rows, runtime.map)
        matrix_warnings.warn_on_spread(some, design.sizes)
        matrix_warnings.warn_on_unused_design(some, n_a, design.covariates)

    described = _describe_test(design, labellings, pipeline)
    caption = _describe_features(matrix, kept.size, pipeline)
    used = MatrixUse(matrix.label, matrix.samples, _scale(pipeline), caption, described)
    sign = 1 if (pipeline.contrast or [first])[0] == first else -1
    return Experiment(
        replace(matrix, values=np.empty((0, 0))),
        kept,
        tested,
        test,
        labellings,
        pipeline.null == "pooled",
        sign,
        f"{caption}; {described}",
        used,
    )


def load(
    matrix: str | Source,
    dialect: TableOptions,
    options: SheetOptions,
    pipeline: Pipeline,
    alpha: float,
    runtime: Runtime,
) -> Experiment:
    """The matrix and the sheet are files, or in Python the data themselves."""
    source = Source(matrix) if isinstance(matrix, str) else matrix
    groups = options.groups
    sheet = designs.read_sheet(groups) if isinstance(groups, str) else groups
    located = locate(source, dialect, sheet, options.sample_prefix)
    sheet, samples = located.sheet, located.sample_column
    block = designs.sheet_column(sheet, options.block, "--block")
    group = designs.sheet_column(sheet, options.group_column, "--group-column")
    if group is None:
        group = designs.find_group_column(sheet, samples, block, pipeline.contrast)
    if group is None:
        raise designs.no_group_column(sheet, samples)
    labels = designs.labels_in(sheet, samples, group)
    blocks = None if block is None else designs.labels_in(sheet, samples, block)
    design = designs.make_design(labels, blocks, pipeline.contrast, sheet.label)
    read = read_matrix(located, design.samples, [group, block], runtime)
    features = {row[0] for row in read.annotations} if located.in_rows else set()
    covariates = designs.covariates(sheet, samples, group, design, features)
    experiment = prepare(read, replace(design, covariates=covariates), pipeline, alpha, runtime)

    warn_on_unlisted(located)
    matrix_warnings.warn_on_ungrouped(sheet.column(samples), labels)
    used = replace(experiment.used, in_rows=located.in_rows, sheet=located.sheet_use(group, block))
    return replace(experiment, caption=f"{experiment.caption}; {used.describe_sheet()}", used=used)


def _columns(experiment: Experiment, added: Sequence[str]) -> list[str]:
    """A matrix may have a t or a pvalue from another test. Those become input_t and so on."""
    matrix = experiment.matrix
    own = [f"input_{name}" if name in NEW_COLUMNS else name for name in matrix.annotation_names]
    if taken := [name for name in added if name in own]:
        raise DataError(
            f"{matrix.label} already has a column {quoted(taken[0])}; give the new ones other "
            f"names with {flag('--prefix')}"
        )
    return [*own, *added]


def _rows(experiment: Experiment, results: Floats) -> Iterator[list[Any]]:
    for i, new in zip(experiment.kept.tolist(), results.tolist(), strict=True):
        yield [*experiment.matrix.annotations[i], *new]


def permute(experiment: Experiment, runtime: Runtime) -> ResultTable:
    columns = _columns(experiment, NEW_COLUMNS)
    rows = _rows(experiment, experiment.results(runtime)[0])
    return ResultTable(columns, rows, experiment.caption)


def permute_and_adjust(
    experiment: Experiment,
    procedure: Procedure,
    annotation: Annotation,
    min_effect: float | None,
    runtime: Runtime,
    wanted: Wanted = Wanted(),
) -> tuple[ResultTable, Outcome]:
    test, labellings = experiment.test, experiment.labellings
    columns = _columns(experiment, [*NEW_COLUMNS, *annotation.names])
    _columns(experiment, new_names(Counting(), annotation.prefix) if wanted.listing else [])
    procedure.check_size(test.size)
    for_bound = Slopes(test, labellings)
    results, draws = experiment.results(runtime, draws_depth(procedure, wanted.figures), for_bound)
    seed = labellings.seed if labellings.drawn else None
    source = "permutations" if draws else None
    drawn = Resampling(draws, source, seed, experiment.used, for_bound.limits())

    sizes, p = results[:, 0], np.abs(results[:, 2])
    least = None if min_effect is None else LeastEffect(min_effect, NEW_COLUMNS[0], False)
    vector = Vector.of(p, sizes, least, inputs=[experiment.matrix.path], column="pvalue")
    shown = shown_in_volcano(p, np.arange(p.size))
    effects = Effects.of(NEW_COLUMNS[0], sizes[shown], p[shown], least)
    q = np.ones(p.size)
    q[experiment.tested] = for_bound.q
    strongest = np.lexsort((q, vector.ranked_p))
    pieces, outcome = adjust_sorted(vector.family, procedure, drawn, wanted, effects, q[strongest])

    padj, rejected = vector.adjusted(pieces, procedure.alpha)
    new = zip(_rows(experiment, results), padj.tolist(), flags_or_none(rejected, padj), strict=True)
    rows = [[*row, value, is_found] for row, value, is_found in new]

    def with_own_cells(listing: Listing) -> Listing:
        cells = [rows[i][:-2] for i in listing.rows_read]
        return replace(listing, header=columns[:-2], cells=cells)

    top = strongest[: min(TOP_ROWS, test.size)]
    top_rows = Listing(top, {"padj": padj[top].tolist(), "reject": rejected[top].tolist()})
    outcome = replace(outcome, top_rows=with_own_cells(top_rows))
    if wanted.listing:
        found = strongest[: outcome.result.counts.n_rejected]
        listing = listing_of_rows(outcome.result, found, p[found], padj[found])
        outcome = replace(outcome, listing=with_own_cells(listing))
    written = [row for row in rows if row[-1]] if annotation.significant else rows
    return ResultTable(columns, written), outcome


class PooledNull:
    """Each labelling's p-values, as if it were the observed one. The null is sorted on disk."""

    def __init__(self, test: TStatistics, labellings: Labellings, runtime: Runtime) -> None:
        self._test = test
        self.batches = labellings.batches
        sorter = Sorter(runtime, runs_held=2)  # the null is read many times, so keep more in memory
        each = runtime.stage("Permuting", labellings.size)
        for null in each(test.squared_t, test.batches(labellings)):
            sorter.add(null.ravel())
        self._ranked = sorter.finish().merged()
        self.total = self._ranked.size

    def sorted_p(self, labels: Floats) -> Floats:
        squared_t = np.vstack(
            [self._test.squared_t(labels[at : at + 64]) for at in range(0, len(labels), 64)]
        )
        return np.sort(reaching_in_pool(self._ranked, squared_t), axis=1) / self.total


class OwnNull:
    """The same for the per-feature null: ranked a few features at a time, and turned on disk."""

    def __init__(self, test: TStatistics, labellings: Labellings, runtime: Runtime) -> None:
        def rank(features: range) -> Ints:
            null = own_null(test, labellings, features)
            return reaching_in_own_column(null).astype(np.int32)

        self.total = labellings.size
        spool = Spool()
        ranked = runtime.stage("Permuting", test.size)(rank, feature_blocks(test, labellings))
        self._blocks = [(spool.append(block), block.shape[1]) for block in ranked]

    def batches(self, rows: int) -> Iterable[Any]:
        return (range(at, min(at + rows, self.total)) for at in range(0, self.total, rows))

    def sorted_p(self, rows: range) -> Floats:
        parts = [
            block.read(rows.start * width, rows.stop * width).reshape(-1, width)
            for block, width in self._blocks
        ]
        return np.sort(np.hstack(parts), axis=1) / self.total


def calibrate(experiment: Experiment, grid: Grid, runtime: Runtime) -> tuple[ResultTable, Verdict]:
    test, labellings = experiment.test, experiment.labellings
    if not test.size:
        raise DataError(
            f"{experiment.matrix.label}: no feature is left to test; check the values and the flags"
        )
    grid.procedures(test.size)  # a k that is too large is refused before the long work
    null = (PooledNull if experiment.pooled else OwnNull)(test, labellings, runtime)

    def over_labellings(stage: str, work: Callable[[Floats], Any]) -> Iterable[Any]:
        batches = null.batches(max(HELD_VALUES // test.size, 1))
        each = runtime.stage(stage, labellings.size)
        return each(lambda batch: work(null.sorted_p(batch)), batches)

    draws = None
    if depth := grid.draws_depth():
        families = over_labellings("Drawing", lambda p: p)
        draws = draws_from_families(families, null.total, experiment.pooled, depth)
    procedures = grid.procedures(test.size, draws)
    parts = over_labellings("Calibrating", lambda p: outcomes(procedures, p))
    found = np.concatenate(list(parts), axis=2)
    rows = [
        calibration(procedure, rejected, codes, exact=not labellings.drawn)
        for procedure, (rejected, codes) in zip(procedures, found, strict=True)
    ]
    warn_of(on_unproven(procedures))
    result = ResultTable(Calibration._fields, rows, experiment.caption)
    return result, judge(rows, grid.alpha, labellings.splits)
