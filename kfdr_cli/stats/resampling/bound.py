"""At least so many of a list are real: limits that are learnt from shuffled labels.

Each test has a number q that depends on its own statistic alone, and is the smaller the stronger
it is. q_b(v) is the v-th smallest in draw b. docs/proofs.md, section 6, has the argument.
"""

import math
from collections.abc import Sequence

import numpy as np

from kfdr_cli.arrays import Floats, Ints

DEEPEST = 1000  # K: how many of a draw's strongest tests are looked at
SHIFT = 2  # so many false ones are always allowed for


def slopes(smallest_q: Floats) -> Floats:
    """Gives m_b, the least q_b(v) / (v - SHIFT), for each row of ascending q."""
    beyond = smallest_q[:, SHIFT:DEEPEST]
    return (beyond / np.arange(1, beyond.shape[1] + 1)).min(axis=1, initial=np.inf)


def limits(all_slopes: Sequence[float], n: int) -> Floats:
    """Gives x_1 to x_K, from the m_b of all the draws, the observed one among them."""
    if n <= SHIFT:
        return np.zeros(n)
    s = np.sort(all_slopes)[len(all_slopes) // 20]  # the (floor(0.05 B) + 1)-th smallest
    # A q that set s lies on its limit, and rounding must not put it below.
    return s * (1 - 1e-12) * np.maximum(np.arange(1, min(n, DEEPEST) + 1) - SHIFT, 0)


def real_in_list(q: Floats, x: Floats) -> Ints:
    """Gives each test of a list, in any order, a bound: of it and those before, so many are real.

    At most v - 1 tests below x_v are false, whichever v is taken.
    """
    real = np.zeros(q.size, np.int64)
    surplus = -np.arange(x.size)  # for each v: the tests so far below x_v, less v - 1
    first_above = x.searchsorted(q, "right")
    for i in np.flatnonzero(first_above < x.size).tolist():
        surplus[first_above[i] :] += 1
        real[i] = surplus.max()
    return np.maximum.accumulate(real)


class StudentTail:
    """Turns t squared into `2 * scipy.stats.t.sf(abs(t), df)`, to five digits down to 1e-20.

    A table serves, since SciPy's import and its calls would each add a third to a run of
    `permute`. The proof needs only some fixed function that falls as |t| rises.
    """

    def __init__(self, df: int) -> None:
        log_t, step = np.linspace(math.log(1e-5), math.log(1e10), 70_001, retstep=True)
        factor = math.exp(math.lgamma((df + 1) / 2) - math.lgamma(df / 2)) / math.sqrt(df * math.pi)
        self._squares = np.exp(2 * log_t[:-1:2])
        # The density of log t, summed from the far end by Simpson's rule.
        density = factor * np.exp(log_t - (df + 1) / 2 * np.log1p(np.exp(2 * log_t) / df))
        areas = (density[:-1:2] + 4 * density[1::2] + density[2::2]) * step / 3
        self._logs = np.log(np.maximum(2 * np.cumsum(areas[::-1])[::-1], 1e-300))

    def __call__(self, squared_t: Floats) -> Floats:
        return np.exp(np.interp(squared_t, self._squares, self._logs))
