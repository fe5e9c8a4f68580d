"""Writes the simulated_* files of this folder. No real person or experiment is behind them."""

import sys
from pathlib import Path

import numpy as np
from scipy.special import ndtr
from scipy.stats import false_discovery_control

SEED = 2009


def write(path: Path, sep: str, header: list[str], rows: list[list[object]]) -> None:
    def spell(cell: object) -> str:
        return f"{cell:.6g}".replace("nan", "NA") if isinstance(cell, float) else str(cell)

    path.write_text("".join(sep.join(map(spell, row)) + "\n" for row in [header, *rows]))


def deseq2(folder: Path, rng: np.random.Generator, n: int = 2000) -> None:
    """As R's write.csv saves DESeq2's results. One gene in ten is really changed."""
    mean = rng.lognormal(4.5, 2, n) * (rng.random(n) > 0.04)
    error = np.where(mean > 0, 0.15 + 1.5 / np.sqrt(mean + 1), np.nan)
    change = rng.normal(0, 0.8, n) * (rng.random(n) < 0.1) + rng.normal(0, 1, n) * error
    p = 2 * ndtr(-np.abs(change / error))
    padj = np.full(n, np.nan)
    padj[mean > 0] = false_discovery_control(p[mean > 0])
    names = ["", "baseMean", "log2FoldChange", "lfcSE", "stat", "pvalue", "padj"]
    columns = np.transpose([mean, change, error, change / error, p, padj])
    rows = [[f'"SIMGENE{i + 1:04d}"', *row] for i, row in enumerate(columns)]
    write(folder / "simulated_deseq2.csv", ",", [f'"{name}"' for name in names], rows)


def gwas(folder: Path, rng: np.random.Generator, n: int = 600) -> None:
    """Three chromosomes in the layout of PLINK 2. One variant in twenty has an effect."""
    header = ["#CHROM", "POS", "ID", "REF", "ALT", "TEST", "OBS_CT", "BETA", "SE", "P"]
    for chromosome in (1, 2, 3):
        places = np.cumsum(rng.integers(1000, 400_000, n))
        error = rng.uniform(0.02, 0.06, n)
        z = rng.normal(0, 1, n) + rng.normal(0, 3.5, n) * (rng.random(n) < 0.05)
        rows: list[list[object]] = []
        for i, at in enumerate(places):
            variant = [
                chromosome,
                at,
                f"sim{chromosome}_{i + 1}",
                *rng.permutation(list("ACGT"))[:2],
            ]
            rows.append([*variant, "ADD", 5000, z[i] * error[i], error[i], 2 * ndtr(-abs(z[i]))])
        write(folder / f"simulated_gwas_chr{chromosome}.tsv", "\t", header, rows)


def matrix(folder: Path, rng: np.random.Generator, n: int = 800, each: int = 7) -> None:
    """Log expression. Genes share four hidden factors, so they are correlated; 60 are changed."""
    groups = ["control"] * each + ["treated"] * each
    samples = [f"sim{i + 1:02d}" for i in range(2 * each)]
    values = rng.normal(8, 1.5, (n, 1)) + rng.normal(0, 0.4, (n, 2 * each))
    values += rng.normal(0, 0.17, (n, 4)) @ rng.normal(0, 1, (4, 2 * each))
    changed = rng.choice(n, 60, replace=False)
    values[changed, each:] += rng.choice([-1, 1], (60, 1)) * rng.uniform(0.6, 1.6, (60, 1))
    rows = [[f"SIMGENE{i + 1:04d}", *row] for i, row in enumerate(values.round(2))]
    write(folder / "simulated_matrix.tsv", "\t", ["gene", *samples], rows)
    sheet = [[sample, group] for sample, group in zip(samples, groups, strict=True)]
    write(folder / "simulated_samples.tsv", "\t", ["sample", "group"], sheet)


if __name__ == "__main__":
    for number, make in enumerate((deseq2, gwas, matrix)):
        make(Path(sys.argv[1]), np.random.default_rng([SEED, number]))
