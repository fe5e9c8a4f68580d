"""The numbers behind `kfdr plot`: a few thousand, however many tests there are."""

from dataclasses import dataclass, replace

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.errors import DataError, Notice
from kfdr_cli.jobs.collect import collect
from kfdr_cli.jobs.critical import Curve, curve, spread_ranks
from kfdr_cli.results.warnings import on_k, unproven
from kfdr_cli.runtime import Runtime
from kfdr_cli.settings import DrawSource
from kfdr_cli.stats.cuts import Cut, find_cuts
from kfdr_cli.stats.family import Counts, counts_of
from kfdr_cli.stats.methods import METHODS, Procedure
from kfdr_cli.stats.noise import noise_rejections
from kfdr_cli.store.runs import Runs
from kfdr_cli.tables.options import Inputs

BINS = 40


@dataclass(frozen=True)
class Diagnosis:
    caption: str
    procedure: Procedure
    counts: Counts
    density: Floats  # of the p-values, in equal bins
    ranks: Ints
    sorted_p: Floats  # at those ranks
    critical: list[Curve]  # of the method, and of plain BH
    ks: list[int]
    rejected_by_k: list[int]
    noise_by_k: list[float]
    alphas: list[float]
    rejected_by_alpha: list[int]
    bh_by_alpha: list[int]
    notices: list[Notice]


def _at_ranks(p: Runs, ranks: Ints) -> Floats:
    return np.concatenate(
        [
            chunk[ranks[(ranks > below) & (ranks <= below + chunk.size)] - below - 1]
            for below, chunk in p.chunks()
        ]
    )


def _counts(cuts: list[Cut]) -> list[int]:
    return [cut.count for cut in cuts]


def diagnose(
    inputs: Inputs, procedure: Procedure, source: DrawSource, runtime: Runtime
) -> Diagnosis:
    most_k = max(30, 2 * procedure.k)
    family = collect(inputs, runtime, source, most_k if procedure.method.needs_draws else 0)
    procedure = replace(procedure, draws=family.draws)
    if not family.p.size:
        raise DataError(f"nothing to draw: {family.caption}; check --column and --where")
    procedure.check_size(family.n)
    most_k = min(most_k, procedure.n0 or family.n)
    ks = sorted({procedure.k, *np.linspace(1, most_k, 30).round().astype(int).tolist()})
    span = np.geomspace(min(0.001, procedure.alpha), max(0.25, procedure.alpha), 25)
    alphas = sorted({procedure.alpha, *span.tolist()})
    by_k = [replace(procedure, k=k) for k in ks]
    by_alpha = [replace(procedure, alpha=alpha) for alpha in alphas]
    plain = [Procedure(METHODS["bh"], 1, alpha) for alpha in alphas]

    cuts = find_cuts([*by_k, *by_alpha, *plain], family.p, family.n)
    k_cuts, alpha_cuts, bh_cuts = (
        cuts[: len(ks)],
        cuts[len(ks) : -len(alphas)],
        cuts[-len(alphas) :],
    )
    ours, bh = k_cuts[ks.index(procedure.k)], bh_cuts[alphas.index(procedure.alpha)]
    counts = counts_of(ours, bh.count)
    ranks = np.union1d(spread_ranks(family.p.size), [max(ours.count, 1)])
    upto = [0, *(family.count_upto((i + 1) / BINS) for i in range(BINS))]
    return Diagnosis(
        family.caption,
        procedure,
        counts,
        np.diff(upto) * BINS / family.n,
        ranks,
        _at_ranks(family.p, ranks),
        [curve(ours.rule), curve(bh.rule)],
        ks,
        _counts(k_cuts),
        noise_rejections(by_k, family.n),
        alphas,
        _counts(alpha_cuts),
        _counts(bh_cuts),
        [*on_k(procedure.k, [counts], False), *family.notices, *unproven([procedure])],
    )
