import json

import numpy as np
import pandas as pd
import pytest

import kfdr_cli
from tests.support import load


def test_missing_values_stay_missing_and_do_not_count():
    result = kfdr_cli.adjust([0.01, None, 0.04, float("nan"), -np.nan])
    np.testing.assert_array_equal(result.padj, [0.02, np.nan, 0.04, np.nan, np.nan])
    assert result.reject.tolist() == [True, False, True, False, False]
    assert (result.summary["n_tests"], result.summary["n_missing"]) == (2, 3)


@pytest.mark.parametrize("dtype", ["float64", "Float64", "object"])
def test_a_series_keeps_its_index(dtype):
    result = kfdr_cli.adjust(pd.Series([0.04, None, 0.01], index=["c", "a", "b"], dtype=dtype))
    assert result.padj.dropna().to_dict() == {"c": 0.04, "b": 0.02}
    assert result.reject.to_dict() == {"c": True, "a": False, "b": True}


def test_a_masked_value_is_missing():
    assert kfdr_cli.adjust(np.ma.array([0.01, 0.5], mask=[0, 1])).padj[0] == 0.01


def test_the_input_is_left_alone_and_may_be_empty():
    p = np.array([0.3, -0.0, 0.2])
    assert kfdr_cli.adjust(p).padj.tolist() == [0.3, 1e-300, 0.3]
    assert p.tolist() == [0.3, 0.0, 0.2]
    assert kfdr_cli.adjust([]).padj.size == 0


def test_the_summary_is_that_of_the_command(kfdr):
    kfdr("adjust", "-k", 2, "--summary", "s.json", stdin="p\n0.01\nNA\n0.7\n")
    summary = kfdr_cli.adjust([0.01, np.nan, 0.7], k=np.int32(2)).summary
    assert json.loads(json.dumps(summary)) == load("s.json") | {"inputs": [], "column": None}


@pytest.mark.parametrize(
    ("p", "settings", "phrase"),
    [
        ([0.1, 1.5], {}, "position 1"),
        ([-0.1], {}, "outside"),
        (["a"], {}, "numbers"),
        ([[0.1]], {}, "one dimension"),
        ([0.1], {"k": 2}, "exceeds"),
        ([0.1], {"k": 1.5}, "whole number"),
        ([0.1], {"alpha": 1}, "alpha"),
        ([0.1], {"lam": float("nan")}, "lam: "),
        ([0.1], {"method": "best"}, "unknown method"),
        ([0.1], {"method": "oracle"}, "needs `n0`"),
        ([0.1], {"method": "oracle", "n0": 2}, "exceeds"),
        ([0.1], {"n0": 1}, "oracle alone"),
        ([0.1, 0.2], {"n_tests": 1}, "n_tests"),
    ],
)
def test_bad_input(p, settings, phrase):
    with pytest.raises(ValueError, match=phrase):
        kfdr_cli.adjust(p, **settings)


def test_critical_values():
    assert kfdr_cli.critical_values(5, top=3).tolist() == pytest.approx([0.01, 0.02, 0.03], 1e-15)
    with pytest.raises(ValueError, match="needs `j`"):
        kfdr_cli.critical_values(5, method="proc2")
