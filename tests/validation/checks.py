"""`make validate`: the guarantees, checked by simulation.

Each check is also given a rule that is wrong on purpose, and must fail it: see `verdicts.py`.
"""

import sys
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
from scipy.special import ndtr

from kfdr_cli.arrays import RankedArray
from kfdr_cli.stats.planning import RATES, Scenario, Truth, mixture
from kfdr_cli.stats.procedures.cuts import find_cuts
from kfdr_cli.stats.procedures.estimates import estimate
from kfdr_cli.stats.procedures.guarantees import NEED_UNIFORM_NULLS
from kfdr_cli.stats.procedures.methods import METHODS, WITHOUT_DRAWS, Procedure
from tests.validation import correlated, loci
from tests.validation.verdicts import excess, judge, report

ALPHA = 0.05
ANY_DEPENDENCE = ("by", "holm", "bonferroni")


@dataclass(frozen=True)
class Size:
    replicates: int
    ns: tuple
    ks: tuple
    pi0s: tuple
    effects: tuple
    matrices: tuple  # for the methods that use draws
    studies: int  # of each of those
    genome: tuple  # chromosomes, their length, and haplotypes
    genomes: int  # replicates of each study of loci or units


FULL = Size(
    20_000,
    (20, 100, 500),
    (1, 2, 5, 15),
    (1.0, 0.9, 0.5, 0.2),
    (1.0, 3.0),
    (*correlated.KNOWN, *correlated.REAL),
    500,
    (60, 5 * loci.MB, 1000),
    2000,
)
QUICK = Size(
    4000,
    (40,),
    (1, 5),
    (1.0, 0.6),
    (2.5,),
    ("blocks of 20 at 0.8",),
    150,
    (16, 2 * loci.MB, 400),
    200,
)


def independent(rng, shape):
    return rng.standard_normal(shape)


def positive(rng, shape, rho=0.5):
    return np.sqrt(1 - rho) * rng.standard_normal(shape) + np.sqrt(rho) * rng.standard_normal(
        (shape[0], 1)
    )


def blocks(rng, shape, rho=0.9, size=10):
    shared = np.repeat(rng.standard_normal((shape[0], shape[1] // size)), size, axis=1)
    return np.sqrt(1 - rho) * rng.standard_normal(shape) + np.sqrt(rho) * shared


def negative(rng, shape, rho=-0.9):
    first, noise = rng.standard_normal((2, shape[0], shape[1] // 2))
    return np.stack((first, rho * first + np.sqrt(1 - rho**2) * noise), axis=2).reshape(shape)


def error_rates(size, noise, methods, nominal=ALPHA):
    """Each method's own error rate against ALPHA, when it is run at `nominal`."""
    rng = np.random.default_rng(0)
    for n, pi0, effect in product(size.ns, size.pi0s, size.effects):
        if pi0 == 1 and effect != size.effects[0]:
            continue
        n0 = round(n * pi0)
        z = noise(rng, (size.replicates, n))
        if noise is independent:
            p = Scenario(n, n - n0, effect).pvalues(z)
        else:  # one-sided, so that the p-values keep the sign of the correlation
            p = ndtr(-z - effect * (np.arange(n) < n - n0))
        truth = Truth(p, n - n0)
        for name, k in product(methods, size.ks):
            if name == "oracle" and k > n0:
                continue
            procedure = Procedure(METHODS[name], k, ALPHA, n0=n0 if name == "oracle" else None)
            if not procedure.unproven:
                rejected = truth.families.rejections(replace(procedure, alpha=nominal))
                rate = RATES.index("kfdr" if procedure.method.error_rate == "k-FDR" else "kfwer")
                yield (
                    f"{name} n={n} k={k} pi0={pi0} effect={effect}",
                    excess(truth.score(rejected, k)[rate], ALPHA),
                )


def mixture_draws(size):
    """The model of Section 2, at a fixed threshold: each replicate's p, and V/R if V >= k."""
    rng = np.random.default_rng(0)
    for n, pi0, effect in product(size.ns, size.pi0s, size.effects):
        null = rng.random((size.replicates, n)) < pi0
        p = 2 * ndtr(-np.abs(rng.standard_normal(null.shape) + effect * ~null))
        for k in size.ks:
            t = min(k / n, 0.3)  # where k false rejections are neither sure nor rare
            V, R = ((p <= t) & null).sum(axis=1), (p <= t).sum(axis=1)
            yield (n, pi0, effect, k, t), p, V / np.maximum(R, 1) * (V >= k)


def theorem_2_1(size, column="kfdr"):
    for cell, _, kfdp in mixture_draws(size):
        yield f"n, pi0, effect, k, t = {cell}", abs(excess(kfdp, getattr(mixture(*cell), column)))


def theorem_3_1(size, shrink=1.0):
    for cell, p, kfdp in mixture_draws(size):
        n, _, _, k, t = cell
        for lam in (0.0, 0.5):
            counts = np.column_stack(((p <= t).sum(axis=1), (p <= lam).sum(axis=1)))
            seen, which = np.unique(counts, axis=0, return_inverse=True)
            estimates = np.array([estimate(n, k, t, r, lam, j).kfdr for r, j in seen.tolist()])
            yield (
                f"n, pi0, effect, k, t = {cell}, lambda = {lam}",
                excess(kfdp - shrink * estimates[which.ravel()], 0),
            )


def with_draws(size, source, method):
    for data, effect in product(size.matrices, correlated.EFFECTS):
        if data in correlated.KNOWN or correlated.DATA.is_dir():
            found = correlated.study(source, data, effect, size.studies)
            for k in correlated.KS:
                values = found[method, k]
                yield (
                    f"{data}, effect {effect}, k={k}: rate {values.mean():.3f}",
                    excess(values, ALPHA),
                )


def under_a_batch_effect(size, blocked):
    for effect in correlated.EFFECTS:
        found = correlated.batch_study(blocked, effect, size.studies)
        for (method, k), values in found.items():
            yield (
                f"{method}, effect {effect}, k={k}: rate {values.mean():.3f}",
                excess(values, ALPHA),
            )


def long_lists(size, names=("robust", "robust without draws")):
    """Where `resampled` is above alpha, the p-values are at fault; `robust` may then add 0.01."""
    matrices = [one for one in size.matrices if one in correlated.REAL and correlated.DATA.is_dir()]
    for data, samples, real in product(
        ["blocks of 20 at 0.8", *matrices], (6, 20), (0, 0.1, 0.3, 0.6)
    ):
        found = correlated.long_list_study(data, samples, real, size.studies)
        for name, k in product(names, correlated.LONG_KS):
            ours, theirs = found[name, k], found["resampled", k]
            rates = f"rate {ours[:, 0].mean():.3f} for {theirs[:, 0].mean():.3f}"
            gain = f"{ours[:, 1].sum() / max(theirs[:, 1].sum(), 1):.2f} times the true ones"
            z = excess(ours[:, 0], ALPHA)
            if theirs[:, 0].mean() > ALPHA:
                z = min(z, excess(ours[:, 0] - theirs[:, 0], 0.01))
            yield f"{name}, {data}, {samples} samples, {real:.0%} real, k={k}: {rates}, {gain}", z


def studies_of_groups(size, kind):
    if kind == "simulated LD":
        for causal in (0, 5, 20, 60) if size is FULL else (0, 5):
            yield f"{causal} causal", loci.simulated_study(size.genome, causal, size.genomes)
    elif kind == "real genotypes":
        for causal in (0, 10) if size is FULL else (10,):
            yield f"{causal} causal", loci.real_study("hapmap_ceu", causal, size.genomes)
    else:
        for real, n_tests in product((0, 0.1), (False, True)):
            units = 1500 if size is FULL else 300
            found = loci.unit_study(units, real, n_tests, size.genomes)
            yield f"{real:.0%} real, --n-tests {n_tests}", found


def groups(size, kind, by_rows=False):
    for cell, found in studies_of_groups(size, kind):
        for (method, k), rows in found.items():
            if method == loci.ROWS if by_rows else method in METHODS:
                for what in ("error",) if by_rows else ("error_no_shoulders", "bound_too_high"):
                    yield (
                        f"{method}, {cell}, k={k}: {what} {rows[what].mean():.3f}",
                        excess(rows[what], ALPHA),
                    )


def false_loci(size, factor=1.0):
    """On average the estimate is at most a tenth of a locus too low, and at most twice too high.

    The first study is left out. With nothing causal every locus is false, so an estimate that never
    exceeds their number must fall short.
    """
    for cell, found in list(studies_of_groups(size, "simulated LD"))[1:]:
        for k in loci.KS:
            false, expected = (
                found["sarkar-guo", k]["false"],
                factor * found["sarkar-guo", k]["expected_false"],
            )
            said = f"{cell}, k={k}: {false.mean():.2f} false, {expected.mean():.2f} expected"
            yield said, max(excess(false - expected, 0.1), excess(expected - 2 * false, 0.1))


def with_least_effect(size, alpha=ALPHA):
    """Independent z-tests with unequal standard errors, for the methods that lack a proof."""
    rng = np.random.default_rng(35)
    for n0, k in product((100, 70), (1, 5)):
        z = rng.normal(size=(size.replicates // 20, 100)) + 3 * (np.arange(100) >= n0)
        large_enough = np.abs(z * rng.lognormal(-1, 0.5, 100)) >= 0.7
        for method in NEED_UNIFORM_NULLS:
            if (procedure := Procedure(method, k, alpha)).unproven:
                continue
            shares = []
            for p, passes in zip(2 * ndtr(-np.abs(z)), large_enough, strict=True):
                (cut,) = find_cuts([procedure], RankedArray.of(p), 100, RankedArray.of(p[passes]))
                false = np.sum((passes & (p <= (cut.threshold or -1)))[:n0])
                shares.append(false / cut.count if false >= k else 0)
            yield f"{method.name}, n0 = {n0}, k = {k}", excess(np.array(shares), ALPHA)


# Each check, and whether it should pass.
CHECKS = {
    "independence: every method with a proof": (
        lambda s: error_rates(s, independent, WITHOUT_DRAWS),
        True,
    ),
    "positive correlation": (lambda s: error_rates(s, positive, ("bh", *ANY_DEPENDENCE)), True),
    "block correlation": (lambda s: error_rates(s, blocks, ANY_DEPENDENCE), True),
    "negative correlation": (lambda s: error_rates(s, negative, ANY_DEPENDENCE), True),
    "a least effect": (with_least_effect, True),
    "wrong: a least effect at 6 alpha": (partial(with_least_effect, alpha=6 * ALPHA), False),
    "Theorem 2.1 agrees with simulation": (theorem_2_1, True),
    "Theorem 3.1: (3.3) is conservative": (theorem_3_1, True),
    "wrong: sarkar-guo run at 1.5 alpha": (
        lambda s: error_rates(s, independent, ["sarkar-guo"], 1.5 * ALPHA),
        False,
    ),
    "wrong: sarkar-guo under positive correlation": (
        lambda s: error_rates(s, positive, ["sarkar-guo"]),
        False,
    ),
    "wrong: the bound (2.8) taken as exact": (lambda s: theorem_2_1(s, "bound"), False),
    "--block under a partly confounded batch effect": (
        lambda s: under_a_batch_effect(s, True),
        True,
    ),
    "wrong: the same with no --block": (lambda s: under_a_batch_effect(s, False), False),
    "wrong: half of (3.3)": (lambda s: theorem_3_1(s, 0.5), False),
}
for source in correlated.SOURCES:
    for method in ("sarkar-guo-resampled", "westfall-young", "sarkar-guo"):
        right = method != "sarkar-guo"
        if (method, source) != ("westfall-young", "matrix"):
            name = f"{'' if right else 'wrong: '}{method} in the studies for draws from {source}"
            CHECKS[name] = (partial(with_draws, source=source, method=method), right)
for kind in ("simulated LD", "real genotypes", "units of unequal size"):
    if kind != "real genotypes" or correlated.DATA.is_dir():
        CHECKS[f"loci and units: {kind}"] = (partial(groups, kind=kind), True)
        CHECKS[f"wrong: BH on the rows, in {kind}"] = (
            partial(groups, kind=kind, by_rows=True),
            False,
        )
CHECKS["robust on long lists"] = (long_lists, True)
CHECKS["wrong: robust run at 2 alpha"] = (partial(long_lists, names=["robust at 2 alpha"]), False)
CHECKS["the expected number of false loci"] = (false_loci, True)
CHECKS["wrong: a third of that number"] = (partial(false_loci, factor=1 / 3), False)


def run(name, size):
    check, should_pass = CHECKS[name]
    return judge(name, dict(check(size)), should_pass)


if __name__ == "__main__":
    names = [name for name in CHECKS if all(word in name for word in sys.argv[1:])]
    sys.exit(report(run(name, FULL) for name in names))
