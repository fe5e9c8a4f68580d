"""The methods that use draws, in two-group studies of correlated features."""

import gzip
from collections import defaultdict
from functools import cache

import numpy as np
from scipy.special import digamma, polygamma, stdtr

from kfdr_cli.arrays import RankedArray
from kfdr_cli.stats.procedures.cuts import find_cuts
from kfdr_cli.stats.procedures.methods import METHODS, Procedure
from kfdr_cli.stats.procedures.rounding import last_rejected_code
from kfdr_cli.stats.resampling.draws import TableDraws, matrix_draws, unit_rows
from kfdr_cli.stats.resampling.permutation import pooled_draws
from kfdr_cli.stats.resampling.t_statistics import Labellings, TwoGroups, WithinBlocks
from tests.support import adjust_array, records
from tests.validation.verdicts import DATA

ALPHA, KS, FEATURES = 0.05, (3, 8, 30), 400
EFFECTS = ("none", "scattered", "module")


def blocks(size, rho, count=None):
    def make(rng, samples):
        x = rng.standard_normal((FEATURES, samples))
        shared = np.repeat(rng.standard_normal((count or FEATURES // size, samples)), size, axis=0)
        x[: len(shared)] = np.sqrt(1 - rho) * x[: len(shared)] + np.sqrt(rho) * shared
        return x

    return make


def autoregressive(rng, samples, rho=0.9):
    x = rng.standard_normal((FEATURES, samples))
    for i in range(1, FEATURES):
        x[i] = rho * x[i - 1] + np.sqrt(1 - rho**2) * x[i]
    return x


KNOWN = {
    "independent": blocks(1, 0),
    "blocks of 20 at 0.8": blocks(20, 0.8),
    "one factor at 0.3": blocks(FEATURES, 0.3),
    "autoregressive at 0.9": autoregressive,
    "one block of 40 at 0.95": blocks(40, 0.95, count=1),
}
REAL = {"golub": "ALL", "all_bcell": "NEG", "yeast_rnaseq": "WT"}  # each with its largest group


@cache
def _one_group(name):
    with gzip.open(DATA / f"{name}.tsv.gz", "rt") as file:
        header, *rows = (line.rstrip("\n").split("\t") for line in file)
    sheet = records((DATA / f"{name}.samples.tsv").read_text())
    columns = [header.index(row["sample"]) for row in sheet if row["group"] == REAL[name]]
    return np.array([[row[i] for i in columns] for row in rows], float)


def real(name, features=1500):
    """Some genes, in some samples of one group, so that no difference is real."""

    def make(rng, samples):
        x = _one_group(name)
        x = x[rng.choice(len(x), features, replace=False)][:, rng.permutation(x.shape[1])[:samples]]
        return x[x.std(axis=1) > 0]

    return make


def plant(rng, x, n_a, effect):
    """Shifts some features in the first group. Returns which are still null."""
    null = np.ones(len(x), bool)
    if effect == "scattered":
        null[rng.choice(len(x), len(x) // 20, replace=False)] = False
    elif effect == "module":  # the features most like a random one
        z = unit_rows(x)
        null[np.argsort(-z @ z[rng.integers(len(x))])[: len(x) // 10]] = False
    x[~null, :n_a] += 1.5 * x[~null].std(axis=1, keepdims=True)
    return null


def moderated_t(x, n_a):
    """Two-sided p-values, with variances shrunk as in Smyth (2004)."""
    a, b, df = x[:, :n_a], x[:, n_a:], x.shape[1] - 2
    variance = np.maximum((a.var(axis=1) * n_a + b.var(axis=1) * b.shape[1]) / df, 1e-12)
    logs = np.log(variance) - digamma(df / 2) + np.log(df / 2)
    spread = max(logs.var(ddof=1) - polygamma(1, df / 2), 1e-4)
    prior_df = 2 * (0.5 + 1 / spread)  # close to the inverse of the trigamma function
    prior = np.exp(logs.mean() + digamma(prior_df / 2) - np.log(prior_df / 2))
    shrunk = (prior_df * prior + df * variance) / (prior_df + df)
    t = (a.mean(axis=1) - b.mean(axis=1)) / np.sqrt(shrunk * (1 / n_a + 1 / b.shape[1]))
    return 2 * stdtr(df + prior_df, -np.abs(t))


def by_permutations(rng, x, n_a):
    labellings = Labellings(n_a, x.shape[1] - n_a, 200, rng.integers(1 << 30))
    return pooled_draws(TwoGroups(x, n_a), labellings, max(KS))


def by_matrix(rng, x, n_a):
    p = moderated_t(x, n_a)
    return p, matrix_draws(unit_rows(x), p, 300, rng.integers(1 << 30), max(KS))


def by_tables(rng, x, n_a):
    p = moderated_t(x, n_a)
    tables = TableDraws(p, max(KS))
    for _ in range(40):
        tables.add(RankedArray(np.sort(moderated_t(x[:, rng.permutation(x.shape[1])], n_a))))
    return p, tables.draws()


SOURCES = {"permutations": by_permutations, "matrix": by_matrix, "tables": by_tables}


def errors(source, make, sizes, effect, replicates, methods):
    """For each method and k: what each replicate adds to the method's own error rate."""
    rng, found = np.random.default_rng(0), {(name, k): [] for name in methods for k in KS}
    for _ in range(replicates):
        x = make(rng, sum(sizes))
        null = plant(rng, x, sizes[0], effect)
        p, draws = source(rng, x, sizes[0])
        for (name, k), values in found.items():
            codes, _ = adjust_array(Procedure(METHODS[name], k, ALPHA, draws=draws), p)
            rejected = codes <= last_rejected_code(ALPHA)
            V, R = np.count_nonzero(rejected & null), max(np.count_nonzero(rejected), 1)
            values.append((V >= k) * (V / R if METHODS[name].error_rate == "k-FDR" else 1))
    return {key: np.array(values, float) for key, values in found.items()}


@cache
def study(source, data, effect, replicates):
    make = KNOWN[data] if data in KNOWN else real(data)
    methods = ["sarkar-guo", "sarkar-guo-resampled"] + ["westfall-young"] * (source != "matrix")
    return errors(SOURCES[source], make, (8, 8), effect, replicates, methods)


BATCHES = (0,) * 7 + (1,) * 3 + (0,) * 3 + (1,) * 7  # of 10 against 10 samples


def batch_study(blocked, effect, replicates):
    def make(rng, samples):
        return (
            KNOWN["blocks of 20 at 0.8"](rng, samples)
            + 2 * rng.standard_normal((FEATURES, 1)) * BATCHES
        )

    def within_batches(rng, x, n_a):
        labellings = Labellings(n_a, n_a, 200, rng.integers(1 << 30), BATCHES)
        return pooled_draws(WithinBlocks(x, n_a, BATCHES), labellings, max(KS))

    methods = ("sarkar-guo-resampled", "westfall-young", "bh")
    return errors(
        within_batches if blocked else by_permutations, make, (10, 10), effect, replicates, methods
    )


LONG_KS = (1, 10)


@cache
def long_list_study(data, samples, real_share, replicates):
    """A moderated t with draws from the matrix. For each method and k: errors, and true ones."""
    make = KNOWN[data] if data in KNOWN else real(data)
    rng, n_a, found = np.random.default_rng(0), samples // 2, defaultdict(list)
    for _ in range(replicates):
        x = make(rng, samples)
        null = rng.random(len(x)) >= real_share
        shifts = rng.choice([-1, 1], len(x)) * rng.uniform(1, 3, len(x)) * x.std(axis=1)
        x[:, :n_a] += (shifts * ~null)[:, None]
        p = moderated_t(x, n_a)
        draws = matrix_draws(unit_rows(x), p, 200, rng.integers(1 << 30), max(LONG_KS))
        robust, resampled = METHODS["sarkar-guo-robust"], METHODS["sarkar-guo-resampled"]
        for k in LONG_KS:
            for name, procedure in {
                "resampled": Procedure(resampled, k, ALPHA, draws=draws),
                "robust": Procedure(robust, k, ALPHA, draws=draws),
                "robust without draws": Procedure(robust, k, ALPHA),
                "robust at 2 alpha": Procedure(robust, k, 2 * ALPHA),
            }.items():
                (cut,) = find_cuts([procedure], RankedArray.of(p), p.size)
                V = np.count_nonzero(null[np.argsort(p)[: cut.count]])
                found[name, k].append(((V >= k) * V / max(cut.count, 1), cut.count - V))
    return {key: np.array(rows, float) for key, rows in found.items()}
