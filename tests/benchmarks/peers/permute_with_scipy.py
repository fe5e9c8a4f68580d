"""All label assignments of the Hedenfalk data, and the same pooled p-values as ours."""

import sys

import numpy as np
import pandas as pd
from scipy.stats import permutation_test


def welch(a, b, axis):
    spread = a.var(axis, ddof=1) / a.shape[axis] + b.var(axis, ddof=1) / b.shape[axis]
    return np.abs(a.mean(axis) - b.mean(axis)) / np.sqrt(spread)


table = pd.read_csv(sys.argv[1], sep="\t", header=None, skiprows=3)
groups = pd.read_csv(sys.argv[1], sep="\t", header=None, nrows=2).iloc[1]
a, b = (table.loc[:, groups == name].to_numpy(float) for name in ("BRCA1", "BRCA2"))
kept = np.hstack((a, b)).max(axis=1) <= 20
found = permutation_test(
    (np.log2(a[kept]), np.log2(b[kept])),
    welch,
    n_resamples=np.inf,
    batch=50,
    axis=1,
    vectorized=True,
    alternative="greater",
)
null = np.sort(found.null_distribution, axis=None)
print(null.size - null.searchsorted(found.statistic[0] * (1 - 1e-12)))
