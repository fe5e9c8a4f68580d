"""The step function from a p-value to its adjusted value: building it, and looking values up."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.stats.procedures.cuts import MARGIN
from kfdr_cli.stats.procedures.levels import Rule
from kfdr_cli.stats.procedures.rounding import UNTESTED, encode

STRETCH = 1 << 15  # values worked on at once; their temporaries stay in the cache


class Piece(NamedTuple):
    """Consecutive steps: p-values from `starts[i]` up to the next start get `codes[i]`."""

    starts: Floats
    codes: Ints

    def needed_for(self, sorted_p: Floats) -> "Piece":
        """Leaves out the steps on which none of these p-values falls."""
        below = np.searchsorted(sorted_p, self.starts)
        keep = np.append(below[1:] > below[:-1], True) | (self.starts == 0)
        return Piece(self.starts[keep], self.codes[keep])


def _after(first: float, values: np.ndarray) -> np.ndarray:
    """Gives each value the one before it."""
    return np.concatenate(([first], values[:-1]))


def build_pieces(
    rule: Rule, ceiling: float, chunks: Iterable[tuple[int, Floats]]
) -> Iterator[Piece]:
    """Walk the sorted p-values, from the largest if the rule steps up and else from the smallest.

    The adjusted value is the running minimum of the levels on the way down, or their running
    maximum on the way up. Ties take the level of the first of them that the walk meets.
    """
    up = rule.steps_up
    way, running = (-1, np.minimum) if up else (1, np.maximum)
    best = ceiling if up else 0.0
    code = int(encode(best))
    last_p = np.nan
    for below, chunk in chunks:
        for start in range(0, chunk.size, STRETCH)[::way]:
            p = chunk[start : start + STRETCH]
            first, last = below + start + 1, below + start + p.size
            met_before = last_p
            last_p = float(p[0] if up else p[-1])
            unchanged = rule.least_level(p[:1], last)[0] > best * (1 + MARGIN) if up else best >= 1
            if unchanged:
                continue
            p = p[::way]
            ranks = np.arange(first, last + 1, dtype=np.float64)[::way]
            previous = _after(met_before, p)
            fresh = p != previous
            if not fresh.all():
                p = p[fresh]
                ranks = ranks[fresh]
                previous = previous[fresh]
                if not p.size:
                    continue
            levels = rule.level(p, ranks)
            levels[0] = running(levels[0], best)
            running.accumulate(levels, out=levels)
            moved = np.flatnonzero(levels != _after(best, levels))
            best = float(levels[-1])
            codes = encode(levels[moved])
            earlier = _after(code, codes)[: codes.size]
            new = np.flatnonzero(codes != earlier)
            if not new.size:
                continue
            edges = _between(p[moved[new]], previous[moved[new]], 2.0 if up else 0.0)
            if up:  # an edge met on the way down is where the step just left starts
                yield Piece(edges[::-1], earlier[new][::-1])
            else:
                yield Piece(edges, codes[new])
            code = int(codes[-1])
    yield Piece(np.zeros(1), np.array([code]) if up else encode([0.0]))


def _between(p: Floats, neighbour: Floats, without_neighbour: float) -> Floats:
    """A number above the smaller of two p-values and not above the larger, far from both.

    A shard is then looked up rightly even if its machine rounds 10**-x in another way.
    """
    middle = (p.view(np.uint64) + neighbour.view(np.uint64) + np.uint64(1)) >> np.uint64(1)
    return np.where(np.isnan(neighbour), without_neighbour, middle.view(np.float64))


class Steps:
    """A whole step function. `codes` has one more entry than there are steps, for NaN."""

    # Below this many steps a binary search is as quick as building the index.
    INDEXED_FROM = 256

    def __init__(self, pieces: Iterable[Piece]) -> None:
        ordered = sorted(pieces, key=lambda piece: (piece.starts[0], piece.codes[0]))
        self.codes: Ints = np.concatenate([*(piece.codes for piece in ordered), [UNTESTED]])
        self._ends = np.concatenate([*(piece.starts for piece in ordered), [np.inf] * 2])[1:]
        del ordered
        self._indexed = self.codes.size >= self.INDEXED_FROM
        if self._indexed:
            self._build_index(self._ends[:-2])

    def _build_index(self, edges: Floats) -> None:
        """Split each power of two evenly, into more buckets the more steps it holds."""
        octaves = np.arange(2048, dtype=np.int64)
        inside = np.diff(np.searchsorted(edges.view(np.int64), octaves << 52), append=edges.size)
        per_step = min(4.0, (1 << 22) / edges.size)
        bits = np.ceil(np.log2(np.maximum(inside * per_step, 1))).astype(np.int64)
        sizes = 1 << bits
        self._shift = 52 - bits
        self._base = np.cumsum(sizes) - sizes - (octaves << bits)
        kind: Any = np.int32 if edges.size < 2**30 else np.int64
        self._first: Ints = np.zeros(int(sizes.sum()) + 1, kind)
        for start in range(0, edges.size, STRETCH):
            buckets = self._bucket(edges[start : start + STRETCH])
            counts = np.bincount(buckets - buckets[0])
            self._first[buckets[0] + 1 : buckets[-1] + 2] += counts
        np.cumsum(self._first, out=self._first)
        self._first[self._bucket(np.array([np.nan]))] += 1

    def _bucket(self, p: Floats) -> Ints:
        bits = p.view(np.int64)
        octave = bits >> 52
        buckets: Ints = self._base.take(octave) + (bits >> self._shift.take(octave))
        return buckets

    def codes_of(self, p: Floats) -> Ints:
        """The code of each p-value's adjusted value."""
        return self.codes[self.locate(p)]

    def locate(self, p: Floats) -> Ints:
        """The position in `codes` of each p-value's step. Sign bits must be clear, in NaN too."""
        if not self._indexed:
            return np.minimum(np.searchsorted(self._ends, p, "right"), self.codes.size - 1)
        step: Ints = self._first.take(self._bucket(p)).astype(np.int64)
        late = np.flatnonzero(self._ends.take(step) <= p)
        for _ in range(3):
            step[late] += 1
            late = late[self._ends.take(step[late]) <= p[late]]
        step[late] = np.searchsorted(self._ends, p[late], "right")
        return step
