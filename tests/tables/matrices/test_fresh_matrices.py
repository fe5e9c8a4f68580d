"""Matrices and sheets that were once misread or refused."""

import io

import numpy as np
import pandas as pd
import pytest

import kfdr_cli
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.stats.matrix_checks import judge_columns
from kfdr_cli.tables.matrices import matrix as matrices
from kfdr_cli.tables.matrices.design import read_sheet
from kfdr_cli.tables.sources import Source
from kfdr_cli.warning_codes import gathering
from tests.support import CASES, codes, load, write

FOLDER = CASES / "matrices"


@pytest.fixture
def permute(kfdr):
    def run(matrix, sheet, *flags):
        return kfdr(
            "permute", FOLDER / matrix, "--groups", FOLDER / sheet, "--summary", "s.json", *flags
        )

    return run


@pytest.mark.parametrize(
    ("matrix", "sheet", "shape"),
    [
        ("numbered-samples/counts.csv", "numbered-samples/sheet.csv", (30, 8)),
        ("numbered-samples/in_rows.csv", "numbered-samples/in_rows_sheet.csv", (3, 6)),
        ("label-as-feature/label_row.csv", "label-as-feature/sheet.csv", (20, 12)),
        ("label-as-feature/own_sheet.csv", "label-as-feature/own_sheet.csv", (21, 12)),
        ("level-like-header/matrix.csv", "level-like-header/sheet.csv", (20, 12)),
        ("batch-corrected/limma_with_values.csv", "batch-corrected/sheet.csv", (300, 12)),
    ],
)
def test_the_features_and_the_samples(permute, matrix, sheet, shape):
    assert (len(permute(matrix, sheet).rows), len(load("s.json")["matrix"]["samples"])) == shape


def test_numbered_samples_below_a_title_and_after_a_wrong_skip(permute, tmp_path):
    files = "numbered-samples/counts.csv", "numbered-samples/sheet.csv"
    assert permute(*files, "--skip", 2).refused(1, "is not a column")
    titled = write(
        "m.csv", "Counts, by lane\n" + (FOLDER / files[0]).read_text().replace(".bam", "")
    )
    assert permute(tmp_path / titled, files[1]).out == permute(*files).out


def test_labels_and_covariates_are_named(permute):
    said = permute(*["label-as-feature/own_sheet.csv"] * 2).err
    assert "groups themselves in code: 'label'" in said and "like covariates: 'age'" in said


@pytest.mark.parametrize(("others", "kept"), [("normal", False), ("genotypes", True)])
def test_a_code_under_any_name_unless_it_is_like_the_features(others, kept):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(50, 8)) if others == "normal" else rng.integers(3, size=(50, 8))
    x[0] = groups = [0, 1] * 4
    assert (0 in kfdr_cli.permute(pd.DataFrame(x), dict(enumerate(groups))).index) == kept


@pytest.mark.parametrize("header", ["mouse,treatment", "Sample ID,control"])
def test_other_headers_that_are_levels_too(permute, tmp_path, header):
    files = "level-like-header/matrix.csv", "level-like-header/sheet.csv"
    sheet = write("sheet.csv", (FOLDER / files[1]).read_text().replace(",treatment", header, 1))
    assert permute(files[0], tmp_path / sheet).text == permute(*files).text


def test_another_tests_t_is_kept_beside_ours(permute):
    files = "batch-corrected/limma_with_values.csv", "batch-corrected/sheet.csv"
    table = pd.read_csv(FOLDER / files[0], index_col=0)
    ours = pd.read_csv(io.StringIO(permute(*files).text), sep="\t", index_col=0)
    in_python = kfdr_cli.permute(table, pd.read_csv(FOLDER / files[1], index_col=0).group)
    for found in (ours, in_python):
        assert list(found.input_t) == pytest.approx(table.t) != list(found.t)


@pytest.mark.parametrize(
    ("table", "matrix", "flags"),
    [
        ("batch-corrected/results.csv", "batch-corrected/matrix.csv", []),
        ("batch-corrected/limma_with_values.csv", "batch-corrected/limma_with_values.csv", []),
        (
            "contrasts-by-rows/results.csv",
            "contrasts-by-rows/matrix.csv",
            ["--where", "contrast=A"],
        ),
        ("id-prefix/results.csv", "id-prefix/counts.csv", []),
    ],
)
def test_a_table_finds_its_twelve_samples(summary, table, matrix, flags):
    found = summary(FOLDER / table, "--matrix", FOLDER / matrix, *flags)
    assert (len(found["matrix"]["samples"]), codes(found)) == (12, [])


@pytest.mark.parametrize(("samples", "removed"), [(8, 2), (12, 3), (24, 5), (60, 10)])
def test_no_sample_is_lost_to_removed_factors(samples, removed):
    rng = np.random.default_rng(samples)
    for _ in range(10):
        factors = np.linalg.qr(np.c_[np.ones(samples), rng.normal(size=(samples, removed))])[0][
            :, 1:
        ]
        x = rng.normal(size=(400, samples)) * 0.3 + rng.normal(8, 2, (400, 1))
        assert not judge_columns((x - x @ factors @ factors.T).round(4))[0].any()


def test_numbers_that_agree_by_chance_are_no_ids(kfdr):
    matrix = write("m.csv", (FOLDER / "id-prefix/counts.csv").read_text().replace("XP_", "other"))
    assert kfdr("adjust", FOLDER / "id-prefix/results.csv", "--matrix", matrix).refused(
        1, "shares no ids"
    )


def test_a_matrix_that_is_its_own_sheet_compiles_few_patterns():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(260, 70)).round(2)).add_prefix("f")
    frame.insert(0, "group", ["a", "b"] * 130)
    frame.add_prefix("s", axis=0).rename_axis("sample").to_csv("m.csv")
    matrices._pattern.cache_clear()
    with gathering():
        assert matrices.locate(Source("m.csv"), TableOptions(), read_sheet("m.csv"), None).in_rows
    assert matrices._pattern.cache_info().misses < 260


def test_intensities_get_a_word_on_logarithms(permute):
    files = "intensities-called-counts/tmt.csv", "intensities-called-counts/sheet.csv"
    assert "Warning [unlogged]" in permute(*files).err
    assert "unlogged" not in permute(*files, "--log2").err


def test_a_sheet_with_an_unnamed_column_in_other_forms(permute, tmp_path):
    files = "level-like-header/matrix.csv", "level-like-header/sheet.csv"
    text = (FOLDER / files[1]).read_text()
    swapped = "".join(",".join(line.split(",")[::-1]) + "\n" for line in text.splitlines())
    for form in (swapped, "My study,\n" + text):
        assert permute(files[0], tmp_path / write("sheet.csv", form)).text == permute(*files).text
    misspelt = write("sheet.csv", text.replace("control", "Control", 1))
    assert permute(files[0], tmp_path / misspelt).refused(1, "differ only in case")
