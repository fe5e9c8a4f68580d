"""Binomial tails and coefficients that keep nine digits for n up to a billion."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kfdr_cli.arrays import Floats

# SciPy's betainc is off by up to 1e-8 when k is small and n is near 1e9. Up to this k the
# tail is summed here, which also spares most runs the import of SciPy.
LARGEST_SUMMED_K = 64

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


def power_times_choose(p: Floats, power: int, n: ArrayLike, k: int) -> Floats:
    """p**power * C(n, k), through logarithms: either factor alone may be out of range."""
    # The two logarithms grow with k and nearly cancel, so a large k needs the extra digits.
    dtype = np.longdouble if power > 5000 else np.float64
    with np.errstate(divide="ignore"):
        log = power * np.log(p.astype(dtype, copy=False)) + log_choose(n, k, dtype)
    product: Floats = np.exp(np.minimum(log, 600).astype(np.float64, copy=False))
    return product


def G(k: int, n: ArrayLike, u: ArrayLike) -> Floats:
    """P(Binomial(n, u) >= k), for n >= k."""
    trials, chance = np.broadcast_arrays(np.asarray(n, np.float64), np.asarray(u, np.float64))
    tail = np.ones(chance.shape)
    if k <= 0:
        return tail
    # By Chernoff's bound, 1 - G < exp(-40) from this mean upwards.
    certain = k + 40 + math.sqrt(1600 + 80 * k)
    open_ = (trials * chance < certain) & (chance < 1)
    if open_.any():
        trials = trials[open_] if np.ndim(n) else np.asarray(n, np.float64)
        if k == 1:
            tail[open_] = -np.expm1(trials * np.log1p(-chance[open_]))
        elif k <= LARGEST_SUMMED_K:
            tail[open_] = _summed_tail(k, trials, chance[open_])
        else:
            from scipy.special import betainc

            tail[open_] = betainc(k, trials - k + 1, chance[open_])
    return tail


def _summed_tail(k: int, n: Floats, u: Floats) -> Floats:
    """Sum outwards from P(X = k), on the side where the terms shrink."""
    at_k = power_times_choose(u, k, n, k) * np.exp((n - k) * np.log1p(-u))
    odds = u / (1 - u)
    n = np.broadcast_to(n, u.shape)
    upper = n * u < k
    tail = np.empty(u.shape)

    term, rest, ratio = at_k[upper], n[upper] - k, odds[upper]
    total, i = term.copy(), 0
    while (term > total * 1e-17).any():
        term = term * ratio * ((rest - i) / (k + i + 1))
        total += term
        i += 1
    tail[upper] = total

    term, trials, ratio = at_k[~upper], n[~upper], odds[~upper]
    total = np.zeros_like(term)
    for i in range(k if term.size else 0, 0, -1):
        term = term / ratio * (i / (trials - i + 1))
        total += term
    tail[~upper] = 1 - total
    return tail


def harmonic(first: int, last: int) -> float:
    """The sum of 1/r over r = first..last."""
    switch = min(last, first + 99)
    total = math.fsum(1 / r for r in range(first, switch + 1))
    if switch < last:  # the rest by the Euler-Maclaurin formula
        total += math.log(last / switch)
        for x, sign in ((last, 1), (switch, -1)):
            total += sign * (1 / (2 * x) - 1 / (12 * x**2) + 1 / (120 * x**4))
    return total
