"""Raw read counts: recognising them, and putting them on a normalised log scale."""

import numpy as np

from kfdr_cli.arrays import Bools, Floats, some_rows

FEWEST_READS = 10
FEWEST_FOR_MEDIAN = 10  # features with no zero, unless those are half of all


def looks_like_counts(x: Floats) -> bool:
    """Mostly whole numbers, none negative; larger than genotypes, smaller than ion intensities.

    Not all need be whole, because RSEM and salmon share some reads between genes.
    """
    some = some_rows(x)
    positive = some[some > 0]
    if not positive.size or (some < 0).any():
        return False
    whole = np.mean(positive == np.rint(positive)) >= 0.5
    return bool(whole and positive.max() > 30 and np.median(positive) < 1e6)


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
