"""The distribution of a family's p-values, gathered in one pass and in bounded memory."""

import math
from statistics import NormalDist

import numpy as np

from kfdr_cli.arrays import Floats
from kfdr_cli.stats.procedures.ranked import Ranked

BINS = 20  # so that p-values rounded to two digits fill every bin alike
EDGES = np.arange(BINS + 1) / BINS
MOST_DISTINCT = 2000  # values whose own counts are kept
ALMOST_ONE = 1 - 1e-9
TINY = 1e-12  # no one permutes or rounds this finely


def _chi_square(p: float) -> float:
    """The statistic, with one degree of freedom, that has this p-value."""
    return NormalDist().inv_cdf(p / 2) ** 2 if p / 2 > 0 else math.inf


class Histogram:
    """Show it every sorted chunk of a family, in any order."""

    def __init__(self, size: int, lam: float) -> None:
        self.size, self.lam = size, lam
        self._points = np.array(sorted({*EDGES, lam, TINY, ALMOST_ONE}))
        self._upto = np.zeros(self._points.size, np.int64)
        self._middle: list[float] = []
        self.largest = 0.0
        self.smallest_positive = math.inf
        self.counts_by_value: dict[float, int] | None = {}  # None if there are many values

    @classmethod
    def of(cls, p: Ranked, lam: float) -> "Histogram":
        histogram = cls(p.size, lam)
        for below, chunk in p.chunks():
            histogram.see(below, chunk)
        return histogram

    def see(self, below: int, p: Floats) -> None:
        upto = p.searchsorted(self._points, "right")
        self._upto += upto
        self.largest = max(self.largest, float(p[-1]))
        if upto[0] < p.size:
            self.smallest_positive = min(self.smallest_positive, float(p[upto[0]]))
        for index in ((self.size - 1) // 2, self.size // 2):
            if below <= index < below + p.size:
                self._middle.append(float(p[index - below]))
        self._count_values(p)

    def _count_values(self, p: Floats) -> None:
        counts, start = self.counts_by_value, 0
        while counts is not None and start < p.size:
            value = float(p[start])
            stop = int(p.searchsorted(value, "right"))
            counts[value], start = counts.get(value, 0) + stop - start, stop
            if len(counts) > MOST_DISTINCT:
                counts = self.counts_by_value = None

    def upto(self, t: float) -> int:
        """How many p-values are at or below t, which is one of EDGES, lam, TINY or ALMOST_ONE."""
        return int(self._upto[self._points.tolist().index(t)])

    def above(self, t: float) -> int:
        return self.size - self.upto(t)

    def inflation(self) -> float | None:
        """The genomic inflation factor: the median chi-square over that of a true null."""
        if not self._middle:
            return None
        median = sum(map(_chi_square, self._middle)) / 2
        return median / _chi_square(0.5) if math.isfinite(median) else None

    def density(self) -> Floats:
        """In BINS equal bins. Rounded values are spread over what rounds to them, or they would
        draw a comb."""
        counts = self.counts_by_value
        if not counts or not 1 < len(counts) <= self.size / 2:
            upto = np.array([0, *map(self.upto, EDGES[1:])], np.float64)
        else:
            values = np.array(sorted(counts))
            # With a zero they were rounded to the nearest; with none, upwards, as permutations do.
            tops = (
                np.append((values[:-1] + values[1:]) / 2, values[-1]) if values[0] == 0 else values
            )
            through = np.cumsum([counts[value] for value in values])
            upto = np.interp(EDGES, np.append(0, tops), np.append(0, through))
        return np.diff(upto) * BINS / self.size
