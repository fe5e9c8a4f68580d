"""Attempts to break sarkar-guo-resampled. They give the table in docs/evidence.md.

Each figure is the worst k-FDR over k = 3, 8 and 30, with no effect and with scattered effects.
It must be beyond chance above alpha where the manual says that it breaks, and nowhere else.
"""

import sys

import numpy as np

from tests.validation.correlated import ALPHA, KNOWN, SOURCES, errors
from tests.validation.verdicts import excess, judge, report

REPLICATES = 600
correlated = KNOWN["blocks of 20 at 0.8"]


def scaled(first, factor):
    """The first few samples vary more, or less, than the rest."""

    def make(rng, samples):
        return correlated(rng, samples) * np.where(np.arange(samples) < first, factor, 1)

    return make


def heavy_tails(rng, samples):
    x = correlated(rng, samples)
    return x / np.sqrt(rng.chisquare(3, x.shape) / 3)


def two_clusters(rng, samples):
    x = correlated(rng, samples)
    return x + 2 * rng.standard_normal((len(x), 1)) * rng.choice([-1, 1], samples)


def negative(rng, samples):
    x = correlated(rng, samples)
    return x * rng.choice([-1, 1], (len(x), 1))


def confounded(rng, samples):
    """A batch that holds six of the first group's eight samples, and two of the second's."""
    x = correlated(rng, samples)
    return x + rng.standard_normal((len(x), 1)) * np.isin(range(samples), [*range(6), 8, 9])


ALL = tuple(SOURCES)
# Each attempt: its data, the sizes of its groups, and the sources of draws that it breaks.
ATTEMPTS = {
    "Unequal sizes, 5 against 15": (correlated, (5, 15), ()),
    "Unequal spread (3 times), 8 against 8": (scaled(8, 3), (8, 8), ("permutations",)),
    "5 against 15, the small group with 3 times the spread": (scaled(5, 3), (5, 15), ALL),
    "5 against 15, the large group with 3 times the spread": (scaled(5, 1 / 3), (5, 15), ()),
    "One outlying sample (5 times the spread), 8 against 8": (scaled(1, 5), (8, 8), ()),
    "One outlying sample, in the small group of 5 against 15": (scaled(1, 5), (5, 15), ("tables",)),
    "Heavy tails (t, 3 degrees of freedom)": (heavy_tails, (8, 8), ()),
    "Two tight clusters of samples, unrelated to the groups": (two_clusters, (8, 8), ()),
    "Negative correlation": (negative, (8, 8), ()),
    "A batch effect that partly follows the groups": (confounded, (8, 8), ALL),
}


def verdicts(replicates=REPLICATES):
    for name, (make, sizes, breaks) in ATTEMPTS.items():
        for source in SOURCES:
            cells, worst = {}, dict.fromkeys(("sarkar-guo-resampled", "bh"), 0)
            for effect in ("none", "scattered"):
                found = errors(SOURCES[source], make, sizes, effect, replicates, list(worst))
                for (method, k), values in found.items():
                    worst[method] = max(worst[method], values.mean())
                    if method != "bh":
                        cells[f"effect {effect}, k={k}"] = excess(values, ALPHA)
            known = "known to fail: " if source in breaks else ""
            right, line = judge(f"{known}{name}, from {source}", cells, source not in breaks)
            yield right, line + "; worst {:.3f} (bh {:.3f})".format(*worst.values())


if __name__ == "__main__":
    sys.exit(report(verdicts(), uses_real_data=False))
