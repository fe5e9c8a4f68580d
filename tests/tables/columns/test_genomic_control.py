"""--genomic-control, against 60-digit arithmetic."""

import mpmath
import pandas as pd
import pytest
from scipy.stats import chi2

import kfdr_cli
from tests.support import EXAMPLES, load


def corrected(log10_p, factor):
    """The log10 of the corrected p-value."""
    with mpmath.workdps(60):

        def log10_tail(chi_square):
            return mpmath.log10(mpmath.erfc(mpmath.sqrt(chi_square / 2)))

        chi_square = mpmath.findroot(
            lambda x: log10_tail(x) - log10_p, (1e-9, -5 * log10_p + 1), solver="anderson"
        )
        return float(log10_tail(chi_square / factor)), float(chi_square)


@pytest.mark.parametrize("log10_p", [-0.3, -2, -30, -330, -400, -580])
@pytest.mark.parametrize("scale", ["p", "neglog10", "ln", "chisq", "z"])
def test_it_is_exact_on_every_scale_even_where_p_underflows(kfdr, log10_p, scale):
    right, chi_square = corrected(log10_p, 2)
    cell = {
        "p": mpmath.nstr(mpmath.mpf(10) ** log10_p, 17),
        "neglog10": -log10_p,
        "ln": log10_p * float(mpmath.log(10)),
        "chisq": chi_square,
        "z": -(chi_square**0.5),
    }[scale]
    ran = kfdr("adjust", "--scale", scale, "--genomic-control", 2, "-c", "x", stdin=f"x\n{cell}\n")
    assert float(ran.column("kfdr_padj")[0]) == pytest.approx(10**right, rel=1e-9, abs=0)


def test_values_that_still_underflow_keep_their_order(kfdr):
    text = "CHR BP P\n1 1 1e-900\n1 2 1e-2000\n2 1 1e-1500\n3 1 0.5\n"
    ran = kfdr("adjust", "--loci", "10kb", "--genomic-control", 1.2, stdin=text)
    assert [line.split()[-2:] for line in ran.text.splitlines()[2:4]] == [
        ["TRUE", "1"],
        ["TRUE", "2"],
    ]


def test_python_and_the_command_correct_alike(kfdr):
    path = EXAMPLES / "hedenfalk_pvalues.tsv"
    p = pd.read_csv(path, sep="\t")["pvalue"]
    right = kfdr_cli.adjust(chi2.sf(chi2.isf(p, 1) / 1.1, 1)).padj
    assert list(kfdr_cli.adjust(p, genomic_control=1.1).padj) == pytest.approx(right, rel=1e-8)
    ran = kfdr("adjust", path, "--genomic-control", 1.1, "--summary", "s.json")
    assert list(map(float, ran.column("kfdr_padj"))) == pytest.approx(right, rel=1e-8)
    assert load("s.json")["genomic_control"] == 1.1
    assert kfdr("adjust", path, "--genomic-control", 1).out == kfdr("adjust", path).out
    assert kfdr("adjust", path, "--genomic-control", 0.9).refused(2)
