"""The ways to relabel the samples: freely, or within blocks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, combinations, islice, product

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.errors import DataError, flag

MOST_ASSIGNMENTS = 1_000_000  # for "all"


@dataclass(frozen=True)
class Labellings:
    """Ways to choose the first group: all of them, or `drawn` at random with replacement."""

    n_a: int
    n_b: int
    drawn: int | None = None
    seed: int = 0
    blocks: tuple[int, ...] | None = None  # of each sample; each keeps its number of either group

    def all_if_fewer(self) -> "Labellings":
        """Drawing more labellings than there are would only add noise."""
        if self.drawn is None and self.possible > MOST_ASSIGNMENTS:
            raise DataError(
                f"groups of {self.n_a} and {self.n_b} have more than {MOST_ASSIGNMENTS:,} label "
                f"assignments, the limit for 'all'; give {flag('--permutations')} a number"
            )
        return replace(self, drawn=None) if self.possible <= self.size else self

    @property
    def possible(self) -> int:
        return math.prod(math.comb(len(members), chosen) for members, chosen in self._blocks())

    def _blocks(self) -> list[tuple[list[int], int]]:
        """Each block's samples, and how many of them are in the first group."""
        blocks = np.array(self.blocks or [0] * (self.n_a + self.n_b))
        members = (np.flatnonzero(blocks == block).tolist() for block in np.unique(blocks))
        return [(own, sum(sample < self.n_a for sample in own)) for own in members]

    @property
    def possible_splits(self) -> int:
        """How many differ in |t|: swapping two equal groups changes only its sign."""
        mirrored = all(chosen in (0, len(own), len(own) / 2) for own, chosen in self._blocks())
        return self.possible // (2 if mirrored else 1)

    @property
    def size(self) -> int:
        return self.drawn or self.possible

    @property
    def splits(self) -> int:
        return min(self.size, self.possible_splits)

    def batches(self, rows: int) -> Iterator[Floats]:
        """Rows of ones and zeros. The labellings do not depend on how many come at a time."""
        samples = self.n_a + self.n_b
        blocks = self._blocks()
        rng = np.random.default_rng(self.seed)
        every = iter(()) if self.drawn else product(*(combinations(*block) for block in blocks))
        for start in range(0, self.size, rows):
            count = min(rows, self.size - start)
            if self.drawn:
                keys = rng.random((count, samples))
                chosen = np.hstack(
                    [np.take(own, keys[:, own].argsort(axis=1)[:, :n]) for own, n in blocks]
                )
            else:
                chosen = np.array([list(chain(*picks)) for picks in islice(every, count)])
            labels = np.zeros((count, samples))
            np.put_along_axis(labels, chosen, 1.0, axis=1)
            yield labels

    def pool(self) -> "Labellings":
        """Every assignment; or, where there are too many, a large sample that stands in."""
        stand_in = 20_000
        return replace(
            self, drawn=stand_in if self.possible > stand_in else None, seed=self.seed + 1
        )

    def pvalues(self, counts: Ints | Floats, per_labelling: int) -> Floats:
        """Turns counts into p-values. A sample counts the observed one too, so that none is 0."""
        extra = 1 if self.drawn else 0
        return (counts + extra) / (self.size * per_labelling + extra)
