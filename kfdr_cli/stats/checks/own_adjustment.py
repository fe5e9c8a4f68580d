"""Holding a table's own adjusted values against its p-values, to learn what family they had.

Both are in the order of the p-values, and may have been rounded.
"""

from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from kfdr_cli.arrays import Floats
from kfdr_cli.stats.procedures.binomial import harmonic

TOLERANCE = 0.02  # relative; both may have only three digits
TINY = 1e-290  # below it, values have lost digits or were floored


class Fit(NamedTuple):
    error: float  # the largest, relative
    method: str
    n: int
    is_exact: bool  # there are digits enough to show that n is a whole number


def follows(own: Floats) -> bool:
    """Whether they rise with the p-values, as those of another column or of groups do not."""
    return bool((own >= np.maximum.accumulate(own) * (1 - TOLERANCE) - TINY).all())


def _bh(p: Floats, ranks: Floats, n: float, largest: float) -> Floats:
    """Rows that were cut off may have set the last values, so the largest is taken as it is."""
    return np.minimum(np.minimum.accumulate((p * n / ranks)[::-1])[::-1], largest)


def _fits(p: Floats, own: Floats) -> Iterator[Fit]:
    ranks = np.arange(1.0, p.size + 1)
    known = (p > TINY) & (own > TINY)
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
    known = np.flatnonzero((p > TINY) & (own > p * rows))
    as_by = (_bh(p, np.arange(1.0, p.size + 1), n * harmonic(1, n), 1) for n in (p.size, rows))
    if not known.size or any(np.allclose(values, own, 0.1, TINY) for values in as_by):
        return None
    i = known[np.argmax(own[known] / p[known])]
    # Both may have been rounded, so take the least that their ratio can have been.
    least = (2 * own[i] - _largest_that_rounds_to(float(own[i]))) / _largest_that_rounds_to(
        float(p[i])
    )
    return int(min(least, 1e15)) if least > rows * (1 + TOLERANCE) + 1 else None


def larger_family(p: Floats, own: Floats, rows: int) -> Fit | None:
    """The method and n that give these values, if n is well above the table's `rows`."""
    fit = min(_fits(p, own), default=None)
    if fit is None or fit.n < 1.2 * rows + 2:
        return None
    as_by = (size * harmonic(1, size) for size in (p.size, rows))
    return (
        None if fit.method == "BH" and any(abs(fit.n / n - 1) <= TOLERANCE for n in as_by) else fit
    )
