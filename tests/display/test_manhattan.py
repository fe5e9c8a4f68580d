"""The Manhattan plot, and --panels."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from kfdr_cli.display.figures.diagnosis import diagnosis_figure
from kfdr_cli.jobs.adjust import adjust_tables
from kfdr_cli.options.settings import Annotation, MethodOptions, TableOptions
from kfdr_cli.results.diagnosis import in_natural_order
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.methods import SARKAR_GUO, Procedure
from kfdr_cli.warning_codes import gathering
from tests.cli.test_loci import table
from tests.support import CASES, EXAMPLES, write

LOCI = CASES / "loci"


def drawn(path, panels=("manhattan",), **options):
    with gathering():
        table = TableOptions(loci=500_000, **options)
        procedure = MethodOptions(k=5).procedure()
        outcome = adjust_tables(
            [str(path)], table, procedure, Annotation(), None, Runtime(), figures=True
        )
    figure = diagnosis_figure(outcome, panels)
    FigureCanvasAgg(figure).draw()
    return figure.axes


def assert_apart(texts):
    boxes = [Text.get_window_extent(text) for text in texts]  # without the line to the lead
    assert boxes and not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_chromosomes_come_in_order_with_their_lengths():
    (panel,) = drawn(LOCI / "scaf.csv")
    ticks = panel.get_xticklabels()
    assert [tick.get_text() for tick in ticks] == [f"LG{i}" for i in range(1, 19)]
    steps = panel.get_xticks()[1:] - panel.get_xticks()[:-1]
    assert steps == pytest.approx(20e6, rel=0.01)
    assert_apart(ticks)
    assert in_natural_order(["MT", "X", "10", "2", "UN1"]) == ["2", "10", "X", "MT", "UN1"]
    assert in_natural_order(["IX", "X", "V", "II"]) == ["II", "V", "IX", "X"]


def test_crowded_labels_do_not_touch_and_one_peak_flattens_nothing():
    rows = [[f"rs{i}", 1, 10**7 * i, 10.0 ** -(8 + i / 10)] for i in range(1, 60)]
    rows += [["rs0", 2, 10**10, 1e-300], *([".", i, 10**8, 0.5] for i in range(3, 60))]
    (panel,) = drawn(write("t.tsv", table("SNP CHR BP P", rows)), n_tests=10**6)
    assert len(panel.texts) == 30 and {"rs0", "rs59"} <= {text.get_text() for text in panel.texts}
    assert_apart(panel.texts)
    assert_apart(panel.get_xticklabels())
    height = (panel.transData + panel.transAxes.inverted()).transform([[0, 14], [0, 300]])[:, 1]
    assert height[0] > 0.45 and height[1] < 1


def test_the_three_kinds_of_lead_and_the_bound():
    manhattan, by_k = drawn(LOCI / "worked.tsv", ("k", "manhattan"), n_tests=10**6)
    assert [text.get_text() for text in manhattan.get_legend().get_texts()] == [
        "variants in loci", "loci with p < 5e-8 (8)", "further loci (4)",
        "possible shoulders (1; 1 with p < 5e-8)", "p = 5e-8",
    ]  # fmt: skip
    (bound,) = (line for line in by_k.lines if line.get_label() == "real, at least")
    assert dict(zip(*bound.get_data(), strict=True))[5] == 8


def test_panels(kfdr):
    worked = [LOCI / "worked.tsv", "--n-tests", "1e6", "-o", "x.svg"]
    assert kfdr("plot", *worked, "--loci", "500kb").code == 0
    assert "QQ plot" in (sheet := Path("x.svg").read_text()) and "density" not in sheet
    assert kfdr("plot", *worked, "--panels", "histogram").refused(1, "one bar")
    assert kfdr("plot", *worked, "--panels", "manhattan").refused(2, "--loci")
    assert kfdr("plot", *worked, "--panels", "pie").refused(2, "manhattan, histogram")
    assert (
        kfdr(
            "plot", EXAMPLES / "simulated_deseq2.csv", "--panels", "volcano,qq", "-o", "x.svg"
        ).code
        == 0
    )
    assert "Volcano" in (two := Path("x.svg").read_text()) and "density" not in two


def test_one_region_fills_the_plot_and_has_positions():
    with gathering():
        options = TableOptions(loci=500_000)
        table = [str(CASES / "loci/one_region.tsv")]
        outcome = adjust_tables(
            table, options, Procedure(SARKAR_GUO), Annotation(), None, Runtime(), figures=True
        )
    points = outcome.diagnosis.manhattan
    panel = diagnosis_figure(outcome, ["manhattan"]).axes[0]
    assert np.ptp(panel.get_xlim()) < 10**6 and "(Mb)" in panel.get_xlabel()
    for x, label in zip(panel.get_xticks(), panel.get_xticklabels(), strict=True):
        assert x + points.origin == pytest.approx(float(label.get_text()) * 1e6)
    assert points.lead_x[0] + points.origin == outcome.listing.spans.positions[0]
