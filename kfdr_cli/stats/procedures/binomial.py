"""Binomial tails and coefficients that keep nine digits for n up to a billion."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kfdr_cli.arrays import Floats

# SciPy's betainc is off by up to 1e-8 when k is small and n is near 1e9, and underflows early
# when n - k is small. Within this distance of either end the tail is summed here, which also
# spares most runs the import of SciPy.
SUMMED_WITHIN = 64

_SMALL_STIRLING = np.array(
    [0.0]
    + [
        math.lgamma(x + 1) - x * math.log(x) + x - math.log(2 * math.pi * x) / 2
        for x in range(1, 32)
    ]
)


def _stirling_error(x: NDArray[Any]) -> NDArray[Any]:
    """log(x!) minus Stirling's approximation of it, for whole x >= 1."""
    square = x * x
    series = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / 1680 / square) / square) / square) / x
    return np.where(x < 32, _SMALL_STIRLING[np.minimum(x, 31).astype(np.intp)], series)


def log_choose(n: ArrayLike, k: int, dtype: type = np.float64) -> NDArray[Any]:
    """log C(n, k). The large terms of the three log-factorials are cancelled on paper."""
    rest: NDArray[Any] = np.asarray(n, dtype=dtype) - k
    if k == 0:
        return np.zeros_like(rest)
    a, b = np.maximum(rest, 1), np.asarray(k, dtype=rest.dtype)
    value = a * np.log1p(b / a) + b * np.log1p(a / b) + np.log((a + b) / (2 * np.pi * a * b)) / 2
    value += _stirling_error(a + b) - _stirling_error(a) - _stirling_error(b)
    return np.where(rest > 0, value, 0)


def power_times_choose(
    p: Floats, power: int, n: ArrayLike, k: int, with_failures: bool = False
) -> Floats:
    """p**power * C(n, k), perhaps times (1 - p)**(n - k). Any factor alone may be out of range."""
    # The logarithms grow with k and nearly cancel, so a large k needs the extra digits.
    dtype = np.longdouble if power > 5000 else np.float64
    wide: NDArray[Any] = p.astype(dtype, copy=False)
    with np.errstate(divide="ignore"):
        log = power * np.log(wide) + log_choose(n, k, dtype)
    if with_failures:
        log += np.subtract(n, k) * np.log1p(-wide)
    return np.exp(np.minimum(log, 600).astype(np.float64, copy=False))


def G(k: int, n: ArrayLike, u: ArrayLike) -> Floats:
    """P(Binomial(n, u) >= k), for n >= k."""
    trials, chance = np.broadcast_arrays(np.asarray(n, np.float64), np.asarray(u, np.float64))
    tail = np.ones(chance.shape)
    if k <= 0:
        return tail
    # By Chernoff's bound, 1 - G < exp(-40) from this mean upwards.
    certain = k + 40 + math.sqrt(1600 + 80 * k)
    open_ = (trials * chance < certain) & (chance < 1)
    summed = open_ if k <= SUMMED_WITHIN else open_ & (trials - k <= SUMMED_WITHIN)
    if summed.any():
        sizes = trials[summed] if np.ndim(n) else np.asarray(n, np.float64)
        tail[summed] = _summed_tail(k, sizes, chance[summed])
    if k > SUMMED_WITHIN and (rest := open_ & ~summed).any():
        from scipy.special import betainc

        tail[rest] = betainc(k, trials[rest] - k + 1, chance[rest])
    return tail


def _series(term: Floats, ratio: Callable[[int], Floats]) -> Floats:
    """The sum of the shrinking terms after this one, each `ratio(i)` times the one before."""
    total = np.zeros_like(term)
    i = 0
    while (term > total * 1e-17).any():
        for _ in range(4):
            term = term * ratio(i)
            total += term
            i += 1
    return total


def _summed_tail(k: int, n: Floats, u: Floats) -> Floats:
    """Sum outwards from P(X = k), on the side where the terms shrink."""
    if k == 1:
        return -np.expm1(n * np.log1p(-u))
    at_k = power_times_choose(u, k, n, k, with_failures=True)
    odds = u / (1 - u)
    rest = np.broadcast_to(n - k, u.shape)
    up = n * u < k
    tail = np.empty(u.shape)
    up_odds = odds[up]
    up_rest = rest[up]
    down_odds = odds[~up]
    down_rest = rest[~up]
    tail[up] = at_k[up] + _series(at_k[up], lambda i: up_odds * (up_rest - i) / (k + i + 1))
    tail[~up] = 1 - _series(at_k[~up], lambda i: (k - i) / (down_rest + i + 1) / down_odds)
    return tail


def gamma_quantiles(shapes: Floats, chances: Floats) -> Floats:
    """Equals `scipy.special.gammaincinv`, for whole shapes and chances below a half.

    To import SciPy would add a tenth to a run on ten million variants.
    """
    log_factorials = np.array([math.lgamma(v + 1) for v in shapes.tolist()])

    def step(x: Floats) -> Floats:
        """Newton's step in log x. The log of the tail is concave in it, so the steps converge."""
        # P(Gamma(v) <= x) is P(Poisson(x) >= v): the term at v, times this sum.
        total = 1 + _series(np.ones(x.size), lambda i: x / (shapes + i + 1))
        log_tail = shapes * np.log(x) - x - log_factorials + np.log(total)
        return (np.log(chances) - log_tail) * total / shapes

    x = shapes * np.exp(-np.sqrt(-2 * np.log(chances) / shapes))
    while np.abs(change := step(x)).max(initial=0) > 1e-8:
        x = x * np.exp(change)
    return x * np.exp(change)


def harmonic(first: int, last: int) -> float:
    """The sum of 1/r over r = first..last."""
    switch = min(last, first + 99)
    total = math.fsum(1 / r for r in range(first, switch + 1))
    if switch < last:  # the rest by the Euler-Maclaurin formula
        total += math.log(last / switch)
        for x, sign in ((last, 1), (switch, -1)):
            total += sign * (1 / (2 * x) - 1 / (12 * x**2) + 1 / (120 * x**4))
    return total


def harmonics(first: int, last: ArrayLike) -> Floats:
    """Gives `harmonic` for each of an array of ends, few of which differ."""
    ends = np.unique(last)
    return np.array([harmonic(first, int(end)) for end in ends.tolist()])[ends.searchsorted(last)]
