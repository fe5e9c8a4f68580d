"""Loci in genomes with LD, and units of unequal size.

`python -m tests.validation.loci` prints the tables of docs/loci.md.

A locus is false if its lead is neither within the distance of a causal variant nor in LD with one
(r2 > 0.05). A signal that gives several loci counts once.
"""

import gzip
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import msprime
import numpy as np
from scipy.special import ndtr

from kfdr_cli.stats.procedures.cuts import find_cuts
from kfdr_cli.stats.procedures.estimates import expected_false_loci
from kfdr_cli.stats.procedures.groups import Simes, find_leads
from kfdr_cli.stats.procedures.methods import ALL, METHODS, Procedure
from kfdr_cli.stats.procedures.ranked import RankedArray
from tests.validation.correlated import DATA

ALPHA, KS, MB = 0.05, (1, 2, 3, 5, 10), 1_000_000
WITH_LOCI = tuple(method.name for method in ALL if not method.counts_nulls)
ROWS, THRESHOLD = "BH on the rows", "p < 5e-8"
expected_false = cache(expected_false_loci)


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


def decide(scores, n, signal_of, methods, ks, found):
    procedures = [Procedure(METHODS[name], k, ALPHA) for name in methods for k in ks]
    order = np.argsort(scores)
    cuts = find_cuts(procedures, RankedArray(scores[order]), n)
    for one, cut in zip(procedures, cuts, strict=True):
        counts = tally(signal_of[order[: cut.count]], one.k, one.method.error_rate)
        found[one.method.name, one.k].append((*counts, expected_false(one, n, cut.count)))


def bh_threshold(small_p, n):
    (cut,) = find_cuts([Procedure(METHODS["bh"])], RankedArray.of(small_p), n)
    return -1 if cut.threshold is None else cut.threshold


def locus_study(genome, causal, replicates, distance=MB // 2, z=(3, 6), methods=WITH_LOCI):
    """For each method and k, a row for each replicate: error, true, false, expected false."""
    rng, found, n = np.random.default_rng(0), defaultdict(list), genome.position.size
    pool = rng.choice(n, 4 * causal, replace=False)
    ld = {variant: ld_with(genome, variant) for variant in pool}
    for noise in null_z(genome, rng, replicates):
        signal_of, closeness = np.full(n, -1), np.zeros(n)
        for variant in rng.choice(pool, causal, replace=False):
            own, r = ld[variant]
            noise[own] += rng.choice([-1, 1]) * rng.uniform(*z) * r
            near = np.abs(genome.position[own] - genome.position[variant]) <= distance
            score = np.where(near | (r * r > 0.05), r * r + 1e-9, 0)
            closer = score > closeness[own]
            signal_of[own[closer]], closeness[own[closer]] = variant, score[closer]
        part = np.flatnonzero(np.abs(noise) >= 2.5758293)  # p <= 0.01
        p = 2 * ndtr(-np.abs(noise[part].astype(float)))
        keys = np.where(p > 0, p, -np.abs(noise[part]))
        simes = Simes(
            keys, find_leads(keys, genome.chromosome[part], genome.position[part], distance)
        )
        signals = signal_of[part[simes.groups]]
        decide(simes.least_ratios(), n, signals, methods, KS, found)
        for name, limit in ((ROWS, bh_threshold(p, n)), (THRESHOLD, 5e-8)):
            found[name, 1].append((*tally(signals[p[simes.groups] <= limit], 1), 0))
    return {key: np.array(rows, float) for key, rows in found.items()}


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
        found[ROWS, 1].append((*tally(by_rows, 1), 0))
    return {key: np.array(rows, float) for key, rows in found.items()}


def worst(found, method="sarkar-guo", ks=KS):
    return max(rows[:, 0].mean() for (name, k), rows in found.items() if name == method and k in ks)


def main(shape=(60, 5 * MB, 1000), replicates=2000):
    print("| | worst k-FDR | true loci of 5 | of 20 | of 60 | false | expected false |")
    studies = [simulated_study(shape, causal, replicates) for causal in (0, 5, 20, 60)]
    for name, k in ((THRESHOLD, 1), (ROWS, 1), ("sarkar-guo", 1), ("sarkar-guo", 5)):
        means = [found[name, k].mean(axis=0) for found in studies]
        true = " | ".join(f"{mean[1]:.1f}" for mean in means[1:])
        false = " | ".join(", ".join(f"{mean[i]:.2f}" for mean in means) for i in (2, 3))
        print(f"| {name}, k = {k} | {max(mean[0] for mean in means):.3f} | {true} | {false} |")

    genome = simulated(*shape)
    parts = parts_of(genome)
    long_block = joined([*parts[1:], haplotypes(99, shape[1], shape[2], recombination=0.02)])

    def twice(count):
        doubled = [(np.repeat(x, 2, axis=0), np.repeat(at, 2)) for x, at in parts[:count]]
        return joined(doubled + parts[count:])

    def study(on, causal, **settings):
        return [locus_study(on, causal, replicates // 2, methods=["sarkar-guo"], **settings)]

    attempts = {
        "The same": lambda: studies,
        "A distance of 250 kb": lambda: [
            *study(genome, 0, distance=MB // 4),
            *study(genome, 20, distance=MB // 4),
        ],
        "A tenth of the variants": lambda: [
            one
            for n in (0, 20)
            for one in study(joined([(x[::10], at[::10]) for x, at in parts]), n)
        ],
        "Five very strong signals (z = 40)": lambda: study(genome, 5, z=(40, 40)),
        "A signal in every other megabase": lambda: study(genome, shape[0] * shape[1] // (2 * MB)),
        "Every row twice": lambda: study(twice(len(parts)), 0) + study(twice(len(parts)), 20),
        "A tenth of the rows twice": lambda: (
            study(twice(len(parts) // 10), 0) + study(twice(len(parts) // 10), 20)
        ),
        "5 Mb with almost no recombination": lambda: study(long_block, 0) + study(long_block, 20),
        "Units": lambda: [
            unit_study(1500, real, n, replicates) for real in (0, 0.1) for n in (False, True)
        ],
    }
    if DATA.is_dir():
        attempts |= {
            "HapMap": lambda: [real_study("hapmap_ceu", causal, replicates) for causal in (0, 10)],
            "Mice, 500 kb": lambda: [real_study("bxd_mice", 0, replicates)],
            "Mice, 5 Mb": lambda: [real_study("bxd_mice", 0, replicates, 5 * MB)],
        }
    print(f"\n{genome.position.size:,} variants\n| study | k = 1 | worst k | BH on the rows |")
    for name, run in attempts.items():
        found = run()
        rates = [
            max(worst(one, *how) for one in found) for how in (("sarkar-guo", [1]), (), (ROWS,))
        ]
        print(f"| {name} | {' | '.join(f'{rate:.3f}' for rate in rates)} |", flush=True)


if __name__ == "__main__":
    main()
