"""From a matrix and two groups of samples to permutation p-values."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from kfdr_cli.arrays import Bools, Floats, Ints
from kfdr_cli.errors import DataError, Notice, counted, listed, quoted
from kfdr_cli.results.result_table import ResultTable
from kfdr_cli.runtime import Runtime
from kfdr_cli.settings import Pipeline
from kfdr_cli.stats.permutation import Labellings, TwoGroups, permutation_pvalues
from kfdr_cli.tables.matrices.matrix import Matrix, read_matrix
from kfdr_cli.tables.matrices.sample_sheet import check_groups, read_samples
from kfdr_cli.tables.options import Inputs

STATISTICS = {"welch": "Welch's t", "pooled": "pooled-variance t"}
NEW_COLUMNS = ("mean_diff", "t", "pvalue")


@dataclass(frozen=True)
class Experiment:
    """A matrix made ready for relabelling."""

    matrix: Matrix
    kept: Ints  # the rows that --max-value leaves
    tested: Bools  # which of those are complete and vary
    test: TwoGroups
    labellings: Labellings
    pooled: bool
    sign: int  # -1 if the contrast names the groups against the order of the matrix
    caption: str
    notices: list[Notice]

    def results(self, runtime: Runtime) -> Floats:
        """NEW_COLUMNS for each kept row."""
        each = runtime.stage("Permuting", self.labellings.size)
        p = permutation_pvalues(self.test, self.labellings, self.pooled, each)
        results = np.full((self.kept.size, 3), np.nan)
        results[self.tested] = np.transpose(
            [self.sign * self.test.mean_diff, self.sign * self.test.t, p]
        )
        return results + 0.0  # no negative zeros


def _preprocess(matrix: Matrix, pipeline: Pipeline) -> tuple[Ints, Floats]:
    too_high = matrix.values > (np.inf if pipeline.max_value is None else pipeline.max_value)
    kept = np.flatnonzero(~too_high.any(axis=1))
    values = matrix.values[kept]
    if pipeline.log2:
        if (values <= 0).any():
            row, column = np.argwhere(values <= 0)[0]
            raise DataError(
                f"{matrix.label}, line {matrix.lines[kept[row]]}, column "
                f"{quoted(matrix.samples[column])}: {values[row, column]:g} has no logarithm; "
                "add a pseudocount, or leave out --log2"
            )
        values = np.log2(values)
    return kept, values


def prepare(matrix: Matrix, sizes: dict[str, int], pipeline: Pipeline) -> Experiment:
    """`sizes` are those of the two groups, whose columns follow each other in the matrix."""
    (first, n_a), (second, n_b) = sizes.items()
    labellings = Labellings(n_a, n_b, pipeline.permutations, pipeline.seed)
    kept, values = _preprocess(matrix, pipeline)
    tested = values.max(axis=1) > values.min(axis=1)  # false with a NaN
    if not tested.any():
        raise DataError(
            f"{matrix.label}: no feature is left that is complete and varies; "
            "check the values and --max-value"
        )
    notices = list(matrix.warnings)
    if untested := int(np.count_nonzero(~tested)):
        message = f"{counted(untested, 'feature')} with a missing value or no variance got NA."
        notices.append(Notice("untested-features", message))
    if matrix.numeric_annotations:
        names = listed(matrix.numeric_annotations, 6)
        message = f"Not in the sample sheet, so kept as annotation: {names}."
        notices.append(Notice("unlisted-columns", message))
    a, b = pipeline.contrast or (first, second)
    dropped = len(matrix.lines) - kept.size
    caption = (
        f"{counted(kept.size, 'feature')}"
        + (f" ({dropped:,} more had a value above {pipeline.max_value:g})" if dropped else "")
        + f"; {a} ({sizes[a]} samples) minus {b} ({sizes[b]}); {STATISTICS[pipeline.statistic]}; "
        + (
            f"{labellings.size:,} permutations"
            if labellings.drawn
            else f"all {labellings.size:,} assignments"
        )
        + f", {pipeline.null} null"
    )
    test = TwoGroups(values[tested], n_a, pipeline.statistic)
    pooled, sign = pipeline.null == "pooled", 1 if a == first else -1
    return Experiment(matrix, kept, tested, test, labellings, pooled, sign, caption, notices)


def load(inputs: Inputs, sheet_path: str, pipeline: Pipeline) -> Experiment:
    sheet, sheet_warnings = read_samples(sheet_path)
    groups = defaultdict(list)
    for sample in sheet:
        if sample.group is not None:
            groups[sample.group].append(sample.name)
    if pipeline.contrast is None and len(groups) != 2:
        remedy = "pick two with --contrast A,B" if len(groups) > 2 else "a comparison needs two"
        raise DataError(
            f"{sheet_path} has {counted(len(groups), 'group')} ({listed(list(groups))}); {remedy}"
        )
    # Sorted by name, so that no order of columns, sheet or contrast changes what a seed draws.
    contrast = sorted(pipeline.contrast or groups)
    check_groups(groups, contrast, sheet_path)
    used = [name for group in contrast for name in sorted(groups[group])]
    matrix = read_matrix(inputs.paths[0], inputs.options, sheet, used)
    experiment = prepare(matrix, {group: len(groups[group]) for group in contrast}, pipeline)
    experiment.notices.extend(sheet_warnings)
    if ungrouped := [sample.name for sample in sheet if sample.group is None]:
        message = f"Left out for want of a group: {listed(ungrouped, 6)}."
        experiment.notices.append(Notice("ungrouped-samples", message))
    return experiment


def permute(experiment: Experiment, runtime: Runtime) -> ResultTable:
    matrix = experiment.matrix
    if taken := [name for name in NEW_COLUMNS if name in matrix.annotation_names]:
        raise DataError(f"{matrix.label} already has a column {quoted(taken[0])}; rename it")
    results = experiment.results(runtime).tolist()
    rows = ([*matrix.annotations[i], *new] for i, new in zip(experiment.kept, results, strict=True))
    return ResultTable(
        [*matrix.annotation_names, *NEW_COLUMNS], rows, experiment.caption, experiment.notices
    )
