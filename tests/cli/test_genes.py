"""Noisy counts, shuffled labels, and the list of genes with its bound."""

import subprocess
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import kfdr_cli
from kfdr_cli.jobs import hedenfalk
from kfdr_cli.options.settings import Pipeline
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.resampling.bound import StudentTail, real_in_list
from kfdr_cli.stats.resampling.permutation import Slopes
from kfdr_cli.warning_codes import gathering
from tests.reference import slow
from tests.support import EXAMPLES, codes, load, needs_r, r_lines, write

RNG = np.random.default_rng(5)
Z = RNG.normal(size=1000) + 5 * (np.arange(1000) < 200)
P = 2 * stats.norm.sf(abs(Z))


def deseq2(error, p=P):
    sizes = stats.norm.isf(p / 2) * error
    return pd.DataFrame({"baseMean": 100, "log2FoldChange": sizes, "lfcSE": error, "pvalue": p})


def edger(error, statistic):
    names = {
        "baseMean": "logCPM",
        "log2FoldChange": "logFC",
        "lfcSE": statistic,
        "pvalue": "PValue",
    }
    return deseq2(error).assign(lfcSE=9.0).rename(columns=names)


def shuffles(count=30, power=1.0):
    Path("runs").mkdir()
    draws = np.random.default_rng(1).random((count, P.size)) ** power
    for i, p in enumerate(draws):
        deseq2(0.5, p).to_csv(f"runs/{i}.csv")
    return draws


@pytest.mark.parametrize(
    ("table", "is_noisy"),
    [
        (deseq2(0.41), True),
        (deseq2(0.39), False),
        (deseq2(0.41).drop(columns="lfcSE"), True),
        (deseq2(0.39).drop(columns="lfcSE"), False),
        (deseq2(0.9).assign(baseMean=49), False),
        (deseq2(0.9)[-19:], False),
        (edger(0.41, "LR"), True),
        (edger(0.41, "LR").drop(columns="LR"), True),
        (edger(0.39, "LR"), False),
        (edger(0.9, "F"), False),
        (edger(0.9, "t").rename(columns={"logCPM": "AveExpr"}), False),
    ],
)
def test_noisy_counts_in_every_form(kfdr, summary, table, is_noisy):
    table.to_csv("t.csv", sep=";", decimal=","), table.to_parquet("t.parquet")
    kfdr("shard", "scan", "t.csv", "-o", "t.scan")
    kfdr("shard", "merge", "t.scan", "-o", "family", "--summary", "merged.json")
    found = [summary("t.csv"), summary("t.parquet", "-o", "out.parquet"), load("merged.json")]
    for one in (*found, kfdr_cli.annotate(table).attrs["kfdr"]):
        assert (codes(one), one["guarantee_applies"]) == (["noisy-counts"] * is_noisy, not is_noisy)


def test_noisy_counts_get_no_hint_until_there_are_shuffles(kfdr, summary):
    table = write("t.csv", deseq2(0.5).to_csv())
    said = kfdr("adjust", table).err
    assert "kfdr permute --counts" in said and "robust" not in said
    assert "robust" in kfdr("adjust", stdin=deseq2(0.2).to_csv()).err
    shuffles()
    found = summary(table, "--permuted", "runs")
    assert (codes(found), found["guarantee_applies"]) == ([], True)
    assert codes(summary(table, "--permuted", "runs", "-k", 2)) == ["few-draws"]
    assert codes(summary(table, "--permuted", "runs", "-m", "bh")) == [
        "noisy-counts",
        "unused-draws",
    ]


@pytest.mark.parametrize(
    ("study", "is_noisy"),
    [
        ("lung", True),
        ("arthritis", True),
        ("ecoli", False),
        ("stringtie", False),
        ("microarray", False),
    ],
)
def test_noise_in_real_tables(summary, shared, study, is_noisy):
    found = summary(shared / "real/pairs" / study / "results.csv.gz")
    assert ("noisy-counts" in codes(found)) == is_noisy


def test_what_bh_finds_in_the_shuffles(kfdr):
    by_bh = [sum(stats.false_discovery_control(p) <= 0.05) for p in shuffles(power=1.6)]
    flags = ["--permuted", "runs", "--summary", "s.json", "--report", "r.html"]
    said = kfdr("adjust", *flags, stdin=deseq2(0.5).to_csv()).err
    found = [load("s.json")[f"shuffled_bh{end}"] for end in ("", "_least", "_most")]
    assert found == [np.median(by_bh), min(by_bh), max(by_bh)] and min(by_bh) < max(by_bh)
    spread = f"from {min(by_bh)} to {max(by_bh)}"
    assert spread in said and spread in Path("r.html").read_text()
    assert "finds too much on these data. The result allows for that" in said


def test_a_filter_that_changes_with_the_labels_is_named(kfdr):
    Path("runs").mkdir()
    for i in range(20):
        deseq2(0.5, RNG.random(1000)).assign(padj=1).to_csv(f"runs/{i}.csv")
    table = deseq2(0.5).assign(padj=np.where(Z > 0, 1, np.nan)).to_csv()
    ran = kfdr("adjust", "--permuted", "runs", "--where", "padj!=NA", stdin=table)
    assert ran.refused(1, "--where 'baseMean>=10'")


def test_the_list_of_rows(kfdr):
    table = deseq2(0.2).rename_axis("gene")
    text = table.to_csv(sep="\t")
    at_1, at_30 = (kfdr_cli.adjust(P, k=k, alpha=0.01) for k in (1, 30))
    flags = ["-k", 30, "-a", 0.01, "--discoveries"]
    ran = kfdr("adjust", *flags, "-", stdin=text)
    order = np.argsort(P)[: at_30.reject.sum()]
    assert list(map(int, ran.column("gene"))) == list(order)
    assert list(ran.rows[0])[-4:] == ["kfdr_padj", "kfdr_chance", "kfdr_found_by", "kfdr_real"]
    assert np.array(ran.column("kfdr_chance"), float) == pytest.approx(1000 * P[order])
    assert np.array(ran.column("kfdr_padj"), float) == pytest.approx(at_30.padj[order])
    assert ran.column("kfdr_found_by") == ["k=1" if one else "k=30" for one in at_1.reject[order]]
    assert set(ran.column("kfdr_found_by")) == {"k=1", "k=30"}
    assert set(ran.column("kfdr_real")) == {"NA"}
    assert list(kfdr_cli.discoveries(table, k=30, alpha=0.01).index) == list(order)
    assert kfdr("adjust", *flags, "x.bed", stdin=text).refused(2, "no place on the genome")
    assert kfdr("adjust", *flags, "-", "--by", 2, stdin=text).refused(2, "--significant")
    assert kfdr("adjust", "--discoveries", "-", stdin="p\n0.9\n").text.count("\n") == 1


@pytest.mark.parametrize("flags", [[], ["-m", "bh"], ["--min-effect", 1]])
def test_the_bound_from_tables_is_that_of_its_slow_twin(kfdr, flags):
    x = slow.limits_from_draws([P, *shuffles()])
    flags = [*flags, "--permuted", "runs", "--discoveries", "-", "--summary", "s.json"]
    ran = kfdr("adjust", *flags, stdin=deseq2(0.2).to_csv())
    p, real = np.array(ran.column("pvalue"), float), list(map(int, ran.column("kfdr_real")))
    assert real[::9] == [slow.real_among(p[: i + 1], x) for i in range(0, p.size, 9)]
    assert load("s.json")["real_at_least"] == real[-1] > 50


def test_the_draws_of_a_matrix_give_no_bound():
    found = kfdr_cli.adjust(P, matrix=RNG.normal(size=(1000, 12)), draws=100)
    assert found.summary["real_at_least"] is found.summary["shuffled_bh"] is None


@pytest.mark.parametrize("method", ["resampled", "bh"])
@pytest.mark.parametrize("null", ["pooled", "per-feature"])
def test_the_bound_of_permute_is_that_of_its_slow_twin(kfdr, null, method):
    x = np.random.default_rng(2).normal(size=(120, 11)) + np.outer(
        np.arange(120) < 50, [3] * 5 + [0] * 6
    )
    names = [f"s{i:02}" for i in range(11)]
    pd.DataFrame(x, columns=names).add_prefix("g", axis=0).to_csv("m.csv")
    sheet = "sample,group\n" + "".join(f"{name},{'ab'[i > 4]}\n" for i, name in enumerate(names))
    t = [
        stats.ttest_ind(x[:, a], np.delete(x, a, 1), axis=1, equal_var=False).statistic
        for a in map(list, combinations(range(11), 5))
    ]
    limits = slow.limits_from_draws(2 * stats.t.sf(np.abs(t), 9))
    flags = ["--null", null, "-m", method, "--discoveries", "-"]
    ran = kfdr("permute", "m.csv", "--groups", write("s.csv", sheet), *flags)
    q = 2 * stats.t.sf(np.abs(np.array(ran.column("t"), float)), 9)
    expected = [slow.real_among(q[: i + 1], limits) for i in range(q.size)]
    assert list(map(int, ran.column("kfdr_real"))) == expected and expected[-1] > 30


def test_the_bound_holds_for_a_list_in_any_order():
    x = np.maximum(np.arange(-1, 19), 0) / 50
    for q in RNG.random((20, 30)) ** 3:
        assert list(real_in_list(q, x)) == [slow.real_among(q[: i + 1], x) for i in range(30)]


@pytest.mark.parametrize("df", [1, 2, 13, 500])
def test_the_table_of_students_tail(df):
    t = stats.t.isf(np.geomspace(0.499, 1e-4 if df < 3 else 1e-20, 500), df)
    assert StudentTail(df)(t**2) == pytest.approx(2 * stats.t.sf(t, df), rel=1e-5, abs=0)


def test_the_bound_on_the_papers_data(shared):
    with gathering():
        experiment = hedenfalk.load(
            str(shared / "data" / hedenfalk.FILE_NAME), Pipeline(permutations=None)
        )
    found = Slopes(experiment.test, experiment.labellings)
    experiment.results(Runtime(), 1, found)
    assert found.limits()[2] == pytest.approx(8.0573e-5, 1e-5)
    real = real_in_list(np.sort(found.q), found.limits())
    assert [real[size - 1] for size in (20, 73, 103, 110, 200)] == [15, 57, 71, 76, 107]


PREPARE = {
    "DESeq": """suppressMessages(library(DESeq2))
model <- if (is.null(samples$batch)) ~group else ~batch + group
dds <- DESeqDataSetFromMatrix(counts, samples, model)
dds <- DESeq(dds, quiet = TRUE)""",
    "glmLRT": """suppressMessages(library(edgeR))
y <- calcNormFactors(DGEList(counts, samples = samples[-1], group = samples$group))""",
}
# Each shuffle leaves its labels behind. DESeq2 is slow, so it gets fewer.
SPY = """
original <- write_shuffles
write_shuffles <- function(labels, batch, analyse) original(labels, batch, function(x) {
  file.create(paste0("labels_", paste(x, collapse = "")))
  analyse(x)
}, if (exists("dds")) 2 else 100)
"""
AFRESH = """
samples$group <- factor(strsplit(sub("labels_", "", Sys.glob("labels_*")[1]), "")[[1]])
afresh <- DESeq(DESeqDataSetFromMatrix(counts, samples, model), quiet = TRUE)
write.csv(results(afresh), "afresh.csv")
"""


def run_lines_of_r(tool, batch, after=""):
    """Runs them on 4 against 4, and gives the labels of each shuffle."""
    counts = pd.read_csv(EXAMPLES / "simulated_counts.tsv", sep="\t", index_col=0)
    counts[counts.min(axis=1) > 20].iloc[:100, [0, 1, 2, 3, -4, -3, -2, -1]].to_csv("counts.csv")
    samples = pd.DataFrame({"group": list("aaaabbbb"), "batch": list(batch) or None})
    samples.dropna(axis=1).to_csv("samples.csv", index=False)
    function, call = r_lines(tool)
    read = 'counts <- read.csv("counts.csv", row.names = 1)\n'
    read += 'samples <- read.csv("samples.csv", stringsAsFactors = TRUE)\n'
    script = write("run.R", read + PREPARE[tool] + "\n" + function + SPY + call + after)
    subprocess.run([needs_r("DESeq2", "edgeR"), script], check=True)
    labels = [path.name[-8:] for path in Path().glob("labels_*")]
    assert len(labels) == len(list(Path("shuffles").iterdir()))
    mirrors = {one.translate(str.maketrans("ab", "ba")) for one in labels}
    assert mirrors.isdisjoint(labels) and "aaaabbbb" not in (*labels, *mirrors)
    assert not batch or all((one[:2] + one[4:6]).count("a") == 2 for one in labels)
    return labels


@pytest.mark.parametrize(("batch", "count"), [("", 34), ("xxyyxxyy", 17)])
def test_the_manuals_lines_of_r_for_edger(kfdr, batch, count):
    assert len(run_lines_of_r("glmLRT", batch)) == count
    ran = kfdr("adjust", "results.csv", "--permuted", "shuffles")
    assert "when shuffled" in ran.err if count >= 20 else ran.refused(1, "17 draws given")


def test_the_manuals_lines_of_r_for_deseq2():
    """`make validate` takes them all the way, with no batch."""
    assert len(run_lines_of_r("DESeq", "xxyyxxyy", AFRESH)) == 2
    assert Path("afresh.csv").read_text() in [one.read_text() for one in Path("shuffles").iterdir()]
