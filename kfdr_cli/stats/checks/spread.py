"""Whether one group of samples varies more than the other, over all features.

The samples are then not exchangeable, even where no mean differs.
"""

import numpy as np

from kfdr_cli.arrays import Floats, some_rows
from kfdr_cli.stats.resampling.labellings import Labellings

RELABELLINGS = 300
MOST_FEATURES = 1000


def spread_ratio(x: Floats, n_a: int) -> float | None:
    """The typical feature's standard deviation in the first group over that in the second.

    None unless it is large enough to do harm, and larger than in 99 of 100 relabellings.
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
