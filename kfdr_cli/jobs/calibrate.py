"""Does the guarantee survive the correlation in a matrix? Relabel it, and count."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from kfdr_cli.arrays import Floats
from kfdr_cli.jobs.permute import Experiment
from kfdr_cli.results.result_table import Report
from kfdr_cli.results.summary import unproven
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.calibration import Calibration, Verdict, calibration, judge, outcomes
from kfdr_cli.stats.methods import Grid
from kfdr_cli.stats.permutation import BATCH_VALUES, Labellings, TwoGroups, bars
from kfdr_cli.store.runs import Sorter
from kfdr_cli.store.spool import Spool

HELD_VALUES = 1 << 22  # statistics ranked against the null at once


def _pooled_null(test: TwoGroups, labellings: Labellings, runtime: Runtime) -> Iterator[Floats]:
    """Each labelling's p-values, as if it were the observed one. The null is sorted on disk.

    A labelling is part of the null that it is ranked against, so nothing is added to its counts.
    """
    sorter = Sorter(runtime)
    runtime.progress.start("Permuting", labellings.size)
    for null in runtime.map(test.squared_t, test.batches(labellings, runtime)):
        sorter.add(null.ravel())
    ranked = sorter.finish().merged()
    del sorter

    runtime.progress.start("Calibrating", labellings.size)
    for labels in labellings.batches(max(HELD_VALUES // test.size, 1)):
        wanted = bars(test.squared_t(labels)).ravel()
        order = np.argsort(wanted)
        wanted = wanted[order]
        reaching, done = np.empty(wanted.size), 0
        for below, chunk in ranked.chunks():
            end = int(wanted.searchsorted(chunk[-1], "right"))
            reaching[order[done:end]] = ranked.size - below - chunk.searchsorted(wanted[done:end])
            done = end
        del wanted, order
        yield reaching.reshape(len(labels), -1) / ranked.size
        runtime.progress.advance(len(labels))


def _own_null(test: TwoGroups, labellings: Labellings, runtime: Runtime) -> Iterator[Floats]:
    """The same for the per-feature null: ranked a few features at a time, and turned on disk."""
    spool, blocks, size = Spool(), [], labellings.size
    width = max(HELD_VALUES // size, 1)
    runtime.progress.start("Permuting", test.size)
    for start in range(0, test.size, width):
        features = slice(start, start + width)
        null = np.vstack([test.squared_t(labels, features) for labels in labellings.batches(4096)])
        reaching = np.array([size - np.sort(own).searchsorted(bars(own)) for own in null.T])
        blocks.append((spool.append(reaching.T.astype(np.int32)), len(reaching)))
        runtime.progress.advance(len(reaching))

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


def calibrate(experiment: Experiment, grid: Grid, runtime: Runtime) -> tuple[Report, Verdict]:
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
    report = Report(Calibration._fields, rows, experiment.caption, notices)
    return report, judge(rows, grid.alpha, labellings.splits)
