"""--loci and --unit."""

import gzip
import random
import re
import subprocess
from fractions import Fraction
from itertools import product
from pathlib import Path

import pandas as pd
import pytest

import kfdr_cli
from kfdr_cli.jobs import adjust_by
from kfdr_cli.options.kinds import RegionName
from kfdr_cli.stats.procedures.methods import WITHOUT_DRAWS
from tests.display.test_report import rows_of
from tests.reference import slow
from tests.support import CASES, EXAMPLES, codes, load, needs, records, reference, write

UNITS = CASES / "units"
WORKED = {"pairs": ["--unit", "gene"], "variants": ["--loci", "500kb", "--n-tests", 300_000]}
NEW = ["kfdr_padj", "kfdr_reject", "kfdr_unit"]


def table(header, rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in [header.split(), *rows])


@pytest.mark.parametrize("name", WORKED)
def test_the_worked_cases_in_text_parquet_and_pandas(kfdr, name):
    right = UNITS / f"{name}.right.tsv"
    assert kfdr("adjust", UNITS / f"{name}.tsv", *WORKED[name]).text == right.read_text()
    leads = [row for row in records(right.read_text()) if row["kfdr_reject"] == "TRUE"]
    assert kfdr("adjust", UNITS / f"{name}.tsv", *WORKED[name], "--significant").rows == leads

    expected = pd.read_csv(right, sep="\t", dtype={"kfdr_reject": "boolean", "kfdr_unit": "Int64"})
    frame = expected.drop(columns=NEW)
    frame.to_parquet("t.parquet", row_group_size=5)
    for flags, rows in (
        ([], expected.index),
        (["--significant"], expected["kfdr_reject"].fillna(False)),
    ):
        assert kfdr("adjust", "t.parquet", *WORKED[name], *flags, "-o", "o.parquet").code == 0
        ours = pd.read_parquet("o.parquet").astype(expected.dtypes)
        pd.testing.assert_frame_equal(ours, expected.loc[rows])
    keywords = {"unit": "gene"} if name == "pairs" else {"loci": "500kb", "n_tests": 300_000}
    flagged = expected.assign(kfdr_reject=expected["kfdr_reject"].fillna(False).astype(bool))
    pd.testing.assert_frame_equal(kfdr_cli.annotate(frame, **keywords), flagged)


def test_vcf(kfdr):
    right = records((UNITS / "variants.right.tsv").read_text())
    top = '##fileformat=VCFv4.2\n##INFO=<ID=P,Number=1,Type=Float,Description="p">\n'
    top += "".join(f"##contig=<ID={name}>\n" for name in "12X")
    rows = [
        [row["CHR"], row["BP"], ".", "A", "G", ".", ".", "P=" + row["P"].replace("NA", ".")]
        for row in right
    ]
    write("t.vcf", top + table("#CHROM POS ID REF ALT QUAL FILTER INFO", rows))
    assert kfdr("adjust", "t.vcf", *WORKED["variants"], "-o", "o.vcf").code == 0
    query = "%INFO/KFDR_PADJ %INFO/KFDR_REJECT %INFO/KFDR_UNIT\n"
    found = subprocess.check_output([needs("bcftools"), "query", "-f", query, "o.vcf"], text=True)
    spelled = {"NA": ".", "FALSE": ".", "TRUE": "1"}
    assert found.splitlines() == [
        " ".join(spelled.get(row[key], row[key]) for key in NEW) for row in right
    ]


@pytest.mark.parametrize("cell", reference("loci.tsv"), ids=lambda cell: cell["table"] + cell["k"])
def test_the_reference_on_real_studies(kfdr, shared, cell):
    path = shared / "real" / "gwas" / f"{cell['table']}.tsv.gz"
    flags = [
        "--loci",
        "500kb",
        "--n-tests",
        cell["n_tests"],
        "-k",
        cell["k"],
        "--summary",
        "s.json",
    ]
    rows = kfdr("adjust", path, *flags).rows
    found = [float(row["kfdr_padj"]) for row in rows if row["kfdr_reject"] == "TRUE"]
    assert (
        sum(row["kfdr_padj"] != "NA" for row in rows)
        == int(cell["leads"])
        == load("s.json")["n_leads"]
    )
    assert len(found) == int(cell["loci"]) and set(codes(load("s.json"))) <= {"mhc"}
    assert sum(row["kfdr_unit"] != "NA" for row in rows) == int(cell["rows_with_kfdr_unit"])
    assert max(found) == pytest.approx(float(cell["last_padj"]), rel=1e-7)


@pytest.mark.parametrize("seed", range(90))
def test_the_definitions_on_random_tables_with_ties_in_several_files(kfdr, monkeypatch, seed):
    monkeypatch.setattr(adjust_by, "SEGMENT", 7)
    rng, size = random.Random(seed), 60
    tiny = ["1e-400", "1e-900", "1e-9", "2e-6", "1e-4"][2 if seed % 2 else 0 :]
    texts = rng.choices([*tiny, "0.0007", "0.003", "0.01", "0.011", "0.3", "0.9", "NA"], k=size)
    p = [None if text == "NA" else Fraction(text) for text in texts]
    places = [(rng.choice("12X"), rng.randrange(25)) for _ in p]
    genes = [f"g{rng.randrange(12)}" for _ in p]
    rows = [
        [rng.choice(["", "chr", "Chr", "0" * name.isdigit()]) + name, at, gene, text]
        for (name, at), gene, text in zip(places, genes, texts, strict=True)
    ]
    files = [write(f"{i}.tsv", table("CHR BP gene P", rows[i : i + 20])) for i in (0, 20, 40)]
    n = rng.choice([None, 500])
    if seed % 3:
        flags, groups = ["--unit", "gene"], slow.units(list(zip(genes, p, strict=True)))
    else:
        flags, groups = (
            ["--loci", 3],
            slow.loci([(*at, one) for at, one in zip(places, p, strict=True)], 3),
        )
        n = n or sum(one is not None for one in p)
    padj, unit = slow.group_cells(groups, p, n, Fraction(1, 20))
    found = kfdr("adjust", *files, *flags, *(["--n-tests", n] if n else [])).rows
    for i, row in enumerate(found):
        expected = max(float(padj[i]), 1e-300) if i in padj else float("nan")
        assert float(row["kfdr_padj"].replace("NA", "nan")) == pytest.approx(
            expected, 1e-9, 0, nan_ok=True
        )
        assert (row["kfdr_unit"] == "NA") == (i not in unit)
    if seed % 2:  # exact fractions break ties between scores that are both 0 as floats
        assert {i: int(found[i]["kfdr_unit"]) for i in unit} == unit


@pytest.mark.parametrize("method", [name for name in WITHOUT_DRAWS if name != "oracle"])
def test_a_method_runs_on_the_simes_values(kfdr, method):
    pairs = pd.read_csv(EXAMPLES / "simulated_pairs.tsv", sep="\t")
    simes = pairs.groupby("gene_id")["pval_nominal"].agg(
        lambda p: (p * len(p) / p.rank(method="first")).min()
    )
    ours = kfdr_cli.annotate(pairs, unit="gene_id", method=method, k=4).dropna(subset="kfdr_padj")
    theirs = kfdr_cli.adjust(simes, method=method, k=4)
    assert list(ours["kfdr_padj"]) == pytest.approx(list(theirs.padj), rel=1e-9)
    flags = [EXAMPLES / "simulated_pairs.tsv", "--unit", "gene_id", "-m", method, "-k", 4]
    assert kfdr("compare", *flags).column("n_rejected") == [str(theirs.reject.sum())]


@pytest.mark.parametrize(
    ("header", "rows", "flags", "used"),
    [
        ("#CHROM POS", ["1 1e+06", "01 1400000", "2 1000000"], [], "#CHROM,POS"),
        ("CHR GENPOS BP", ["1 0.01 100", "1 0.9 200", "1 0.9 900000"], [], "CHR,BP"),
        ("CHROM GENPOS", ["X 100", "chrX 200", "23 100"], [], "CHROM,GENPOS"),
        ("chr ps", ["1 100", "1 500100", "1 1000101"], [], "chr,ps"),
        (
            "chromosome base_pair_location",
            ["1 1", "1 2", "10 1"],
            [],
            "chromosome,base_pair_location",
        ),
        ("SNP CHR GENPOS", ["1:100:A:G 1 0", "chr1:200 1 0.01", "2:100:A:G 2 0"], [], "SNP"),
        ("marker", ["1:123_A/G", "1:1e+05_A/G", "1:9e+05_A/G"], [], "marker"),
        ("x", ["chr1_591531_G_A_b38", "chr1_591532_G_A_b38", "chrX_591531_G_A_b38"], [], "x"),
        ("a b", ["1 1", "1 2", "2 1"], ["--position", "a,b"], "a,b"),
        ("CHR BP old", ["1 1 s_1:5", "2 1 s_1:6", "1 1 s_2:5"], ["--position", "old"], "old"),
    ],
)
def test_where_positions_are_found(kfdr, header, rows, flags, used):
    cells = [[*row.split(), p] for row, p in zip(rows, (1e-9, 1e-8, 1e-7), strict=True)]
    ran = kfdr(
        "adjust",
        "--loci",
        "0.5Mb",
        *flags,
        "--summary",
        "s.json",
        stdin=table(header + " P", cells),
    )
    assert ran.column("kfdr_unit") == ["1", "1", "2"] and load("s.json")["position"] == used


def test_underflowed_values_keep_their_order(kfdr):
    text = table("CHR BP gene LOG10P", [[1, 1, "a", 500], [1, 2, "a", 900], [2, 1, "b", 950]])
    for flags in (["--loci", 10], ["--unit", "gene"]):
        ran = kfdr("adjust", *flags, stdin=text)
        assert ran.column("kfdr_reject") == ["NA", "TRUE", "TRUE"]
        assert ran.column("kfdr_unit") == ["2", "2", "1"]


@pytest.mark.parametrize(
    ("row", "flags", "phrase"),
    [
        ("1 NA a x", "--loci 1kb", "'BP': 'NA' is no position"),
        ("1 1.5 a x", "--loci 1kb", "'1.5' is no position"),
        ("1 -9 a x", "--loci 1kb", "'-9' is no position"),
        ("NA 5 a x", "--loci 1kb", "'CHR': 'NA' names no chromosome"),
        ("1 5 a rs7", "--loci 1kb --position id", "'rs7' is no id"),
        ("1 5 NA x", "--unit gene", "'gene': 'NA' names no unit"),
        ("1 5 . x", "--unit CHR,gene", "'gene': '.' names no unit"),
    ],
)
def test_a_row_that_takes_part_needs_its_place(kfdr, summary, row, flags, phrase):
    def with_p(p):
        return table("CHR BP gene id P", [[1, 1, "b", "1:1", 1e-5], [*row.split(), p]])

    assert kfdr("adjust", *flags.split(), stdin=with_p(0.01)).refused(
        1, "line 3", phrase, "--invalid missing"
    )
    found = summary(*flags.split(), "--invalid", "missing", stdin=with_p(0.01))
    assert (found["n_rows_tested"], found["n_invalid"]) == (1, 1) and "unplaced-rows" in codes(
        found
    )
    assert (
        summary(*flags.split(), stdin=with_p(0.011 if "loci" in flags else "NA"))["n_invalid"] == 0
    )


@pytest.mark.parametrize(
    "flags",
    [
        "--loci 1Mb -m proc2", "--loci 1Mb -m oracle --n0 3", "--unit CHR --n-tests 99 -m proc2",
        "--loci 1Mb --by CHR", "--unit CHR --columns P", "--unit CHR --matrix m.tsv",
        "--unit CHR -m resampled", "--unit CHR --loci 1Mb", "--position CHR,BP", "--loci 0",
        "--loci 1.5", "--loci 5cM", "--loci 1kb --position CHR,BP,P",
    ],
)  # fmt: skip
def test_usage_errors(kfdr, flags):
    assert kfdr("adjust", UNITS / "variants.tsv", *flags.split()).refused(2)


def test_tables_with_nothing_to_find(kfdr, summary):
    assert kfdr("adjust", "--loci", 9, stdin="gene\tp\na\t0.1\n").refused(1, "--position CHR,BP")
    for flags in (["--loci", 9], ["--unit", "CHR"]):
        for rows in ([], [[1, 1, "NA"]], [[1, 1, 0.5]]):
            found = summary(*flags, "--report", "r.html", stdin=table("CHR BP P", rows))
            assert found["n_rejected"] == 0


def test_what_is_said(kfdr):
    gwas = EXAMPLES / "simulated_loci.tsv"
    ran = kfdr(
        "adjust", gwas, "--loci", "500kb", "-k", 5, "--summary", "s.json", "--report", "r.html"
    )
    found, page = load("s.json"), Path("r.html").read_text()
    said = f"{found['n_rejected']} loci of 12,000 variants"
    assert said in page and "LD does not reach past 500 kb" in page
    assert re.search(rf"Loci found +{found['n_rejected']} ", ran.err)
    assert "not proven" in ran.err and "--matrix" not in ran.err and "Warning" not in ran.err
    assert (found["counted"], found["n_tests"], found["loci"]) == ("loci", 12_000, 500_000)
    (cut,) = kfdr_cli.critical_values(12_000, k=5, top=found["n_rejected"])[-1:]
    assert found["expected_false"] == pytest.approx(12_000 * cut)
    leads = sorted(
        (row for row in ran.rows if row["kfdr_reject"] == "TRUE"),
        key=lambda row: int(row["kfdr_unit"]),
    )
    shown = rows_of(page, "top")[: len(leads)]
    assert [(row[1], row[5]) for row in shown] == [(row["BP"], row["kfdr_unit"]) for row in leads]
    assert 'alt="Manhattan plot"' in page

    compared = {
        (row["method"], row["k"]): row for row in kfdr("compare", gwas, "--loci", "500kb").rows
    }
    assert float(compared["sarkar-guo", "5"]["expected_false"]) == pytest.approx(
        found["expected_false"]
    )
    assert kfdr("plot", gwas, "--loci", "500kb", "-k", 5, "-o", "x.svg").code == 0
    for phrase in ("further loci", "p = 5e-8"):
        assert phrase in Path("x.svg").read_text()


def test_a_distance_that_was_meant_as_kilobases(kfdr):
    gwas = EXAMPLES / "simulated_loci.tsv"
    first = kfdr("adjust", gwas, "--loci", 500).err.splitlines()[0]
    assert first.startswith("Warning [short-distance]") and first.endswith("write 500kb.")
    assert "short-distance" not in kfdr("adjust", gwas, "--loci", "10kb").err


def test_the_checks_look_at_the_rows(summary):
    for name, flags in (("loci", ["--loci", "500kb"]), ("pairs", ["--unit", "gene_id"])):
        path = EXAMPLES / f"simulated_{name}.tsv"
        assert summary(path, *flags)["inflation"] == summary(path)["inflation"]
        header, *lines = path.read_text().splitlines(keepends=True)
        column = 3 if name == "loci" else 2
        write(
            "cut.gz",
            gzip.compress(
                (header + "".join(x for x in lines if float(x.split()[column]) < 0.01)).encode()
            ),
        )
        assert codes(summary("cut.gz", *flags))[0] == "looks-filtered"
        assert codes(summary("cut.gz", *flags, "--n-tests", len(lines))) == []


@pytest.mark.parametrize(
    ("name", "flag"),
    [
        ("loci.tsv", "--loci 500kb"),
        ("pairs.tsv", "--unit gene_id"),
        ("deseq2.csv", None),
        ("eqtl.tsv", None),
    ],
)
def test_the_last_line_points_here(kfdr, name, flag):
    flags = [
        EXAMPLES / f"simulated_{name}",
        "-k",
        3,
        *(["-c", "pval_beta"] if "eqtl" in name else []),
    ]
    for command in (["adjust"], ["compare"], ["plot", "-o", "x.png"]):
        last = kfdr(*command, *flags).err.splitlines()[-1]
        assert (
            ("counts rows" in last and flag in last and "--matrix" not in last)
            if flag
            else "counts rows" not in last
        )


@pytest.mark.parametrize("remedy", ["--loci", "--one-locus"])
def test_one_broad_peak(summary, remedy):
    flags = [CASES / "loci/one_peak.tsv", "--loci", "500kb"]
    found = summary(*flags)
    assert (codes(found), found["guarantee_applies"], found["real_at_least"]) == (
        ["bunched-loci"],
        False,
        None,
    )
    advised = re.search(rf"{remedy} ([\w:-]+)", found["warnings"][0]["message"])[1]
    again = summary(*flags[: 1 if remedy == "--loci" else 3], remedy, advised)
    assert again["guarantee_applies"] and (found["n_rejected"], again["n_rejected"]) == (14, 1)


def test_real_studies_are_not_bunched(summary, shared):
    folder = shared / "real/replication"
    studies = [
        row for row in records((folder / "manifest.tsv").read_text()) if row["role"] == "earlier"
    ]
    assert len(studies) == 10
    for row, k in product(studies, (1, 5)):
        flags = ["--loci", "500kb", "--one-locus", "MHC", "-k", k, "--n-tests", row["n_tests"]]
        assert "bunched-loci" not in codes(summary(folder / row["file"], *flags, "--significant"))


@pytest.mark.parametrize(
    "region",
    [
        "8:7Mb-14Mb",
        "8:7,0Mb-14,0Mb",
        "8 : 7 Mb \u2013 14 Mb",
        "8:7,000,000-14,000,000",
        "8:7 000 000..14 000 000",
        "8:7,000kb-14000kb",
        "8:7000000-14Mb",
    ],
)
def test_a_region_is_read_as_it_was_meant(region):
    assert RegionName().parse(region) == ("8", 7_000_000, 14_000_000)


@pytest.mark.parametrize(
    "region", ["8:7-14", "8:7000-14000kb", "8:7,500Mb-14,000Mb", "8:70,00-14,0000"]
)
def test_an_unclear_region_is_refused(kfdr, region):
    ran = kfdr("adjust", CASES / "loci/inversion.tsv", "--loci", "1Mb", "--one-locus", region)
    assert ran.refused(2, "Mb-13Mb")


@pytest.mark.parametrize("contig", ["NC_000001.1", "contig_12", "chrUn_KI270302v1"])
def test_contigs_with_underscores(kfdr, contig):
    table = (CASES / "loci/contig_ids.tsv").read_text().replace("NC_000001.1", contig)
    ran = kfdr(
        "adjust", "--loci", "500kb", "--position", "variant", "--discoveries", "d.bed", stdin=table
    )
    assert [line.split()[0] for line in Path("d.bed").read_text().splitlines()] == [contig], ran.err


@pytest.mark.parametrize(("p", "holds"), [(1e-9, False), (0.009, True)])
def test_a_dropped_row_that_would_be_found_takes_the_guarantee(summary, p, holds):
    table = f"CHR BP P\nNA 1 {p}\n" + "".join(f"1 {i} {i / 100}\n" for i in range(2, 100))
    found = summary("--loci", "1Mb", "--invalid", "missing", stdin=table)
    assert (codes(found), found["guarantee_applies"]) == (["unplaced-rows"], holds)


def test_the_span_of_a_lead_of_zero(kfdr):
    lead = kfdr(
        "adjust", CASES / "loci/zero_lead.tsv", "--loci", "500kb", "--discoveries", "-"
    ).rows[0]
    assert [lead[f"kfdr_{name}"] for name in ("start", "end", "rows")] == [
        "5000000",
        "5090000",
        "3",
    ]


def test_a_gene_that_is_named_several_times_is_one(kfdr, summary):
    flags = ["--unit", "UCSC_RefGene_Name"]
    table = (CASES / "units/gene_lists.tsv").read_text()
    found = summary(*flags, stdin=table)
    assert (found["n_leads"], found["n_rejected"], codes(found)) == (50, 1, [])
    found = summary(*flags, stdin=table + "a\tG1;G2\t0.5\nb\tG2;G1;G2\t0.5\n")
    assert (found["n_leads"], codes(found)) == (51, ["several-names"])


def test_the_hint_names_the_column_of_genes(kfdr):
    assert "--unit gene_id counts genes" in kfdr("adjust", CASES / "units/exons.tsv").err
