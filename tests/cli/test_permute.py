import gzip
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import binomtest, ttest_ind

from kfdr_cli import adjust
from kfdr_cli.stats.resampling import permutation
from kfdr_cli.store import scratch
from tests.reference import slow
from tests.support import EXAMPLES, write
from tests.terminal import on_terminal

MATRIX = """id\tnote\ta1\ta2\ta3\tb1\tb2\tb3
g1\t"x\ty"\t1\t2\t4\t8\t16\t12
g2\t007\t3\t1\t2\t2\t2.5\t1
flat\tNA\t5\t5\t5\t5\t5\t5
#gap\t\t1\tNA\t2\t3\t4\t5
"""
SHEET = "sample\tgroup\na1\tA\na2\tA\na3\tA\nb1\tB\nb2\tB\nb3\tB\n"
EXAMPLE = [EXAMPLES / "simulated_matrix.tsv", "--groups", EXAMPLES / "simulated_samples.tsv"]


@pytest.fixture
def permute(kfdr):
    def run(*flags, matrix=MATRIX, sheet=SHEET, command="permute"):
        return kfdr(command, write("m.tsv", matrix), "--groups", write("s.tsv", sheet), *flags)

    return run


def test_the_output(permute):
    ran = permute("--permutations", "all", "--null", "per-feature")
    assert list(ran.rows[0]) == ["id", "note", "mean_diff", "t", "pvalue"]
    assert ran.column("note") == ["x\ty", "007", "NA", ""]
    assert float(ran.rows[0]["mean_diff"]) == pytest.approx(7 / 3 - 12)
    assert float(ran.rows[0]["t"]) == pytest.approx(
        ttest_ind([1, 2, 4], [8, 16, 12], equal_var=False)[0]
    )
    assert ran.column("pvalue") == ["0.1", "1", "NA", "NA"]
    assert "2 features with a missing value or no variance" in ran.err


def test_preprocessing_and_contrast(permute):
    ran = permute("--log2", "--contrast", "B,A", sheet=SHEET.replace("b3\tB", "b3\tC"))
    assert (ran.rows[0]["mean_diff"], list(ran.rows[0])[2]) == ("2.5", "mean_diff")
    assert permute("--max-value", 15).column("id") == ["g2", "flat", "#gap"]
    assert permute("--max-value", 16).column("id")[0] == "g1"
    assert "kept as annotation: 'b3'" in permute(sheet=SHEET.replace("b3\tB\n", "")).err


@pytest.mark.parametrize(
    "sheet",
    [
        "b3,B\na2,A\nb1,B\na1,A\nb2,B\na3,A\n",
        "Array Status\n" + SHEET.split("\n", 1)[1].replace("\t", " "),
        '"condition"\n' + SHEET.split("\n", 1)[1].replace("\t", " "),
        "batch;Group;Sample\n"
        + "".join(f"1;{g};{g.lower()}{i}\n" for g in "BA" for i in (3, 1, 2)),
        SHEET.replace("A", "0").replace("B", "1").encode("utf-16"),
    ],
)
def test_samples_are_matched_by_name(permute, sheet):
    rows = [line.replace('"x\ty"', "x").split("\t") for line in MATRIX.splitlines()]
    plain = "".join("\t".join(row) + "\n" for row in rows)
    shuffled = "A title\n" + "".join(
        ";".join([*row[:2], *row[:1:-1]]).replace(".", ",") + "\r\n" for row in rows
    )
    assert (
        permute(matrix=gzip.compress(shuffled.encode()), sheet=sheet).text
        == permute(matrix=plain).text
    )


def test_numbers_as_names_and_a_sample_with_no_group(permute):
    ran = permute(matrix="g,1,2,3,4,5\nx,1,2,4,7,9\n", sheet="1,0\n2,0\n3,1\n4,1\n5,\n")
    assert ran.column("mean_diff") == ["-4"] and "for want of a group: '5'" in ran.err


WIDE = "id\t" + "\t".join(f"s{i}" for i in range(24)) + "\ng\t" + "\t".join(map(str, range(24)))


@pytest.mark.parametrize(
    ("flags", "files", "phrases"),
    [
        ([], {"sheet": SHEET.replace("b2", "c2")}, ["s.tsv, line 6", "'c2'", "'b2'"]),
        ([], {"sheet": SHEET.split("\n", 1)[1].replace("a1", "x1")}, ["s.tsv, line 1", "'x1'"]),
        ([], {"sheet": SHEET + "a1\tB\n"}, ["line 8", "listed twice"]),
        ([], {"matrix": MATRIX.replace("note", "a1")}, ["several columns are named 'a1'"]),
        ([], {"sheet": "a1\tA\nb1\tB\nb2\tB\n"}, ["'A' has one sample"]),
        ([], {"sheet": SHEET.replace("b3\tB", "b3\tC")}, ["3 groups", "--contrast"]),
        (["--contrast", "A,Z"], {}, ["no group 'Z'"]),
        ([], {"sheet": "a1\na2\n"}, ["two columns"]),
        ([], {"matrix": MATRIX.replace("2.5", "high")}, ["m.tsv, line 3, column 'b2'", "'high'"]),
        ([], {"matrix": MATRIX.replace("2.5", "inf")}, ["line 3", "finite"]),
        ([], {"matrix": MATRIX.replace("\t2.5", "")}, ["line 3", "7 fields"]),
        (["-k", 1], {"matrix": MATRIX.replace("note", "kfdr_padj")}, ["already has a column"]),
        ([], {"matrix": MATRIX.replace("2.5", "1,100")}, ["'1,100'", "thousands", "--decimal"]),
        (
            [],
            {"matrix": "id\tat\tn\tx/a1\ng\t1;5\t9\t1\nh\t7\t9\t1\ni\t8\t9\t1\n"},
            ["'a2' is not a column", "'at', 'n'"],
        ),
        (["--log2"], {"matrix": MATRIX.replace("2.5", "0")}, ["line 3, column 'b2'", "--log2"]),
        (
            ["--permutations", "all"],
            {"matrix": WIDE, "sheet": "".join(f"s{i},{i % 2}\n" for i in range(24))},
            ["1,000,000"],
        ),
    ],
)
def test_bad_input(permute, flags, files, phrases):
    assert permute(*flags, **files).refused(1, *phrases)


def test_the_example_pipes_into_adjust(kfdr):
    flags = kfdr("adjust", "--k", 5, stdin=kfdr("permute", *EXAMPLE).out).column("kfdr_reject")
    assert len(flags) == 800 and 20 < flags.count("TRUE") < 100  # 60 genes are changed


def adjusted(method, k, p, i):
    """Of labelling i, with every labelling as a draw."""
    if method == "sarkar-guo-resampled":
        values = slow.resampled(p[i], np.array(p), k)
    elif method == "westfall-young":
        values = slow.westfall_young(p[i], np.delete(p, i, axis=0), k)
    else:
        return adjust(p[i], method=method, k=k).padj
    return [float(f"{value:.10g}") for value in values]


@pytest.mark.parametrize("null", ["pooled", "per-feature"])
def test_calibrate_is_the_pipeline_rerun_on_every_labelling(permute, monkeypatch, null):
    monkeypatch.setattr(permutation, "HELD_VALUES", 500)
    monkeypatch.setattr(scratch, "RUN_SIZE", 900)
    monkeypatch.setattr(scratch, "MERGE_SIZE", 700)
    rng = np.random.default_rng(0)
    x = rng.normal(size=(30, 9)) + rng.normal(size=(30, 1)) * rng.normal(size=9)
    every = [np.isin(range(9), chosen) for chosen in combinations(range(9), 4)]
    t = np.abs([ttest_ind(x[:, a], x[:, ~a], axis=1, equal_var=False)[0] for a in every])
    p = [[np.mean((t if null == "pooled" else t[:, i]) >= row[i]) for i in range(30)] for row in t]

    matrix = "\t".join(["id", *"abcdefghi"]) + "".join(
        "\ng\t" + "\t".join(map(str, row)) for row in x
    )
    sheet = "".join(f"{name}\t{'AB'[i > 3]}\n" for i, name in enumerate("abcdefghi"))
    flags = [
        "-m",
        "proc1,proc2,holm,resampled,westfall-young",
        "-k",
        "1,4",
        "-a",
        0.1,
        "--permutations",
        "all",
        "--null",
        null,
    ]
    rows = permute(*flags, matrix=matrix, sheet=sheet, command="calibrate").rows
    assert len(rows) == 10
    for row in rows:
        k, alpha = int(row["k"]), float(row["calibrated_alpha"])
        padj = np.array([adjusted(row["method"], k, p, i) for i in range(len(p))])

        def rate(level, padj=padj, k=k):
            return np.mean((padj <= level).sum(axis=1) >= k)

        assert [float(row[name]) for name in ("null_rate", "low", "high")] == pytest.approx(
            [rate(0.1)] * 3
        )
        assert float(row["mean_rejected"]) == pytest.approx((padj <= 0.1).sum(axis=1).mean())
        assert rate(alpha) <= 0.1 < rate(alpha * (1 + 2e-9))


def test_calibrate_gives_an_interval_and_a_verdict(kfdr):
    ran = kfdr("calibrate", *EXAMPLE, "-k", 20, "-m", "proc1", "--permutations", 400)
    (row,) = ran.rows
    interval = binomtest(round(float(row["null_rate"]) * 400), 400).proportion_ci()
    assert (float(row["low"]), float(row["high"])) == pytest.approx(interval)
    assert ran.err.splitlines()[-1].startswith("Verdict: the rate is too high")
    assert (
        "Use -m resampled (check it here first), or -m bh (check it here first), or -m by"
        in ran.err
    )
    code, screen = on_terminal("calibrate", *EXAMPLE, "-m", "by", "--permutations", 200)
    assert code == 0 and screen.split("\n\n")[-1].startswith("Verdict: no sign of trouble")
    assert "Verdict: unclear" in kfdr("calibrate", *EXAMPLE, "-m", "by", "--permutations", 10).err


def noise(seed, features, each):
    x = np.random.default_rng(seed).normal(size=(features, 2 * each))
    matrix = "".join("g\t" + "\t".join(map(str, row)) + "\n" for row in [range(2 * each), *x])
    return {"matrix": matrix, "sheet": "".join(f"{i},{'AB'[i % 2]}\n" for i in range(2 * each))}


@pytest.mark.parametrize("each", [3, 4, 5])
def test_independent_noise_in_few_samples_is_rarely_called_too_high(permute, each):
    runs = [
        permute("--permutations", "all", command="calibrate", **noise(seed, 300, each))
        for seed in range(10)
    ]
    assert all("Verdict" in ran.err for ran in runs)
    assert sum("too high" in ran.err for ran in runs) <= 2


def test_a_drawn_labelling_can_reach_the_smallest_p_value_that_permute_gives(permute):
    """Each of 40 features is most extreme in one of 1,000 labellings, and there passes BH."""
    flags = ["-m", "bh", "-k", 1, "--null", "per-feature"]
    (row,) = permute(*flags, command="calibrate", **noise(0, 40, 12)).rows
    assert 0.035 <= float(row["null_rate"]) <= 0.05
