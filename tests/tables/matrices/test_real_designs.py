"""Matrices and sample sheets as they come, and the designs that they describe."""

import gzip
import shlex
from itertools import combinations, product

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import ttest_ind, ttest_rel

from kfdr_cli.stats.matrix_checks import size_factors
from kfdr_cli.tables.text import whole as whole_text
from tests.support import CASES, load, write

SHEET = "sample\tgroup\n" + "".join(f"{g}{i}\t{g.upper()}\n" for g in "ab" for i in (1, 2, 3, 4))
NAMES = [f"{g}{i}" for g in "ab" for i in (1, 2, 3, 4)]
X = np.random.default_rng(0).normal(8, 1, (3, 8)).round(3)


def tsv(names=NAMES, x=X):
    return "".join(
        "\t".join(map(str, row)) + "\n"
        for row in [["id", *names], *([f"g{i}", *row] for i, row in enumerate(x))]
    )


def floats(ran, column):
    return np.array([float(cell.replace("NA", "nan")) for cell in ran.column(column)])


@pytest.fixture
def case(kfdr):
    def run(name, *flags, command="permute"):
        folder = CASES / "matrices" / name
        return kfdr(command, folder / "matrix.txt", "--groups", folder / "sheet.txt", *flags)

    return run


@pytest.fixture
def permute(kfdr):
    def run(*flags, matrix=None, sheet=SHEET):
        return kfdr("permute", write("m", matrix or tsv()), "--groups", write("s", sheet), *flags)

    return run


def test_counts(case):
    plain, normalised = (
        case("raw_counts", "-m", "bh", "--permutations", "all", *flags)
        for flags in ([], ["--counts"])
    )
    assert plain.column("kfdr_reject").count("TRUE") == 20 and plain.err.startswith(
        "Warning [raw-counts]"
    )
    assert "is at most" not in plain.err
    assert "TRUE" not in normalised.column("kfdr_reject") and "Warning" not in normalised.err
    assert case("htseq_rows", "--counts").column("gene") == ["g1"]
    assert "raw-counts" in case("htseq_rows").err
    assert case("infinite_t", "--counts").column("pvalue")[::2] == ["NA", "NA"]
    assert case("raw_counts", "--counts", "--log2").refused(2, "--log2")


def test_size_factors():
    """The first are those of DESeq2 1.38's estimateSizeFactorsForMatrix."""
    counts = np.array([[10, 25, 7], [200, 380, 150], [0, 9, 3], [55, 130, 61], [1200, 2100, 790.0]])
    assert size_factors(counts) == pytest.approx(
        [0.8587323973823, 1.7012704282792, 0.6469495690969], 1e-9
    )
    assert size_factors(np.array([[0, 4], [1, 0], [3, 12.0]])) == pytest.approx([0.5, 2])


def test_counts_are_normalised_and_logged(permute):
    counts = np.random.default_rng(0).poisson(np.outer([50, 300, 90, 2000], range(1, 9)))
    logs = np.log2(counts / size_factors(counts * 1.0) + 1)
    ran = permute("--counts", matrix=tsv(x=counts) + "N_unmapped" + "\t99999" * 8 + "\n")
    assert floats(ran, "t") == pytest.approx(
        ttest_ind(logs[:, :4], logs[:, 4:], axis=1, equal_var=False)[0]
    )
    assert permute("--counts", matrix=tsv(x=-counts)).refused(1, "line 2", "no count")


@pytest.mark.parametrize(
    ("name", "column", "before", "after"), [("paired", "pair", 0, 10), ("batch", "batch", 10, 0)]
)
def test_pairs_and_batches(case, name, column, before, after):
    plain = case(name, "-m", "bh")
    assert plain.column("kfdr_reject").count("TRUE") == before and f"--block {column}" in plain.err
    blocked = case(name, "-m", "bh", "--block", column)
    assert blocked.column("kfdr_reject").count("TRUE") == after and "Warning" not in blocked.err


def test_pairs_give_the_paired_t(case):
    x = np.loadtxt(CASES / "matrices/paired/matrix.txt", skiprows=1, usecols=range(1, 17))
    ran = case("paired", "--block", "pair", "--permutations", "all")
    assert floats(ran, "t") == pytest.approx(ttest_rel(x[:, :8], x[:, 8:], axis=1)[0], 1e-9)
    assert "all 256 assignments" in ran.err
    assert (
        "all 256 assignments"
        in case("paired", "--block", "pair", "--permutations", "all", command="calibrate").err
    )


@pytest.mark.parametrize("null", ["pooled", "per-feature"])
def test_unbalanced_blocks_against_ols_and_brute_force(permute, null):
    blocks, group = np.array([0, 0, 1, 2, 0, 1, 1, 2, 3, 3]), np.arange(10) < 4
    x = np.random.default_rng(1).integers(0, 9, (4, 10)) + 100.0 * blocks

    def fit(labels):
        model = np.column_stack((labels, np.eye(4)[blocks]))
        return np.array(
            [(one.params[0], one.tvalues[0]) for one in (sm.OLS(row, model).fit() for row in x)]
        )

    within = [
        combinations(np.flatnonzero(blocks == b), np.sum(group[blocks == b])) for b in range(4)
    ]
    every = np.abs([fit(np.isin(range(10), sum(picks, ())))[:, 1] for picks in product(*within)])
    difference, t = fit(group).T
    p = [
        np.mean((every if null == "pooled" else every[:, i]) >= abs(t[i]) - 1e-8) for i in range(4)
    ]

    names = [f"s{i}" for i in range(10)]
    sheet = "id,group,site\n" + "".join(
        f"{s},{'BA'[int(g)]},{b}\n" for s, g, b in zip(names, group, blocks, strict=True)
    )
    for count, tolerance in (("all", 1e-12), (20000, 0.02)):
        ran = permute(
            "--block",
            "site",
            "--permutations",
            count,
            "--null",
            null,
            matrix=tsv(names, x),
            sheet=sheet,
        )
        assert floats(ran, "t") == pytest.approx(t) and floats(ran, "mean_diff") == pytest.approx(
            difference
        )
        assert floats(ran, "pvalue") == pytest.approx(p, abs=tolerance)


def test_blocks_that_cannot_work(permute, case):
    assert permute("--block", "group", "--group-column", "group").refused(
        1, "no block has samples of both groups"
    )
    assert case("paired", "--block", "pair", "--statistic", "welch").refused(2, "--statistic")
    assert case("paired", "--block", "nothing").refused(1, "no column 'nothing'")


def test_few_splits(case):
    assert "an FDR below 0.1." in case("three_vs_three").err
    for alpha, rejects in ((0.099, False), (0.1, True)):
        ran = case("three_vs_three", "--permutations", "all", "-a", alpha)
        assert ("TRUE" in ran.column("kfdr_reject")) == rejects == ("few-splits" not in ran.err)


def test_sparse_features(case):
    assert "--null per-feature" in case("sparse").err
    ran = case("sparse", "--null", "per-feature", "--permutations", 5000)
    assert "Warning" not in ran.err and floats(ran, "pvalue")[0] == pytest.approx(0.16, abs=0.03)


def test_zeros(case):
    assert "--zero-is-missing" in case("zero_and_missing").err
    assert case("zero_and_missing", "--zero-is-missing", "--log2", "-k", 2).column("t") == [
        "NA",
        "NA",
    ]
    assert case("log_zero", "--log2").refused(1, "--pseudocount 1", "--zero-is-missing")
    a, b = np.log2([[1, 4, 6, 3], [41, 51, 39, 62]])
    assert floats(case("log_zero", "--log2", "--pseudocount", 1), "mean_diff")[0] == pytest.approx(
        a.mean() - b.mean()
    )


def test_the_columns_that_were_used_are_named(case):
    assert "samples in 'sample', groups in 'treatment'" in case("two_factors").err
    case("two_factors", "--group-column", "genotype", "--summary", "s.json")
    assert load("s.json")["matrix"]["group_column"] == "genotype"
    assert "samples in 'id', groups in 'dex'" in case("sheet_columns").err


@pytest.mark.parametrize(
    "name", ["cls", "geo", "samples_in_rows", "name_decoration", "sheet_columns"]
)
def test_other_shapes(case, name):
    first = [8.1948, 8.8387, 7.9724, 8.7824, 5.4246, 6.8843, 9.7114, 6.7665]
    if name in ("name_decoration", "sheet_columns"):
        first = [9.094, 8.9558, 7.7584, 7.1646, 6.9916, 10.196, 8.9518, 8.5775]
    t = floats(case(name), "t")
    assert len(t) == 2 and t[0] == pytest.approx(
        ttest_ind(first[:4], first[4:], equal_var=False)[0], 1e-2
    )


WIDE = "".join(
    f"{i}\t{g.upper()}\t{name}\tx\n"
    for i, (name, g) in enumerate(zip(NAMES, "aaaabbbb", strict=True))
)


@pytest.mark.parametrize(
    "sheet",
    [
        "My sample sheet\n\n" + SHEET,
        "Samples\n" + SHEET,
        "Sample sheet\n" + SHEET,
        "Study 1,\n,\n" + SHEET.replace("\t", ",").replace("sample,group", "array,arm"),
        "The samples of the second study\nid\tarm\tfile\tsite\n" + WIDE,
        WIDE,
        "#n\tgroup\tSampleID\tsite\n" + WIDE,
        "#a9\tA\n" + SHEET.split("\n", 1)[1],
        "8 2 1\n# A B\n1 1 1 1 0 0 0 0\n",
    ],
)
def test_sheets(permute, sheet):
    assert permute(sheet=sheet).text == permute().text


def test_sheets_that_are_refused(permute):
    two = "id\tarm\tsex\n" + "".join(
        f"{name}\t{name[0]}\t{'MF'[i % 2]}\n" for i, name in enumerate(NAMES)
    )
    assert permute(sheet=two).refused(1, "--group-column", "'arm' ('a', 'b'); 'sex' ('M', 'F')")
    assert permute("--group-column", "arm", sheet=two).text == permute().text
    assert permute(sheet=SHEET.replace("b4\tB", "b4\tb")).refused(
        1, "'B', 'b' differ only in case or spaces"
    )
    assert permute(sheet="7 2 1\n# A B\nA A A B B B B\n").refused(1, "7 labels", "8 columns")


@pytest.mark.parametrize("decorate", ["aln/{}.sorted.bam", "Sample_{}_S9", str.upper])
def test_decorated_names(permute, decorate):
    names = list(map(decorate if callable(decorate) else decorate.format, NAMES))
    ran = permute(matrix=tsv(names))
    assert ran.text == permute().text and f"'a1' is taken to be '{names[0]}'" in ran.err


def test_names_that_r_has_mended_and_names_that_must_not_match(permute):
    sheet = "".join(f"{name[1]}-{name[0]}\t{name[0].upper()}\n" for name in NAMES)
    assert (
        floats(permute(matrix=tsv([f"X{n[1]}.{n[0]}" for n in NAMES]), sheet=sheet), "t").tolist()
        == floats(permute(), "t").tolist()
    )
    assert permute(matrix=tsv(["a10", *NAMES[1:]])).refused(1, "'a1' is not a column")
    twice = tsv(["x/a1", "y/a1", *NAMES[1:]], np.hstack((X[:, :1], X)))
    assert permute(matrix=twice).refused(1, "--sample-prefix")


def test_several_sets_of_columns(permute):
    both = tsv(
        [f"{kind} {name}" for kind in ("Intensity", "LFQ intensity") for name in NAMES],
        np.hstack((-X, X)),
    )
    assert permute(matrix=both).refused(1, "'Intensity ', 'LFQ intensity '", "--sample-prefix")
    assert permute("--sample-prefix", "LFQ intensity ", matrix=both).column(
        "t"
    ) == permute().column("t")


def test_blocks_of_any_size_and_rows_one_by_one_give_the_same(permute, monkeypatch):
    x = np.random.default_rng(0).normal(size=(60, 8))
    matrix = (
        tsv(x=x)
        .replace("g7\t", '"two\nlines"\t')
        .replace("g20\t", "# note\n\t\t\t\t\t\t\t\t\n#g20\t")
        .replace(str(x[40, 1]), "NA")
    )
    whole = permute(matrix=matrix).text
    for size in (1, 200, 1000):
        monkeypatch.setattr(whole_text, "BLOCK_SIZE", size)
        assert permute(matrix=matrix).text == whole
        assert permute(matrix=matrix.replace(str(x[50, 2]), "1e999")).refused(
            1, "line 55, column 'a3'"
        )


REAL = [
    (
        "airway.csv.gz",
        "airway_meta.csv",
        "--group-column dex --block celltype --counts --permutations all",
        None,
        ["all 16 assignments", "[few-splits]"],
    ),
    (
        "yeast_htseq.tsv.gz",
        "../../data/yeast_rnaseq.samples.tsv",
        "--counts",
        7126,
        ["5 summary rows left out"],
    ),
    ("yeast_htseq.tsv.gz", "../../data/yeast_rnaseq.samples.tsv", "", 7131, ["[raw-counts]"]),
    ("leuk.gct.gz", "leuk.cls", "", 12564, ["ALL (24 samples) minus AML (24)"]),
    (
        "proteus_pg.txt.gz",
        "proteus_meta.txt",
        "--sample-prefix 'LFQ intensity ' --zero-is-missing --log2",
        3883,
        [],
    ),
    (
        "kostic_otu.txt.gz",
        "kostic_task.txt",
        "--group-column Var --block ControlVar",
        908,
        ["[raw-counts]", "[sparse-features]", "86 blocks"],
    ),
    (
        "cachexia.csv",
        "cachexia_meta.csv",
        "--log2",
        63,
        ["cachexic (47 samples) minus control (30)"],
    ),
]


@pytest.mark.parametrize(("matrix", "sheet", "flags", "rows", "phrases"), REAL)
def test_real_files(kfdr, shared, matrix, sheet, flags, rows, phrases):
    folder = shared / "real" / "matrices"
    ran = kfdr("permute", folder / matrix, "--groups", folder / sheet, *shlex.split(flags))
    assert (
        rows in (None, len(ran.rows))
        and [phrase for phrase in phrases if phrase not in ran.err] == []
    )


def test_real_files_that_need_a_sheet_or_a_flag(kfdr, shared):
    folder = shared / "real" / "matrices"
    short = [line.split(",")[1] for line in (folder / "fc_map.csv").read_text().splitlines()]
    sheet = write("s.csv", "".join(f"{name},{name.split('_')[0]}\n" for name in short))
    assert (
        "'WT_1A' is taken to be 'alignment/WT_1A.sorted.bam'"
        in kfdr("permute", folder / "fc.txt.gz", "--groups", sheet).err
    )

    sheet = write("s.csv", "".join(f"GSM{1052615 + i},{'AB'[i // 3]}\n" for i in range(6)))
    ran = kfdr(
        "permute", folder / "geo_series_matrix.txt.gz", "--groups", sheet, "--permutations", "all"
    )
    assert len(ran.rows) == 33297 and "[few-splits]" in ran.err
    cut = gzip.decompress((folder / "geo_series_matrix.txt.gz").read_bytes()).rpartition(b"!")[0]
    assert kfdr("permute", "--groups", sheet, stdin=cut).refused(1, "cut short")

    ran = kfdr("permute", folder / "proteus_pg.txt.gz", "--groups", folder / "proteus_meta.txt")
    assert ran.refused(1, "'Intensity '", "'LFQ intensity '", "--sample-prefix")
