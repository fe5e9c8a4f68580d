"""The numbers behind `kfdr plot` and a report's figures: a few thousand, however many tests."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from kfdr_cli.arrays import Bools, Floats, Ints, Ranked, at_ranks
from kfdr_cli.results.facts import Discoveries
from kfdr_cli.stats.planning import noise_rejections
from kfdr_cli.stats.procedures.cuts import Curve, curve, find_cuts, spread_ranks
from kfdr_cli.stats.procedures.groups import STRENGTH_OF_ZERO, strengths
from kfdr_cli.stats.procedures.methods import METHODS, Procedure
from kfdr_cli.tables.columns.columns import LeastEffect
from kfdr_cli.tables.columns.names import is_ratio

MOST_IN_VOLCANO = 60_000  # rows, which is every gene of a genome


@dataclass(frozen=True)
class Choices:
    """What a procedure makes of one family, and would make of it with another k or alpha."""

    ranks: Ints
    sorted_p: Floats  # at those ranks; of loci and units, their scores
    critical: list[Curve]  # of the method, and of plain BH
    ks: list[int]
    rejected_by_k: list[int]
    noise_by_k: list[float]
    alphas: list[float]
    rejected_by_alpha: list[int]
    bh_by_alpha: list[int]
    real_by_k: list[int] | None = None  # the bound, for loci and units


# The first and the last position on each chromosome, as far as they were surveyed.
Extents = dict[str, tuple[int, int]]


class Variants(NamedTuple):
    """The variants that take part in loci."""

    names: list[str]  # of the chromosomes
    chromosomes: Ints
    positions: Ints
    keys: Floats  # their p-values, as `ValueReader.order_keys` gives them
    locus: Ints
    leads: Ints  # for each locus, which of the variants


class Manhattan(NamedTuple):
    """Points with the chromosomes side by side on one axis, and -log10 p on the other."""

    chromosomes: list[str]
    edges: Floats  # of those
    origin: int  # the position, on the first of them, where x is 0
    x: Floats
    y: Floats
    discovered: Bools  # whether a point lies in a locus that was discovered
    lead_x: Floats  # of each discovery, in the order of their numbers
    lead_y: Floats
    lead_names: list[str]
    is_shoulder: Bools


class Effects(NamedTuple):
    """The points of a volcano plot."""

    name: str  # of the column
    sizes: Floats
    keys: Floats  # their p-values, as `ValueReader.order_keys` gives them
    are_ratios: bool
    least: LeastEffect | None

    @classmethod
    def of(
        cls, name: str, sizes: Floats, keys: Floats, least: LeastEffect | None
    ) -> "Effects | None":
        ratios = is_ratio(name) and not (sizes < 0).any()  # some tools give a fold change a sign
        drawn = np.isfinite(sizes) & ~np.isnan(keys) & ((sizes > 0) | (not ratios))
        return cls(name, sizes[drawn], keys[drawn], ratios, least) if drawn.any() else None


def shown_in_volcano(keys: Floats, rows: Ints) -> Ints:
    """Which of these rows to draw. Of too many, one is the likelier kept the smaller its p.

    A row's luck comes from its number, so it is all the same how the rows come in blocks.
    """
    if keys.size <= MOST_IN_VOLCANO:
        return np.arange(keys.size)
    luck = (rows + 1) * 0.6180339887498949 % 1  # multiples of the golden ratio spread evenly
    weights = np.where(keys < 0, keys, keys * luck)
    last = np.partition(weights, MOST_IN_VOLCANO - 1)[MOST_IN_VOLCANO - 1]
    below = np.flatnonzero(weights < last)
    tied = np.flatnonzero(weights == last)
    return np.sort(np.append(below, tied)[:MOST_IN_VOLCANO])


def heights(keys: Floats) -> Floats:
    """-log10 p, with a p of 0 drawn as high as the smallest float or the highest of the others."""
    y = strengths(keys)
    return np.minimum(y, y[np.isfinite(y)].max(initial=STRENGTH_OF_ZERO))


@dataclass(frozen=True)
class Diagnosis:
    """What the figures show beside the `Result`."""

    ranks: Ints
    sorted_p: Floats  # of the rows, at those ranks
    choices: Choices | None = None  # None for several families
    manhattan: Manhattan | None = None
    effects: Effects | None = None

    @classmethod
    def of(cls, p: Ranked, choices: Choices | None = None, **more: Any) -> "Diagnosis":
        ranks = spread_ranks(p.size)
        return cls(ranks, at_ranks(p, ranks), choices, **more)


def largest_k_shown(procedure: Procedure) -> int:
    return max(30, 2 * procedure.k)


def draws_depth(procedure: Procedure, with_figures: bool) -> int:
    """The figures show other values of k too."""
    depth = procedure.draws_depth()
    return largest_k_shown(procedure) if depth and with_figures else depth


def choices_of(p: Ranked, n: int, procedure: Procedure, eligible: Ranked | None = None) -> Choices:
    most_k = min(largest_k_shown(procedure), procedure.n0 or n)
    ks = sorted({procedure.k, *np.linspace(1, most_k, 30).round().astype(int).tolist()})
    span = np.geomspace(min(0.001, procedure.alpha), max(0.25, procedure.alpha), 25)
    alphas = sorted({procedure.alpha, *span.tolist()})
    by_k = [replace(procedure, k=k) for k in ks]
    by_alpha = [replace(procedure, alpha=alpha) for alpha in alphas]
    plain = [Procedure(METHODS["bh"], 1, alpha) for alpha in alphas]
    tried = [*by_k, *by_alpha, *plain]
    cuts = dict(zip(tried, find_cuts(tried, p, n, eligible), strict=True))

    def rejected(procedures: Sequence[Procedure]) -> list[int]:
        return [cuts[one].count for one in procedures]

    ours, bh = cuts[procedure], cuts[plain[alphas.index(procedure.alpha)]]
    p = eligible or p
    ranks = np.union1d(spread_ranks(max(p.size, 1)), [max(ours.count, 1)])[: p.size]
    return Choices(
        ranks,
        at_ranks(p, ranks),
        [curve(ours.rule), curve(bh.rule)],
        ks,
        rejected(by_k),
        noise_rejections(by_k, n),
        alphas,
        rejected(by_alpha),
        rejected(plain),
    )


ROMAN = "I II III IV V VI VII VIII IX X XI XII XIII XIV XV XVI XVII XVIII XIX XX".split()  # noqa: SIM905
NOT_NUMBERED = ("X", "Y", "Z", "W", "MT")


def in_natural_order(names: Collection[str]) -> list[str]:
    """2 comes before 10 and LG2 before LG10; X, Y and the mitochondrion follow the numbers."""

    def key(name: str) -> tuple[int, list[Any]]:
        if "II" in names and name in ROMAN:  # as in yeast and worms
            return 0, ["", ROMAN.index(name)]
        if name in NOT_NUMBERED:
            return 1, ["", NOT_NUMBERED.index(name)]
        parts = [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))]
        return 0 if name[:1].isdigit() else 2, parts

    return sorted(names, key=key)


def manhattan(
    variants: Variants, extents: Extents, found: Discoveries, lead_names: list[str]
) -> Manhattan:
    """Places the variants on these chromosomes. Of points on one spot, one is kept."""
    names = in_natural_order(extents)
    # Of a chromosome whose first half is empty, as when one region was studied, that is left out.
    skipped = {name: first if 2 * first > last else 0 for name, (first, last) in extents.items()}
    edges = np.cumsum([0.0, *(extents[name][1] + 1 - skipped[name] for name in names)])
    starts = {name: edges[i] - skipped[name] for i, name in enumerate(names)}
    x = np.array([starts.get(name, 0) for name in variants.names])[variants.chromosomes]
    x, y = x + variants.positions, heights(variants.keys)
    discovered = np.isin(variants.locus, found.which)
    leads = variants.leads[found.which]
    # A grid of 3,000 columns, whose rows are finest where points are dense, at the bottom.
    spots = np.rint(x / max(edges[-1], 1) * 3000) + 4000 * np.rint(np.log(y) * 80)
    _, kept = np.unique(2 * spots + discovered, return_index=True)
    shown = x[kept], y[kept], discovered[kept]
    origin = skipped[names[0]] if names else 0
    is_shoulder = np.asarray(found.shoulder_of) > 0
    return Manhattan(names, edges, origin, *shown, x[leads], y[leads], lead_names, is_shoulder)
