"""Positions, and tables of variants, that could be misread in silence."""

import pandas as pd
import pytest

import kfdr_cli
from tests.cli.test_loci import table
from tests.cli.test_shard import merge, scan_all
from tests.support import CASES, ROOT, codes, load, write

LOCI, FLAGS = CASES / "loci", ["--loci", "500kb"]
CUT = [*FLAGS, "--n-tests", 1000]


def message(summary, code):
    (found,) = (one["message"] for one in summary["warnings"] if one["code"] == code)
    return found


def test_a_variant_s_name_is_no_chromosome(kfdr, summary):
    path = LOCI / "rsid_ids.tsv"
    for flags in ([], ["--position", "ID"]):
        assert kfdr("adjust", path, *FLAGS, *flags).refused(1, "'rs9051:2650000:A:AC' is no id")
    found = summary(path, *FLAGS, "--invalid", "missing")
    assert found["n_rejected"] == 2 and "smallest p among them is 1e-15" in message(
        found, "unplaced-rows"
    )
    for name in ("esv3585040", "RS12", "ss1388", "GSA-rs116", "Affx-123"):
        text = table("ID P", [["1:5:A:G", 1e-9], [f"{name}:7:A:G", 1e-9]])
        assert kfdr("adjust", *CUT, stdin=text).refused(1, "line 3")
    text = table("ID P", [["scaffold_12:5", 1e-9], ["Contigs7:5", 1e-9]])
    assert summary(*CUT, "--position", "ID", stdin=text)["n_rejected"] == 2


def test_unplaced_markers(kfdr, summary):
    found = summary(LOCI / "chr0.tsv", *FLAGS)
    assert (found["n_rejected"], found["n_tests"], found["n_missing"]) == (1, 615, 0)
    assert "3 rows" in (said := message(found, "unplaced-rows")) and "1e-11" in said
    rows = kfdr("adjust", LOCI / "chr0.tsv", *FLAGS).rows
    assert {row["kfdr_padj"] for row in rows if row["CHR"] == "0"} == {"NA"}
    places = table("CHR BP P", [[0, 9, 1e-9], [1, 0, 1e-9]])
    assert (found := summary(*CUT, stdin=places))["n_rejected"] == 2 and codes(found) == []


@pytest.mark.parametrize(
    "pair",
    ["x X", "chrx X", "2a 2A", "M MT", "chrM mt", "1 1.0", "PAR1 X", "XY chrX", "chrX_PAR2 X"],
)
def test_two_spellings_of_one_chromosome(summary, pair):
    rows = [[name, 100 + i, 1e-9] for i, name in enumerate(pair.split())]
    assert summary(*CUT, stdin=table("CHR BP P", rows))["n_rejected"] == 1


def test_23_and_x(kfdr, summary):
    found = summary(LOCI / "x23.tsv", *FLAGS)
    assert (found["n_rejected"], codes(found)) == (3, ["split-chromosome"])
    cattle = [[name, 100, 1e-9 if name in (23, "X") else 0.5] for name in (*range(1, 30), "X")]
    assert codes(summary(*CUT, stdin=table("CHR BP P", cattle))) == []
    scan_all(kfdr, names := [write(n, f"CHR BP P\n{n} 1 1e-9\n") for n in ("23", "X")], *FLAGS)
    assert "[split-chromosome]" in merge(kfdr, names, "--n-tests", 99).err


@pytest.mark.parametrize("header", ["CHR BP", "a b"])
def test_position_the_wrong_way_round(kfdr, header):
    first, second = header.split()
    text = table(header + " P", [[1 + i // 5, 10**5 * i, 0.001] for i in range(10)])
    ran = kfdr("adjust", *CUT, "--position", f"{second},{first}", stdin=text)
    assert ran.refused(1, "wrong way round", f"--position {first},{second}")


@pytest.mark.parametrize("position", ["12,345,678", "12.345.678", "12 345 678"])
def test_marks_between_the_thousands_are_named(kfdr, position):
    ran = kfdr("adjust", *CUT, stdin=f"CHR\tBP\tP\n1\t{position}\t0.001\n")
    assert ran.refused(1, f"'{position}'", "thousands")


def test_a_lead_among_zeros_is_arbitrary(kfdr, summary):
    for flags in ([], ["--min-p", 1e-300]):
        assert "arbitrary" in message(summary(LOCI / "zeros.tsv", *FLAGS, *flags), "tied-leads")
    text = table(
        "CHR BP gene pval mlogp", [[1, 1, "g", 0, 400], [1, 2, "g", 0, 500], [1, 3, "g", 1e-40, 40]]
    )
    for flags in (CUT, ["--unit", "gene", *CUT[2:]]):
        said = message(summary(*flags, stdin=text), "tied-leads")
        assert "--column mlogp and --scale neglog10" in said
    ran = kfdr("adjust", *CUT, "-c", "mlogp", "--significant", stdin=text)
    assert ran.column("BP") == ["2"] and "tied-leads" not in ran.err


def test_several_tests_none_of_which_is_add(summary):
    found = summary(LOCI / "int.regenie", *FLAGS)
    said = message(found, "mixed-tests")
    assert "'ADD-INT_SNP', 'ADD-INT_SNPxrs1', 'ADD-INT_rs1'" in said and "covariate" not in said
    assert not found["guarantee_applies"]
    assert "mixed-tests" in codes(
        summary(LOCI / "int.regenie", *FLAGS, "--where", "TEST!=ADD-INT_rs1")
    )
    found = summary(LOCI / "int.regenie", *FLAGS, "--where", "TEST=ADD-INT_SNP")
    assert found["guarantee_applies"] and "mixed-tests" not in codes(found)
    assert codes(summary(stdin="TEST p\nt-test 0.2\nanova 0.9\n")) == []


def test_several_traits(summary):
    said = message(summary(LOCI / "long.tsv", *FLAGS), "mixed-traits")
    assert "'Trait'" in said and "'height', 'yield'" in said
    assert codes(summary(LOCI / "long.tsv", *FLAGS, "--where", "Trait=height")) == []
    frame = pd.read_csv(LOCI / "long.tsv", sep="\t").rename(columns={"Trait": "phenotype_id"})
    assert codes(kfdr_cli.annotate(frame, loci="500kb").attrs["kfdr"]) == ["mixed-traits"]


def test_the_hint_on_kilobases_follows_only_a_bare_number(summary):
    variants, cpgs = ("id CHR BP P\n" + name + " 1 1 0.5\n" for name in ("rs1", "cg00000029"))
    assert "1000kb" in message(summary("--loci", 1000, stdin=variants), "short-distance")
    assert "kb" not in message(summary("--loci", "1kb", stdin=variants), "short-distance")
    assert codes(summary("--loci", "1kb", stdin=cpgs)) == []


def test_tassel(summary):
    text = table(
        "Trait Marker Locus Site p", [["y", "None", "", "", "NaN"], ["y", "m", 1, 5, 1e-9]]
    )
    assert summary(*CUT, stdin=text)["position"] == "Locus,Site"


def test_a_stored_scan_is_still_read_by_the_rules_of_its_time(kfdr):
    """It has a peak on x and X, two markers at 0:0, and a filter on True. Never rewrite it."""
    folder = ROOT / "tests" / "stored" / "v3"
    assert (
        kfdr(
            "shard",
            "merge",
            folder / "loci.scan",
            "--n-tests",
            99,
            "-o",
            "f",
            "--summary",
            "s.json",
        ).code
        == 0
    )
    assert (load("s.json")["n_rejected"], load("s.json")["real_at_least"]) == (4, None)
    for family in ("f", folder / "loci.kfdr"):
        ran = kfdr("shard", "apply", family, folder / "loci.tsv")
        assert ran.column("kfdr_unit") == ["1", "2", "3", "3", "4"]
