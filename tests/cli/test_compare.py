import json

import numpy as np
import pytest

from kfdr_cli import adjust

P = np.random.default_rng(0).random(12) ** 6
TABLE = "p\n" + "\n".join(map(str, P))


def test_by_default_eight_methods_at_the_papers_ks_that_fit(kfdr):
    rows = kfdr("compare", stdin=TABLE).rows
    assert list(rows[0]) == ["method", "k", "n_rejected", "p_threshold", "expected_false"]
    assert [row["k"] for row in rows] == ["1", "3", "5", "8", "10"] * 8
    for row in rows:
        summary = adjust(P, method=row["method"], k=int(row["k"])).summary
        assert int(row["n_rejected"]) == summary["n_rejected"]
        assert float(row["p_threshold"]) == summary["p_threshold"]
        assert float(row["expected_false"]) == pytest.approx(summary["expected_false"])


def test_lists_and_formats(kfdr):
    flags = ["compare", "-m", "holm,oracle", "-k", "2,1", "--n0", 5, "-a", 1e-30]
    rows = json.loads(kfdr(*flags, "--format", "json", stdin=TABLE).text)
    assert [(row["method"], row["k"]) for row in rows] == [
        ("holm", 2),
        ("holm", 1),
        ("oracle", 2),
        ("oracle", 1),
    ]
    assert rows[1]["p_threshold"] is None
    assert kfdr(*flags, stdin=TABLE).rows[1]["p_threshold"] == "NA"
    assert "k=2" in kfdr(*flags, "--format", "table", stdin=TABLE).text


def test_no_tests_is_no_error(kfdr):
    ran = kfdr("compare", stdin="p\nNA\n")
    assert set(ran.column("n_rejected")) == {"0"}
    assert "no-tests" in ran.err


def test_refusals(kfdr):
    assert kfdr("compare", "-k", "1,13", stdin=TABLE).refused(1, "k = 13 exceeds")
    assert kfdr("compare", "--n0", 3, stdin=TABLE).refused(2, "oracle")


def test_the_name_of_the_output_picks_its_format(kfdr, tmp_path):
    for name, start in (("a.csv", "method,k,"), ("a.json", "[\n"), ("a.out", "method\tk\t")):
        kfdr("compare", "-o", name, stdin=TABLE)
        assert (tmp_path / name).read_text().startswith(start)
    assert kfdr("compare", "-o", "a.xlsx", stdin=TABLE).refused(2, "the output is text")
