"""The table of discoveries, shoulders, the bound, --one-locus and inflation."""

import random
import statistics
import subprocess
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.stats import gamma

import kfdr_cli
from kfdr_cli.stats.p_value_checks import is_inflated
from kfdr_cli.stats.procedures.groups import locus_limits
from tests.cli.test_loci import table
from tests.cli.test_shard import grouped_shards, merge, scan_all
from tests.display.test_report import rows_of
from tests.reference import slow
from tests.support import CASES, EXAMPLES, ROOT, codes, load, needs, records, reference, write

LOCI = CASES / "loci"
WORKED = [LOCI / "worked.tsv", "--loci", "500kb", "-k", 5, "--n-tests", "1e6"]
RIGHT = (LOCI / "worked.right.tsv").read_text()
LIST = ["--discoveries", "-"]


def new_cells(rows):
    return [{name: cell for name, cell in row.items() if name.startswith("kfdr_")} for row in rows]


def test_the_worked_case(kfdr):
    ran = kfdr("adjust", *WORKED, *LIST, "--summary", "s.json")
    assert ran.text == RIGHT and codes(found := load("s.json")) == ["mhc"]
    assert (found["n_genome_wide"], found["n_shoulders"], found["real_at_least"]) == (9, 1, 8)
    assert found["n_at_k_1"] == 11 and "Rank the loci by their numbers" in ran.err
    assert "shoulders aside" in ran.err and "not inflated" in ran.err
    as_one = kfdr("adjust", *WORKED, *LIST, "--one-locus", "MHC")
    assert (
        as_one.text == (LOCI / "worked.mhc.right.tsv").read_text() and "Warning" not in as_one.err
    )
    for region in ("chr6:25Mb-35Mb", "6:25,000,000-35,000,000"):
        assert kfdr("adjust", *WORKED, *LIST, "--one-locus", region).text == as_one.text


@pytest.mark.parametrize("flags", [[], ["--significant"]])
def test_the_annotated_table_stays_as_it_is(kfdr, flags):
    assert (
        kfdr("adjust", *WORKED, *flags, "--discoveries", "d.tsv", "-o", "-").text
        == kfdr("adjust", *WORKED, *flags).text
    )
    assert Path("d.tsv").read_text() == RIGHT
    assert kfdr("adjust", *WORKED, *flags, "--discoveries", "d.tsv").out == b""


@pytest.mark.parametrize(
    "cell", reference("discoveries.tsv"), ids=lambda cell: "-".join(cell.values())
)
def test_the_reference_on_real_studies(kfdr, shared, cell):
    flags = [
        "--n-tests",
        cell["n_tests"],
        "-k",
        cell["k"],
        "--genomic-control",
        cell["genomic_control"],
    ]
    flags += ["--one-locus", "MHC"] if cell["one_locus"] == "MHC" else []
    path = shared / "real" / "gwas" / f"{cell['table']}.tsv.gz"
    rows = kfdr("adjust", path, "--loci", "500kb", *flags, *LIST, "--summary", "s.json").rows
    keys = ("n_rejected", "n_genome_wide", "n_shoulders", "real_at_least")
    assert [load("s.json")[key] for key in keys] == [
        int(cell[key]) for key in ("loci", "genome_wide", "shoulders", "real_at_least")
    ]
    assert sum(int(row["kfdr_rows"]) for row in rows) == int(cell["sum_of_rows"])
    spans = [int(row["kfdr_end"]) - int(row["kfdr_start"]) for row in rows]
    assert int(statistics.median(spans)) == int(cell["median_span"])


@pytest.mark.parametrize("seed", range(60))
def test_a_slow_twin_agrees_on_random_genomes(kfdr, seed):
    rng = random.Random(seed)
    powers = rng.choices([2, 3, 4, 5, 6, 7, 10, 15, 25, 40, 100, 280], k=120)
    texts = [f"{rng.choice([1, 1, 2, 7])}e-{power}" for power in powers]
    variants = [(rng.choice("12X"), rng.randrange(1, 400), Fraction(text)) for text in texts]
    starts = [(rng.choice("12X"), rng.randrange(350)) for _ in range(seed % 4)]
    regions = [(name, start, start + rng.randrange(1, 90)) for name, start in starts]
    rows = [[i, *variants[i][:2], text] for i, text in enumerate(texts)]
    flags = [word for name, a, b in regions for word in ("--one-locus", f"chr{name}:{a}-{b}")]
    n = rng.choice([10**3, 10**5 + 3])
    ran = kfdr(
        "adjust", "--loci", 4, "--n-tests", n, *flags, *LIST, stdin=table("row CHR BP P", rows)
    )
    names = [
        "row",
        *(f"kfdr_{x}" for x in ("start", "end", "rows", "chance", "shoulder_of", "real")),
    ]
    ours = [[float(row[name].replace("NA", "0")) for name in names] for row in ran.rows]
    theirs = [[cell or 0 for cell in row] for row in slow.discoveries(variants, 4, n, regions)]
    if "bunched-loci" in ran.err:  # which withholds the bound
        theirs = [[*row[:-1], 0] for row in theirs]
    assert len(theirs) > 10
    np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_the_limits_of_the_bound_are_gamma_quantiles():
    v = np.arange(2, 1025)
    assert locus_limits(1024)[0] == 0.025
    np.testing.assert_allclose(locus_limits(1024)[1:], gamma.ppf(0.05 / (v * (v + 1)), v), 1e-10)


def test_units(kfdr):
    flags = [EXAMPLES / "simulated_pairs.tsv", "--unit", "gene_id", "-k", 5]
    whole, found = (
        kfdr("adjust", *flags).rows,
        kfdr("adjust", *flags, *LIST, "--summary", "s.json").rows,
    )
    leads = {row["kfdr_unit"]: row for row in whole if row["kfdr_reject"] == "TRUE"}
    at_k_1 = kfdr("adjust", *flags[:3], "--significant").column("gene_id")
    real = 0
    for number, row in enumerate(found, 1):
        assert row["variant_id"] == leads[str(number)]["variant_id"]
        assert int(row["kfdr_rows"]) == sum(one["kfdr_unit"] == str(number) for one in whole)
        p = sorted(float(one["pval_nominal"]) for one in whole if one["gene_id"] == row["gene_id"])
        chance = 200 * min(len(p) * value / j for j, value in enumerate(p, 1))
        real = max(real, number - sum(0.05 * v < chance for v in range(1, 500)))
        assert (float(row["kfdr_chance"]), int(row["kfdr_real"])) == (pytest.approx(chance), real)
        assert row["kfdr_found_by"] == ("k=1" if row["gene_id"] in at_k_1 else "k=5")
    assert len(found) == len(leads) and "kfdr_start" not in found[0]
    assert [load("s.json")[key] for key in ("n_genome_wide", "n_shoulders", "real_at_least")] == [
        None,
        None,
        real,
    ]


def test_every_input_format_gives_the_same(kfdr):
    frame = pd.read_csv(WORKED[0], sep="\t")
    frame.to_parquet("t.parquet", row_group_size=5)
    frame.to_excel("t.xlsx", index=False)
    frame.to_csv("t.csv.gz", sep=";", decimal=",", index=False)
    frame[:9].to_csv("a.txt", sep=" ", index=False)
    frame[9:].to_csv("b.txt", sep=" ", index=False)
    vcf = [[r.CHR, r.BP, r.SNP, "A", "G", ".", ".", f"P={r.P}"] for r in frame.itertuples()]
    write("t.vcf", "##fileformat=VCFv4.2\n" + table("#CHROM POS ID REF ALT QUAL FILTER INFO", vcf))
    for files in (["t.parquet"], ["t.xlsx"], ["t.csv.gz"], ["a.txt", "b.txt"], ["t.vcf"]):
        rows = records(kfdr("adjust", *files, *WORKED[1:], *LIST).text.replace(",", "."))
        assert new_cells(rows) == new_cells(records(RIGHT)), files
        assert [row.get("SNP") or row["ID"] for row in rows] == [
            row["SNP"] for row in records(RIGHT)
        ]


def test_names_prefix_and_nothing_found(kfdr):
    assert kfdr("adjust", *WORKED, "--discoveries", "d.csv", "--prefix", "x").code == 0
    assert Path("d.csv").read_text() == RIGHT.replace("\t", ",").replace("kfdr_", "x_")
    nothing = kfdr("adjust", "--loci", "1Mb", *LIST, stdin="SNP CHR BP P\nv 1 1 0.9\n")
    assert nothing.text == RIGHT.splitlines(keepends=True)[0]
    assert kfdr("adjust", WORKED[0], "--unit", "CHR", "--discoveries", "u.bed").refused(2, "units")
    clash = "CHR BP kfdr_start P\n1 1 1 0.1\n"
    assert kfdr("adjust", "--loci", "1Mb", "--discoveries", "c.tsv", stdin=clash).refused(
        1, "--prefix"
    )
    assert not Path("u.bed").exists() and not Path("c.tsv").exists()


def test_bed_opens_in_bedtools(kfdr):
    rows = [["rs1", "chr2", 100, 1e-9], ["rs2", "chr2", 180, 1e-8], [".", "chr10", 1, 1e-12]]
    flags = ["--loci", "1Mb", "--n-tests", 1000, "--discoveries", "d.bed"]
    assert kfdr("adjust", *flags, stdin=table("SNP CHR BP P", rows)).code == 0
    assert Path("d.bed").read_text() == "chr10\t0\t1\tchr10:1\nchr2\t99\t180\trs1\n"
    write("genes.bed", "chr10\t0\t5\tA\nchr2\t10\t20\tB\nchr2\t189\t300\tC\n")
    command = [needs("bedtools"), "closest", "-d", "-a", "d.bed", "-b", "genes.bed"]
    found = subprocess.check_output(command, text=True)
    assert [line.split()[-2:] for line in found.splitlines()] == [["A", "0"], ["C", "10"]]


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_python(convert):
    frame = convert(pd.read_csv(WORKED[0], sep="\t"))
    found = kfdr_cli.discoveries(frame, loci="500kb", k=5, n_tests=10**6, one_locus="MHC")
    assert type(found) is type(frame)
    ours = found if convert is pd.DataFrame else found.to_pandas()
    right = pd.read_csv(LOCI / "worked.mhc.right.tsv", sep="\t")
    ours = ours.reset_index(drop=True).astype({"kfdr_shoulder_of": float})
    pd.testing.assert_frame_equal(ours, right, check_dtype=False, rtol=1e-9, atol=0)
    assert len(kfdr_cli.discoveries(frame, loci="500kb", n_tests=10**15, alpha=1e-60)) == 0


@pytest.mark.parametrize(
    "counting",
    [
        ("--loci", "50kb"),
        ("--loci", "50kb", "--one-locus", "1:1Mb-5Mb", "--genomic-control", 1.1),
        ("--unit", "gene"),
    ],
)
@pytest.mark.parametrize("flags", [("-k", 5), ("-k", 3, "--n-tests", 5000)])
def test_shards_give_the_table_of_one_run(kfdr, counting, flags):
    scan_all(kfdr, names := grouped_shards(1), *counting)
    merged = merge(kfdr, names, *flags, *LIST, "--summary", "merged.json").rows
    whole = kfdr("adjust", *names, *counting, *flags, *LIST, "--summary", "whole.json").rows
    assert new_cells(merged) == new_cells(whole) != [] and load("merged.json") == load("whole.json")
    for ours, theirs in zip(merged, whole, strict=True):
        place = [ours.get(name) for name in ("chromosome", "position", "gene") if name in ours]
        assert place in ([theirs["CHR"], theirs["BP"]], [theirs["gene"]])
        if "--genomic-control" not in counting:
            digits, _, power = ours["pvalue"].partition("e")
            assert -np.log10(float(digits)) - float(power or 0) == pytest.approx(
                float(theirs["LOG10_P"])
            )


def test_merge_says_which_scans_cannot_be_listed(kfdr):
    old = ROOT / "tests" / "stored" / "v3"
    assert kfdr("shard", "merge", old / "a.units.scan", "-o", "f", *LIST).refused(
        1, "scan the shards again"
    )
    assert kfdr("shard", "merge", old / "a.scan", "-o", "f", *LIST).refused(2, "--loci or --unit")


def test_expected_false_is_capped_by_the_bound(kfdr, summary):
    text = table("CHR BP P", [[i, 1, 1e-30] for i in range(1, 21)])
    flags = ["--loci", "500kb", "-k", 5, "--n-tests", "1e7"]
    found = summary(*flags, stdin=text)
    assert (found["real_at_least"], found["expected_false"]) == (20, 0)
    assert kfdr("compare", *flags, "-m", "proc1", stdin=text).column("expected_false") == ["0"]


def test_the_bound_is_withheld_with_the_guarantee(kfdr):
    ran = kfdr("adjust", *WORKED[:5], *LIST, "--summary", "s.json")
    assert "looks-filtered" in codes(load("s.json")) and load("s.json")["real_at_least"] is None
    assert set(ran.column("kfdr_real")) == {"NA"} and "at least" not in ran.err


def test_a_locus_below_5e_8_that_is_not_found(kfdr):
    text = table("CHR BP P", [[1, 1, 1e-30], [2, 1, 4e-8]])
    ran = kfdr("adjust", "--loci", "500kb", "--n-tests", "1e9", "--summary", "s.json", stdin=text)
    assert "Not found, though below 5e-8: 1 locus" in ran.err
    assert [
        load("s.json")[key] for key in ("n_rejected", "n_genome_wide", "n_genome_wide_missed")
    ] == [1, 2, 1]


def test_the_mhc_and_other_regions(kfdr, summary):
    flags = [LOCI / "mhc_plink.assoc", "--loci", "500kb"]
    found, as_one = summary(*flags), summary(*flags, "--one-locus", "mhc")
    assert (found["n_rejected"], codes(found)) == (8, ["mhc"]) and "human" in str(found["warnings"])
    assert (as_one["n_rejected"], codes(as_one), as_one["one_locus"]) == (2, [], ["MHC"])
    assert kfdr("compare", *flags, "--one-locus", "MHC", "-m", "bh", "-k", 1).column(
        "n_rejected"
    ) == ["2"]
    text = table("CHR BP P", [[1, 1, 1e-9], [2, 1, 0.9], [2, 2, 0.6]])
    for region, warned in (("2:1Mb-9Mb", []), ("chr3:1Mb-9Mb", ["absent-region"])):
        assert codes(summary("--loci", "1Mb", "--one-locus", region, stdin=text)) == warned
    for region in ("HLA", "6", "6:9-3", "6:1", ":1-2", "chr8:7-13Mb"):
        assert kfdr("adjust", *flags, "--one-locus", region).refused(2)
    assert kfdr("adjust", flags[0], "--one-locus", "MHC").refused(2, "needs --loci")


def test_a_few_long_blocks_let_chance_explain_more_inflation():
    """Both have loci of 10 variants on average, but in the second most lie in two blocks."""
    assert is_inflated(1.2, 100_000, np.full(100, 10))
    assert not is_inflated(1.2, 100_000, np.array([1] * 98 + [451] * 2))


def test_inflation(summary):
    flags = [LOCI / "infl.tsv", "--loci", "500kb"]
    found, corrected = summary(*flags), summary(*flags, "--genomic-control", 1.5)
    assert (found["n_rejected"], codes(found), found["guarantee_applies"]) == (
        16,
        ["inflated"],
        False,
    )
    assert "polygenic" in str(found["warnings"]) and "LD score regression" in str(found["warnings"])
    assert (corrected["n_rejected"], codes(corrected)) == (3, [])
    assert codes(summary(*flags, "--genomic-control", 1)) == codes(summary(flags[0])) == []
    by_chance = table("CHR BP P", [[1, i * 10**6, (i / 100) ** 1.2] for i in range(1, 100)])
    assert (found := summary("--loci", "500kb", stdin=by_chance))["inflation"] > 1.3
    assert codes(found) == []


def test_the_report_shows_the_table(kfdr):
    assert kfdr("adjust", *WORKED, "--report", "r.html").code == 0
    page = Path("r.html").read_text()
    ends = [[row["SNP"], row["kfdr_shoulder_of"], row["kfdr_real"]] for row in records(RIGHT)]
    assert [[row[0], *row[-2:]] for row in rows_of(page, "top")] == ends
    assert (
        "at least 8 of the loci that are not shoulders are real" in page
        and 'alt="Manhattan plot"' in page
    )
