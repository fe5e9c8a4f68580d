"""Shapes of a histogram that valid p-values of a whole family do not have.

Each test leaves room for healthy families: small or large, correlated, and with up to 80% real
effects. tests/validation/healthy.py measures how often they raise a false alarm.
"""

import math
from typing import Literal

from kfdr_cli.stats.checks.histogram import ALMOST_ONE, TINY, Histogram
from kfdr_cli.stats.procedures.binomial import G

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
    n, above = histogram.size, histogram.above(t)
    # True nulls do this once in ten million times. A few planned tests may all be real, though.
    if n > 1 and histogram.largest <= (0.2 if n >= 10 else min(1e-7 ** (1 / n), 0.01)):
        return True
    if too_few_for_the_nulls(n, above, t):
        return True
    # Whatever the effects, at least 35% of the p-values above 0.1 lie above 0.5.
    middling, share = histogram.above(0.1), 0.7 * (1 - t)
    return above <= 1 + 0.15 * middling * share and _unlikely(above, middling, share, 0.003)


def _unlikely(count: int, trials: int, chance: float, limit: float) -> bool:
    # With a mean of 200, and a count far below it, the answer needs no sum.
    return trials * chance > 200 or _chance_of_at_most(count, trials, chance) < limit


def zeros_are_underflow(histogram: Histogram, written_as_zero: int) -> bool:
    """Whether other values are so small that the zeros are plainly smaller still."""
    if histogram.upto(0.0) > written_as_zero or histogram.smallest_positive < 1e-30:
        return True
    return histogram.upto(TINY) - histogram.upto(0.0) >= min(written_as_zero, 3)


def odd_shape(histogram: Histogram) -> Shape | None:
    """Exact ones are set aside: tests on counts give a spike there, and are healthy."""
    n, values = histogram.size, histogram.counts_by_value
    if values is not None and len(values) <= 25 and n >= max(50, 5 * len(values)):
        return "few-values"
    ones = histogram.above(ALMOST_ONE)
    if n >= 50 and ones > n / 2:
        return "piled-at-1"
    # Densities. A common correlation of 0.5 can make the top quarter 1.27 times the middle half.
    top, middle = histogram.above(0.75) - ones, histogram.upto(0.75) - histogram.upto(0.25)
    share = 1.27 / (2 + 1.27)
    beyond_chance = top - share * (top + middle) > 4 * math.sqrt(
        (top + middle) * share * (1 - share)
    )
    if not beyond_chance or top / 0.25 < 1.6 * middle / 0.5:
        return None
    return "u-shaped" if histogram.upto(0.1) / 0.1 > 1.3 * middle / 0.5 else "rising"
