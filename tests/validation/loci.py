"""Loci in genomes with LD, and units of unequal size.

`python -m tests.validation.loci` gives the figures of docs/evidence.md, and fails if a study that
should hold does not, or if one that is known to break the guarantee holds.

A locus is false if its lead is neither within the distance of a causal variant nor in LD with one
(r2 > 0.05). A signal that gives several loci counts once.
"""

import gzip
import sys
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import msprime
import numpy as np
from scipy.special import log_ndtr, ndtr

from kfdr_cli.arrays import RankedArray
from kfdr_cli.stats.p_value_checks import is_inflated
from kfdr_cli.stats.procedures.cuts import find_cuts
from kfdr_cli.stats.procedures.estimates import expected_false_loci
from kfdr_cli.stats.procedures.groups import Simes, find_leads, real_at_least, shoulders, strengths
from kfdr_cli.stats.procedures.methods import ALL, METHODS, Procedure
from tests.validation.verdicts import DATA, excess, judge, report

ALPHA, KS, MB = 0.05, (1, 2, 3, 5, 10), 1_000_000
WITH_LOCI = tuple(method.name for method in ALL if not method.counts_nulls)
ROWS, THRESHOLD = "BH on the rows", "p < 5e-8"
expected_false = cache(expected_false_loci)
# What is noted of each replicate.
FIELDS = (
    "error true false expected_false error_no_shoulders bound_too_high bound real_shoulders warned"
)


def as_tables(found):
    kind = [(name, float) for name in FIELDS.split()]
    return {
        key: np.array([(*row, *[0] * (len(kind) - len(row))) for row in rows], kind)
        for key, rows in found.items()
    }


class Genome(NamedTuple):
    panels: list  # of genotypes, a row of length 1 for each variant; each has its own noise
    chromosome: np.ndarray
    position: np.ndarray


def unit_rows(x):
    x = x - x.mean(axis=1, keepdims=True)
    return (x / np.linalg.norm(x, axis=1, keepdims=True)).astype(np.float32)


def haplotypes(seed, length, count, recombination=1.0):
    """Common variants under the coalescent. Four fifths of the crossovers lie in hotspots."""
    rng = np.random.default_rng(seed)
    spots = np.unique(rng.integers(1, length // 4000, length // 60_000)) * 4000
    edges = np.concatenate(([0], np.column_stack((spots, spots + 2000)).ravel(), [length]))
    rates = np.where(np.arange(edges.size - 1) % 2, 24e-8, 0.2e-8) * recombination
    trees = msprime.sim_ancestry(
        count // 2,
        population_size=10_000,
        recombination_rate=msprime.RateMap(position=edges, rate=rates),
        random_seed=seed + 1,
    )
    trees = msprime.sim_mutations(trees, 1.2e-8, model="binary", random_seed=seed + 1)
    x = trees.genotype_matrix()
    common = np.abs(x.mean(axis=1) - 0.5) < 0.45
    return unit_rows(x[common]), trees.sites_position[common].astype(np.int64)


def joined(parts):
    panels, positions = zip(*parts, strict=True)
    chromosome = np.repeat(np.arange(len(parts)), list(map(len, positions)))
    return Genome(list(panels), chromosome, np.concatenate(positions))


@cache
def simulated(chromosomes, length, count):
    return joined([haplotypes(seed, length, count) for seed in range(chromosomes)])


def parts_of(genome):
    return [(x, genome.position[genome.chromosome == i]) for i, x in enumerate(genome.panels)]


@cache
def real(name):
    with gzip.open(DATA / f"{name}.tsv.gz", "rt") as file:
        rows = [line.rstrip("\n").replace("NA", "nan").split("\t") for line in file][1:]
    x = np.array([row[2:] for row in rows], float)
    x = np.where(np.isnan(x), np.nanmean(x, axis=1, keepdims=True), x)
    varies = x.std(axis=1) > 0
    chromosome = np.unique([row[0] for row in rows], return_inverse=True)[1]
    position = np.array([int(row[1]) for row in rows])
    return Genome([unit_rows(x[varies])], chromosome[varies], position[varies])


def null_z(genome, rng, replicates):
    """Of a linear model on a normal trait; Wallace's formula turns its t into z."""
    for start in range(0, replicates, 100):
        parts = []
        for x in genome.panels:
            r = unit_rows(rng.standard_normal((min(100, replicates - start), x.shape[1]))) @ x.T
            parts.append(np.sign(r) * np.sqrt(-(x.shape[1] - 2.5) * np.log1p(-r * r)))
        yield from np.hstack(parts)


def ld_with(genome, variant):
    """The variants of its chromosome, and their r with it. What chance could give counts as 0."""
    own = np.flatnonzero(genome.chromosome == genome.chromosome[variant])
    several = len(genome.panels) > 1
    x = genome.panels[genome.chromosome[variant]] if several else genome.panels[0][own]
    r = x @ x[own.searchsorted(variant)]
    return own, np.where(np.abs(r) > 4 / np.sqrt(x.shape[1]), r, 0)


def tally(signal_of, k, error_rate="k-FDR"):
    """Of discoveries, each with its signal or -1: the error, and the true and the false ones."""
    V, true = np.count_nonzero(signal_of < 0), np.unique(signal_of[signal_of >= 0]).size
    return (V >= k) * (V / max(V + true, 1) if error_rate == "k-FDR" else 1), true, V


def decide(scores, n, signal_of, methods, ks, found, shoulders_among=None, warned=False):
    """`shoulders_among` gives the shoulders of some loci. Units have none."""
    procedures = [Procedure(METHODS[name], k, ALPHA) for name in methods for k in ks]
    order = np.argsort(scores)

    @cache
    def believed(count):
        top = order[:count]
        kept = shoulders_among(top) == 0 if shoulders_among else np.ones(count, bool)
        bound = real_at_least(n * scores[top], kept, of_loci=bool(shoulders_among))
        return signal_of[top[kept]], bound.max(initial=0), np.sum(signal_of[top[~kept]] >= 0)

    for one, cut in zip(
        procedures, find_cuts(procedures, RankedArray(scores[order]), n), strict=True
    ):
        kept, bound, real_shoulders = believed(cut.count)
        of_all = tally(signal_of[order[: cut.count]], one.k, one.method.error_rate)
        error, true, _ = tally(kept, one.k, one.method.error_rate)
        false = min(expected_false(one, n, cut.count), cut.count - bound) if shoulders_among else 0
        found[one.method.name, one.k].append(
            (*of_all, false, error, bound > true, bound, real_shoulders, warned)
        )


def bh_threshold(small_p, n):
    (cut,) = find_cuts([Procedure(METHODS["bh"])], RankedArray.of(small_p), n)
    return -1 if cut.threshold is None else cut.threshold


def locus_study(
    genome,
    causal,
    replicates,
    distance=MB // 2,
    z=(3, 6),
    methods=WITH_LOCI,
    inflation=1,
    control=1,
):
    """For each method and k, FIELDS for each replicate."""
    rng, found, n = np.random.default_rng(0), defaultdict(list), genome.position.size
    pool = rng.choice(n, 4 * causal, replace=False)
    ld = {variant: ld_with(genome, variant) for variant in pool}
    for noise in null_z(genome, rng, replicates):
        noise *= np.float32(np.sqrt(inflation))
        signal_of, closeness = np.full(n, -1), np.zeros(n)
        for variant in rng.choice(pool, causal, replace=False):
            own, r = ld[variant]
            noise[own] += rng.choice([-1, 1]) * rng.uniform(*z) * r
            near = np.abs(genome.position[own] - genome.position[variant]) <= distance
            score = np.where(near | (r * r > 0.05), r * r + 1e-9, 0)
            closer = score > closeness[own]
            signal_of[own[closer]], closeness[own[closer]] = variant, score[closer]
        noise /= np.float32(np.sqrt(control))
        part = np.flatnonzero(np.abs(noise) >= 2.5758293)  # p <= 0.01
        p = 2 * ndtr(-np.abs(noise[part].astype(float)))
        keys = np.where(p > 0, p, log_ndtr(-np.abs(noise[part].astype(float))) / np.log(10))
        simes = Simes(
            keys, find_leads(keys, genome.chromosome[part], genome.position[part], distance)
        )
        signals = signal_of[part[simes.groups]]
        leads = strengths(keys[simes.groups]), *(at[part[simes.groups]] for at in genome[1:])

        def shoulders_among(top, leads=leads):
            return shoulders(*(each[top] for each in leads), distance)

        warned = is_inflated(np.median(noise**2) / 0.454936, n, simes.m)
        decide(simes.least_ratios(), n, signals, methods, KS, found, shoulders_among, warned)
        for name, limit in ((ROWS, bh_threshold(p, n)), (THRESHOLD, 5e-8)):
            found[name, 1].append(tally(signals[p[simes.groups] <= limit], 1))
    return as_tables(found)


@cache
def simulated_study(shape, causal, replicates):
    return locus_study(simulated(*shape), causal, replicates)


@cache
def real_study(name, causal, replicates, distance=MB // 2):
    return locus_study(real(name), causal, replicates, distance)


@cache
def unit_study(units, real_share, against_all_rows, replicates):
    """Sizes from 1 to several hundred, and a correlation within each unit from 0 to 0.9."""
    rng, found = np.random.default_rng(0), defaultdict(list)
    sizes = np.ceil(rng.lognormal(2, 1.2, units)).astype(int)
    unit, rho = np.repeat(np.arange(units), sizes), np.repeat(rng.uniform(0, 0.9, units), sizes)
    for _ in range(replicates):
        is_real = rng.random(units) < real_share
        shared = rng.standard_normal(units) + is_real * rng.uniform(3, 6, units)
        z = np.sqrt(rho) * shared[unit] + np.sqrt(1 - rho) * rng.standard_normal(unit.size)
        p, signals = 2 * ndtr(-np.abs(z)), np.where(is_real, np.arange(units), -1)
        simes = Simes(p, unit)
        if against_all_rows:
            decide(simes.least_ratios(), p.size, signals, WITH_LOCI, (1, 3, 10), found)
        else:
            methods = (*WITH_LOCI, "sarkar-guo-adaptive")
            decide(simes.least_ratios() * sizes, units, signals, methods, (1, 3, 10), found)
        by_rows = signals[simes.least_keys() <= bh_threshold(p, p.size)]
        found[ROWS, 1].append(tally(by_rows, 1))
    return as_tables(found)


def worst(studies, field, method="sarkar-guo"):
    return max(
        rows[field].mean()
        for found in studies
        for (name, _), rows in found.items()
        if name == method
    )


def attempts(shape, replicates):
    """By name: whether the guarantee should hold, and the studies, which run when called."""
    genome = simulated(*shape)
    parts = parts_of(genome)

    def twice(count):
        doubled = [(np.repeat(x, 2, axis=0), np.repeat(at, 2)) for x, at in parts[:count]]
        return joined(doubled + parts[count:])

    def long_block():
        return joined([*parts[1:], haplotypes(99, shape[1], shape[2], recombination=0.02)])

    def study(causal, on=lambda: genome, **settings):
        def run():
            made = on()
            return [
                locus_study(made, one, replicates, methods=["sarkar-guo"], **settings)
                for one in causal
            ]

        return run

    found = {
        "0 to 60 signals, z 3 to 6": (True, study((0, 5, 20, 60))),
        "20 signals, z 8 to 12": (True, study([20], z=(8, 12))),
        "40 signals, z 3 to 15": (True, study([40], z=(3, 15))),
        "10 signals, z 12 to 25": (True, study([10], z=(12, 25))),
        "5 signals, z = 40": (False, study([5], z=(40, 40))),
        "Inflated by 1.05": (False, study([20], inflation=1.05)),
        "Inflated by 1.1": (False, study([20], inflation=1.1)),
        "Inflated by 1.2": (False, study([20], inflation=1.2)),
        "Inflated by 1.2, and corrected": (True, study([20], inflation=1.2, control=1.2)),
        "A distance of 250 kb": (True, study((0, 20), distance=MB // 4)),
        "A tenth of the variants": (
            True,
            study((0, 20), lambda: joined([(x[::10], at[::10]) for x, at in parts])),
        ),
        "A signal in every other megabase": (True, study([shape[0] * shape[1] // (2 * MB)])),
        "Every row twice": (True, study((0, 20), lambda: twice(len(parts)))),
        "A tenth of the rows twice": (True, study((0, 20), lambda: twice(len(parts) // 10))),
        "5 Mb with almost no recombination": (True, study((0, 20), long_block)),
        "Units": (
            True,
            lambda: [
                unit_study(1500, real, n, replicates) for real in (0, 0.1) for n in (False, True)
            ],
        ),
    }
    if DATA.is_dir():
        found |= {
            "HapMap": (True, study((0, 10), lambda: real("hapmap_ceu"))),
            "Mice, 500 kb": (False, study([0], lambda: real("bxd_mice"))),
            "Mice, 5 Mb": (True, study([0], lambda: real("bxd_mice"), distance=5 * MB)),
        }
    return found


def verdicts(shape=(60, 5 * MB, 1000), replicates=1000):
    for name, (should_hold, run) in attempts(shape, replicates).items():
        studies = run()
        cells = {
            f"study {i}, k = {k}, {field}": excess(rows[field], limit)
            for i, found in enumerate(studies)
            for (method, k), rows in found.items()
            # Real signal raises lambda GC too. With none, it may be warned of in 1% at most.
            for field, limit in (
                ("error_no_shoulders", ALPHA),
                ("bound_too_high", ALPHA),
                ("warned", 0.01),
            )
            if method == "sarkar-guo"
            and (field != "warned" or (should_hold and not rows["true"].any()))
        }
        right, line = judge(name if should_hold else f"known to fail: {name}", cells, should_hold)
        line += f"\n    worst: BH on the rows {worst(studies, 'error', ROWS):.3f}"
        for field in ("error", "error_no_shoulders", "bound_too_high", "warned"):
            line += f", {field} {worst(studies, field):.3f}"
        for found in studies if "signals, z" in name else ():
            for key in ((THRESHOLD, 1), (ROWS, 1), ("sarkar-guo", 1), ("sarkar-guo", 5)):
                means = (f"{field} {found[key][field].mean():.3f}" for field in FIELDS.split())
                line += f"\n    {key[0]}, k = {key[1]}: {', '.join(means)}"
        yield right, line


if __name__ == "__main__":
    sys.exit(report(verdicts()))
