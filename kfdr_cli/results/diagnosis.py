"""The numbers behind `kfdr plot` and a report's figures: a few thousand, however many tests."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.stats.checks.histogram import Histogram
from kfdr_cli.stats.planning.simulation import noise_rejections
from kfdr_cli.stats.procedures.critical import Curve, curve, spread_ranks
from kfdr_cli.stats.procedures.cuts import find_cuts
from kfdr_cli.stats.procedures.family import Counts, counts_of
from kfdr_cli.stats.procedures.methods import METHODS, Procedure
from kfdr_cli.stats.procedures.ranked import Ranked


@dataclass(frozen=True)
class Choices:
    """What a procedure makes of one family, and would make of it with another k or alpha."""

    procedure: Procedure
    counts: Counts
    critical: list[Curve]  # of the method, and of plain BH
    ks: list[int]
    rejected_by_k: list[int]
    noise_by_k: list[float]
    alphas: list[float]
    rejected_by_alpha: list[int]
    bh_by_alpha: list[int]


@dataclass(frozen=True)
class Diagnosis:
    n: int  # tests, those that --n-tests adds included
    density: Floats  # of the p-values that were read, in equal bins
    inflation: float | None
    ranks: Ints
    sorted_p: Floats  # at those ranks
    choices: Choices | None  # None for several families


def largest_k_shown(procedure: Procedure) -> int:
    return max(30, 2 * procedure.k)


def draws_depth(procedure: Procedure, with_figures: bool) -> int:
    """The figures show other values of k too."""
    depth = procedure.draws_depth()
    return largest_k_shown(procedure) if depth and with_figures else depth


def _at_ranks(p: Ranked, ranks: Ints) -> Floats:
    return np.concatenate(
        [
            chunk[ranks[(ranks > below) & (ranks <= below + chunk.size)] - below - 1]
            for below, chunk in p.chunks()
        ]
    )


def _choices(p: Ranked, n: int, procedure: Procedure) -> Choices:
    most_k = min(largest_k_shown(procedure), procedure.n0 or n)
    ks = sorted({procedure.k, *np.linspace(1, most_k, 30).round().astype(int).tolist()})
    span = np.geomspace(min(0.001, procedure.alpha), max(0.25, procedure.alpha), 25)
    alphas = sorted({procedure.alpha, *span.tolist()})
    by_k = [replace(procedure, k=k) for k in ks]
    by_alpha = [replace(procedure, alpha=alpha) for alpha in alphas]
    plain = [Procedure(METHODS["bh"], 1, alpha) for alpha in alphas]
    tried = [*by_k, *by_alpha, *plain]
    cuts = dict(zip(tried, find_cuts(tried, p, n), strict=True))

    def rejected(procedures: Sequence[Procedure]) -> list[int]:
        return [cuts[one].count for one in procedures]

    ours, bh = cuts[procedure], cuts[plain[alphas.index(procedure.alpha)]]
    return Choices(
        procedure,
        counts_of(ours, bh.count),
        [curve(ours.rule), curve(bh.rule)],
        ks,
        rejected(by_k),
        noise_rejections(by_k, n),
        alphas,
        rejected(by_alpha),
        rejected(plain),
    )


def diagnose(p: Ranked, n: int, histogram: Histogram, procedure: Procedure | None) -> Diagnosis:
    """Of one or more p-values. With no procedure, they are those of several families."""
    choices = _choices(p, n, procedure) if procedure else None
    ranks = np.union1d(spread_ranks(p.size), [max(choices.counts.n_rejected, 1) if choices else 1])
    inflation = histogram.inflation() if n == p.size else None
    return Diagnosis(n, histogram.density(), inflation, ranks, _at_ranks(p, ranks), choices)
