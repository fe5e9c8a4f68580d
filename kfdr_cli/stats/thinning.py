"""A look at part of a large matrix, for checks that do not need all of it."""

from typing import Any

from numpy.typing import NDArray


def some_rows(x: NDArray[Any], about: int = 5000) -> NDArray[Any]:
    """Evenly spaced rows: at least `about` of them, or all if there are fewer."""
    return x[:: max(len(x) // about, 1)]
