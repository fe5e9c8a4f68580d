"""Writes the simulated_* files of this folder. No real person or experiment is behind them."""

import sys
from pathlib import Path

import numpy as np
from scipy.special import ndtr
from scipy.stats import false_discovery_control, ttest_ind

SEED = 2009
DESEQ2_HEADER = [
    f'"{name}"' for name in ("", "baseMean", "log2FoldChange", "lfcSE", "stat", "pvalue", "padj")
]


def write(path: Path, sep: str, header: list[str], rows: list[list[object]]) -> None:
    def spell(cell: object) -> str:
        return f"{cell:.6g}".replace("nan", "NA") if isinstance(cell, float) else str(cell)

    path.write_text("".join(sep.join(map(spell, row)) + "\n" for row in [header, *rows]))


def own_padj(p: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Much as DESeq2 makes it: BH, under the filter on the mean count that rejects most."""

    def filtered(limit: float) -> np.ndarray:
        padj = np.full(p.size, np.nan)
        padj[mean > limit] = false_discovery_control(p[mean > limit])
        return padj

    limits = np.quantile(mean, np.arange(0.05, 0.55, 0.05))
    return max(map(filtered, limits), key=lambda padj: np.count_nonzero(padj <= 0.1))


def deseq2(folder: Path, rng: np.random.Generator, n: int = 2000) -> None:
    """As R's write.csv saves DESeq2's results. One gene in ten is really changed."""
    mean = rng.lognormal(4.5, 2, n) * (rng.random(n) > 0.04)
    error = np.where(mean > 0, 0.15 + 1.5 / np.sqrt(mean + 1), np.nan)
    change = rng.normal(0, 0.8, n) * (rng.random(n) < 0.1) + rng.normal(0, 1, n) * error
    p = 2 * ndtr(-np.abs(change / error))
    columns = np.transpose([mean, change, error, change / error, p, own_padj(p, mean)])
    rows = [[f'"SIMGENE{i + 1:04d}"', *row] for i, row in enumerate(columns)]
    write(folder / "simulated_deseq2.csv", ",", DESEQ2_HEADER, rows)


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


def counts(folder: Path, rng: np.random.Generator, n: int = 3000, each: int = 12) -> None:
    """Reads of genes in 30 co-expressed modules, 300 of them changed; and t-tests on them.

    A third as many again are barely expressed, as in any RNA-seq experiment.
    """
    samples = [f"{group}{i + 1:02d}" for group in ("control", "treated") for i in range(each)]
    modules = rng.normal(0, 1, (30, 2 * each))[rng.integers(0, 30, n)] * rng.uniform(0, 0.4, (n, 1))
    level = rng.normal(5.5, 1.3, (n, 1)) + modules + rng.normal(0, 0.25, (n, 2 * each))
    changed = rng.choice(n, 300, replace=False)
    level[changed, each:] += rng.choice([-1, 1], (300, 1)) * rng.uniform(0.15, 0.6, (300, 1))
    depth = rng.lognormal(0, 0.25, 2 * each)
    reads = rng.poisson(np.exp(level) * depth)
    (own_rng,) = rng.spawn(1)
    barely = own_rng.poisson(own_rng.uniform(1, 5, (n // 3, 1)) * depth)
    reads = np.vstack((reads, barely))
    genes = [f"SIMGENE{i + 1:04d}" for i in range(len(reads))]
    rows = [[gene, *row] for gene, row in zip(genes, reads, strict=True)]
    write(folder / "simulated_counts.tsv", "\t", ["gene", *samples], rows)
    sheet = [[sample, sample[:-2]] for sample in samples]
    write(folder / "simulated_counts_samples.tsv", "\t", ["sample", "group"], sheet)

    logs = np.log2(reads / depth + 1)
    change = logs[:, each:].mean(axis=1) - logs[:, :each].mean(axis=1)
    t, p = ttest_ind(logs[:, each:], logs[:, :each], axis=1)
    mean = (reads / depth).mean(axis=1)
    columns = [mean, change, change / t, t, p, own_padj(p, mean)]
    rows = [[f'"{gene}"', *row] for gene, row in zip(genes, np.transpose(columns), strict=True)]
    write(folder / "simulated_counts_results.csv", ",", DESEQ2_HEADER, rows)


def recipes(folder: Path, rng: np.random.Generator) -> None:
    """Small tables in the layouts of tensorQTL, Seurat and clusterProfiler."""

    def pvalues(n: int, real: float, effect: float) -> np.ndarray:
        return 2 * ndtr(-np.abs(rng.normal(0, 1, n) + effect * (rng.random(n) < real)))

    best = pvalues(500, 0.3, 3)  # each gene's best of 200 variants, after its permutations
    nominal = -np.expm1(np.log1p(-best) / 200)
    rows = [[f"SIMGENE{i + 1:04d}", f"sim1_{i + 1}", nominal[i], best[i]] for i in range(500)]
    write(
        folder / "simulated_eqtl.tsv",
        "\t",
        ["phenotype_id", "variant_id", "pval_nominal", "pval_beta"],
        rows,
    )

    rows = [
        [f"SIMGENE{i + 1:04d}", p, min(3000 * p, 1.0), cluster]
        for cluster in range(4)
        for i, p in enumerate(pvalues(3000, 0.02, 4))
        if p < 0.01
    ]
    write(folder / "simulated_markers.csv", ",", ["gene", "p_val", "p_val_adj", "cluster"], rows)

    sizes = rng.integers(3, 400, 600)
    rows = [[f"SIMSET{i + 1:03d}", sizes[i], p] for i, p in enumerate(pvalues(600, 0.06, 3.5))]
    write(folder / "simulated_enrichment.csv", ",", ["ID", "setSize", "pvalue"], rows)


def linked(rng: np.random.Generator, n: int, hotspots: float) -> np.ndarray:
    """The correlation of n variants in a row: high within a block, and lost at a hotspot."""
    steps = np.where(rng.random(n) < hotspots, 3.0, rng.exponential(0.02, n))
    along = np.cumsum(steps)
    return np.exp(-np.abs(along[:, None] - along))


def associations(rng: np.random.Generator, ld: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """The z of each variant, which has a share of its neighbours' effects and of their noise."""
    return ld @ effects + np.linalg.cholesky(ld) @ rng.normal(0, 1, len(ld))


def loci(folder: Path, rng: np.random.Generator, n: int = 1500, causal: int = 4) -> None:
    """A GWAS of eight chromosomes with LD. Its last column tells which variants are causal."""
    rows: list[list[object]] = []
    for chromosome in range(1, 9):
        places, effects = np.cumsum(rng.integers(1000, 50_000, n)), np.zeros(n)
        effects[rng.choice(n, causal, replace=False)] = rng.uniform(3, 6.5, causal)
        z = associations(rng, linked(rng, n, 0.12), effects) * rng.choice([-1, 1], n)
        for i, at in enumerate(places):
            p = f"{2 * ndtr(-abs(z[i])):.3g}"
            rows.append([chromosome, at, f"{z[i] * 0.02:.3f}", p, int(effects[i] > 0)])
    write(folder / "simulated_loci.tsv", "\t", ["CHR", "BP", "BETA", "P", "causal"], rows)


def pairs(folder: Path, rng: np.random.Generator, genes: int = 200) -> None:
    """Each gene against the variants near it. One gene in four has an eQTL."""
    rows: list[list[object]] = []
    for gene in range(genes):
        n = int(rng.integers(5, 50))
        effects = (np.arange(n) == rng.integers(n)) * rng.uniform(3, 6) * (gene % 4 == 0)
        places = 2_000_000 * (gene + 1) + np.cumsum(rng.integers(500, 9000, n))
        for at, z in zip(places, associations(rng, linked(rng, n, 0.12), effects), strict=True):
            rows.append([f"SIMGENE{gene + 1:04d}", f"chr1_{at}_A_G", f"{2 * ndtr(-abs(z)):.3g}"])
    write(folder / "simulated_pairs.tsv", "\t", ["gene_id", "variant_id", "pval_nominal"], rows)


def plink(folder: Path, rng: np.random.Generator) -> None:
    """A GWAS in the layout of PLINK 2, on chromosomes of human length. Each has 0 to 3 signals."""
    megabases = "248 242 198 190 182 171 159 145 138 134 135 133 114 107 102 90 83 80 59 64 47 51"
    rows: list[list[object]] = []
    for chromosome, length in enumerate(map(int, megabases.split()), 1):
        n = 4 * length
        ld, effects = linked(rng, n, 0.12), np.zeros(n)
        causal = rng.choice(n, rng.integers(4), replace=False)
        effects[causal] = 3.5 + rng.exponential(2, causal.size)
        z = associations(rng, ld, effects) * rng.choice([-1, 1], n)
        new_block = np.append(True, np.diag(ld, 1) < 0.1)
        gaps = np.where(new_block, rng.exponential(1.9e6, n), rng.uniform(1000, 50_000, n))
        frequency, quality = rng.beta(0.8, 0.8, n), rng.beta(12, 1, n)
        for i, at in enumerate(np.cumsum(gaps * length * 1e6 / gaps.sum()).astype(int)):
            beta = z[i] / np.sqrt(1e5 * frequency[i] * (1 - frequency[i]))
            cells = [f"{frequency[i]:.3f}", f"{quality[i]:.2f}", "ADD", f"{beta:.3f}"]
            rows.append(
                [chromosome, at, f"sim{len(rows) + 1}", *cells, f"{2 * ndtr(-abs(z[i])):.2g}"]
            )
    header = ["#CHROM", "POS", "ID", "A1_FREQ", "MACH_R2", "TEST", "BETA", "P"]
    write(folder / "simulated_plink.tsv", "\t", header, rows)


if __name__ == "__main__":
    for number, make in enumerate((deseq2, gwas, matrix, counts, recipes, loci, pairs, plink)):
        make(Path(sys.argv[1]), np.random.default_rng([SEED, number]))
