"""How often a procedure rejects k or more when the labels are shuffled and nothing is real."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.stats.procedures.cuts import Replicates
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.stats.procedures.rounding import (
    FLOOR,
    code_before,
    decode,
    encode,
    last_rejected_code,
)

BATCH_VALUES = 1 << 20


class Calibration(NamedTuple):
    method: str
    k: int
    null_rate: float
    low: float
    high: float
    mean_rejected: float
    calibrated_alpha: float | None


def outcomes(procedures: Sequence[Procedure], sorted_p: Floats) -> Ints:
    """Gives the number rejected and the k-th adjusted value's code, by procedure and labelling."""
    rows = max(BATCH_VALUES // sorted_p.shape[1], 1)
    parts = []
    for start in range(0, len(sorted_p), rows):
        families = Replicates(sorted_p[start : start + rows])
        parts.append(
            [(families.rejections(p), encode(families.kth_adjusted(p))) for p in procedures]
        )
    return np.concatenate(parts, axis=2)


def _interval(hits: float, trials: int, tail: float = 0.025) -> tuple[float, float]:
    """Clopper and Pearson's."""
    from scipy.special import betaincinv

    low = betaincinv(hits, trials - hits + 1, tail) if hits else 0.0
    high = betaincinv(hits + 1, trials - hits, 1 - tail) if hits < trials else 1.0
    return float(low), float(high)


def calibration(procedure: Procedure, rejected: Ints, kth_codes: Ints, exact: bool) -> Calibration:
    trials = rejected.size
    hits = int(np.count_nonzero(kth_codes <= last_rejected_code(procedure.alpha)))
    low, high = (hits / trials,) * 2 if exact else _interval(hits, trials)
    # One labelling too many gives k rejections from this alpha on, so stop just short of it.
    allowed = np.count_nonzero(np.arange(1, trials + 1) / trials <= procedure.alpha)
    too_far = int(np.sort(kth_codes)[allowed])
    alpha = float(decode(np.array([code_before(too_far)]))[0]) if too_far > encode(FLOOR) else None
    if alpha and replace(procedure, alpha=min(alpha, 0.999)).lam != procedure.lam:
        alpha = None  # a run at that alpha would have another lambda than the one that was tried
    name = procedure.method.name
    mean = float(rejected.mean())
    return Calibration(name, procedure.k, hits / trials, low, high, mean, alpha)


class Verdict(NamedTuple):
    alpha: float
    splits: int  # the different ones that the rates can rest on
    rows: Sequence[Calibration]
    too_high: Sequence[Calibration]
    highest_possible: float  # the largest rate that the evidence leaves open


def judge(rows: Sequence[Calibration], alpha: float, splits: int) -> Verdict:
    """Which rates are too high for chance to explain, allowing for the number of them.

    Few samples can be split in few ways, however many permutations are drawn, and then the rates
    of even independent tests scatter widely around alpha. So each split counts as one trial.
    """
    hits = [row.null_rate * splits for row in rows]
    lows = [_interval(each, splits, 0.025 / len(rows))[0] for each in hits]
    too_high = [row for row, low in zip(rows, lows, strict=True) if low > alpha]
    return Verdict(alpha, splits, rows, too_high, _interval(max(hits), splits)[1])
