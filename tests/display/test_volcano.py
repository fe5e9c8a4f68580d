"""The volcano plot: which column it takes, and which rows."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

from kfdr_cli.display.figures.diagnosis import separate_figures
from kfdr_cli.jobs.adjust import adjust_tables
from kfdr_cli.options.settings import Annotation, TableOptions
from kfdr_cli.results import diagnosis
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.methods import METHODS, Procedure
from kfdr_cli.tables.columns.names import effect_among
from kfdr_cli.warning_codes import gathering
from tests.support import EXAMPLES


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("baseMean log2FoldChange lfcSE stat pvalue", 1),
        ("logFC AveExpr t P.Value B", 0),
        ("p_val avg_log2FC pct.1", 1),
        ("OR BETA SE P", 1),
        ("SNP effect_allele odds_ratio p", 2),
        ("logFC p logFC p", None),
        ("id t p", None),
    ],
)
def test_the_column_of_effects(names, expected):
    assert effect_among(names.split()) == expected


def frame(name="logFC"):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({name: rng.normal(size=900).round(4), "p": rng.random(900) ** 4})
    table.loc[3, "p"] = table.loc[5, name] = np.nan
    return table


def volcano(path, block_size=1 << 22):
    with gathering():
        runtime = Runtime(block_size=block_size)
        bh, annotation = Procedure(METHODS["bh"]), Annotation()
        found = adjust_tables([path], TableOptions(), bh, annotation, None, runtime, figures=True)
    return list(separate_figures(found))[5][2].axes[0]


@pytest.mark.parametrize("path", ["t.csv", "t.parquet", "t.xlsx"])
def test_each_row_is_drawn_where_it_belongs(kfdr, path):
    table = frame()
    write = {"csv": table.to_csv, "parquet": table.to_parquet, "xlsx": table.to_excel}
    write[path[2:]](path, index=False)
    tested = table.dropna(subset="p")
    hits = false_discovery_control(tested["p"]) <= 0.05
    for line, rows in zip(volcano(path).lines, (tested[~hits], tested[hits]), strict=False):
        assert line.get_xdata().tolist() == rows.dropna()["logFC"].tolist()
        assert line.get_ydata() == pytest.approx(-np.log10(rows.dropna()["p"]).to_numpy())


def test_a_long_table_is_thinned_alike_in_any_blocks(kfdr, monkeypatch):
    monkeypatch.setattr(diagnosis, "MOST_IN_VOLCANO", 200)
    table = frame().dropna()
    table.to_csv("t.csv", index=False)
    whole, pieces = (
        np.concatenate([line.get_xdata() for line in volcano("t.csv", size).lines[:2]])
        for size in (1 << 22, 2000)
    )
    assert whole.size == 200 and whole.tolist() == pieces.tolist()
    assert set(table.nsmallest(50, "p")["logFC"]) <= set(whole)


def test_ratios_get_a_log_axis_unless_they_have_signs(kfdr):
    table = frame("FoldChange")
    for sizes, scale in ((table["FoldChange"].copy(), "linear"), (2 ** table["FoldChange"], "log")):
        table.assign(FoldChange=sizes).to_csv("t.csv", index=False)
        assert volcano("t.csv").get_xscale() == scale


def test_reports_have_it_where_there_are_effects(kfdr):
    groups = ["--groups", EXAMPLES / "simulated_samples.tsv"]
    for command, has_it in (
        (["adjust", EXAMPLES / "simulated_deseq2.csv"], True),
        (["permute", EXAMPLES / "simulated_matrix.tsv", *groups], True),
        (["adjust", EXAMPLES / "hedenfalk_pvalues.tsv"], False),
    ):
        assert kfdr(*command, "--report", "r.html").code == 0
        assert ("Volcano plot" in Path("r.html").read_text()) == has_it


def test_a_column_of_lists_is_no_effect_size(kfdr):
    frame().assign(logFC=[[1.0, 2.0]] * 900).to_parquet("t.parquet")
    assert kfdr("adjust", "t.parquet", "-o", "o.parquet", "--report", "r.html").code == 0
    assert "Volcano plot" not in Path("r.html").read_text()
