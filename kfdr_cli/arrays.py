"""The kinds of array that pass between the layers, and two aids for large ones."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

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


class Ranked(Protocol):
    """What the procedures need of a family's sorted p-values, wherever those are kept."""

    @property
    def size(self) -> int: ...

    def count_upto(self, value: float) -> int:
        """How many values are <= `value`."""

    def chunks(self, descending: bool = False) -> Iterator[tuple[int, Floats]]:
        """Ascending stretches, each with the number of values below it."""


@dataclass(frozen=True)
class RankedArray:
    """Sorted values held in memory."""

    values: Floats

    @classmethod
    def of(cls, p: Floats) -> "RankedArray":
        """Sorts these values, leaving out NaN."""
        tested = p[~np.isnan(p)]
        tested.sort()
        return cls(tested)

    @property
    def size(self) -> int:
        return self.values.size

    def count_upto(self, value: float) -> int:
        return int(np.searchsorted(self.values, value, "right"))

    def chunks(self, descending: bool = False) -> Iterator[tuple[int, Floats]]:
        if self.size:
            yield 0, self.values


def at_ranks(p: Ranked, ranks: Ints) -> Floats:
    parts = [
        chunk[ranks[(ranks > below) & (ranks <= below + chunk.size)] - below - 1]
        for below, chunk in p.chunks()
    ]
    return np.concatenate([np.empty(0), *parts])
