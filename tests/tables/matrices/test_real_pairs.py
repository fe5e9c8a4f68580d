"""Results with their matrices as people publish them, and small designs."""

import shlex

import numpy as np
import pandas as pd
import pytest

import kfdr_cli
from kfdr_cli.stats.matrix_checks import explains_much, judge_columns, share_explained
from kfdr_cli.tables.matrices.feature_ids import match_rows
from tests.support import CASES, codes, load, write
from tests.validation import correlated

TWELVE = [f"{group}{i}" for group in ("ctl", "trt") for i in range(1, 7)]
RNG = np.random.default_rng(0)
COUNTS = pd.DataFrame(
    RNG.poisson(np.exp(RNG.normal(5, 1.5, (200, 1)) + RNG.normal(0, 0.3, (200, 12)))),
    pd.Index([f"G{i:04d}" for i in range(200)], name="gene"),
    TWELVE,
)
RESULTS = pd.DataFrame({"pvalue": RNG.random(200) ** 2.5}, COUNTS.index)


@pytest.fixture
def run(kfdr):
    """Words with a dot in them are files of the folder. Gives the summary."""

    def in_folder(folder, command):
        words = [CASES / "matrices" / folder / w if "." in w else w for w in shlex.split(command)]
        ran = kfdr(*words, "-k", 10, "--summary", "s.json")
        assert ran.code == 0, ran.err
        return load("s.json")

    return in_folder


@pytest.fixture
def adjust(kfdr):
    def with_matrix(matrix, results=RESULTS):
        results.to_csv("results.csv")
        path = write("matrix", matrix if isinstance(matrix, str | bytes) else matrix.to_csv())
        flags = ["-k", 10, "--draws", 200, "--summary", "s.json"]
        return kfdr("adjust", "results.csv", "--matrix", path, *flags)

    return with_matrix


@pytest.mark.parametrize(
    ("folder", "files", "samples"),
    [
        ("one-table", "table.csv --matrix table.csv", TWELVE),
        ("annotation-as-samples", "results.csv --matrix matrix.csv", TWELVE[:4] + TWELVE[6:10]),
        ("constant-rows", "results.csv --matrix counts.csv", TWELVE),
        ("versioned-ids", "results_ensembl.csv --matrix versioned_counts.csv", TWELVE),
        ("compound-ids", "results.csv --matrix stringtie_counts.csv", TWELVE),
        ("compound-ids", "results.csv --matrix metaphlan_style.csv", TWELVE),
        ("unlogged", "results.csv --matrix rsem_expected_counts.csv", TWELVE),
        ("groups-inside-matrix", "results.csv --matrix data_normalized.csv", TWELVE),
    ],
)
def test_the_samples_and_all_rows_are_found(run, folder, files, samples):
    summary = run(folder, f"adjust {files}")
    assert summary["matrix"]["samples"] == samples
    assert set(codes(summary)) <= {"fewer-than-k", "few-samples"}
    assert ("log2" in summary["matrix"]["values"]) == (folder != "groups-inside-matrix")
    table, _, matrix = (CASES / "matrices" / folder / word for word in files.split())
    ours = kfdr_cli.annotate(pd.read_csv(table), matrix=pd.read_csv(matrix), k=10).attrs["kfdr"]
    assert (ours["matrix"]["samples"], ours["p_threshold"]) == (samples, summary["p_threshold"])


def test_a_matrix_as_its_own_sheet(run):
    own = "data_normalized.csv --groups data_normalized.csv"
    used = run("groups-inside-matrix", f"adjust results.csv --matrix {own}")["matrix"]
    assert (used["samples"], used["group_column"]) == (TWELVE, "group")
    tested = run("groups-inside-matrix", f"permute {own}")
    assert (tested["n_tests"], codes(tested)) == (100, [])


def test_every_form_of_one_matrix_gives_the_same_draws(adjust):
    expected = adjust(COUNTS).text
    logs = np.log2(COUNTS + 1)
    extras = {
        "a": COUNTS.iloc[:, :6].mean(axis=1).round(2),
        "b": COUNTS.sum(axis=1),
        "c": (logs.iloc[:, 0] - logs.iloc[:, 7]).round(3),
        "d": RNG.uniform(0, 1, 200).round(3),
        "median": COUNTS.median(axis=1),
        "Student's T-test p-value": ["<0.001", *RNG.random(199)],
    }
    with_total = pd.concat([COUNTS, COUNTS.sum().to_frame("All").T])
    for matrix in (
        COUNTS.to_parquet(),
        COUNTS.reset_index().iloc[:, ::-1].to_csv(index=False),
        COUNTS.reset_index().to_csv(),
        COUNTS.T,
        COUNTS.rename(index="gene-{0}|{0}".format),
        COUNTS.rename(index="sp|{}|HUMAN".format),
        COUNTS.assign(**extras),
    ):
        assert adjust(matrix).text == expected and codes(load("s.json")) == []
    assert load("s.json")["matrix"]["left_out"] == list(extras)
    for name in ("All", "Total"):
        assert adjust(with_total.rename(index={"All": name})).text == expected
        assert codes(load("s.json")) == ["total-row"]


def test_ids_that_are_numbers_may_stand_last(adjust):
    numbers = pd.Index(np.arange(7000, 9000, 10), name="key")
    assert adjust(COUNTS.set_axis(numbers).to_parquet(), RESULTS.set_axis(numbers)).code == 0
    assert load("s.json")["matrix"]["samples"] == TWELVE


def test_samples_may_be_named_like_statistics(adjust):
    names = [f"{word}_{i}" for word in ("SD", "beta", "P") for i in range(4)]
    assert "rows matched by the table's column 'gene'" in adjust(COUNTS.set_axis(names, axis=1)).err
    assert load("s.json")["matrix"]["samples"] == sorted(names)
    assert "rows matched by their names" in adjust(COUNTS, RESULTS.rename_axis(None)).err


def test_a_column_that_is_unclear_is_pointed_out(adjust):
    adjust(COUNTS.assign(deep=RNG.poisson(COUNTS["ctl1"] * 40 * RNG.lognormal(0, 0.3, 200))))
    assert codes(load("s.json")) == ["odd-samples"]


def test_ids_are_matched_in_part_only_one_to_one():
    ours, theirs = (
        ["ENST1.1", "ENST1.2", "ENST2", "ENST3", "ENST4.1"],
        ["ENST1", "ENST2.1", "ENST2.2", "ENST3.9", "ENST4.1"],
    )
    assert match_rows(ours, theirs, "without versions") == ([3, 4], {"ENST1.1", "ENST1.2", "ENST2"})


def test_a_point_that_may_mark_thousands_is_refused(adjust):
    spelled = COUNTS.map(lambda count: f"{count:,}".replace(",", "."))
    assert adjust(spelled.to_csv(sep=";")).refused(1, "line", "thousands")
    assert adjust(np.log2(COUNTS + 2).to_csv(sep=";", float_format="%.3f")).code == 0


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_few_assignments_are_all_used(run, kfdr, seed):
    summary = run("permute-seed", f"permute matrix.csv --groups sheet.csv --seed {seed}")
    assert (summary["n_rejected"], summary["bh_rejected"], summary["seed"]) == (144, 62, None)
    assert "all 70 assignments" in summary["matrix"]["test"]
    matrix, sheet = (
        CASES / "matrices/unused-design" / name for name in ("matrix.csv", "sheet.csv")
    )
    ran = kfdr("calibrate", matrix, "--groups", sheet, "--block", "indiv", "-k", 1, "--seed", seed)
    assert "all 64 assignments" in ran.err


def test_the_warnings_of_permute_fit_the_data(run):
    for flags, expected in (("", ["unlogged"]), ("--log2", [])):
        found = run("intensities-called-counts", f"permute tmt.csv --groups sheet.csv {flags}")
        assert codes(found) == expected
    ragged = run("ragged-sheet", "permute counts.csv --groups sheet.txt --counts")["matrix"]
    assert (ragged["samples"], ragged["group_column"]) == (TWELVE, "treatment")
    few = run("three-v-three", "permute counts.csv --groups sheet.csv --counts")
    assert few["n_rejected"] == 9 and "k - 1 free rejections" in few["warnings"][-1]["message"]
    *_, last = run("unused-design", "permute matrix.csv --groups sheet.csv")["warnings"]
    assert last["code"] == "unused-design" and "--block indiv" in last["message"]


def test_a_column_of_the_sheet_counts_only_if_it_explains_something(kfdr):
    sheet = pd.DataFrame({"group": np.repeat(["a", "b"], 6)}, pd.Index(TWELVE, name="sample"))
    sheet.assign(batch=sheet["group"], donor=[*"uvwxyzvuxwzy"], day=[1, 2] * 6).to_csv("sheet.csv")
    noise = pd.DataFrame(RNG.normal(size=(200, 12)), COUNTS.index, TWELVE)
    for effect, expected in ((0, []), (1, ["day"])):
        (noise + effect * RNG.normal(size=(200, 1)) * np.tile([-1, 1], 6)).to_csv("m.csv")
        said = kfdr("permute", "m.csv", "--groups", "sheet.csv").err
        assert [
            name for name in ("batch", "donor", "day") if f"column '{name}'" in said
        ] == expected


@pytest.mark.parametrize("data", correlated.REAL)
def test_healthy_samples_and_idle_covariates_raise_no_doubt(shared, data):
    rng, make, alarms = np.random.default_rng(0), correlated.real(data), 0
    for samples in np.repeat([6, 12, 20], 10):
        x = make(rng, samples)
        for form in (x, x - x.mean(axis=1, keepdims=True)):
            assert not np.any(judge_columns(form))
        alarms += explains_much(
            *share_explained(x, samples // 2, rng.integers(0, 3, samples)), False
        )
    assert alarms <= 1


def test_endless_runs_are_refused(kfdr):
    for command in (
        "adjust t --matrix m --draws",
        "permute m --groups s --permutations",
        "simulate --n 9 --n1 1 --replicates",
    ):
        assert kfdr(*command.split(), "1e12").refused(2, "to 10,000,000")
    with pytest.raises(ValueError, match="to 10,000,000"):
        kfdr_cli.adjust([0.1, 0.2], matrix=np.eye(2), draws=10**12)


@pytest.mark.parametrize(
    ("name", "matrix", "samples"),
    [
        ("sea_lion", "results", 16),
        ("stringtie", "matrix", 25),
        ("lipids", "matrix", 8),
        ("metaboanalyst", "matrix", 24),
    ],
)
def test_public_pairs(summary, shared, name, matrix, samples):
    results, matrix = (
        next((shared / "real/pairs" / name).glob(f"{one}.*")) for one in ("results", matrix)
    )
    sheet = ["--groups", results.with_name("sheet.txt.gz")] * (name == "stringtie")
    used = summary(results, "--matrix", matrix, "--draws", 20, "-o", "out", *sheet)["matrix"]
    assert len(used["samples"]) == samples


def test_a_public_study_of_four_against_four(kfdr, shared):
    folder = shared / "real/pairs/arthritis"
    flags = ["--groups", folder / "sheet.csv.gz", "--counts", "-k", 10, "--significant"]
    assert len(kfdr("permute", folder / "matrix.txt.gz", *flags, "--seed", 3).rows) == 981
