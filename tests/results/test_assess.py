"""One judgement of a run, whichever command or function asks for it."""

import json
import re
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import chi2

import kfdr_cli
from kfdr_cli.arrays import RankedArray
from kfdr_cli.results.assess import assess
from kfdr_cli.results.facts import Facts, Reading
from kfdr_cli.stats.p_value_checks import Histogram
from kfdr_cli.stats.procedures.family import Counts
from kfdr_cli.stats.procedures.methods import METHODS, Procedure
from kfdr_cli.tables.batch import Tally
from kfdr_cli.warning_codes import Code, Notice
from tests.support import CASES, EXAMPLES, codes, load, p_table, write

CHROMOSOME = CASES / "loci" / "one_chromosome.tsv"


def methods_paragraph(kfdr, *args):
    assert kfdr("adjust", *args, "--report", "r.html", "-o", "out.tsv").code == 0
    return re.search("<blockquote>(.*)</blockquote>", Path("r.html").read_text())[1]


def test_assess_is_pure_and_blind_to_the_order_of_warnings():
    p = RankedArray.of(np.linspace(0.001, 0.999, 200))
    reading = Reading([], None, "p", None, Tally(200), 200, 0.999)
    counts = Counts(200, 3, 0.01, 1.0, 3, 2.0)
    facts = Facts(reading, Procedure(METHODS["bh"]), counts, Histogram.of(p, 0.5))
    notices = [
        Notice(Code.FEW_DRAWS, "b"),
        Notice(Code.FEW_DRAWS, "a"),
        Notice(Code.MHC, "c", True),
    ]
    first, *others = (assess(facts, order) for order in permutations(notices))  # not `gathering`
    assert all(one == first for one in others) and len(first.warnings) == 3
    assert first.guarantees is None and first.estimates is None
    assert assess(facts, notices[:2]).estimates == (1.0, 2.0)


@pytest.mark.parametrize("counting", [(), ("--loci", "500kb"), ("--unit", "gene")])
def test_the_table_s_own_column_shows_a_filter_whatever_is_counted(kfdr, summary, counting):
    found = summary(CHROMOSOME, *counting)
    assert codes(found) == ["looks-filtered"] and not found["guarantee_applies"]
    assert found["warnings"] == summary(CHROMOSOME)["warnings"]
    assert "pass --n-tests" in found["warnings"][0]["message"]
    assert summary(CHROMOSOME, *counting, "--n-tests", 1000)["guarantee_applies"]
    assert "[looks-filtered]" in kfdr("compare", CHROMOSOME, *counting).err


@pytest.mark.parametrize("name", ["preselected.tsv", "mostly_ones.tsv"])
def test_compare_withholds_the_estimates_that_adjust_does(kfdr, summary, name):
    path = CASES / "tables" / name
    found = summary(path)
    assert not found["estimates_apply"] and found["expected_false"] is not None
    assert set(kfdr("compare", path, "--plot", "x.svg").column("expected_false")) == {"NA"}


def test_compare_in_python_withholds_them_too():
    assert kfdr_cli.compare(np.linspace(1e-4, 0.04, 100)).expected_false.isna().all()


def test_a_region_that_the_table_lacks_is_not_said_to_be_one_locus(kfdr, summary):
    flags = CASES / "loci" / "refseq.tsv", "--loci", "500kb", "--one-locus", "MHC"
    found = summary(*flags)
    assert "absent-region" in codes(found) and found["one_locus"] is None
    assert "histocompatibility" not in methods_paragraph(kfdr, *flags)
    assert "as one" not in kfdr("adjust", *flags).err


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("key", "flags"),
    [("genomic_control", ("--genomic-control", 1.3)), ("one_locus", ("--one-locus", "1:1Mb-2Mb"))],
)
def test_scans_with_different_corrections_claim_neither(kfdr, key, flags, order):
    def merged(*flags_of_each):
        for number, own in enumerate(flags_of_each, 1):
            table = EXAMPLES / f"simulated_gwas_chr{number}.tsv"
            kfdr("shard", "scan", table, "--loci", "50kb", *own, "-o", f"{number}.scan")
        kfdr("shard", "merge", "1.scan", "2.scan", "-o", "f", "--summary", "s.json")
        return load("s.json")

    unlike = merged(*[flags, ()][::order])
    assert "mixed-scans" in codes(unlike) and unlike[key] is None
    assert not unlike["guarantee_applies"] and unlike["real_at_least"] is None
    alike = merged(flags, flags)
    assert alike[key] and alike["guarantee_applies"]


def test_limits_are_stated_as_the_user_gave_them(kfdr):
    rows = (f"{25123400 + i}\t{i / 1000}\t{(i + 0.5) / 200}\n" for i in range(200))
    table = write("t.tsv", "POS\tMAF\tp\n" + "".join(rows))
    limits = "POS>=25123456", "MAF>=0.01", "MAF>=5e-2"
    text = methods_paragraph(kfdr, table, *(f"--where={limit}" for limit in limits))
    assert "POS was at least 25123456 and MAF was at least 0.01 and MAF was at least 5e-2." in text


def test_a_bound_is_not_followed_by_its_denial(kfdr):
    path = CASES / "loci" / "one_region.tsv"
    said = kfdr("adjust", path, "--loci", "500kb", "--k", 5).err
    assert re.search(r"real, at least +1 ", said) and "[fewer-than-k]" in said
    assert "every one of them may be false" not in said


def test_no_tests_get_no_guarantee(summary):
    found = summary(CASES / "tables" / "empty_padj.csv", "--where", "padj!=NA")
    assert not found["guarantee_applies"] and found["guarantees"] == []
    assert "column 'padj' is empty" in found["warnings"][0]["message"]
    other = summary(CASES / "tables" / "empty_padj.csv", "--where", "id=g9")
    assert codes(other) == ["no-tests"] and "empty" not in other["warnings"][0]["message"]


def test_genomic_control_leaves_the_draws_as_they_are(kfdr):
    rng = np.random.default_rng(0)
    p, *draws = chi2.sf(1.5 * rng.chisquare(1, (21, 300)), 1)
    p[:30] *= 1e-6
    by_hand = kfdr_cli.adjust(chi2.sf(chi2.isf(p, 1) / 1.5, 1), permuted=draws).padj
    assert kfdr_cli.adjust(p, permuted=draws, genomic_control=1.5).padj == pytest.approx(by_hand)
    for i, draw in enumerate(draws):
        write(f"draw{i}.tsv", p_table(draw))
    flags = write("t.tsv", p_table(p)), "--genomic-control", 1.5, "--permuted", "draw*.tsv"
    assert list(map(float, kfdr("adjust", *flags).column("kfdr_padj"))) == pytest.approx(by_hand)
    write("draw99.tsv", p_table(p))
    assert kfdr("adjust", *flags).refused(1, "same p-values as the main input")


def test_json_has_no_bare_nan_or_infinity(kfdr):
    write("m.tsv", "id\ta\tb\tc\td\ng1\t1\t1\t2\t2\ng2\t3\t3\t3\t3\ng3\t1\t2\t4\t7\n")
    write("s.tsv", "sample\tgroup\na\tx\nb\tx\nc\ty\nd\ty\n")
    kfdr("permute", "m.tsv", "--groups", "s.tsv", "-o", "x.json", "--summary", "s.json")
    rows, _ = (
        json.loads(Path(name).read_text(), parse_constant=pytest.fail)
        for name in ("x.json", "s.json")
    )
    assert [row["t"] is None for row in rows] == [True, True, False]
    assert [row["pvalue"] is None for row in rows] == [False, True, False]


def test_remarks_use_the_user_s_own_names(kfdr):
    flags = "--loci", "500kb", "--k", 5, "--prefix", "my"
    said = kfdr("adjust", EXAMPLES / "simulated_loci.tsv", *flags).err
    assert "(my_unit)" in said and "kfdr_unit" not in said
    p = np.random.default_rng(0).random(2000)
    rows = "".join(f"c{i // 10}\t{value}\n" for i, value in enumerate(p))
    said = kfdr("adjust", "--by", "column", stdin="column\tp\n" + rows).err
    assert "--unit column in place of --by" in said and "--each-column" not in said
