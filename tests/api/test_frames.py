"""The pandas functions give exactly the numbers of the commands."""

import io
import json
import logging
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

import kfdr_cli
from tests.support import CASES, EXAMPLES, KFDR, load, p_table, write

RESULTS, COUNTS = EXAMPLES / "simulated_counts_results.csv", EXAMPLES / "simulated_counts.tsv"
TWO_KEYS = CASES / "tables" / "two_keys.tsv"


def read(source, **settings):
    source = io.BytesIO(source.out) if hasattr(source, "out") else source
    return pd.read_csv(source, **{"sep": "\t", "float_precision": "round_trip"} | settings)


def same_new_columns(ours, theirs):
    new = [name for name in theirs if name.startswith("kfdr_")]
    assert new and list(ours.columns[-len(new) :]) == new
    for name in new:
        expected = theirs[name] if "padj" in name else theirs[name].eq(True)
        np.testing.assert_array_equal(ours[name], expected)


@pytest.mark.parametrize(
    ("path", "flags", "keywords"),
    [
        (CASES / "tables/homer.txt", "", {}),
        (CASES / "tables/journal_numbers.tsv", "-m by", {"method": "by"}),
        (CASES / "tables/zeros.tsv", "--min-p 0.005 -k 3", {"min_p": 0.005, "k": 3}),
        (CASES / "tables/chisq.tsv", "--scale chisq", {"scale": "chisq"}),
        (
            CASES / "tables/markers.tsv",
            "--by cluster --n-tests 50",
            {"by": "cluster", "n_tests": 50},
        ),
        (
            TWO_KEYS,
            "-c p_A --by cluster,contrast",
            {"column": "p_A", "by": ["cluster", "contrast"]},
        ),
        (
            TWO_KEYS,
            "--columns p_* --each-column --where gene=g1",
            {"columns": "p_*", "each_column": True, "where": "gene=g1"},
        ),
    ],
)
def test_annotate(kfdr, path, flags, keywords):
    frame = read(path).set_axis([7] * len(read(path)))
    before = frame.copy()
    ours = kfdr_cli.annotate(frame, **keywords)
    same_new_columns(ours, read(kfdr("adjust", path, *flags.split(), "--summary", "s.json")))
    assert json.loads(json.dumps(ours.attrs["kfdr"])) == load("s.json") | {
        "inputs": ["the DataFrame"]
    }
    assert_frame_equal(frame, before)
    assert_frame_equal(ours[list(frame)], before)


def test_annotate_takes_odd_frames():
    frame = pd.DataFrame({1: [{"a": 1}, 3, None], 0: pd.array([0.01, None, 0.04], "Float64")})
    frame.index = pd.Index(["a", "a", "b"], name="g")
    np.testing.assert_array_equal(
        kfdr_cli.annotate(frame, column=0)["kfdr_padj"], [0.02, np.nan, 0.04]
    )
    assert kfdr_cli.annotate(frame, column=0, by="g")["kfdr_padj"].iloc[0] == 0.01
    assert len(kfdr_cli.annotate(frame.iloc[:0], column=0)) == 0
    with pytest.raises(ValueError, match="Pick one with column="):
        kfdr_cli.annotate(frame)
    with pytest.raises(ValueError, match="already has a column"):
        kfdr_cli.annotate(kfdr_cli.annotate(frame, column=0), column=0)


def test_a_matrix_is_aligned_by_index_or_position(kfdr):
    theirs = read(kfdr("adjust", RESULTS, "--matrix", COUNTS, "-k", 20, "--draws", 200), sep=",")
    frame, counts = read(RESULTS, sep=",", index_col=0), read(COUNTS, index_col=0)
    before, settings = counts.copy(), {"k": 20, "draws": 200}
    for p, matrix in (
        (frame["pvalue"], counts.iloc[::-1, ::-1]),
        (frame["pvalue"].tolist(), counts.to_numpy()),
    ):
        result = kfdr_cli.adjust(p, matrix=matrix, **settings)
        np.testing.assert_array_equal(result.padj, theirs["kfdr_padj"])
    for table in (frame, frame.reset_index()):
        same_new_columns(kfdr_cli.annotate(table, matrix=counts, **settings), theirs)
    assert_frame_equal(counts, before)
    with pytest.raises(ValueError, match="aligned by position"):
        kfdr_cli.adjust(frame["pvalue"], matrix=counts.to_numpy()[1:])
    with pytest.raises(ValueError, match="share no ids"):
        kfdr_cli.adjust(frame["pvalue"], matrix=counts.reset_index(drop=True))


@pytest.mark.parametrize("ids", [[f"g{i}" for i in range(200)], range(7000, 9000, 10)])
def test_row_numbers_are_not_taken_for_ids(kfdr, ids):
    """Only the second half of the genes is correlated, and only that is tested."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 30)) + np.repeat([0, 2], 100)[:, None] * rng.normal(size=30)
    matrix = pd.DataFrame(x).add_prefix("s")
    matrix.insert(0, "gene", ids)
    table = pd.DataFrame({"gene": ids[100:], "pvalue": rng.random(100) ** 3})
    matrix.to_csv("m.csv", index=False)
    table.to_csv("t.csv", index=False)
    theirs = read(kfdr("adjust", "t.csv", "--matrix", "m.csv", "-k", 10), sep=",")
    for frame in (table, table.set_index("gene")):
        same_new_columns(kfdr_cli.annotate(frame, k=10, matrix=matrix), theirs)
    for p, wrong in (
        (table["pvalue"], matrix),
        (table["pvalue"], matrix.drop(columns="gene")),
    ):
        with pytest.raises(ValueError, match=r"as their (pandas )?index"):
            kfdr_cli.adjust(p, k=10, matrix=wrong)


def test_a_series_of_adjusted_values_is_noticed():
    for name, codes in (("padj", ["adjusted-column"]), ("pvalue", []), (None, [])):
        summary = kfdr_cli.adjust(pd.Series([0.2, 0.7], name=name)).summary
        assert [warning["code"] for warning in summary["warnings"]] == codes


def test_the_matrix_is_only_advised_where_it_can_be_used():
    assert "matrix" in repr(kfdr_cli.adjust([0.2, 0.7], k=2))
    assert "matrix" not in repr(kfdr_cli.adjust([0.2, 0.7], k=2, n_tests=9))


def test_permuted_and_compare(kfdr):
    p, *draws = np.random.default_rng(0).random((26, 200)) ** np.array([[3]] + [[1]] * 25)
    for i, draw in enumerate(draws):
        write(f"draw{i}.tsv", p_table(draw))
    flags = [write("t.tsv", p_table(p)), "--permuted", "draw*.tsv"]
    ours = kfdr_cli.adjust(p, k=4, permuted=draws)
    np.testing.assert_array_equal(ours.padj, read(kfdr("adjust", *flags, "-k", 4))["kfdr_padj"])
    for more, keywords in (
        (flags[:1], {}),
        ([*flags, "-m", "all", "-k", "2,9"], {"permuted": draws, "methods": "all", "ks": [2, 9]}),
    ):
        theirs = pd.DataFrame(json.loads(kfdr("compare", *more, "--format", "json").text))
        assert_frame_equal(kfdr_cli.compare(p, **keywords), theirs, check_exact=True)


@pytest.mark.parametrize(
    ("name", "flags", "keywords"),
    [
        ("paired", "", {}),
        (
            "paired",
            "--block pair -k 3 --permutations all",
            {"block": "pair", "k": 3, "permutations": "all"},
        ),
        ("htseq_rows", "--counts -a 0.1", {"counts": True, "alpha": 0.1}),
        (
            "log_zero",
            "--log2 --pseudocount 1 --contrast B,A --seed 4",
            {"log2": True, "pseudocount": 1, "contrast": "BA", "seed": 4},
        ),
    ],
)
def test_permute(kfdr, name, flags, keywords):
    matrix, sheet = (CASES / "matrices" / name / file for file in ("matrix.txt", "sheet.txt"))
    theirs = read(kfdr("permute", matrix, "--groups", sheet, *flags.split()), index_col=0)
    samples = read(sheet, index_col=0).iloc[::-1]
    keywords = keywords | ({"block": samples[keywords["block"]]} if "block" in keywords else {})
    ours = kfdr_cli.permute(read(matrix, index_col=0), samples["group"], **keywords)
    assert (list(ours), list(ours.index)) == (list(theirs), list(theirs.index))
    np.testing.assert_array_equal(ours["pvalue"], theirs["pvalue"])
    np.testing.assert_allclose(ours[["mean_diff", "t"]], theirs[["mean_diff", "t"]], 1e-9)
    if "kfdr_padj" in theirs:
        same_new_columns(ours, theirs)
        assert ours.attrs["kfdr"]["method"] == "sarkar-guo-resampled"


def test_warnings_are_logged_and_an_adjustment_prints_as_the_summary(kfdr, caplog, recwarn):
    with caplog.at_level(logging.WARNING, "kfdr_cli"):
        result = kfdr_cli.adjust([0, 0.3, 0.8], k=2)
    assert "[zero-p-values]" in caplog.text and "`min_p`" in caplog.text and not recwarn
    said = kfdr("adjust", "-k", 2, stdin="p\n0\n0.3\n0.8\n").err
    said = said.replace("standard input, column 'p' (scale p)", "the p-values given")
    assert repr(result) == str(result) == said.replace("--min-p", "`min_p`").strip()


def test_a_warning_reaches_a_user_who_has_set_up_no_logging():
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", "import kfdr_cli; kfdr_cli.adjust([0, 0.5])"],
        capture_output=True,
        check=True,
    )
    assert b"zero-p-values" in done.stderr


def test_no_command_imports_pandas(monkeypatch):
    pd.DataFrame({"p": [0.1], "g": ["a"]}).to_parquet("t.parquet")
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    done = subprocess.run(
        [*KFDR, "adjust", "t.parquet", "--by", "g"], capture_output=True, check=True
    )
    assert b"pyarrow.parquet" in done.stderr and b"pandas.core" not in done.stderr


def test_columns_that_are_not_read_are_not_converted():
    class Unspeakable:
        def __str__(self):
            raise AssertionError("it was converted")

    frame = pd.DataFrame(
        {
            "p": pd.arrays.SparseArray([0.01, np.nan, 0.04]),
            "sparse": pd.arrays.SparseArray([0, 0, 1]),
            "raw": [b"\xff", b"\xfe", b"\xff"],
            "other": [Unspeakable()] * 3,
        }
    )
    np.testing.assert_array_equal(kfdr_cli.annotate(frame)["kfdr_padj"], [0.02, np.nan, 0.04])
    assert len(kfdr_cli.annotate(frame, by="raw").attrs["kfdr"]["families"]) == 2


def test_samples_of_any_dtype_and_in_parquet_give_the_numbers_of_the_text(kfdr):
    flags = ["-k", 20, "--draws", 200]
    theirs = read(kfdr("adjust", RESULTS, "--matrix", COUNTS, *flags), sep=",")
    counts = read(COUNTS, index_col=0)
    mixed = counts.astype(dict.fromkeys(counts.columns[::2], object))
    for matrix in (mixed, mixed.reset_index()):
        ours = kfdr_cli.annotate(read(RESULTS, sep=","), matrix=matrix, k=20, draws=200)
        same_new_columns(ours, theirs)
        assert ours.attrs["kfdr"]["matrix"]["samples"] == list(counts)
    # Names that are numbers look like a row, but Parquet knows its header.
    numbered = counts.set_axis([str(100 + i) for i in range(24)], axis=1).reset_index()
    numbered.assign(nested=[[1]] * len(counts)).to_parquet("m.parquet")
    same_new_columns(
        read(kfdr("adjust", RESULTS, "--matrix", "m.parquet", *flags), sep=","), theirs
    )


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_polars_and_arrow_come_back_as_they_came(convert):
    frame, counts = read(RESULTS, sep=","), read(COUNTS)
    frame.loc[3, "pvalue"], frame["set"] = (
        None,
        pd.Categorical(np.arange(len(frame)) % 99).rename_categories(str),
    )
    for keywords in (
        {"by": "set"},
        {"unit": "set"},
        {"where": "padj!=NA", "k": 9, "draws": 100, "matrix": counts},
    ):
        expected, table = kfdr_cli.annotate(frame, **keywords), convert(frame)
        converted = {"matrix": convert(counts)} if "matrix" in keywords else {}
        ours = kfdr_cli.annotate(table, **keywords | converted)
        assert type(ours) is type(table) and ours.shape == expected.shape
        new = ours.to_pandas().filter(like="kfdr").astype(float)
        assert_frame_equal(new, expected.filter(like="kfdr").astype(float), check_exact=True)
        summary = (
            ours.attrs["kfdr"]
            if convert is pl.from_pandas
            else json.loads(ours.schema.metadata[b"kfdr"])
        )
        assert summary["n_rejected"] == expected["kfdr_reject"].sum() > 0


def test_what_a_function_cannot_take_names_the_one_that_can():
    for wrong in (
        [0.1],
        np.ones(2),
        pd.Series([0.1]),
        pl.Series([0.1]),
        {"p": [0.1]},
        "t.tsv",
        None,
    ):
        with pytest.raises(ValueError, match="use adjust"):
            kfdr_cli.annotate(wrong)
    with pytest.raises(ValueError, match="collect"):
        kfdr_cli.annotate(pl.LazyFrame({"p": [0.1]}))
    with pytest.raises(ValueError, match="use annotate"):
        kfdr_cli.adjust(pl.DataFrame({"p": [0.1]}))
    with pytest.raises(ValueError, match="pandas DataFrame"):
        kfdr_cli.permute(np.eye(4), {})


def test_advice_names_keywords():
    said = repr(kfdr_cli.adjust([0.2, 0.7], k=2))
    assert "annotate(table, matrix=...), or use method='bh'" in said
    filtered = kfdr_cli.annotate(pd.read_csv(CASES / "tables/larger_family.csv"))
    assert "pass n_tests=90." in filtered.attrs["kfdr"]["warnings"][0]["message"]
