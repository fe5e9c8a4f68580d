import gzip
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import false_discovery_control

from kfdr_cli.results import adjusted_cells
from tests.support import codes, load, process, records, reference, write

KEYS = """schema_version kfdr_version inputs column scale method error_rate assumption k alpha
lambda n0 n_rows n_tests n_missing n_rejected p_threshold pi0 bh_rejected expected_false families
warnings""".split()  # noqa: SIM905
TABLE = "gene\tp\nNA\t0.01\n007\tNA\nc\t0.04\n"


def p_list(*values):
    return "p\n" + "".join(f"{value}\n" for value in values)


def test_the_table_comes_back_with_two_more_columns(kfdr):
    assert kfdr("adjust", stdin=TABLE).text == (
        "gene\tp\tkfdr_padj\tkfdr_reject\nNA\t0.01\t0.02\tTRUE\n007\tNA\tNA\tNA\nc\t0.04\t0.04\tTRUE\n"
    )


@pytest.mark.parametrize(
    ("values", "flags", "padj", "reject"),
    [
        ((0.001, 0.01), ["--n-tests", "1e2"], ["0.1", "0.5"], ["FALSE"] * 2),
        ((0.03, 0.04), ["-m", "holm"], ["0.06", "0.06"], ["FALSE"] * 2),
        ((0.01, 0.02, 0.03, 0.04, 0.05), ["-m", "bh"], ["0.05"] * 5, ["TRUE"] * 5),
        (("1e-400", 1), [], ["1e-300", "1"], ["TRUE", "FALSE"]),
        ((0.05000000001,), [], ["0.05000000001"], ["FALSE"]),
        ((0.050000000001,), [], ["0.05"], ["TRUE"]),
    ],
)
def test_worked_examples(kfdr, values, flags, padj, reject):
    ran = kfdr("adjust", *flags, stdin=p_list(*values))
    assert (ran.column("kfdr_padj"), ran.column("kfdr_reject")) == (padj, reject)


@pytest.mark.parametrize(
    ("alias", "method"), [("proc1", "sarkar-guo"), ("proc2", "sarkar-guo-adaptive")]
)
def test_the_written_text_is_that_of_the_reference(kfdr, alias, method):
    rows = [row for row in reference("adjusted.tsv") if row["k"] == "8"]
    ran = kfdr("adjust", "-m", alias, "-k", 8, stdin=p_list(*(row["p"] for row in rows)))
    assert ran.column("kfdr_padj") == [row[method] for row in rows]


def test_significant_and_prefix(kfdr):
    table = "#c\r\np,x\r\n0.9,a\r\n0.001,b\r\nNA,c\r\n0.8,d"
    ran = kfdr("adjust", "--significant", "--prefix", "q", stdin=table)
    assert ran.text == "#c\r\np,x,q_padj,q_reject\r\n0.001,b,0.003,TRUE\r\n"


def test_the_summary(kfdr):
    table = p_list(0.001, 0.03, "NA", 0.6, 0.7, 0.2)
    ran = kfdr("adjust", "-k", 3, "--summary", "s.json", stdin=table)
    summary = load("s.json")
    assert list(summary)[: len(KEYS)] == KEYS
    assert [summary[key] for key in KEYS[12:]] == [
        *(6, 5, 1, 2, 0.03, pytest.approx(3 / 2.5), 1, pytest.approx(5 * 0.03), None),
        [{"code": "fewer-than-k", "message": summary["warnings"][0]["message"]}],
    ]
    for phrase in ("independent", "Up to 2 false", "Expected false", "Plain BH", "fewer-than-k"):
        assert phrase in ran.err
    assert "\x1b" not in ran.err
    assert kfdr("adjust", "-qk", 3, "--summary", "s.tsv", stdin=table).err == ""
    (row,) = records(Path("s.tsv").read_text())
    assert list(row) == list(summary)
    assert (row["n_rejected"], row["n0"], row["warnings"]) == ("2", "NA", "fewer-than-k")


FILTERED = p_list(*np.linspace(0.0001, 0.01, 20))
PLINK = "TEST P\nADD 0.01\nAGE 0.001\nADD 0.9\n"


@pytest.mark.parametrize(
    ("table", "flags", "expected"),
    [
        (TABLE, [], []),
        (p_list("NA"), ["-k", 5], ["no-tests"]),
        ("gene,pvalue\n", [], ["no-tests"]),
        (TABLE, ["-m", "sarkar-guo-plugin"], []),
        (TABLE, ["-m", "sarkar-guo-plugin", "-k", 2], ["unproven"]),
        (FILTERED, [], ["looks-filtered"]),
        (FILTERED, ["--n-tests", 1000], []),
        (PLINK, [], ["mixed-tests"]),
        (PLINK, ["--where", "TEST=ADD"], []),
        (PLINK, ["--by", "TEST"], []),
        (PLINK, ["--where", "TEST=add"], ["no-tests"]),
        (p_list("<0.001", 0.5), [], ["bounded-values"]),
        ("p,padj\n0.1,0.2\n", ["-c", "padj"], ["adjusted-column"]),
        ("id\tp\na\t0.5\n#b\t0.1\n", [], ["hash-rows"]),
        ("id,P_HWE\na,0.5\n", [], ["quality-column"]),
        ("id,adj_beta_pval\na,0.5\n", ["-c", 2], []),
        ("0\n0.5\n", [], ["maybe-header"]),
        ("0\n0.5\n", ["--header"], []),
    ],
)
def test_warnings(kfdr, table, flags, expected):
    ran = kfdr("adjust", "--summary", "s.json", *flags, stdin=table)
    assert (ran.code, codes(load("s.json"))) == (0, expected)
    assert all(code in ran.err for code in expected)


@pytest.mark.parametrize(
    ("table", "flags", "code", "phrases"),
    [
        (p_list(0.1, 1.5), [], 1, ["in.tsv, line 3, column 'p'", "'1.5'", "--invalid missing"]),
        (p_list("abc", 0.1, 0.2), [], 1, ["line 2", "'abc' is not a number"]),
        (TABLE + "d\n", [], 1, ["line 5", "1 field where the table has 2"]),
        ("a\tpadj\n1\t0.5\n", [], 1, ["no column of raw p-values", "'padj'", "--column"]),
        (TABLE, ["-c", "q"], 1, ["no column 'q'", "'gene', 'p'"]),
        (TABLE, ["-c", "3"], 1, ["2 columns"]),
        (TABLE, ["-k", 3], 1, ["k = 3 exceeds", "--k"]),
        (TABLE, ["--n-tests", 1], 1, ["--n-tests"]),
        ("p\tkfdr_reject\n0.1\tTRUE\n", [], 1, ["already has", "--prefix"]),
        ("", [], 1, ["holds no table"]),
        (TABLE, ["absent.tsv"], 1, ["cannot read absent.tsv"]),
        (TABLE, ["./in.tsv"], 2, ["given twice"]),
        (TABLE, ["-o", "./in.tsv"], 2, ["also an input"]),
        (TABLE, ["--summary", "out.tsv"], 2, ["two outputs"]),
        (TABLE, ["-o", "x.parquet"], 2, ["the output is text"]),
        (TABLE, ["--n0", 2], 2, ["oracle"]),
        (TABLE, ["--by", "gene", "-m", "oracle", "--n0", 1], 2, ["--by"]),
        (TABLE, ["-k", 0], 2, ["--k"]),
        (TABLE, ["-a", "nan"], 2, ["--alpha"]),
        (TABLE, ["--lambda", 0], 2, ["--lambda"]),
        (TABLE, ["-m", "best"], 2, ["unknown method"]),
        (TABLE, ["--where", "gene"], 2, ["COLUMN=VALUE"]),
    ],
)
def test_bad_input_leaves_everything_as_it_was(kfdr, tmp_path, table, flags, code, phrases):
    source, earlier = write("in.tsv", table), write("out.tsv", "earlier")
    assert kfdr("adjust", source, "-o", earlier, *flags).refused(code, *phrases)
    assert (source.read_text(), earlier.read_text()) == (table, "earlier")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.tsv", "out.tsv"]


def test_where_leaves_rows_untested(kfdr):
    table = "a\tb\tp\nx\t1\t0.01\ny\t1\tjunk\nz\t1\t0.04\nx\t2\t0.5\n"
    flags = ["--where", "a=x", "--where", "a=z", "--where", "b=1", "--summary", "s.json"]
    assert kfdr("adjust", *flags, stdin=table).column("kfdr_padj") == ["0.02", "NA", "0.04", "NA"]
    assert [load("s.json")[key] for key in ("n_rows", "n_tests", "n_excluded")] == [4, 2, 2]


def test_by_makes_a_family_of_each_value(kfdr):
    rng = np.random.default_rng(0)
    p, groups = rng.random(300) ** 5, rng.choice(["b", '"a"', "c d"], 300)
    table = "g\tp\n" + "".join(f"{g}\t{v}\n" for g, v in zip(groups, p, strict=True))
    found = np.array(
        kfdr("adjust", "--by", "g", "--summary", "s.json", stdin=table).column("kfdr_padj"), float
    )
    families = {family["family"]: family for family in load("s.json")["families"]}
    for group in set(groups):
        expected = false_discovery_control(p[groups == group])
        np.testing.assert_allclose(found[groups == group], expected, rtol=1e-9)
        assert families[group.strip('"')]["n_rejected"] == (expected <= 0.05).sum()
    assert load("s.json")["n_rejected"] == (found <= 0.05).sum()


def test_a_family_smaller_than_k_gets_na(kfdr, tmp_path):
    ran = kfdr(
        "adjust", "--by", "TEST", "-k", 2, "--summary", "s.tsv", stdin=PLINK.replace(" ", "\t")
    )
    assert ran.column("kfdr_reject") == ["TRUE", "NA", "FALSE"]
    assert "small-family" in ran.err
    rows = records((tmp_path / "s.tsv").read_text())
    assert [(row["families"], row["n_tests"]) for row in rows] == [("ADD", "2"), ("AGE", "1")]


def test_several_files_are_one_family_under_one_header(kfdr):
    files = [
        write("a", "id\tp\na\t0.01"),
        write("none", ""),
        write("b", gzip.compress(b"#x\nid\tp\nb\t0.04\n")),
    ]
    assert (
        kfdr("adjust", *files).text
        == "id\tp\tkfdr_padj\tkfdr_reject\na\t0.01\t0.02\tTRUE\nb\t0.04\t0.04\tTRUE\n"
    )
    assert kfdr("adjust", "a", write("c", "p\tid\n0.1\tc\n")).refused(1, "same header")
    assert kfdr("adjust", "a", write("d", "id,p\nd,0.1\n")).refused(1, "separator")


def test_a_file_with_no_rows_joins_files_with_row_names(kfdr):
    files = [
        write("none", "x\tp\n"),
        write("a", "x\tp\nr1\t5\t0.01\n"),
        write("b", "x\tp\n5\t0.1\n"),
    ]
    assert (
        kfdr("adjust", *files[:2]).text == "x\tp\tkfdr_padj\tkfdr_reject\nr1\t5\t0.01\t0.01\tTRUE\n"
    )
    assert kfdr("adjust", *files).refused(1, "same header")


def test_spelling_each_row_gives_the_bytes_of_spelling_each_step(kfdr, monkeypatch):
    table = p_list(
        "NA", *np.tile(np.random.default_rng(0).random(500) ** 9, 2 * adjusted_cells.ROWS_PER_TEXT)
    )
    expected = kfdr("adjust", "-k", 4, stdin=table).text
    monkeypatch.setattr(adjusted_cells, "MOST_KEPT_TEXTS", 0)
    assert kfdr("adjust", "-k", 4, stdin=table).text == expected


@pytest.mark.parametrize(
    ("args", "unwanted"),
    [
        (["--help"], "numpy scipy pandas pyarrow rich"),
        (["--version"], "numpy scipy pandas pyarrow rich"),
        (["adjust", "--help"], "numpy scipy pandas pyarrow rich"),
        (["adjust", "-k", 2], "scipy pandas matplotlib rich xopen"),
    ],
)
def test_start_up_imports_only_what_is_needed(monkeypatch, args, unwanted):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    ran = process(*args, input=TABLE.encode())
    imported = {line.split("|")[-1].strip() for line in ran.err.splitlines()}
    assert ran.code == 0 and "click" in imported
    assert imported.isdisjoint(unwanted.split())
