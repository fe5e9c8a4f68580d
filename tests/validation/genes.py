"""DESeq2 and edgeR on real counts with planted effects, and the remedies for their p-values.

    python -m tests.validation.genes [FOLDER]

It takes about an hour of processor time, nearly all in R. With a FOLDER, what R has made is kept
there, and a later run goes on from it. docs/evidence.md quotes the tables that this prints.
"""

import logging
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

import kfdr_cli
from tests.support import ROOT, codes, r_lines
from tests.validation.verdicts import excess, judge, report

REAL = ROOT.parent / "shared" / "real"
COUNTS = {
    "Inbred mice": "counts/mouse.tsv.gz",
    "Human islets": "counts/islet.tsv.gz",
    "Lung tumours": "pairs/lung/matrix.tsv.gz",
    "Sea stars": "counts/sea_star.tsv.gz",
}
TOOLS = {"DESeq2": "results", "exact": "exact", "likelihood ratio": "ratio", "quasi": "quasi"}
TOOL_REPLICATES, SHUFFLE_REPLICATES, PERMUTE_REPLICATES = 40, 24, 150
ALPHA = 0.05


def read_counts(name):
    counts = pd.read_csv(REAL / COUNTS[name], sep="\t", index_col=0).round().astype(int)
    return counts[(counts >= 10).mean(axis=1) >= 0.5].to_numpy()


def planted(counts, size, genes, seed):
    """Random samples in two groups, with a fifth of the genes thinned in one of them."""
    rng = np.random.default_rng(seed)
    rows = rng.choice(len(counts), genes, replace=False)
    x = counts[rows][:, rng.choice(counts.shape[1], 2 * size, replace=False)]
    real = np.arange(genes) < genes // 5
    in_thinned_group = (np.arange(2 * size) < size) == (rng.random((genes, 1)) < 0.5)
    log2_change = rng.exponential(0.9, (genes, 1)) * real[:, None] * in_thinned_group
    names = [f"{'real' if one else 'null'}{i}" for i, one in enumerate(real)]
    return pd.DataFrame(rng.binomial(x, 2.0**-log2_change), names).add_prefix("s")


def run_r(job, folder, replicates):
    """`replicates` maps a folder's name to its counts. Gives the folders."""
    lines = folder / "lines.R"
    lines.write_text("".join(r_lines("DESeq")))
    folders = [folder / job / name for name in replicates]
    to_do = []
    for one, counts in zip(folders, replicates.values(), strict=True):
        if not (one / "done").exists():
            one.mkdir(parents=True, exist_ok=True)
            counts.to_csv(one / "counts.tsv", sep="\t", index_label="gene")
            to_do.append(one)
    command = ["Rscript", Path(__file__).with_name("count_tests.R"), job, lines]
    cores = min(os.cpu_count(), len(to_do))
    with ThreadPoolExecutor(max(cores, 1)) as pool:
        shares = (command + to_do[i::cores] for i in range(cores))
        list(pool.map(lambda share: subprocess.run(share, check=True), shares))
    return folders


def replicates_of(size, genes, count):
    found = {}
    for number, name in enumerate(COUNTS):
        counts = read_counts(name)
        for i in range(count):
            found[f"{name}_{size}_{i}"] = planted(counts, size, genes, [number, size, genes, i])
    return found


def outcome(table):
    """The share of false ones among an annotated table's discoveries, and the real ones found."""
    is_real = table.index[table["kfdr_reject"]].str.startswith("real")
    return (~is_real).sum() / max(is_real.size, 1), is_real.sum()


def is_too_high(listing):
    """Whether the bound is, at any cut of a table of discoveries."""
    real = np.cumsum(listing.index.str.startswith("real"))
    return bool((listing["kfdr_real"].fillna(0) > real).any())


def noise(table):
    if "lfcSE" in table:
        return table.lfcSE[table.baseMean >= 50].median()
    return (table.logFC / norm.isf(table.PValue / 2)).abs()[table.logCPM >= 3].median()


def show(title, table):
    print(f"\n{title}\n{table.round(3).to_string()}\n", flush=True)


def study_of_tools(folder):
    rows = []
    for size in (3, 6):
        for one in run_r("tools", folder, replicates_of(size, 2500, TOOL_REPLICATES)):
            for tool, name in TOOLS.items():
                table = pd.read_csv(one / f"{name}.csv", index_col=0)
                found = kfdr_cli.annotate(table, method="bh")
                warned = "noisy-counts" in codes(found.attrs["kfdr"])
                cut = outcome(kfdr_cli.annotate(table, method="bh", min_effect=1))[0]
                rows.append(
                    (
                        one.name.split("_")[0],
                        size,
                        tool,
                        noise(table),
                        warned,
                        outcome(found)[0],
                        cut,
                    )
                )
    runs = pd.DataFrame(rows, columns=["data", "size", "tool", "noise", "warned", "fdr", "twofold"])
    show("FDR of BH", runs.pivot_table("fdr", ["data", "size"], "tool"))
    show("Its standard error", runs.pivot_table("fdr", ["data", "size"], "tool", "sem"))
    show("Noise", runs.pivot_table("noise", ["data", "size"], "tool", "median"))
    show(
        "By the warning",
        runs.groupby(["tool", "warned"])[["fdr", "twofold"]].agg(["size", "mean", "sem"]),
    )
    band = pd.cut(runs.noise, [0, 0.2, 0.3, 0.35, 0.4, 0.45, 0.5, 0.6, 9])
    show("By noise", runs.groupby(["tool", band], observed=True).fdr.agg(["size", "mean", "sem"]))
    warned = {
        tool: excess(own.fdr.to_numpy(), ALPHA) for tool, own in runs[runs.warned].groupby("tool")
    }
    yield judge("BH on the tables that get noisy-counts", warned, should_hold=False)
    quasi = runs[runs.tool == "quasi"].groupby(["data", "size"]).fdr
    yield judge(
        "quasi-likelihood", {key: excess(own.to_numpy(), ALPHA) for key, own in quasi}, True
    )


def by_shuffles(folder):
    table = pd.read_csv(folder / "results.csv", index_col=0)
    draws = [pd.read_csv(path).pvalue for path in sorted((folder / "shuffles").iterdir())]
    yield "DESeq2 and BH", *outcome(kfdr_cli.annotate(table, method="bh")), np.nan
    for name, least in (("--permuted", None), ("--permuted --min-effect 1", 1)):
        found = kfdr_cli.discoveries(table, permuted=draws, min_effect=least)
        yield name, *outcome(found.assign(kfdr_reject=True)), is_too_high(found)


def by_permute(counts):
    groups = {name: 2 * i // counts.shape[1] for i, name in enumerate(counts)}
    for name, least in (("permute --counts", None), ("permute --counts --min-effect 1", 1)):
        found = kfdr_cli.permute(counts, groups, counts=True, k=1, min_effect=least)
        share, real = outcome(found)
        yield name, share, real, (found.attrs["kfdr"]["real_at_least"] or 0) > real


def study_of_remedies(folder):
    folders = run_r("shuffles", folder, replicates_of(6, 1500, SHUFFLE_REPLICATES))
    rows = [(one.name.split("_")[0], *row) for one in folders for row in by_shuffles(one)]
    for name, counts in replicates_of(6, 1500, PERMUTE_REPLICATES).items():
        rows += [(name.split("_")[0], *row) for row in by_permute(counts)]
    runs = pd.DataFrame(rows, columns=["data", "way", "fdr", "real", "too_high"])
    runs["too_high"] = runs.too_high.astype(float)
    show("Remedies", runs.groupby(["way", "data"]).agg(["mean", "sem"]))
    cells = runs.dropna().groupby(["way", "data"])
    for what, name in (("fdr", "the remedies"), ("too_high", "the bound")):
        yield judge(name, {key: excess(own.to_numpy(), ALPHA) for key, own in cells[what]}, True)


def main(folder):
    if not (REAL.is_dir() and shutil.which("Rscript")):
        print("SKIP the studies of genes: they need R with DESeq2 and edgeR, and", REAL)
        return 0
    logging.getLogger("kfdr_cli").setLevel("ERROR")
    return report(chain(study_of_tools(folder), study_of_remedies(folder)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(sys.argv[1] if sys.argv[1:] else scratch).resolve()))
