"""The method robust, --where with !=, and the table's own adjusted column."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import false_discovery_control
from statsmodels.stats.multitest import multipletests

import kfdr_cli
from kfdr_cli.jobs import first_pass
from tests.reference import slow
from tests.support import CASES, EXAMPLES, ROOT, codes, load, p_table, write

DESEQ2 = EXAMPLES / "simulated_deseq2.csv"
P = np.sort(np.random.default_rng(0).random(1000) ** np.repeat([1, 9], [700, 300]))


@settings(max_examples=60)
@given(
    st.lists(
        st.sampled_from([0.05, 1.0]) | st.floats(1e-9, 0.06) | st.floats(1e-9, 1),
        min_size=5,
        max_size=30,
    ),
    st.integers(1, 5),
    st.sampled_from([0.01, 0.05, 0.3]),
)
def test_robust_is_its_definition_and_rejects_all_that_bh_and_resampled_do(p, k, alpha):
    draws = np.random.default_rng(0).random((20, len(p)))
    for other, more in (("bh", {}), ("resampled", {"permuted": draws})):
        ours = kfdr_cli.adjust(p, method="robust", k=k, alpha=alpha, **more)
        theirs = kfdr_cli.adjust(p, method=other, k=k, alpha=alpha, **more)
        expected = slow.robust(p, more.get("permuted"), k, lam=min(alpha, 0.05))
        assert list(ours.padj) == pytest.approx(expected, rel=1e-9)
        assert (ours.padj <= theirs.padj).all() and (ours.reject >= theirs.reject).all()
        assert ours.summary["n_rejected"] == ours.reject.sum()


def test_robust_goes_everywhere(kfdr, summary):
    expected = slow.robust(P[::5].tolist(), None, 3)
    text = "g\tu\tp\n" + "".join(f"{g}\t{g}{i}\t{p}\n" for g in "ab" for i, p in enumerate(P[::5]))
    flags = ["-m", "robust", "-k", 3]
    write("all.tsv", text)
    kfdr("shard", "scan", "all.tsv", "--where", "g=a", "-o", "a.scan")
    kfdr("shard", "merge", "a.scan", *flags, "-o", "family")
    for ran in (
        kfdr("adjust", "all.tsv", *flags, "--by", "g"),
        kfdr("adjust", "all.tsv", *flags, "--where", "g!=b", "--unit", "u"),
        kfdr("shard", "apply", "family", "all.tsv"),
    ):
        assert list(map(float, ran.column("kfdr_padj")[:200])) == pytest.approx(expected, rel=1e-9)
    *others, last = kfdr("compare", "all.tsv", "--where", "g=a", "-k", 3).rows
    assert (last["method"], len(others)) == ("sarkar-guo-robust", 7)
    assert int(last["n_rejected"]) == sum(value <= 0.05 for value in expected)
    assert summary("all.tsv", *flags, "--report", "r.html")["lambda"] == 0.05
    assert summary("all.tsv", *flags, "--lambda", 0.5)["lambda"] == 0.5
    assert "simulated, not proven" in kfdr("adjust", "all.tsv", *flags).err
    assert kfdr("adjust", EXAMPLES / "simulated_loci.tsv", "--loci", "1Mb", *flags).refused(2)
    cuts = kfdr_cli.critical_values(100, method="robust", j=53)
    assert cuts[[0, 69, 99]] == pytest.approx([0.05 / 100 * 95 / 48, 0.05, 0.05])
    matrix = [EXAMPLES / "simulated_matrix.tsv", "--groups", EXAMPLES / "simulated_samples.tsv"]
    for command in ("permute", "calibrate"):
        assert kfdr(command, *matrix, *flags, "--permutations", 100).code == 0
    for command in (["hedenfalk"], ["simulate", "-n", 50, "--n1", 20]):
        assert kfdr(*command, *flags).column("method") == ["sarkar-guo-robust"]


@pytest.mark.parametrize(
    ("name", "own", "ours"),
    [
        ("real/tables/homer_known*", 11, 11),
        ("real/pairs/lipids/results*", 13, 13),
        ("tables/limma_toptable_annot.csv", 38, 39),
        ("tables/deseq2_write_csv.csv", 46, 46),
        ("tables/edger_toptags.tsv", 46, 47),
        ("real/pairs/microarray/results*", 145, 190),
        ("tables/cuffdiff*", 146, 162),
        ("real/pairs/ecoli/results*", 319, 326),
        ("real/pairs/sea_lion/results*", 410, 430),
        ("real/pairs/stringtie/results*", 468, 511),
        ("real/pairs/lung/results*", 681, 779),
        ("real/pairs/arthritis/results*", 5119, 5874),
    ],
)
def test_the_tables_of_the_manual(summary, shared, name, own, ours):
    assert f"| {own:,} | {ours:,} |" in (ROOT / "docs" / "evidence.md").read_text()
    (path,) = shared.glob(name)
    column = summary(path)["own_column"]
    flags = ["--where", "padj!=NA"] if column else []
    assert (
        summary(path, "-m", "bh", *flags)["n_rejected"]
        == own
        == (column or {}).get("n_rejected", own)
    )
    found = summary(path, "-m", "robust", *flags)
    is_noisy = any(study in name for study in ("lipids", "lung", "arthritis"))
    assert (found["n_rejected"], found["guarantee_applies"]) == (ours, not is_noisy)


@pytest.mark.parametrize("suffix", ["tsv", "parquet"])
def test_where_not(kfdr, suffix):
    cells = ["a", "b", "NA", "", "nan", ".", "n/a", None]
    frame = pd.DataFrame({"x": cells, "y": [1.5, np.nan] * 4, "p": 0.7})
    frame.to_csv("t.tsv", sep="\t", index=False)
    frame.to_parquet("t.parquet")
    for conditions, tests in (
        (["x!=NA"], 2), (["x=NA"], 6), (["x=."], 1), (["x!=a"], 7), (["x!=a", "x!=NA"], 1),
        (["x=a", "x=NA"], 7), (["y!=NA"], 4), (["y=NA", "x != b"], 3),
    ):  # fmt: skip
        flags = [word for one in conditions for word in ("--where", one)]
        assert kfdr("adjust", f"t.{suffix}", *flags, "-o", "o", "--summary", "s.json").code == 0
        assert load("s.json")["n_tests"] == tests, conditions


def test_an_own_column_that_covers_fewer_rows(kfdr, summary, monkeypatch):
    table = pd.read_csv(DESEQ2)
    ran = kfdr("adjust", DESEQ2, "--summary", "s.json")
    rejected, tests = (table["padj"] <= 0.05).sum(), table["padj"].count()
    flag = "--where 'padj!=NA'"
    own = {"column": "padj", "n_tests": tests, "n_rejected": rejected, "where": flag}
    assert (
        load("s.json")["own_column"] == own == kfdr_cli.annotate(table).attrs["kfdr"]["own_column"]
    )
    assert f"rejects {rejected}, among only {tests:,} tests" in ran.err
    assert ran.err.endswith(f"use -m robust {flag}.\n")

    found = summary(DESEQ2, "-m", "bh", "--where", "padj!=NA", "-o", "o.csv")
    assert (codes(found), found["own_column"]) == ([], None)
    np.testing.assert_allclose(pd.read_csv("o.csv")["kfdr_padj"], table["padj"], rtol=2e-5)
    assert codes(summary(DESEQ2, "--where", "padj!=1")) == []  # it leaves nothing out
    assert codes(summary(DESEQ2, "--where", "padj=NA")) == ["looks-filtered"]
    table.assign(padj=table["padj"].where(table["pvalue"] < 0.1)).to_csv("hits.csv")
    assert summary("hits.csv")["own_column"] is None
    monkeypatch.setattr(first_pass, "MOST_ROWS_COMPARED", 1999)
    assert summary(DESEQ2)["own_column"] is None


def adjusted(p, method="fdr_bh"):
    return multipletests(p, method=method)[1]


def with_own(own, rows, spelling=".6g", name="FDR"):
    lines = [
        f"{p:{spelling}}\t{value:{spelling}}\n" for p, value in zip(P[:rows], own, strict=False)
    ]
    return f"p\t{name}\n" + "".join(reversed(lines))


@pytest.mark.parametrize("method", ["fdr_bh", "holm", "bonferroni"])
@pytest.mark.parametrize("spelling", [".17g", ".6g", ".4g"])
def test_an_own_column_that_shows_a_larger_family(summary, method, spelling):
    text = with_own(adjusted(P, method), 780, spelling)
    (warning,) = summary(stdin=text)["warnings"]
    assert warning["code"] == "looks-filtered" and "pass --n-tests 1000." in warning["message"]
    assert codes(summary("--n-tests", 1000, stdin=text)) == []
    assert codes(summary(stdin=with_own(adjusted(P, method), 1000, spelling))) == []


def within_groups():
    own = np.empty(P.size)
    for first in range(4):
        own[first::4] = adjusted(P[first::4])
    return own


@pytest.mark.parametrize("spelling", [".17g", ".3g", ".2g", ".3f"])
@pytest.mark.parametrize(
    ("own", "rows", "name"),
    [
        (0.7123 * adjusted(P), 1000, "qvalue"),
        (0.99713 * adjusted(P), 1000, "qvalue"),
        (adjusted(P, "fdr_by"), 1000, "padj"),
        (adjusted(P, "sidak"), 1000, "padj"),
        (within_groups(), 800, "FDR"),
        (adjusted(P).round(2), 800, "FDR"),
    ],
)
def test_other_adjustments_show_none(summary, own, rows, name, spelling):
    assert "looks-filtered" not in codes(summary(stdin=with_own(own, rows, spelling, name)))


def test_another_adjustment_can_still_show_that_rows_are_missing(kfdr):
    """The smallest q-value is 997 times its p-value, and the table has 800 rows."""
    said = kfdr("adjust", stdin=with_own(0.99713 * adjusted(P), 800, ".17g", "qvalue")).err
    assert "looks-filtered" in said and "at least 99" in said


def test_the_closing_line_names_one_step(kfdr):
    short = p_table(np.append(P[P > 0.01], 1e-9))
    for table, flags, step in (
        (p_table(P), [], "use -m robust."),
        (short, [], "set --k to one more."),
        (short, ["-k", 5], "--matrix, or use -m bh."),
        (p_table(P), ["-m", "bh"], "regression dependence (proven)."),
        (p_table(P), ["-m", "robust"], "data (simulated, not proven)."),
        (p_table(P), ["-m", "robust", "-k", 5], "use k = 1 to claim the FDR."),
        (short, ["-m", "robust", "-k", 5], "may be false."),
    ):
        *others, last = kfdr("adjust", *flags, stdin=table).err.splitlines()
        assert last.endswith(step) and not any(" use " in line for line in others)


def test_without_draws_k_adds_nothing_to_a_list_of_k_or_more(kfdr):
    at_1, at_5 = (kfdr("adjust", "-m", "robust", "-k", k, stdin=p_table(P)) for k in (1, 5))
    assert "k adds nothing" in at_5.err
    assert at_1.column("kfdr_reject") == at_5.column("kfdr_reject")


def test_an_adjusted_column_is_the_first_thing_said(kfdr):
    said = kfdr("adjust", DESEQ2, "-c", "padj").err
    assert said.startswith("Warning [adjusted-column]") and "use --k" not in said


def test_a_filter_that_loses_discoveries_is_not_advised(kfdr):
    kept = np.arange(P.size) % 2 == 0
    own = np.full(P.size, np.nan)
    own[kept] = false_discovery_control(P[kept])
    table = "p,padj\n" + "".join(f"{p},{padj}\n" for p, padj in zip(P, own, strict=True))
    *others, last = kfdr("adjust", stdin=table).err.splitlines()
    assert any("gives that family" in line for line in others) and "--where" not in last


def test_what_is_said_of_k(kfdr):
    at_1, at_5 = (kfdr("adjust", "-k", k, stdin=p_table(P)) for k in (1, 5))
    assert "regression dependence" in at_1.err and "below the raw" not in at_1.err
    assert "PRDS" not in at_5.err and "below the raw" in at_5.err
    assert float(at_5.column("kfdr_padj")[0]) < P[0]
    assert "below the raw" not in kfdr("adjust", "-k", 5, "-m", "bh", stdin=p_table(P)).err


def test_the_advised_filter_clears_a_u_shape(summary):
    found = summary(CASES / "matrices/u-shape/results.csv", "-k", 10, "--where", "baseMean>=10")
    assert (codes(found), found["n_rejected"]) == ([], 209)
