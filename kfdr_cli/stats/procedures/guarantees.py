"""What may be claimed of a run: under which condition, and on what basis.

docs/methods.md has the same as a table, which a test holds to this. The sections named here are
those of docs/proofs.md.
"""

import math
from bisect import bisect_right
from typing import Literal, NamedTuple

import numpy as np

from kfdr_cli.counting import Counting, describe_distance
from kfdr_cli.stats.procedures import methods
from kfdr_cli.stats.procedures.binomial import G, log_choose
from kfdr_cli.stats.procedures.cuts import critical_values
from kfdr_cli.stats.procedures.levels import Rule
from kfdr_cli.stats.procedures.methods import Procedure

Basis = Literal["paper", "published", "proven here", "simulated"]
LARGEST_RHO = 1.1  # the factor by which large units may raise the k-FDR
PROVEN_IN_THE_PAPER = methods.named("sarkar-guo sarkar-guo-adaptive sarkar-guo-plugin oracle")
# Their proofs take a null p-value to be exactly uniform, which Simes' p-value is not.
NEED_UNIFORM_NULLS = methods.named("sarkar-guo-adaptive sarkar-guo-plugin sarkar-kfdr")
# The settings of `make validate`, on which the simulated guarantees rest.
SIMULATED_ALPHA = 0.05
LARGEST_SIMULATED_K = {"rows": 30, "units": 10, "loci": 10}


class Guarantee(NamedTuple):
    basis: Basis
    condition: str
    rate: float  # the error rate is at most this
    main_condition: str = ""  # the part to say first, if the condition has several


def robust_factor(n: int, lam: float) -> float:
    """The most that 1 + lam * P(Bin(n0 - 1, q) = a - 1) is, for any n0 up to n (section 1)."""
    q = 1 - lam
    successes = max(math.ceil(n * q) - 1, 0)
    trials = max(min(n - 1, math.floor(successes / q)), successes)  # the likeliest to give those
    log_chance = float(log_choose(trials, successes)) + successes * math.log1p(-lam)
    return 1 + lam * math.exp(log_chance + (trials - successes) * math.log(lam))


def largest_unit_allowed(procedure: Procedure, n: int) -> int | None:
    """The most rows of a weighted unit that keep rho to LARGEST_RHO (section 2), if it matters."""
    k = procedure.k
    if k == 1 or n < k or procedure.method.assumption in (methods.PRDS, methods.NOTHING):
        return None
    ranks = np.unique(np.append(np.arange(k, k + 200), np.geomspace(k, n, 200).round()).clip(k, n))
    cuts = critical_values(
        Rule(Procedure(methods.SARKAR_GUO, k, procedure.alpha), n), ranks.astype(int)
    )
    tails = G(k - 1, n - 1, cuts)

    def rho(size: int) -> float:
        with np.errstate(divide="ignore"):
            F = -np.expm1(np.log1p(-np.minimum(size * cuts, 1)) / size)
        return float(np.max(G(k - 1, n - 1, F) / tails))

    return max(bisect_right(range(1, n + 1), LARGEST_RHO, key=rho), 1)


def _assumption(procedure: Procedure) -> methods.Assumption:
    method = procedure.method
    return method.at_k_1 if method.at_k_1 and procedure.k == 1 else method.assumption


def _of_robust(procedure: Procedure, n: int, several_families: bool) -> list[Guarantee]:
    alpha, lam = procedure.alpha, procedure.lam
    if procedure.draws is not None:
        simulated = Guarantee("simulated", methods.LIKE_THE_DRAWS.condition, alpha)
        return [simulated] if lam <= alpha else []
    factor = 1 + lam if several_families else robust_factor(n, lam)
    proven = Guarantee("proven here", methods.INDEPENDENCE.condition, alpha * factor)
    simulated = Guarantee("simulated", methods.LIKE_REAL_GENES.condition, alpha)
    return [proven, simulated] if lam <= alpha else [proven]


def _of_rows(procedure: Procedure) -> Guarantee:
    method = procedure.method
    assumption = _assumption(procedure)
    condition = assumption.condition
    if method in NEED_UNIFORM_NULLS:
        condition += ", with uniform p-values where there is no effect"
    main = assumption.shorter or assumption.condition
    basis: Basis = "published"
    if method is methods.RESAMPLED:
        basis = "simulated"
    elif procedure.k > 1 and method in methods.named("by westfall-young"):
        basis = "proven here"
    elif method in PROVEN_IN_THE_PAPER and assumption is not methods.PRDS:
        basis = "paper"
    return Guarantee(basis, condition, procedure.alpha, main)


def _with_least_effect(procedure: Procedure) -> Guarantee:
    """Some p-values were raised to 1. They stay valid, but neither uniform nor PRDS (section 7)."""
    plain = _of_rows(procedure)
    if plain.basis == "simulated":
        return plain
    if procedure.method.error_rate == "k-FWER":  # it finds a part of what it would have found
        return plain._replace(basis="proven here")
    if procedure.method in NEED_UNIFORM_NULLS:
        return plain._replace(basis="simulated")
    assumption = _assumption(procedure)
    assumption = methods.INDEPENDENCE if assumption is methods.PRDS else assumption
    return Guarantee("proven here", assumption.condition, procedure.alpha)


def _is_sidak(procedure: Procedure) -> bool:
    return procedure.k == 1 and procedure.method in methods.named("guo-romano")


def _rate_when_weighted(procedure: Procedure) -> float:
    """One large group takes Sidak's method past alpha, but not past this rate (section 2)."""
    return -math.log1p(-procedure.alpha) if _is_sidak(procedure) else procedure.alpha


def _of_units(procedure: Procedure, weighted: bool, n: int) -> Guarantee:
    method = procedure.method
    assumption = _assumption(procedure)
    rate = procedure.alpha
    if method is methods.ROBUST:
        assumption = methods.INDEPENDENCE
        rate = rate * robust_factor(n, procedure.lam)
    within = "the rows of each {test} are independent or PRDS"
    condition = f"{assumption.condition}, and if {within}"
    main = assumption.shorter or assumption.condition
    if assumption is methods.NOTHING:
        main = f"if {within}"
    is_proven = method not in NEED_UNIFORM_NULLS
    if weighted:
        rate = _rate_when_weighted(procedure)
        is_proven = (
            method is methods.SARKAR_GUO
            or assumption in (methods.PRDS, methods.NOTHING)
            or _is_sidak(procedure)
        )
        if most := largest_unit_allowed(procedure, n):
            on_size = f", and if no {{test}} has more than {most:,} of the rows"
            condition += on_size
            main += on_size
            rate *= LARGEST_RHO if is_proven else 1
    return Guarantee("proven here" if is_proven else "simulated", condition, rate, main)


def _of_loci(procedure: Procedure, distance: int) -> list[Guarantee]:
    main = "if the p-values are not inflated"
    reach = describe_distance(distance)
    condition = f"{main}, and LD does not reach past {reach} except as shoulders"
    found = [Guarantee("simulated", condition, _rate_when_weighted(procedure), main)]
    if procedure.k == 1 and procedure.method in methods.named("holm bonferroni"):
        main = "if Simes' inequality holds for the variants with no association"
        condition = f"{main}, and a locus is false only when none of its variants has one"
        found.insert(0, Guarantee("proven here", condition, procedure.alpha, main))
    return found


def guarantees(
    procedure: Procedure,
    counting: Counting,
    n: int,
    several_families: bool = False,
    least_effect: bool = False,
) -> list[Guarantee]:
    """All that is known of this run, what is proven first. `n` is that of the method."""
    if procedure.unproven:
        return []
    if counting.loci:
        return _of_loci(procedure, counting.loci)
    if counting.unit:
        found = [_of_units(procedure, counting.weighted, n)]
    elif procedure.method is methods.ROBUST:
        found = _of_robust(procedure, n, several_families)
    else:
        found = [_with_least_effect(procedure) if least_effect else _of_rows(procedure)]
    one, several = counting.nouns
    return [
        each._replace(
            condition=each.condition.format(test=one, tests=several),
            main_condition=(each.main_condition or each.condition).format(test=one, tests=several),
        )
        for each in found
    ]
