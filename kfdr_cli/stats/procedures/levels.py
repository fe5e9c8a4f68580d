"""The procedures, to be read beside the paper.

A procedure is given by its level: the smallest alpha at which a p-value at rank i passes its
critical value. Solve a critical value for alpha and this is what comes out. Every level falls
with i and j, and all that use no draws rise with p; see `Rule.least_level`.

m = max(i, k), because the paper holds the first k - 1 critical values at the k-th.
G(k, n, u) = P(Binomial(n, u) >= k), and the paper's G~_n(t) is t * G(k - 1, n - 1, t).
N and S are counts over draws of null p-values, as `draws` defines them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.stats.procedures.binomial import G, harmonics, power_times_choose
from kfdr_cli.stats.procedures.methods import Procedure, check_needs_no_draws
from kfdr_cli.stats.resampling.draws import Draws


@dataclass(frozen=True)
class Symbols:
    n: int | Ints  # like j, it may differ from one p to the next, if they are of several families
    k: int
    lam: float
    n0: int | Ints
    j: int | Ints  # the number of p-values <= lam; a column, when p has one family per row
    draws: Draws | None


def sarkar_guo(p: Floats, m: Floats, s: Symbols) -> Floats:
    # Procedure 1, (4.2)
    return p * s.n / m * G(s.k - 1, s.n - 1, p)


def sarkar_guo_adaptive(p: Floats, m: Floats, s: Symbols) -> Floats:
    # Procedure 2, (4.8): lam * G~(p / lam) = p * G(k - 1, n - 1, p / lam)
    return p * (s.n - s.j + 1) / (m * (1 - s.lam)) * G(s.k - 1, s.n - 1, p / s.lam)


def sarkar_guo_plugin(p: Floats, m: Floats, s: Symbols) -> Floats:
    # (4.7)
    return p * (s.n - s.j + 1) / (m * (1 - s.lam)) * G(s.k - 1, s.n - 1, p)


def oracle(p: Floats, m: Floats, s: Symbols) -> Floats:
    # (5.4)
    return p * s.n0 / m * G(s.k - 1, s.n0 - 1, p)


def sarkar_kfdr(p: Floats, m: Floats, s: Symbols) -> Floats:
    # (5.3): p**k * C(n - m + k - 1, k - 1) * n / m
    return power_times_choose(p, s.k, s.n - m + s.k - 1, s.k - 1) * s.n / m


def sarkar_kfwer(p: Floats, m: Floats, s: Symbols) -> Floats:
    # (5.2): p**k * C(n - m + k, k)
    return power_times_choose(p, s.k, s.n - m + s.k, s.k)


def lehmann_romano(p: Floats, m: Floats, s: Symbols) -> Floats:
    # (5.1); `hochberg` steps up through these constants and `holm` steps down
    return p * (s.n - m + s.k) / s.k


def bh(p: Floats, m: Floats, s: Symbols) -> Floats:
    return p * s.n / m


def by(p: Floats, m: Floats, s: Symbols) -> Floats:
    return p * s.n / m * (1 + harmonics(s.k + 1, s.n))


def bonferroni(p: Floats, m: Floats, s: Symbols) -> Floats:
    return p * s.n / s.k


def guo_romano(p: Floats, m: Floats, s: Symbols) -> Floats:
    return G(s.k, s.n - m + s.k, p)


def sarkar_guo_resampled(p: Floats, m: Floats, s: Symbols) -> Floats:
    # Procedure 1 with G measured from the draws. The added k sends it to 1 where they say nothing.
    assert s.draws
    N, S = s.draws.N(p), s.draws.S(s.k, p)
    G_hat = (S + s.k) / (N + s.k)
    null_count = p * s.n if s.draws.uniform else np.maximum(p * s.n, N / s.draws.B)
    return null_count / m * G_hat


def sarkar_guo_robust(p: Floats, m: Floats, s: Symbols) -> Floats:
    # (4.7), with G measured from the draws or else 1. No p above lam gains from the pi0 of (4.5).
    pi0 = np.minimum((s.n - s.j + 1) / (np.maximum(s.n, 1) * (1 - s.lam)), 1)
    return (sarkar_guo_resampled if s.draws else bh)(p, m, s) * np.where(p <= s.lam, pi0, 1)


def westfall_young(p: Floats, m: Floats, s: Symbols) -> Floats:
    # The permutation p-value of "k or more p-values are at or below p"
    assert s.draws
    return (1 + s.draws.others_with(s.k, p)) / (1 + s.draws.others)


LEVELS: dict[str, Callable[[Floats, Floats, Symbols], Floats]] = {
    "sarkar-guo": sarkar_guo,
    "sarkar-guo-adaptive": sarkar_guo_adaptive,
    "sarkar-guo-plugin": sarkar_guo_plugin,
    "oracle": oracle,
    "sarkar-kfdr": sarkar_kfdr,
    "sarkar-kfwer": sarkar_kfwer,
    "hochberg": lehmann_romano,
    "bh": bh,
    "by": by,
    "holm": lehmann_romano,
    "bonferroni": bonferroni,
    "guo-romano": guo_romano,
    "sarkar-guo-resampled": sarkar_guo_resampled,
    "westfall-young": westfall_young,
    "sarkar-guo-robust": sarkar_guo_robust,
}


@dataclass(frozen=True)
class Rule:
    """A procedure set to work on a family of n tests, j of them at or below lam."""

    procedure: Procedure
    n: Any  # a whole number; or, as j may be, one for each p-value that `level` is given
    j: int | Ints = 0

    def __post_init__(self) -> None:
        if self.procedure.draws is None:
            check_needs_no_draws([self.procedure.method])

    @property
    def steps_up(self) -> bool:
        """Whether it steps up. A single-step level ignores the rank, so it can be stepped down."""
        return self.procedure.method.step == "up"

    def level(self, p: Floats, rank: ArrayLike) -> Floats:
        procedure = self.procedure
        symbols = Symbols(
            self.n, procedure.k, procedure.lam, procedure.n0 or self.n, self.j, procedure.draws
        )
        m = np.maximum(np.asarray(rank, np.float64), procedure.k)
        with np.errstate(over="ignore", under="ignore"):
            level = LEVELS[procedure.method.name](p, m, symbols)
        return np.where(p <= procedure.lam, level, np.inf) if procedure.method.adaptive else level

    def take(self, index: Ints) -> "Rule":
        """Gives the rule for these of the p-values, where n or j is an array."""
        n, j = (np.take(each, index) if np.ndim(each) else each for each in (self.n, self.j))
        return Rule(self.procedure, n, j)

    def least_level(self, p: Floats, rank: ArrayLike) -> Floats:
        """Gives a level that no p-value from p up, at this rank or a lower one, is below.

        The searches skip what this rules out. Counts over draws can fall as p rises, so for
        their methods it rules out nothing.
        """
        return np.zeros(p.shape) if self.procedure.uses_draws else self.level(p, rank)

    def ceiling(self, observed: int) -> float:
        """The most an adjusted value can be when the tests beyond `observed` have p = 1."""
        padded = self.steps_up and observed < self.n
        return min(1.0, float(self.level(np.ones(1), [self.n])[0])) if padded else 1.0
