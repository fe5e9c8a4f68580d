"""The paragraph for a methods section must be fit to paste."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from kfdr_cli import __version__
from kfdr_cli.display.figures.diagnosis import separate_figures
from kfdr_cli.jobs.adjust import adjust_tables
from kfdr_cli.options.settings import Annotation, TableOptions
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.methods import ROBUST, SARKAR_GUO, Procedure
from kfdr_cli.warning_codes import gathering
from tests.display.test_report import rows_of
from tests.support import CASES, EXAMPLES, ROOT, write


@pytest.fixture
def paragraph(kfdr):
    def run(*args):
        assert kfdr("adjust", *args, "--report", "r.html").code == 0
        page = html.unescape(Path("r.html").read_text())
        assert page.index("<blockquote>") < page.index("<table")
        text = re.search("<blockquote>(.*)</blockquote>", page)[1]
        assert "--" not in text
        return text, re.findall("<li>(.*)</li>", page)

    return run


def test_filters_are_in_words_and_bh_gets_its_credit(paragraph):
    flags = ["--where", "padj!=NA", "--where", "baseMean>=0.5"]
    text, references = paragraph(EXAMPLES / "simulated_counts_results.csv", *flags)
    assert (
        "4,000 rows, we used the 3,000 in which padj was not missing and baseMean was at least 0.5."
        in text
    )
    assert "the Benjamini-Hochberg procedure (Benjamini and Hochberg, 1995)" in text
    assert "kfdr's own" not in text and f"kfdr {__version__}" in text
    assert len(references) == 1 and references[0].endswith(
        "doi:10.1111/j.2517-6161.1995.tb02031.x."
    )


def test_a_cut_gwas_and_what_is_our_own(paragraph):
    write("t.tsv", "CHR BP P\n1 1 1e-12\n2 1 0.0009996\n")
    flags = ["--loci", "500kb", "--n-tests", "1e6", "-k", 2, "--one-locus", "1:1Mb-9Mb"]
    text, references = paragraph("t.tsv", *flags)
    assert "used the p-values of 2, all at most 0.001;" in text and "0.01 " not in text
    assert "without further correction for inflation" in text
    assert text.index("linkage disequilibrium (LD)") < text.index("LD does not reach")
    assert "The region 1:1000000-9000000 was counted as one locus." in text
    assert text.endswith(
        "number of real discoveries are kfdr's own, and not part of the cited work."
    )
    assert [one.split(",")[0] for one in references] == ["Benjamini", "Sarkar"]
    text, references = paragraph(
        EXAMPLES / "simulated_loci.tsv", "--loci", "1Mb", "--genomic-control", 1.05
    )
    assert "Each variant with p <= 0.01" in text and "Devlin" in references[-1]


def test_robust_is_ours_and_a_status_is_a_filter(paragraph):
    text, _ = paragraph(CASES / "tables" / "cuffdiff_notest.diff", "-m", "robust")
    assert "This form of the procedure is kfdr's own" in text and "status showed" in text


def test_p_values_are_rounded_to_three_digits(kfdr):
    text = "n\tp\tpadj\n1.23456\t1.23456e-400\t0.0456789\n123456\t0.98765\t1\n"
    kfdr("adjust", "--report", "r.html", stdin=text)
    rows = rows_of(Path("r.html").read_text(), "top")
    assert [row[:3] for row in rows] == [
        ["1.23456", "1.23e-400", "0.0457"],
        ["123456", "0.988", "1"],
    ]


@pytest.mark.parametrize(("method", "lam"), [(SARKAR_GUO, 0.5), (ROBUST, 0.05)])
def test_the_line_for_pi0_lies_over_the_p_values_that_gave_it(method, lam):
    path = str(EXAMPLES / "hedenfalk_pvalues.tsv")
    with gathering():
        settings = TableOptions(), Procedure(method), Annotation()
        found = adjust_tables([path], *settings, None, Runtime(), figures=True)
    (line,) = next(separate_figures(found))[2].axes[0].lines
    assert list(line.get_xdata()) == [lam, 1] and line.get_label().endswith(f"p > {lam}")
    assert line.get_ydata()[0] == pytest.approx(
        np.mean(found.result.histogram.density()[round(20 * lam) :]), abs=0.001
    )


def test_the_citation_file_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__


def test_permute_says_how_the_counts_were_prepared(kfdr):
    sheet = ["--groups", EXAMPLES / "simulated_counts_samples.tsv"]
    flags = ["--counts", "--permutations", 50, "--report", "r.html"]
    assert kfdr("permute", EXAMPLES / "simulated_counts.tsv", *sheet, *flags).code == 0
    text = re.search("<blockquote>(.*)</blockquote>", Path("r.html").read_text())[1]
    for phrase in ("log2(count / size factor + 1)", "too few reads", "same tests as the Benjamini"):
        assert phrase in text
