"""Draws with the correlation of a matrix's rows, for p-values from any test.

A draw is p = 2 Phi(-|Z u|). Z is the matrix with each row centred and scaled to length 1, and u
is standard normal, one value for each sample. t statistics would not do: their tails are less
dependent than those of a moderated test, which makes the k-FDR too high with few samples.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from kfdr_cli.arrays import Bools, Floats, Map
from kfdr_cli.stats.resampling.draws import Draws, Tails, points_for

BATCH_VALUES = 1 << 18
# With Z and u on these grids every product and sum in Z u is exact, so the result is the same
# bits whatever the batch, the threads or the BLAS.
Z_GRID, U_GRID = 2.0**-24, 2.0**-18


def varies(x: Floats) -> Bools:
    """Which rows have two different values. NaN is no value."""
    return np.fmax.reduce(x, axis=1) > np.fmin.reduce(x, axis=1)


def unit_rows(x: Floats) -> Floats:
    """Z, of rows that vary. A missing value counts as its row's mean."""
    z = np.nan_to_num(x - np.nanmean(x, axis=1, keepdims=True), copy=False)
    z /= np.abs(z).max(axis=1, keepdims=True)  # so that no square overflows
    z /= np.linalg.norm(z, axis=1, keepdims=True)
    z /= Z_GRID
    return np.multiply(np.rint(z, out=z), Z_GRID, out=z)


def matrix_draws(z: Floats, p: Floats, count: int, seed: int, depth: int, each: Map = map) -> Draws:
    """Makes the draws. `z` has a row for each test in the matrix; the rest are independent."""
    samples = z.shape[1]
    independent = p.size - len(z)
    descending_p = points_for(p)[::-1]
    thresholds = np.maximum.accumulate(-ndtri(descending_p / 2))

    def normals() -> Iterator[Floats]:
        rng = np.random.default_rng(seed)
        rows = max(BATCH_VALUES // p.size, 4)
        for start in range(0, count, rows):
            yield rng.standard_normal((min(rows, count - start), samples + independent))

    def tails(u: Floats) -> Tails:
        correlated = (np.rint(u[:, :samples] / U_GRID) * U_GRID) @ z.T
        return Tails.of(np.abs(np.hstack((correlated, u[:, samples:]))), thresholds, depth)

    return Tails.join(each(tails, normals())).as_draws(thresholds, descending_p)
