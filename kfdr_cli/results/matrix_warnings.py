"""The warnings about a matrix and its design. docs/permutations.md lists them."""

from collections.abc import Iterator, Sequence

import numpy as np

from kfdr_cli.arrays import Floats
from kfdr_cli.errors import Notice, listed, quoted
from kfdr_cli.stats.spread import spread_ratio


def on_spread(x: Floats, sizes: dict[str, int]) -> Iterator[Notice]:
    """`sizes` are those of the two groups, whose columns follow each other."""
    (first, n_a), (second, _) = sizes.items()
    if ratio := spread_ratio(x, n_a):
        wide, narrow = (first, second) if ratio > 1 else (second, first)
        yield Notice(
            "unequal-spread",
            f"The typical feature has {max(ratio, 1 / ratio):.1f} times the spread in "
            f"{quoted(wide)} that it has in {quoted(narrow)}. Permutations, and tests that pool "
            "the variance, can then give p-values that are too small. Use a test that "
            "allows for it, such as limma with a weight for each group, and kfdr adjust --matrix.",
        )


def on_odd_columns(x: Floats, samples: Sequence[str]) -> Iterator[Notice]:
    """For a matrix with no sheet, whose samples were guessed."""
    typical = np.nan_to_num(np.abs(x[:: max(len(x) // 2000, 1)])).mean(axis=0)
    if odd := [
        name for name, size in zip(samples, typical, strict=True) if size > 20 * np.median(typical)
    ]:
        yield Notice(
            "odd-samples",
            f"{listed(odd, 4)} counted as samples, but have far larger values than the others. "
            "If they are annotation, list the real samples in a sheet, and pass --groups.",
        )
