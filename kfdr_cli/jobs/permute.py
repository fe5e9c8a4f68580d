"""From a matrix and two groups of samples to permutation p-values."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kfdr_cli.arrays import Bools, Floats, Ints
from kfdr_cli.errors import DataError, Notice, counted, listed, quoted
from kfdr_cli.results.diagnosis import diagnose, draws_depth
from kfdr_cli.results.matrix_warnings import on_spread
from kfdr_cli.results.outcome import Outcome
from kfdr_cli.results.reading import Reading
from kfdr_cli.results.resampling import ENOUGH_DRAWS, Resampling, few_draws
from kfdr_cli.results.result_table import ResultTable
from kfdr_cli.results.summary import summarise
from kfdr_cli.runtime import Runtime
from kfdr_cli.settings import Pipeline
from kfdr_cli.stats.draws import Draws
from kfdr_cli.stats.family import adjust_array
from kfdr_cli.stats.histogram import Histogram
from kfdr_cli.stats.methods import Procedure
from kfdr_cli.stats.null_ranks import per_feature_draws
from kfdr_cli.stats.permutation import Labellings, TwoGroups, permutation_pvalues, pooled_draws
from kfdr_cli.stats.ranked import RankedArray
from kfdr_cli.stats.rounding import decode, last_rejected_code
from kfdr_cli.tables.matrices.matrix import Matrix, read_matrix
from kfdr_cli.tables.matrices.sample_sheet import check_groups, read_samples
from kfdr_cli.tables.options import Annotation, Inputs
from kfdr_cli.tables.streaming.tally import Tally
from kfdr_cli.tables.streaming.top_rows import TOP_ROWS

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
    used: dict[str, Any]  # of the matrix, as the summary gives it

    def results(self, runtime: Runtime, depth: int = 0) -> tuple[Floats, Draws | None]:
        """NEW_COLUMNS for each kept row; and, with a depth, the labellings as draws."""
        test, labellings, draws = self.test, self.labellings, None
        each = runtime.stage("Permuting", labellings.size)
        if not depth:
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
    notices += on_spread(values[tested], sizes)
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
    scale = "log2 of the values" if pipeline.log2 else "values as given"
    used = {
        "file": matrix.label,
        "samples": matrix.samples,
        "values": scale,
        "test": caption.partition("; ")[2],
    }
    return Experiment(matrix, kept, tested, test, labellings, pooled, sign, caption, notices, used)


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


def _columns(experiment: Experiment, added: Sequence[str]) -> list[str]:
    matrix = experiment.matrix
    if taken := [name for name in added if name in matrix.annotation_names]:
        remedy = (
            "rename it"
            if taken[0] in NEW_COLUMNS
            else "give the new ones other names with --prefix"
        )
        raise DataError(f"{matrix.label} already has a column {quoted(taken[0])}; {remedy}")
    return [*matrix.annotation_names, *added]


def _rows(experiment: Experiment, results: Floats) -> Iterator[list[Any]]:
    for i, new in zip(experiment.kept, results.tolist(), strict=True):
        yield [*experiment.matrix.annotations[i], *new]


def permute(experiment: Experiment, runtime: Runtime) -> ResultTable:
    columns = _columns(experiment, NEW_COLUMNS)
    rows = _rows(experiment, experiment.results(runtime)[0])
    return ResultTable(columns, rows, experiment.caption, experiment.notices)


def permute_and_adjust(
    experiment: Experiment, procedure: Procedure, annotation: Annotation, runtime: Runtime
) -> tuple[ResultTable, Outcome]:
    columns = _columns(experiment, [*NEW_COLUMNS, *annotation.names])
    procedure.check_size(experiment.test.size)
    results, draws = experiment.results(runtime, draws_depth(procedure, annotation.report))
    procedure, p = replace(procedure, draws=draws), results[:, 2]
    codes, counts = adjust_array(procedure, p)
    flags = np.where(
        experiment.tested, codes <= last_rejected_code(procedure.alpha), np.array(None)
    )
    rows = [
        [*row, padj, flag]
        for row, padj, flag in zip(
            _rows(experiment, results), decode(codes).tolist(), flags, strict=True
        )
    ]

    ranked = RankedArray.of(p)
    histogram = Histogram.of(ranked, procedure.lam)
    reading = Reading(
        [experiment.matrix.path], "pvalue", "p", None, Tally(p.size), ranked.size, histogram.largest
    )
    # It is given n_tests, since these p-values are known to be the whole family.
    summary = summarise(
        reading, procedure, counts, histogram, ranked.size, drawn=_resampling(experiment, draws)
    )
    figures = diagnose(ranked, ranked.size, histogram, procedure) if annotation.report else None
    top = [rows[i] for i in np.argsort(p, kind="stable")[: min(TOP_ROWS, ranked.size)]]
    written = [row for row in rows if row[-1]] if annotation.significant else rows
    return ResultTable(columns, written, experiment.caption), Outcome(
        summary, figures, ResultTable(columns, top)
    )


def _resampling(experiment: Experiment, draws: Draws | None) -> Resampling:
    labellings, warnings = experiment.labellings, list(experiment.notices)
    if draws and labellings.drawn:
        warnings += few_draws(draws.B, f"set --permutations to {ENOUGH_DRAWS} or more")
    seed = labellings.seed if labellings.drawn else None
    return Resampling(draws, "permutations" if draws else None, seed, experiment.used, warnings)
