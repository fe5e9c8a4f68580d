"""The warnings about a matrix and its design. docs/permutations.md lists them."""

from collections.abc import Iterator

from kfdr_cli.arrays import Floats
from kfdr_cli.errors import Notice, quoted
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
