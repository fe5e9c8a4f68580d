"""Journal tables, and the tools whose column names mislead."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kfdr_cli
from tests.support import CASES, codes, write

TABLES = CASES / "tables"


def counts(found):
    return found["n_tests"], found["n_rejected"]


@pytest.mark.parametrize(
    ("name", "flags", "right", "warnings"),
    [
        ("journal_numbers.tsv", [], (7, 5), ["bounded-values"]),
        ("journal_stars.tsv", [], (3, 3), ["looks-filtered", "bounded-values"]),
        ("journal_sorted.tsv", ["-c", 3], (6, 4), []),
        ("homer.txt", [], (6, 4), []),
        ("homer.txt", ["-c", 4], (6, 4), []),
        ("gprofiler2.tsv", [], (4, 1), ["adjusted-column"]),
        ("cojo.jma", [], (4, 3), ["other-columns"]),
        ("cojo.jma", ["-c", "pJ"], (4, 1), []),
    ],
)
def test_small_cases(summary, name, flags, right, warnings):
    found = summary(TABLES / name, *flags)
    assert (counts(found), codes(found)) == (right, warnings)


@pytest.mark.parametrize(
    ("cell", "p"),
    [
        ("5.6 x 10-4", 5.6e-4),
        ("1.09 \xd7 10\u22124", 1.09e-4),
        ("2\xd710^-5", 2e-5),
        ("2*10^(-5)", 2e-5),
        ("3.1\u2009\xd7\u200910\u207b\xb9\xb2", 3.1e-12),
        ("10\u207b\xb3", 1e-3),
        ("<2 x 10-16", 2e-16),
        ("<10-4", 1e-4),
        ("4X10\u20133**", 4e-3),
        ("0.003**", 0.003),
        ("<0.001 ***", 0.001),
        ("0.06 .", 0.06),
        ("5,6 x 10-4", 5.6e-4),
        ("2x10^{-5}", 2e-5),
    ],
)
def test_journal_spellings(kfdr, cell, p):
    (padj,) = kfdr("adjust", stdin=f"id\tp\na\t{cell}\n").column("kfdr_padj")
    assert float(padj.replace(",", ".")) == p


@pytest.mark.parametrize("cell", ["10-4", "0.2 x 104", "2 x 10", "**", "0.1*0.2", "1.2.3 x 10-4"])
def test_what_is_no_such_spelling(kfdr, cell):
    assert kfdr("adjust", stdin=f"id\tp\na\t0.1\nb\t{cell}\n").refused(1, "line 3")


@pytest.mark.parametrize("name", ["P", "score"])
def test_a_column_number_does_not_make_a_row_the_header(kfdr, name):
    table = f"term\tbeta\t{name}\n" + "a\t1\ttiny\n" * 4 + "e\t2\t0.3\nf\t3\t0.7\n"
    assert kfdr("adjust", "-c", 3, stdin=table).refused(1, "line 2", "'tiny'")


def test_other_columns_leaves_out_checks_and_the_same_test_on_another_scale(summary):
    assert codes(summary(stdin="p\tp_het\tP_HWE\tmlogp\n0.01\t0.5\t0.5\t2\n")) == []
    assert codes(summary(stdin="p\tmlogp_meta\n0.01\t7\n")) == ["other-columns"]
    assert codes(summary(stdin="p.value\tp.value.NA\n0.01\t0.02\n")) == []


def test_the_error_offers_columns_that_look_like_p_values(kfdr):
    ran = kfdr(
        "adjust", stdin="id\twe.ep\teffect\tflag\tpadj\na\t0.01\t3\t0\t0.1\nb\t0.7\t0.2\t1\t0.9\n"
    )
    assert ran.refused(1, "as p-values do, in 'we.ep' (column 2). Pick")


def test_peaks_need_no_flags(summary, kfdr):
    broad = "chr1\t10\t90\tpeak\t50\t.\t3.5\t{}\t1.2"
    for row in (broad, broad + "\t40"):
        table = 'track name="p-value"\n' + "".join(row.format(value) + "\n" for value in (2.5, 0.1))
        found = summary(stdin=table)
        assert (found["column"], found["scale"], counts(found)) == ("8", "neglog10", (2, 1))
    whole_numbers = "chr1\t10\t90\tpeak\t50\t+\t10\t90\t0\n"
    assert kfdr("adjust", write("colours.bed", whole_numbers)).refused(1, "no header")
    assert summary(write("x.broadPeak", whole_numbers))["n_tests"] == 1


ROWS = "id\tx\tp\na\t1\t0.01\nb\t2\t0.9\n"


@pytest.mark.parametrize(
    ("footer", "lines"),
    [("* two-sided test", 1), ("\nAnalysis finished at 10\nTotal time: 3 s\n\n", 3), ("!end\n", 1)],
)
def test_a_footer_is_passed_through_as_advised(kfdr, footer, lines):
    assert kfdr("adjust", stdin=ROWS + footer).refused(1, f"pass --skip-footer {lines}")
    ran = kfdr("adjust", "--skip-footer", lines, stdin=ROWS + footer)
    assert ran.text == kfdr("adjust", stdin=ROWS).text + footer and "Warning" not in ran.err


@pytest.mark.parametrize(
    "end", ["c\t3", "c\t3\n", "gene", "gene\n", "a note in between\nc\t3\t0.5\n"]
)
def test_a_cut_row_gets_no_such_advice(kfdr, end):
    ran = kfdr("adjust", stdin=ROWS + end)
    assert ran.refused(1, "line 4") and "--skip-footer" not in ran.err


def test_skipping_a_whole_row_is_pointed_out(summary):
    assert codes(summary("--skip-footer", 1, stdin=ROWS)) == ["footer-rows"]


def test_too_many_columns(kfdr):
    assert kfdr("adjust", stdin=("0.5\t" * 1_000_000 + "p\n") * 3).refused(
        1, "line 1", "100,000 columns"
    )


REAL = [
    (
        "homer_knownResults.txt",
        [],
        {"n_tests": 414, "n_rejected": 11, "column": "Log P-value"},
        None,
    ),
    ("gwasvcf.vcf.gz", [], {"n_tests": 92, "n_rejected": 0, "column": "FORMAT/LP"}, None),
    ("gprofiler2_gost.tsv", [], {}, "adjusted-column"),
    ("cojo.jma", [], {"n_tests": 227}, "p-values in 'pJ'"),
    ("ame.tsv", [], {"n_tests": 107}, "p-values in 'adj_p-value'"),
    (
        "macs3.narrowPeak",
        [],
        {"n_tests": 730, "column": "8", "scale": "neglog10"},
        "looks-filtered",
    ),
    ("topgo_gentable.csv", ["-c", "classicFisher"], {"n_tests": 20}, None),
    ("supp_clozapine.xlsx", ["--sheet", 4, "-c", 4], {"n_tests": 8, "n_rejected": 5}, None),
    ("supp_clozapine.xlsx", ["-c", 4], {"n_tests": 8, "column": "p value"}, "other-sheets"),
]


@pytest.mark.parametrize(("name", "flags", "right", "warning"), REAL)
def test_real_files(summary, shared, name, flags, right, warning):
    found = summary(shared / "real" / "tables" / name, *flags)
    assert found.items() >= right.items()
    assert warning is None or warning in str(found["warnings"])


def test_more_of_the_real_files(kfdr, summary, shared):
    folder = shared / "real" / "tables"
    found = summary(folder / "ame.tsv", "-c", "adj_p-value")
    assert found["n_tests"] == 107 and "adjusted-column" not in codes(found)
    assert kfdr("adjust", folder / "topgo_gentable.csv").refused(
        1, "'classicFisher' (column 8), 'elimFisher' (column 9)"
    )


@pytest.mark.parametrize(
    ("name", "flags", "column", "right"),
    [
        ("cuffdiff_notest.diff", [], "p_value", (40, 10)),
        ("cuffdiff_fail.diff", [], "p_value", (0, 0)),
        ("fisher_above_one.tsv", [], "pvalue", None),
        ("gapit.csv", [], "P.value", None),
        ("qtltools.txt", [], "adj_beta_pval", None),
        ("three_named_p.tsv", ["--columns", "3,5,7"], "p,p,p", (45, 3)),
    ],
)
def test_tables_that_mislead(summary, name, flags, column, right):
    found = summary(TABLES / name, *flags)
    assert found["column"] == column and right in (None, counts(found))
    assert "other-columns" not in codes(found)


def test_placeholders_are_accounted_for(kfdr):
    assert "6 left out by their 'status'" in kfdr("adjust", TABLES / "cuffdiff_notest.diff").err
    ran = kfdr("adjust", TABLES / "cuffdiff_fail.diff", "--where", "status=FAIL")
    assert ran.column("kfdr_padj").count("NA") == 40


def test_names_that_are_not_those_of_raw_p_values(kfdr):
    assert kfdr("adjust", TABLES / "misspelt_adjusted.csv").refused(1, "adjusted: 'p.ajusted'")
    assert kfdr("adjust", TABLES / "phospho.tsv").refused(1, "no column of raw p-values")


def test_columns_is_advised_only_for_different_tests(kfdr):
    a, b = np.random.default_rng(0).random((2, 50))
    for names, other, advised in (
        ("p_a,p_b", b, True),
        ("p_a,p_b", a**0.9, False),
        ("p_nominal,p_perm", b, False),
    ):
        table = names + "".join(f"\n{x},{y}" for x, y in zip(a, other, strict=True))
        assert ("--columns" in kfdr("adjust", stdin=table).err) == advised


def test_logarithms(kfdr):
    metal = "MarkerName\tlog(P)\tDirection\tlogHetP\nrs1\t-2.00\t++\t-1\nrs2\t-0.00\t+-\t0\n"
    ran = kfdr("adjust", stdin=metal)
    assert ran.column("kfdr_padj") == ["0.02", "1"] and "Warning" not in ran.err
    assert kfdr("adjust", stdin="id,LogP\na,-3\nb,-0.2\n").refused(1, "one of log10, ln\n")


def test_rounding_error_past_one(kfdr):
    pq.write_table(pa.table({"p": [1.0000000000000002]}), "in.parquet")
    assert kfdr("adjust", "in.parquet", "-o", "out.parquet").code == 0
    assert kfdr_cli.adjust([1.0000000000000002]).padj[0] == 1
    assert kfdr("adjust", stdin="-log10(p)\n-9.6e-17\n").column("kfdr_padj") == ["1"]
    assert kfdr("adjust", stdin="p\n1.00001\n").refused(1, "outside [0, 1]")


def test_the_advice_for_a_second_section_works(kfdr, summary):
    path = TABLES / "stacked_sections.txt"
    assert kfdr("adjust", path).refused(1, "line 26", "--skip-footer 402")
    found = summary(path, "--skip-footer", 402)
    assert found["n_tests"] == 20 and "footer-rows" not in codes(found)
