"""Does the guarantee survive the correlation in a matrix? Relabel it, and count."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.errors import DataError
from kfdr_cli.jobs.experiment import Experiment
from kfdr_cli.options.settings import Grid
from kfdr_cli.results.outcome import ResultTable
from kfdr_cli.results.warnings import on_unproven
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.resampling.calibration import Calibration, Verdict, calibration, judge, outcomes
from kfdr_cli.stats.resampling.permutation import (
    HELD_VALUES,
    draws_from_families,
    feature_blocks,
    own_null,
    reaching_in_own_column,
    reaching_in_pool,
)
from kfdr_cli.stats.resampling.t_statistics import Labellings, TStatistics
from kfdr_cli.store.scratch import Sorter, Spool
from kfdr_cli.warning_codes import warn_of


class PooledNull:
    """Each labelling's p-values, as if it were the observed one. The null is sorted on disk."""

    def __init__(self, test: TStatistics, labellings: Labellings, runtime: Runtime) -> None:
        self._test, self._labellings = test, labellings
        sorter = Sorter(runtime, runs_held=2)  # the null is read many times, so keep more in memory
        each = runtime.stage("Permuting", labellings.size)
        for null in each(test.squared_t, test.batches(labellings)):
            sorter.add(null.ravel())
        self._ranked = sorter.finish().merged()
        self.total = self._ranked.size

    def batches(self, rows: int) -> Iterable[Any]:
        return self._labellings.batches(rows)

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
        self._spool = Spool()
        ranked = runtime.stage("Permuting", test.size)(rank, feature_blocks(test, labellings))
        self._blocks = [(self._spool.append(block), block.shape[1]) for block in ranked]

    def batches(self, rows: int) -> Iterable[Any]:
        return (range(at, min(at + rows, self.total)) for at in range(0, self.total, rows))

    def sorted_p(self, rows: range) -> Floats:
        parts = [
            self._spool.read(at + 4 * rows.start * width, len(rows) * width, np.int32).reshape(
                -1, width
            )
            for at, width in self._blocks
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
    found = np.concatenate(
        list(over_labellings("Calibrating", lambda p: outcomes(procedures, p))), axis=2
    )
    rows = [
        calibration(procedure, rejected, codes, exact=not labellings.drawn)
        for procedure, (rejected, codes) in zip(procedures, found, strict=True)
    ]
    warn_of(on_unproven(procedures))
    result = ResultTable(Calibration._fields, rows, experiment.caption)
    return result, judge(rows, grid.alpha, labellings.splits)
