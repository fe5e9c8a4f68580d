"""Names for the kinds of array that pass between the layers, and two aids for large ones."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]


# How a caller spreads a long computation over its threads: Python's `map`, or anything that gives
# the same results in the same order.
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


def some_rows(x: NDArray[Any], about: int = 5000) -> NDArray[Any]:
    """Evenly spaced rows: at least `about` of them, or all if there are fewer."""
    return x[:: max(len(x) // about, 1)]
