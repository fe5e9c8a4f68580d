"""The procedures as the papers state them, by critical values, in 40-digit arithmetic.

Nothing here is shared with the package, which works with levels and running minima.
"""

import math
from fractions import Fraction
from functools import cache

import numpy as np
from mpmath import binomial, exp, fprod, fsum, mp, mpf
from scipy.stats import gamma

mp.dps = 40
STEP_DOWN = ("holm", "guo-romano")


def G(k, n, u):
    """P(Binomial(n, u) >= k), summed from k until the terms no longer count."""
    u = mpf(u)
    if k <= 0 or u >= 1:
        return mpf(1)
    if n * u > k:
        term, total = binomial(n, k) * u**k * (1 - u) ** (n - k), mpf(0)
        for i in range(k, 0, -1):
            term *= i / mpf(n - i + 1) * (1 - u) / u
            total += term
            if term < total * 1e-25:
                break
        return 1 - total
    term = total = binomial(n, k) * u**k * (1 - u) ** (n - k)
    for i in range(k, n):
        term *= mpf(n - i) / (i + 1) * u / (1 - u)
        total += term
        if term <= total * 1e-25:
            break
    return total


def inverse(function, target):
    """Of a function that rises on [0, 1]; 1 where it stays below the target."""
    if function(mpf(1)) <= target:
        return mpf(1)
    low, high = mpf(-64), mpf(0)
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if function(exp(middle)) <= target else (low, middle)
    return exp(low)


@cache
def critical(method, i, n, k, alpha, lam=0.5, n0=None, j=None):
    m, alpha, lam = max(i, k), mpf(alpha), mpf(lam)

    def g_tilde_inverse(size, target):
        return inverse(lambda t: t * G(k - 1, size - 1, t), target)

    def product(last):
        return fprod(mpf(r) / (n - m + r) for r in range(1, last + 1))

    match method:
        case "sarkar-guo":  # (4.2)
            return g_tilde_inverse(n, m * alpha / n)
        case "sarkar-guo-plugin":  # (4.7)
            return min(g_tilde_inverse(n, m * alpha * (1 - lam) / (n - j + 1)), lam)
        case "sarkar-guo-adaptive":  # (4.8)
            return lam * g_tilde_inverse(n, m * alpha * (1 - lam) / (lam * (n - j + 1)))
        case "oracle":  # (5.4)
            return g_tilde_inverse(n0, m * alpha / n0)
        case "sarkar-kfdr":  # (5.3)
            return (m * alpha / n * product(k - 1)) ** (mpf(1) / k)
        case "sarkar-kfwer":  # (5.2)
            return (alpha * product(k)) ** (mpf(1) / k)
        case "hochberg" | "holm":  # (5.1)
            return k * alpha / (n - m + k)
        case "bh":
            return m * alpha / n
        case "by":
            return m * alpha / n / (1 + fsum(mpf(1) / r for r in range(k + 1, n + 1)))
        case "bonferroni":
            return k * alpha / n
        case "guo-romano":
            return inverse(lambda t: G(k, n - m + k, t), alpha)


def rejected(p, method, k, alpha, lam=0.5, n0=None, j=None):
    """Which of the p-values the procedure rejects."""
    n, ordered = len(p), sorted(p)
    j = sum(value <= lam for value in p) if j is None else j
    passes = [v <= critical(method, i + 1, n, k, alpha, lam, n0, j) for i, v in enumerate(ordered)]
    if method in STEP_DOWN:
        count = [*passes, False].index(False)
    else:
        count = max((i + 1 for i in range(n) if passes[i]), default=0)
    return [count > 0 and value <= ordered[count - 1] for value in p]


def resampled(p, draws, k, uniform=True):
    """Adjusted p-values, with every V_b counted directly."""
    n, ordered = len(p), sorted(p)

    def level(t, i):
        V = (np.asarray(draws) <= t).sum(axis=1).tolist()
        G_hat = (sum(v for v in V if v >= k) + k) / (sum(V) + k)
        return (n * t if uniform else max(n * t, sum(V) / len(draws))) * G_hat / max(i, k)

    levels = [(t, level(t, i + 1)) for i, t in enumerate(ordered)]
    return [min(1, *(value for t, value in levels if t >= own)) for own in p]


def westfall_young(p, other_draws, k):
    reach = [np.sum((np.asarray(other_draws) <= t).sum(axis=1) >= k) for t in p]
    return [(1 + count) / (1 + len(other_draws)) for count in reach]


def loci(variants, distance):
    """The rows of each locus, its lead first. A variant is (chromosome, position, p)."""
    part = [i for i, (_, _, p) in enumerate(variants) if p is not None and p <= Fraction(1, 100)]
    part.sort(key=lambda i: (variants[i][2], variants[i][1], i))

    def lead(i):
        chromosome, position, _ = variants[i]
        near = (
            j
            for j in part
            if variants[j][0] == chromosome and abs(variants[j][1] - position) <= distance
        )
        return i if (first := next(near)) == i else lead(first)

    members = {}
    for i in part:
        members.setdefault(lead(i), []).append(i)
    return list(members.values())


def units(rows):
    """Likewise. A row is (unit, p)."""
    members = {}
    for _, i in sorted((p, i) for i, (_, p) in enumerate(rows) if p is not None):
        members.setdefault(rows[i][0], []).append(i)
    return list(members.values())


def group_cells(groups, p, n_rows, alpha):
    """BH on the groups' scores, in exact fractions: each row's adjusted value, and its unit.

    With `n_rows`, the scores have no m, and are held against that many tests.
    """
    n = n_rows or len(groups)

    def ratios(rows):
        return [p[i] * (1 if n_rows else len(rows)) / j for j, i in enumerate(rows, 1)]

    groups = sorted(groups, key=lambda rows: (min(ratios(rows)), p[rows[0]], rows[0]))
    levels = [min(ratios(rows)) * n / rank for rank, rows in enumerate(groups, 1)]
    padj = {rows[0]: min(1, *levels[rank:]) for rank, rows in enumerate(groups)}
    R, unit = sum(value <= alpha for value in padj.values()), {}
    for number, rows in enumerate(groups[:R], 1):
        passing = [j for j, ratio in enumerate(ratios(rows), 1) if ratio <= alpha * R / n]
        unit |= dict.fromkeys(rows[: max(passing, default=1)], number)
    return padj, unit


def robust(p, draws, k, lam=0.05):
    """Adjusted p-values. With no draws, G is 1."""
    n = len(p)
    pi0 = min(1, (n - sum(t <= lam for t in p) + 1) / (n * (1 - lam)))

    def level(t, i):
        V = [] if draws is None else (np.asarray(draws) <= t).sum(axis=1).tolist()
        G_hat = (sum(v for v in V if v >= k) + k) / (sum(V) + k)
        null_count = max(n * t, sum(V) / max(len(V), 1))
        return null_count * G_hat / max(i, k) * (pi0 if t <= lam else 1)

    levels = [(t, level(t, i + 1)) for i, t in enumerate(sorted(p))]
    return [min(1, *(value for t, value in levels if t >= own)) for own in p]


def discoveries(variants, distance, n, regions, alpha=Fraction(1, 20)):
    """BH on loci. Each discovery's lead, start, end, rows, chance, shoulder_of and real."""

    def shrunk(chromosome, position):
        inside = {at for name, a, b in regions if name == chromosome for at in range(a + 1, b + 1)}
        return position - sum(at <= position for at in inside)

    p = [value for _, _, value in variants]
    moved = [(name, shrunk(name, at), value) for name, at, value in variants]
    groups = {rows[0]: rows for rows in loci(moved, distance)}
    padj, number = group_cells(list(groups.values()), p, n, alpha)
    leads = sorted((lead for lead in groups if padj[lead] <= alpha), key=number.get)
    s = {lead: math.log(p[lead].denominator) - math.log(p[lead].numerator) for lead in leads}
    limits = [0.025] + [gamma.ppf(0.05 / (v * (v + 1)), v) for v in range(2, len(leads) + 2)]
    table, chances = [], []
    for lead in leads:
        span = [variants[i][1] for i in groups[lead] if p[i] ** 5 <= p[lead] ** 3]
        chance = n * min(p[i] / j for j, i in enumerate(groups[lead], 1))
        stronger = [
            other
            for other in leads
            if p[other] < p[lead]
            and moved[other][0] == moved[lead][0]
            and abs(moved[other][1] - moved[lead][1])
            <= distance * min(s[other] / s[lead], 10) + 1e-9
        ]
        parent = number[min(stronger, key=p.__getitem__)] if stronger else None
        chances += [] if parent else [chance]
        real = max([0, *(i - sum(x < c for x in limits) for i, c in enumerate(chances, 1))])
        table.append(
            (lead, min(span), max(span), len(span), max(float(chance), 1e-300), parent, real)
        )
    return table


def limits_from_draws(q):
    """x_1 to x_K. `q` has a row for each draw, the observed one among them."""
    K = min(len(q[0]), 1000)
    m = [min(row[v - 1] / (v - 2) for v in range(3, K + 1)) for row in map(sorted, q)]
    s = sorted(m)[int(Fraction(5, 100) * len(q))]
    return [s * max(v - 2, 0) for v in range(1, K + 1)]


def real_among(q, x):
    """The bound for one list. A q that lies on a limit, up to rounding, has reached it."""
    reached = [sum(limit <= one * (1 + 1e-9) for limit in x) for one in sorted(q)]
    return max([0, *(i - count for i, count in enumerate(reached, 1) if count < len(x))])


def rejected_with_least_effect(p, large_enough, method, k, alpha, lam=0.5, n0=None):
    raised = [one if passes else 1.0 for one, passes in zip(p, large_enough, strict=True)]
    j = sum(one <= lam for one in p)
    found = rejected(raised, method, k, alpha, lam, n0, j)
    return [bool(one and passes) for one, passes in zip(found, large_enough, strict=True)]
