"""A matrix and its design, made ready for relabelling: the start of `permute` and `calibrate`."""

from dataclasses import dataclass, replace

import numpy as np

from kfdr_cli.arrays import Bools, Floats, Ints, some_rows
from kfdr_cli.errors import DataError, counted, flag
from kfdr_cli.options.settings import Pipeline, SheetOptions, TableOptions
from kfdr_cli.results import matrix_warnings
from kfdr_cli.results.resampling import COUNTS_SCALE, MatrixUse
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.matrix_checks import has_enough_reads, log_normalised
from kfdr_cli.stats.resampling.draws import Draws
from kfdr_cli.stats.resampling.permutation import (
    per_feature_draws,
    permutation_pvalues,
    pooled_draws,
)
from kfdr_cli.stats.resampling.t_statistics import Labellings, TStatistics, TwoGroups, WithinBlocks
from kfdr_cli.tables.matrices import design as designs
from kfdr_cli.tables.matrices.design import Design, SampleSheet
from kfdr_cli.tables.matrices.matrix import Matrix, locate, read_matrix, warn_on_unlisted
from kfdr_cli.tables.sources import Source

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

    def results(self, runtime: Runtime, depth: int = 0) -> tuple[Floats, Draws | None]:
        """NEW_COLUMNS for each kept row; and, with a depth, the labellings as draws."""
        test = self.test
        labellings = self.labellings
        draws = None
        each = runtime.stage("Permuting", labellings.size)
        if not test.size:
            p = np.empty(0)
            draws = Draws.none(depth) if depth else None
        elif not depth:
            p = permutation_pvalues(test, labellings, self.pooled, each)
        elif self.pooled:
            p, draws = pooled_draws(test, labellings, depth, each)
        else:
            p, draws = per_feature_draws(
                test, labellings, depth, runtime.stage("Permuting", test.size)
            )
        results = np.full((self.kept.size, 3), np.nan)
        results[self.tested] = np.transpose([self.sign * test.mean_diff, self.sign * test.t, p])
        return results + 0.0, draws  # no negative zeros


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


def _varies(values: Floats, blocks: tuple[int, ...] | None, least: float) -> Bools:
    """Which rows have no missing value, and vary within some block."""
    groups = [slice(None)] if blocks is None else [np.equal(blocks, one) for one in set(blocks)]
    return np.max([np.ptp(values[:, own], axis=1) for own in groups], axis=0) > least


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
    ways = (
        f"{labellings.size:,} permutations"
        if labellings.drawn
        else f"all {labellings.size:,} assignments"
    )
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
    matrix_warnings.warn_on_values(matrix.values, pipeline)
    kept, values, enough_reads = _preprocess(matrix, design, pipeline)
    # Dividing by size factors leaves rounding errors in a feature that is constant.
    tested = enough_reads & _varies(values, design.blocks, 1e-10 if pipeline.counts else 0.0)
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
    matrix: Source,
    dialect: TableOptions,
    sheet: SampleSheet,
    options: SheetOptions,
    pipeline: Pipeline,
    alpha: float,
    runtime: Runtime,
) -> Experiment:
    located = locate(matrix, dialect, sheet, options.sample_prefix)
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
