"""What shows that p-values are not valid: their distribution, and the table's own adjusted values.

Each test of a shape leaves room for healthy families: small or large, correlated, and with up to
80% real effects. tests/validation/healthy.py measures how often they raise a false alarm.
"""

import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from kfdr_cli.arrays import Floats, Ints, Ranked
from kfdr_cli.stats.procedures.binomial import G, harmonic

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
        counts = self.counts_by_value
        start = 0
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
        """Gives the density in BINS bins.

        Rounded values are spread over what rounds to them, or they would draw a comb.
        """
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


FEWEST_NULLS = 0.2  # as a share of a healthy family
Shape = Literal["few-values", "piled-at-1", "u-shaped", "rising"]


def _chance_of_at_most(count: int, trials: int, chance: float) -> float:
    return 1 - float(G(count + 1, trials, [chance])[0]) if count < trials else 1.0


def too_few_for_the_nulls(n: int, above: int, t: float, families: int = 1) -> bool:
    """Whether even the fewest nulls would put far more than `above` of n p-values above t."""
    nulls = int(FEWEST_NULLS * n)
    return above <= 1 + 0.2 * nulls * (1 - t) and _unlikely(above, nulls, 1 - t, 1e-4 / families)


def is_empty_above(histogram: Histogram, t: float) -> bool:
    """Whether next to nothing lies above t, for t from 0.5 up, and chance does not explain it."""
    n = histogram.size
    above = histogram.above(t)
    # True nulls do this once in ten million times. A few planned tests may all be real, though.
    if n > 1 and histogram.largest <= (0.2 if n >= 10 else min(1e-7 ** (1 / n), 0.01)):
        return True
    if too_few_for_the_nulls(n, above, t):
        return True
    # Whatever the effects, at least 35% of the p-values above 0.1 lie above 0.5.
    middling = histogram.above(0.1)
    share = 0.7 * (1 - t)
    return above <= 1 + 0.15 * middling * share and _unlikely(above, middling, share, 0.003)


def _unlikely(count: int, trials: int, chance: float, limit: float) -> bool:
    # With a mean of 200, and a count far below it, the answer needs no sum.
    return trials * chance > 200 or _chance_of_at_most(count, trials, chance) < limit


def is_inflated(inflation: float, variants: int, locus_sizes: Ints) -> bool:
    """Whether lambda GC is above 1.1, and further above 1 than chance explains.

    Among n independent tests its standard error is 2.33 / sqrt(n). Variants in LD are fewer tests
    than they seem: about as many times fewer as the locus of a typical variant has variants. That
    is more than the mean size of a locus, because most variants lie in the large ones.
    """
    sizes = locus_sizes.astype(np.float64)
    independent = variants * sizes.sum() / max(sizes @ sizes, 1)
    if inflation <= 1.1 or independent < 100:  # with fewer, a few real loci decide the median
        return False
    return bool(math.log(inflation) * math.sqrt(independent) > 4 * 2.33)


def zeros_are_underflow(histogram: Histogram, written_as_zero: int) -> bool:
    """Whether other values are so small that the zeros are plainly smaller still."""
    if histogram.upto(0.0) > written_as_zero or histogram.smallest_positive < 1e-30:
        return True
    return histogram.upto(TINY) - histogram.upto(0.0) >= min(written_as_zero, 3)


def odd_shape(histogram: Histogram) -> Shape | None:
    """Names an odd shape, if there is one. A spike at 1, as tests on counts give, is healthy."""
    n, values = histogram.size, histogram.counts_by_value
    if values is not None and len(values) <= 25 and n >= max(50, 5 * len(values)):
        return "few-values"
    ones = histogram.above(ALMOST_ONE)
    if n >= 50 and ones > n / 2:
        return "piled-at-1"
    # Densities. A common correlation of 0.5 can make the top quarter 1.27 times the middle half.
    top = histogram.above(0.75) - ones
    middle = histogram.upto(0.75) - histogram.upto(0.25)
    share = 1.27 / (2 + 1.27)
    beyond_chance = top - share * (top + middle) > 4 * math.sqrt(
        (top + middle) * share * (1 - share)
    )
    if not beyond_chance or top / 0.25 < 1.6 * middle / 0.5:
        return None
    return "u-shaped" if histogram.upto(0.1) / 0.1 > 1.3 * middle / 0.5 else "rising"


# A table's own adjusted values show what family they had. Below, they and the p-values are both
# in the order of the p-values, and may have been rounded.
TOLERANCE = 0.02  # relative; both may have only three digits
LEAST_EXACT = 1e-290  # below it, values have lost digits or were floored


class Fit(NamedTuple):
    error: float  # the largest, relative
    method: str
    n: int
    is_exact: bool  # there are digits enough to show that n is a whole number


def follows(own: Floats) -> bool:
    """Whether they rise with the p-values, as those of another column or of groups do not."""
    return bool((own >= np.maximum.accumulate(own) * (1 - TOLERANCE) - LEAST_EXACT).all())


def _bh(p: Floats, ranks: Floats, n: float, largest: float) -> Floats:
    """Rows that were cut off may have set the last values, so the largest is taken as it is."""
    return np.minimum(np.minimum.accumulate((p * n / ranks)[::-1])[::-1], largest)


def _fits(p: Floats, own: Floats) -> Iterator[Fit]:
    ranks = np.arange(1.0, p.size + 1)
    known = (p > LEAST_EXACT) & (own > LEAST_EXACT)
    p = p[known]
    own = np.minimum(own[known], 1)
    ranks = ranks[known]
    # BH's value is that of the last of its ties, and Holm's that of the first.
    last, first = np.diff(own, append=own[-1:]) > 0, (np.diff(own, prepend=0) > 0) & (own < 1)
    methods: dict[str, tuple[Floats, Callable[[float], Floats]]] = {
        "BH": ((own * ranks / p)[last], lambda n: _bh(p, ranks, n, own.max())),
        "Holm": (
            (own / p + ranks - 1)[first],
            lambda n: np.maximum.accumulate(p * (n - ranks + 1)),
        ),
        "Bonferroni": ((own / p)[own < 1], lambda n: p * n),
    }
    for method, (sizes, adjusted) in methods.items():
        if sizes.size >= 2 and (n := float(np.median(sizes))) < 1e15:
            scatter = float(np.median(np.abs(sizes - n)))
            error = float(np.max(np.abs(np.minimum(adjusted(n), 1) / own - 1)))
            # A q-value is BH times pi0, and BY is BH times a sum: neither gives a whole number.
            if error <= TOLERANCE and abs(n - round(n)) <= 10 * scatter + max(1e-6 * n, 0.02):
                yield Fit(error, method, round(n), scatter < 0.005)


def _largest_that_rounds_to(value: float) -> float:
    exponent = Decimal(repr(value)).normalize().as_tuple().exponent
    return value + 0.5 * 10.0 ** int(exponent)


def least_family(p: Floats, own: Floats, rows: int) -> int | None:
    """The fewest tests that these values can come from, if that is more than the table's `rows`.

    BH, Holm and Bonferroni multiply a p-value by n at most. Only BY goes further.
    """
    known = np.flatnonzero((p > LEAST_EXACT) & (own > p * rows))
    as_by = (_bh(p, np.arange(1.0, p.size + 1), n * harmonic(1, n), 1) for n in (p.size, rows))
    if not known.size or any(np.allclose(values, own, 0.1, LEAST_EXACT) for values in as_by):
        return None
    i = known[np.argmax(own[known] / p[known])]
    # Both may have been rounded, so take the least that their ratio can have been.
    least_own = 2 * own[i] - _largest_that_rounds_to(float(own[i]))
    least = least_own / _largest_that_rounds_to(float(p[i]))
    return int(min(least, 1e15)) if least > rows * (1 + TOLERANCE) + 1 else None


def larger_family(p: Floats, own: Floats, rows: int) -> Fit | None:
    """The method and n that give these values, if n is well above the table's `rows`."""
    fit = min(_fits(p, own), default=None)
    if fit is None or fit.n < 1.2 * rows + 2:
        return None
    as_by = (size * harmonic(1, size) for size in (p.size, rows))
    is_by = fit.method == "BH" and any(abs(fit.n / n - 1) <= TOLERANCE for n in as_by)
    return None if is_by else fit
