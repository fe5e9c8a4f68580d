"""--matrix, --permuted, and permute with the flags of adjust."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.reference import slow
from tests.support import EXAMPLES, codes, load, records, reference, write

RNG = np.random.default_rng(0)
X = (RNG.normal(size=(100, 12)) + RNG.normal(size=(100, 1)) * RNG.normal(size=12)).round(3)
P = RNG.random(100) ** 4
SAMPLES = [f"s{i:02d}" for i in range(12)]


def tsv(rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


def matrix(x=X, ids=None, names=SAMPLES):
    ids = ids or [f"g{i}" for i in range(len(x))]
    return tsv([["gene", *names], *([name, *row] for name, row in zip(ids, x, strict=True))])


def table(p=P):
    return tsv([["n", "name", "p"], *([i, f"g{i}", value] for i, value in enumerate(p))])


@pytest.fixture
def adjust(kfdr):
    def run(*flags, x=None, p=None, command="adjust"):
        files = write("t.tsv", p or table()), "--matrix", write("m.tsv", x or matrix())
        return kfdr(
            command, *files, *flags, *["-k", 5, "--summary", "s.json"] * (command == "adjust")
        )

    return run


def test_the_summary_says_what_was_used(adjust):
    ran = adjust()
    summary = load("s.json")
    assert [summary[key] for key in ("method", "draws", "draws_from", "seed", "warnings")] == [
        "sarkar-guo-resampled", 2000, "matrix", 0, [],
    ]  # fmt: skip
    used = {"file": "m.tsv", "samples": SAMPLES, "values": "values as given", "id_column": "name"}
    assert summary["matrix"].items() >= used.items()
    assert "simulated, not proven" in ran.err and "Correlated tests break" not in ran.err
    assert adjust("--seed", 1).out != ran.out == adjust("--threads", 1).out


def test_rows_are_matched_by_id_and_only_tested_rows_count(adjust):
    expected, order = adjust().text, RNG.permutation(100)
    ids = [f"g{i}" for i in order] + ["untested"]
    shuffled = np.vstack((X[order], 9 * X[0]))[:, ::-1]
    assert adjust(x=matrix(shuffled, ids, SAMPLES[::-1])).text == expected
    assert adjust(p=table() + "0\tabsent\tNA\n" * 50).text.startswith(expected)
    annotated = matrix(np.column_stack((X, range(100))), names=[*SAMPLES, "Length"])
    assert adjust(x=annotated).text == expected
    sheet = write("g.tsv", tsv([name, "AB"[i % 2]] for i, name in enumerate(SAMPLES)))
    assert adjust("--groups", sheet, x=annotated.replace("Length", "other")).text == expected
    assert adjust("--id", "name").text == expected
    assert adjust("--id", "n").refused(1, "shares no ids", "'g0'", "--id")


def test_row_numbers_are_not_taken_for_ids(adjust):
    numbered = tsv(
        [["", "entrez", *SAMPLES], *([i + 1, 7000 + i, *row] for i, row in enumerate(X))]
    )
    subset = tsv([["", "entrez", "p"], *([i + 1, 7050 + i, P[i]] for i in range(50))])
    assert (
        adjust(x=numbered, p=subset).code == 0 and load("s.json")["matrix"]["id_column"] == "entrez"
    )


def test_a_column_on_another_scale_is_left_out(adjust):
    expected = adjust().text
    ran = adjust(x=matrix(np.column_stack((X, np.arange(100) * 1e6)), names=[*SAMPLES, "where"]))
    assert ran.text == expected and load("s.json")["matrix"]["left_out"] == ["where"]


def test_rows_that_are_missing_or_constant(adjust):
    flat = np.vstack((X[:95], np.ones((2, 12))))
    assert adjust(x=matrix(flat)).code == 0 and codes(load("s.json")) == ["unmatched-features"]
    assert adjust(x=matrix(flat[1:])).code == 1
    assert adjust(x=matrix(X[:94])).refused(1, "6 of the 100", "'g94'", "--id")


def test_raw_counts_go_on_a_normalised_log_scale(adjust):
    counts = RNG.poisson(np.exp(5 + X / 3) * np.arange(1, 13))
    logs = np.log(counts)
    factors = np.exp(np.median(logs - logs.mean(axis=1, keepdims=True), axis=0))
    expected = adjust(x=matrix(np.log2(counts / factors + 1))).text
    assert adjust(x=matrix(counts) + tsv([["__no_feature", *range(1, 13)]])).text == expected
    assert load("s.json")["matrix"]["values"].startswith("raw counts")
    adjust(x=matrix(counts % 3))  # genotypes
    assert load("s.json")["matrix"]["values"] == "values as given"


def test_warnings(adjust):
    adjust("--draws", 50, x=matrix(X[:, :6], names=SAMPLES[:6]))
    assert codes(load("s.json")) == ["few-draws", "few-samples"]
    adjust("-m", "bh")
    assert (codes(load("s.json")), load("s.json")["draws"]) == (["unused-draws"], None)
    assert adjust(p="name\tp\ng1\tNA\n").column("kfdr_padj") == ["NA"]


def test_unequal_spread(adjust, kfdr):
    sheet = write("g.tsv", tsv([name, "AB"[i > 4]] for i, name in enumerate(SAMPLES)))
    for factor, expected in ((1, False), (3, True)):
        ran = adjust("--groups", sheet, x=matrix(X * np.where(np.arange(12) > 4, 1, factor)))
        assert ("unequal-spread" in ran.err) == expected
        said = kfdr("permute", "m.tsv", "--groups", sheet, "-k", 2).err
        assert ("spread in 'A'" in said) == expected == ("is at most" not in said)


def test_compare_and_plot(adjust, kfdr):
    rows = adjust("-k", 5, command="compare").rows
    adjust()
    assert rows[:-2] == kfdr("compare", "t.tsv", "-k", 5).rows[:-1]
    assert (rows[-2]["method"], int(rows[-2]["n_rejected"])) == (
        "sarkar-guo-resampled",
        load("s.json")["n_rejected"],
    )
    assert len(adjust("-k", 5, "-m", "all", command="compare").rows) == 13
    assert adjust("-k", 5, "-o", "x.svg", command="plot").code == 0
    assert "sarkar-guo-resampled" in Path("x.svg").read_text()


@pytest.mark.parametrize("method", ["resampled", "westfall-young"])
@pytest.mark.parametrize(
    "command",
    [
        "adjust",
        "compare",
        "plot -o x.png",
        "shard merge x -o y",
        "critical -n 9",
        "simulate -n 9 --n1 0",
        "hedenfalk",
    ],
)
def test_with_no_source_the_three_ways_are_named(kfdr, command, method):
    assert kfdr(*command.split(), "-m", method).refused(2, "--matrix", "--permuted", "kfdr permute")


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        (["--by", "n"], "--by"),
        (["--n-tests", 500], "--n-tests"),
        (["-m", "westfall-young"], "real permutations"),
        (["--permuted", "."], "does not go with --matrix"),
        (["-o", "m.tsv"], "also an input"),
    ],
)
def test_bad_usage(adjust, flags, phrase):
    assert adjust(*flags).refused(2, phrase)


def test_a_method_that_assumes_independence_points_to_the_matrix(kfdr):
    assert "--matrix" in kfdr("adjust", "-k", 2, stdin=table()).err.splitlines()[-1]
    assert "--matrix" in kfdr("compare", stdin=table()).err.splitlines()[-1]
    for flags in ([], ["-k", 2, "-m", "bh"]):
        assert "--matrix" not in kfdr("adjust", *flags, stdin=table()).err


@pytest.fixture
def shuffles():
    Path("runs").mkdir()
    draws = np.random.default_rng(1).random((25, 100)).round(2)
    for i, draw in enumerate(draws):
        write(f"runs/{i}.tsv", table(draw))
    write("t.tsv", table())
    return draws


def test_permuted_tables(kfdr, shuffles):
    ran = kfdr("adjust", "t.tsv", "-k", 4, "--permuted", "runs", "--summary", "s.json")
    assert list(map(float, ran.column("kfdr_padj"))) == pytest.approx(
        slow.resampled(P, shuffles, 4, uniform=False), 1e-9
    )
    summary = load("s.json")
    assert (summary["draws"], summary["draws_from"], codes(summary)) == (
        25,
        "tables",
        ["few-draws"],
    )
    patterns = ["--permuted", "runs/?.tsv", "--permuted", "runs/??.tsv"]
    assert kfdr("adjust", "-k", 4, *patterns, stdin=table()).out == ran.out

    where = [word for i in range(9) for word in ("--where", f"n={i}")]
    ran = kfdr("adjust", "t.tsv", "-k", 2, *patterns, "-m", "westfall-young", *where)
    expected = slow.westfall_young(P[:9], shuffles[:, :9], 2)
    assert list(map(float, ran.column("kfdr_padj")[:9])) == pytest.approx(expected)
    assert "exchangeable" in ran.err and "(proven)" in ran.err


def test_inflated_draws_raise_the_expected_false(kfdr, summary):
    """All p-values are null and too small, apart from 20 that are real."""
    Path("runs").mkdir()
    observed, *draws = np.random.default_rng(0).random((31, 2000)) ** 2
    for i, draw in enumerate(draws):
        write(f"runs/{i}.tsv", table(draw))
    observed = table(np.append([1e-12] * 20, observed[20:]))
    found = summary("--permuted", "runs", "-k", 8, stdin=observed)
    assert found["expected_false"] == pytest.approx(2000 * found["p_threshold"] ** 0.5, rel=0.3)
    compared = kfdr("compare", "--permuted", "runs", "-k", 8, "-m", "resampled", stdin=observed)
    assert float(compared.column("expected_false")[0]) == pytest.approx(found["expected_false"])


def test_bad_draws(kfdr, shuffles):
    def run(*paths):
        return kfdr("adjust", "t.tsv", *(word for path in paths for word in ("--permuted", path)))

    assert run("runs/?.tsv").refused(1, "10 draws", "20 or more")
    assert run("absent").refused(1, "finds no file")
    assert run("runs", "runs/3.tsv").refused(1, "runs/3.tsv has the same p-values")
    assert run("runs", shutil.copy("t.tsv", "copy.tsv")).refused(1, "copy.tsv", "the main input")
    assert run("runs", write("cut.tsv", table(P[:60]))).refused(1, "cut.tsv has 60 tests")
    assert run("runs", write("sorted.tsv", table(np.sort(P)))).refused(1, "the main input")
    assert "not-uniform" not in run("runs").err
    for i, draw in enumerate(shuffles):
        write(f"runs/{i}.tsv", table(draw**2))
    assert "draws-not-uniform" in run("runs").err


EXAMPLE = [EXAMPLES / "simulated_matrix.tsv", "--groups", EXAMPLES / "simulated_samples.tsv"]


def test_permute_adjusts_when_asked(kfdr):
    plain = kfdr("permute", *EXAMPLE).out
    for flags in (["-m", "proc2", "-k", 4, "--significant"], ["-m", "bh", "--prefix", "x"]):
        assert kfdr("permute", *EXAMPLE, *flags).text == kfdr("adjust", *flags, stdin=plain).text
    assert kfdr("permute", *EXAMPLE, "--summary", "s.json").text == kfdr("adjust", stdin=plain).text
    assert [load("s.json")[key] for key in ("method", "draws", "draws_from")] == [
        "sarkar-guo-resampled",
        1000,
        "permutations",
    ]


def test_every_cell_of_the_hedenfalk_reference(kfdr, shared):
    lines = (shared / "data" / "nejm_brca_release.txt").read_bytes().decode("latin-1").splitlines()
    _, groups, names, *rows = (line.split("\t") for line in lines)
    write("m.tsv", tsv([["id", *names[3:]], *([row[0], *row[3:]] for row in rows)]))
    write("g.tsv", tsv(zip(names[3:], groups[3:], strict=True)))
    flags = ["--contrast", "BRCA1,BRCA2", "--log2", "--max-value", 20, "--permutations", "all"]
    for cell in reference("hedenfalk_resampled.tsv"):
        ran = kfdr(
            "permute", "m.tsv", "--groups", "g.tsv", *flags, "-m", cell["method"], "-k", cell["k"]
        )
        ranked = sorted(ran.rows, key=lambda row: float(row["pvalue"]))
        assert ran.column("kfdr_reject").count("TRUE") == int(cell["n_rejected"])
        for rank in (1, 50, 200):
            assert float(ranked[rank - 1]["kfdr_padj"]) == pytest.approx(
                float(cell[f"padj_rank_{rank}"]), 1e-7
            )


def test_hedenfalk_and_its_calibration(kfdr, shared):
    flags = ["--data", shared / "data" / "nejm_brca_release.txt", "--permutations", "all"]
    rows = records(kfdr("hedenfalk", *flags, "-m", "resampled,westfall-young").text)
    counts = {
        (row["method"], row["k"], row["n_rejected"]) for row in reference("hedenfalk_resampled.tsv")
    }
    assert {(row["method"], row["k"], row["n_rejected"]) for row in rows} == counts
    rates = kfdr("hedenfalk", *flags, "--calibrate", "-m", "resampled").column("null_rate")
    assert len(rates) == 8 and max(map(float, rates)) <= 0.05
