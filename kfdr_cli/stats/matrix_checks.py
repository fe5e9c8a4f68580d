"""What a matrix's values show: their scale, their spread, and which columns are samples."""

from collections.abc import Sequence

import numpy as np

from kfdr_cli.arrays import Bools, Floats, Ints, some_rows
from kfdr_cli.stats.resampling.t_statistics import Labellings

FEWEST_READS = 10
FEWEST_ROWS = 20  # with fewer, columns cannot be compared
FEWEST_FOR_MEDIAN = 10  # features with no zero, unless those are half of all


def looks_like_counts(x: Floats) -> bool:
    """Whether they are mostly whole and not negative, above genotypes and below intensities.

    Not all need be whole, because RSEM and salmon share some reads between genes.
    """
    some = some_rows(x)
    positive = some[some > 0]
    if not positive.size or (some < 0).any():
        return False
    whole = np.mean(positive == np.rint(positive))
    median = np.median(positive)
    is_small = (np.quantile(positive, 0.01) <= 200 and median < 1e6) or (
        whole == 1 and median < 5000
    )
    return bool(whole >= 0.5 and is_small and positive.max() > 30)


def looks_unlogged(x: Floats) -> bool:
    """Whether none is negative, and more than a stray one is too large for a logarithm."""
    return bool(not (x < 0).any() and np.count_nonzero(x > 100) > 0.002 * x.size)


def codes_stand_out(codes: Sequence[float], groups: Sequence[float | None], x: Floats) -> bool:
    """Whether two values are codes for the groups, and unlike the values of the features.

    Genotypes and low counts may be 0 in one group and 1 in the other by right.
    """
    are_codes = set(codes) <= {-1, 0, 1, 2} or set(codes) == set(groups)
    return are_codes and np.isin(some_rows(x), (-1, 0, 1, 2)).mean() < 0.1 + 1 / len(x)


def size_factors(counts: Floats) -> Floats:
    """Each sample's depth: DESeq2's median of ratios, or else its total over the typical total."""
    complete = counts[(counts > 0).all(axis=1)]
    expressed = np.count_nonzero((counts > 0).any(axis=1))
    if len(complete) >= min(FEWEST_FOR_MEDIAN, expressed / 2):
        logs = np.log(complete)
        return np.exp(np.median(logs - logs.mean(axis=1, keepdims=True), axis=0))
    totals = np.nansum(counts, axis=0)
    return totals / np.exp(np.log(totals).mean())


def log_normalised(counts: Floats) -> Floats:
    """Every sample must have a read."""
    return np.log2(counts / size_factors(counts) + 1)


def has_enough_reads(counts: Floats, samples: int) -> Bools:
    """Which features have FEWEST_READS in that many samples. One read against none is no signal."""
    return np.count_nonzero(counts >= FEWEST_READS, axis=1) >= samples


RELABELLINGS = 300
MOST_FEATURES = 1000


def spread_ratio(x: Floats, n_a: int) -> float | None:
    """The typical feature's standard deviation in the first group over that in the second.

    None unless it is large enough to do harm, and larger than in 99 of 100 relabellings.
    The samples are then not exchangeable, even where no mean differs.
    """
    x = some_rows(x, MOST_FEATURES)
    x = x[~np.isnan(x).any(axis=1)]
    n_b = x.shape[1] - n_a
    observed = np.arange(x.shape[1]) < n_a
    labels = np.vstack((observed, next(Labellings(n_a, n_b, RELABELLINGS).batches(RELABELLINGS))))
    x = x - x.mean(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        a, b = (
            (group @ (x * x).T - (group @ x.T) ** 2 / n) / (n - 1)
            for group, n in ((labels, n_a), (1 - labels, n_b))
        )
        logs = np.log(a / b) / 2
    logs = logs[:, np.isfinite(logs).all(axis=0)]
    if logs.shape[1] < 20:
        return None
    typical = np.median(logs, axis=1)
    typical -= np.median(typical)  # a small group's deviation is too low by chance alone
    rare = np.mean(np.abs(typical[1:]) >= abs(typical[0]) * (1 - 1e-9)) < 0.01
    wide, narrow = (n_a, n_b) if typical[0] > 0 else (n_b, n_a)
    if not rare or wide >= 1.5 * narrow:  # more spread in the larger group errs on the safe side
        return None
    harmful_from = 1.25 if narrow >= 1.5 * wide else 1.5
    return float(np.exp(typical[0])) if abs(typical[0]) >= np.log(harmful_from) else None


def share_explained(x: Floats, n_a: int, levels: Ints) -> tuple[float, float]:
    """How much of the variation within the two groups goes with a covariate, beyond chance.

    Also gives the share of its shuffles within the groups that explain as much. Features are
    correlated, so only those show what chance can do.
    """
    group = np.arange(x.shape[1]) < n_a
    within = np.eye(group.size) - (group[:, None] == group) / np.where(group, n_a, group.size - n_a)
    residuals = some_rows(x, MOST_FEATURES) @ within
    lengths = np.linalg.norm(residuals, axis=1)
    residuals = residuals[lengths > 1e-9] / lengths[lengths > 1e-9, None]
    directions, sizes, _ = np.linalg.svd(within @ np.eye(levels.max() + 1)[levels], False)
    directions = directions[:, sizes > 1e-9]
    by_chance = directions.shape[1] / (group.size - 2)
    if not len(residuals) or by_chance in (0, 1):
        return 0.0, 1.0
    products = residuals.T @ residuals / len(residuals)
    projection = directions @ directions.T
    keys = np.random.default_rng(0).random((RELABELLINGS, group.size)) + ~group
    shuffled = [np.sum(products * projection[np.ix_(one, one)]) for one in keys.argsort(axis=1)]
    share = float(np.sum(products * projection))
    return (share - by_chance) / (1 - by_chance), float(np.mean(np.array(shuffled) >= share - 1e-9))


def explains_much(share: float, chance: float, is_suspect: bool) -> bool:
    """Judges a result of `share_explained`. With few shuffles, a large share needs less rarity."""
    if is_suspect:
        return (share >= 0.02 and chance <= 0.05) or share >= 0.2
    return (share >= 0.1 and chance <= 0.01) or (share >= 0.3 and chance <= 0.06)


# Samples agree on which features are high, and have values of one kind. A mass or a fold change
# does neither, and a mean follows from the samples exactly.
MOST_COLUMNS_FITTED = 300  # among more, one mean does no harm


def _agreement(x: Floats) -> Floats:
    """Each column's rank correlation with those of the others that agree best."""
    from scipy.stats import rankdata  # only now, for it is slow to import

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
        # Batch correction makes samples follow from each other, but with weights of all sizes.
        largest = np.abs(weights).max(axis=1)
        gaps = np.diff(np.sort(weights), axis=1)
        steps = gaps > 0.03 * largest[:, None]  # from one size of weight to the next
        spread = gaps.sum(axis=1, where=~steps)
        is_mean = (largest < 0.6) & (steps.sum(axis=1) <= 4) & (spread <= 0.3 * largest)
        is_sum = (np.abs(weights - (weights > 0.5)).max(axis=1) < 0.1) & (weights.sum(axis=1) > 1.5)
        found = (residuals < 0.02) & (is_mean | is_sum)
        if not found.any():
            break
        derived[rest[np.argmin(np.where(found, residuals, np.inf))]] = True
    return derived


def judge_columns(x: Floats) -> tuple[Bools, Bools]:
    """Gives the columns that are no samples, and those of which that is unclear."""
    x = some_rows(x, 2000)
    x = x[np.isfinite(x).any(axis=1)]
    if len(x) < FEWEST_ROWS or x.shape[1] < 3:
        return np.zeros(x.shape[1], np.bool_), np.zeros(x.shape[1], np.bool_)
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
    return left_out, ~left_out & ((ratios > 20) | clearly_apart | elsewhere)
