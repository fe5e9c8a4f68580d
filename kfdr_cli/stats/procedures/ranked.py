"""What the procedures need of a family's sorted p-values, wherever those are kept."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kfdr_cli.arrays import Floats


class Ranked(Protocol):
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
