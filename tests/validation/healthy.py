"""How often the warnings about p-values fire on healthy families. They may in 1% at most.

All are counted, be it the guarantee that they void or only the estimates.
"""

import sys
from collections import Counter
from itertools import product

import numpy as np
from scipy.special import ndtr

from kfdr_cli.arrays import RankedArray
from kfdr_cli.results.facts import Reading
from kfdr_cli.results.warnings import on_distribution, on_values
from kfdr_cli.stats.p_value_checks import Histogram
from kfdr_cli.tables.batch import Tally

SIZES = (5, 12, 20, 50, 100, 300, 1000, 5000)
REAL = (0, 0.2, 0.5, 0.8)
CORRELATIONS = {
    "none": (1, 0),
    "blocks of 10 at 0.8": (10, 0.8),
    "common 0.2": (0, 0.2),
    "common 0.5": (0, 0.5),
}


def family(rng, n, real, correlation):
    size, rho = CORRELATIONS[correlation]
    shared = rng.standard_normal(n)[np.arange(n) // (size or n)]
    z = np.sqrt(rho) * shared + np.sqrt(1 - rho) * rng.standard_normal(n)
    effects = rng.choice([1, 2, 3, 5]) * rng.choice([-1, 1], n) * (rng.permutation(n) < real * n)
    p = 2 * ndtr(-np.abs(z + effects))
    return np.where(rng.random(n) < rng.choice([0, 0.1]), 1.0, p)  # perhaps a mild spike at 1


def alarms(replicates):
    """For each kind of family, the share that gets a warning."""
    rng = np.random.default_rng(0)
    for n, real, correlation in product(SIZES, REAL, CORRELATIONS):
        codes = Counter()
        for _ in range(replicates):
            p = family(rng, n, real, correlation)
            histogram = Histogram.of(RankedArray.of(p), rng.choice([0.5, 0.9]))
            reading = Reading([], None, "p", None, Tally(n), n, p.max())
            found = (
                *on_distribution(reading, histogram, True),
                *on_values(reading, histogram, []),
            )
            codes.update(one.code.text for one in found)
        yield (
            f"n={n}, {real:.0%} real, correlation {correlation}: {dict(codes)}",
            codes.total() / replicates,
        )


if __name__ == "__main__":
    found = dict(alarms(500))
    for name in sorted(found, key=found.get)[-6:]:
        print(f"{found[name]:.1%} at {name}")
    overall = np.mean(list(found.values()))
    print(
        "PASS" if overall <= 0.01 else "FAIL", f"false alarms in {overall:.2%} of healthy families"
    )
    sys.exit(int(overall > 0.01))
