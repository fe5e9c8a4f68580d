"""The one place where a run is judged: its warnings, its guarantee and its estimates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kfdr_cli.results.facts import Facts
from kfdr_cli.results.warnings import on_k, on_the_run
from kfdr_cli.stats.procedures.estimates import expected_false_loci
from kfdr_cli.stats.procedures.guarantees import Guarantee, guarantees
from kfdr_cli.warning_codes import Effect, Notice, in_order


class Estimates(NamedTuple):
    pi0: float | None
    expected_false: float | None


@dataclass(frozen=True, kw_only=True)
class Result(Facts):
    """The facts, and what may be said of them. What is withheld is None."""

    warnings: list[Notice]
    guarantees: list[Guarantee] | None  # empty if the method has none, whatever the data
    estimates: Estimates | None
    real_at_least: int | None
    as_computed: Estimates  # even if they are withheld, for the summary has always had them

    @property
    def guarantee_applies(self) -> bool:
        return self.guarantees is not None


def _by_the_draws(facts: Facts) -> float | None:
    """The usual estimate takes null p-values to be uniform. Here the draws stand in for that."""
    counts, draws = facts.counts, facts.drawn.draws
    if not draws or counts.p_threshold is None:
        return counts.expected_false
    points = np.array([counts.p_threshold, facts.procedure.lam])
    below_cut, below_lam = (draws.N(points) / draws.B).tolist()
    pi0 = min((counts.n_tests - counts.j + 1) / max(counts.n_tests - below_lam, 1), 1.0)
    return min(max(pi0 * below_cut, counts.expected_false or 0.0), float(counts.n_rejected))


def _estimates(facts: Facts, effects: Effect, real: int | None) -> Estimates:
    counts = facts.counts
    pi0, false = counts.pi0, counts.expected_false
    if facts.counting.against_all_rows:
        pi0, false = None, expected_false_loci(facts.procedure, counts.n_tests, counts.n_rejected)
    if Effect.ESTIMATES_BY_DRAWS in effects:
        false = _by_the_draws(facts)
    if false and real:  # no more than the bound leaves room for
        false = min(false, float(counts.n_rejected - real))
    return Estimates(pi0, false)


def assess(facts: Facts, from_readers: Sequence[Notice]) -> Result:
    """Judges a run. It changes nothing, and the order of the readers' warnings does not matter."""
    notices = [*from_readers, *on_the_run(facts, from_readers)]
    effects = Effect.NONE
    for one in notices:
        effects |= one.code.effect | (Effect.VOIDS if one.voids else Effect.NONE)
    is_void = Effect.VOIDS in effects or (
        Effect.VOIDS_PERMUTATIONS in effects and facts.drawn.made_the_p_values
    )
    claims = None
    if not is_void:
        several = facts.families is not None
        least_effect = facts.reading.least_effect is not None
        n = facts.counts.n_tests
        claims = guarantees(facts.procedure, facts.counting, n, several, least_effect)
    real = facts.found.real_at_least if claims and facts.found else None
    if facts.real_rows is not None and not is_void:
        real = int(facts.real_rows.max(initial=0))
    estimates = _estimates(facts, effects, real)
    return Result(
        **vars(facts),
        warnings=in_order([*notices, *on_k(facts, real)]),
        guarantees=claims,
        estimates=None if is_void or Effect.SPOILS_ESTIMATES in effects else estimates,
        real_at_least=real,
        as_computed=estimates,
    )
