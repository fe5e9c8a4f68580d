"""Which columns of numbers are samples, by how each goes with the others.

Samples agree on which features are high, and have values of one kind. A mass or a fold change does
neither, and a mean follows from the samples exactly.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from kfdr_cli.arrays import Bools, Floats, some_rows
from kfdr_cli.stats.checks.matrix_values import FEWEST_ROWS

MOST_COLUMNS_FITTED = 300  # among more, one mean does no harm


class Judgement(NamedTuple):
    """An entry for each column."""

    left_out: Bools
    unclear: Bools


def _agreement(x: Floats) -> Floats:
    """Each column's rank correlation with those of the others that agree best."""
    ranks = rankdata(x, axis=0, nan_policy="omit")
    ranks = np.nan_to_num(ranks / (np.isfinite(x).sum(axis=0) + 1) - 0.5)
    ranks /= np.maximum(np.linalg.norm(ranks, axis=0), 1e-9)
    found = np.ones(x.shape[1])
    for _ in range(2):
        core = ranks * (found >= np.median(found))
        others = core.sum(axis=1, keepdims=True) - core
        found = (ranks * others).sum(axis=0) / np.maximum(np.linalg.norm(others, axis=0), 1e-9)
    return found


def _unlikeness(x: Floats, usual: Bools) -> tuple[Floats, Floats]:
    """Gives each column's largest gap in distribution from the `usual` ones, and its size ratio."""
    ordered = np.sort(x, axis=0)  # NaN comes last
    counts = np.maximum(np.isfinite(x).sum(axis=0), 1)
    points = np.nanquantile(x[:, usual], np.linspace(0.02, 0.98, 49))
    shares = (
        np.array([column.searchsorted(points, "right") for column in ordered.T]) / counts[:, None]
    )
    sizes = np.maximum(np.nansum(np.abs(x), axis=0) / counts, 1e-100)
    gaps = np.abs(shares - np.median(shares[usual], axis=0)).max(axis=1)
    return gaps, np.exp(np.abs(np.log(sizes / np.median(sizes[usual]))))


def _derived(x: Floats) -> Bools:
    """The means, differences of means, and sums of other columns."""
    derived = np.zeros(x.shape[1], np.bool_)
    x = x[np.isfinite(x).all(axis=1)]
    x = x[x.std(axis=1) > 0]
    if len(x) < 3 * x.shape[1] + FEWEST_ROWS or x.shape[1] > MOST_COLUMNS_FITTED:
        return derived
    x = x / x.std(axis=1, keepdims=True)  # or the few largest features would decide
    products = x.T @ x / len(x)
    while (rest := np.flatnonzero(~derived)).size > 2:
        # Row i of the inverse holds the regression of column i on all the others.
        inverse = np.linalg.inv(products[np.ix_(rest, rest)] + 1e-6 * np.eye(rest.size))
        residuals = np.diag(inverse) ** -0.5
        weights = np.eye(rest.size) - inverse / np.diag(inverse)[:, None]
        # A sample follows from its group's mean too, but with a large weight on that mean.
        is_mean = np.abs(weights).max(axis=1) < 0.6
        is_sum = (np.abs(weights - (weights > 0.5)).max(axis=1) < 0.1) & (weights.sum(axis=1) > 1.5)
        found = (residuals < 0.02) & (is_mean | is_sum)
        if not found.any():
            break
        derived[rest[np.argmin(np.where(found, residuals, np.inf))]] = True
    return derived


def judge_columns(x: Floats) -> Judgement:
    x = some_rows(x, 2000)
    x = x[np.isfinite(x).any(axis=1)]
    if len(x) < FEWEST_ROWS or x.shape[1] < 3:
        return Judgement(*np.zeros((2, x.shape[1]), np.bool_))
    agreement = _agreement(x)
    typical = np.quantile(agreement, 0.75)
    # Where each feature was centred, no sample agrees with another, and only their values can tell.
    agrees = (agreement >= typical / 2) & (typical >= 0.5)
    apart = ~agrees & (typical >= 0.5)
    gaps, ratios = _unlikeness(x, ~apart)
    clearly_apart = apart & (typical >= 0.75)
    elsewhere = ~agrees & (gaps > 0.8)
    has_no_depth = np.mean(x < 0) > 0.2  # which could put a sample elsewhere too
    left_out = (clearly_apart & (gaps > 0.4)) | (elsewhere & has_no_depth)
    left_out |= ratios > np.where(agrees, 200, 20)
    left_out[~left_out] = _derived(x[:, ~left_out])
    return Judgement(left_out, ~left_out & ((ratios > 20) | clearly_apart | elsewhere))
