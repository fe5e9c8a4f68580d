"""Does the guarantee survive the correlation in a matrix? Relabel it, and count."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from kfdr_cli.arrays import Floats
from kfdr_cli.jobs.permute import Experiment
from kfdr_cli.results.result_table import ResultTable
from kfdr_cli.results.warnings import unproven
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.calibration import Calibration, Verdict, calibration, judge, outcomes
from kfdr_cli.stats.methods import Grid
from kfdr_cli.stats.null_ranks import reaching_in_own_column, reaching_in_pool
from kfdr_cli.stats.permutation import BATCH_VALUES, Labellings, TwoGroups
from kfdr_cli.store.runs import Sorter
from kfdr_cli.store.spool import Spool

HELD_VALUES = 1 << 22  # statistics ranked against the null at once


def _pooled_null(test: TwoGroups, labellings: Labellings, runtime: Runtime) -> Iterator[Floats]:
    """Each labelling's p-values, as if it were the observed one. The null is sorted on disk."""
    sorter = Sorter(runtime)
    each = runtime.stage("Permuting", labellings.size)
    for null in each(test.squared_t, test.batches(labellings)):
        sorter.add(null.ravel())
    ranked = sorter.finish().merged()
    del sorter

    runtime.progress.start("Calibrating", labellings.size)
    for labels in labellings.batches(max(HELD_VALUES // test.size, 1)):
        yield reaching_in_pool(ranked, test.squared_t(labels)) / ranked.size
        runtime.progress.advance(len(labels))


def _own_null(test: TwoGroups, labellings: Labellings, runtime: Runtime) -> Iterator[Floats]:
    """The same for the per-feature null: ranked a few features at a time, and turned on disk."""
    spool, blocks, size = Spool(), [], labellings.size
    width = max(HELD_VALUES // size, 1)
    runtime.progress.start("Permuting", test.size)
    for start in range(0, test.size, width):
        features = slice(start, start + width)
        null = np.vstack([test.squared_t(labels, features) for labels in labellings.batches(4096)])
        blocks.append((spool.append(reaching_in_own_column(null).astype(np.int32)), null.shape[1]))
        runtime.progress.advance(null.shape[1])

    runtime.progress.start("Calibrating", size)
    height = max(HELD_VALUES // test.size, 1)
    for start in range(0, size, height):
        rows = min(height, size - start)
        parts = [
            spool.read(at + 4 * start * w, rows * w, np.int32).reshape(rows, w) for at, w in blocks
        ]
        yield np.hstack(parts) / size
        runtime.progress.advance(rows)


def _sorted_batches(blocks: Iterable[Floats]) -> Iterator[Floats]:
    for block in blocks:
        rows = max(BATCH_VALUES // block.shape[1], 1)
        for start in range(0, len(block), rows):
            yield np.sort(block[start : start + rows], axis=1)


def calibrate(experiment: Experiment, grid: Grid, runtime: Runtime) -> tuple[ResultTable, Verdict]:
    test, labellings = experiment.test, experiment.labellings
    procedures = grid.procedures(test.size)
    null = (_pooled_null if experiment.pooled else _own_null)(test, labellings, runtime)
    found = np.concatenate(
        list(runtime.map(partial(outcomes, procedures), _sorted_batches(null))), axis=2
    )
    rows = [
        calibration(procedure, rejected, codes, exact=not labellings.drawn)
        for procedure, (rejected, codes) in zip(procedures, found, strict=True)
    ]
    notices = [*experiment.notices, *unproven(procedures)]
    result = ResultTable(Calibration._fields, rows, experiment.caption, notices)
    return result, judge(rows, grid.alpha, labellings.splits)
