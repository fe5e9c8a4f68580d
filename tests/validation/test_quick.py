import numpy as np
import pytest

from tests.validation import verdicts
from tests.validation.checks import CHECKS, QUICK, run
from tests.validation.healthy import alarms

# Of the slow studies, one of each kind stays, with the wrong rule that it must catch.
SLOW = ("from tables", "from matrix", "real genotypes", "unequal size", "--block")


@pytest.mark.parametrize("name", [name for name in CHECKS if not any(one in name for one in SLOW)])
def test_quick_subset(name):
    right, line = run(name, QUICK)
    assert right, line


def test_the_warnings_rarely_fire_on_healthy_families():
    assert np.mean([share for _, share in alarms(20)]) <= 0.01


def test_a_verdict_can_fail_either_way_and_a_skip_is_said(capsys, monkeypatch, tmp_path):
    high, level = {"a": 0.0, "b": 9.0}, {"a": 0.0, "b": 1.0}
    judged = [
        verdicts.judge("x", cells, holds) for cells in (high, level) for holds in (True, False)
    ]
    assert [right for right, _ in judged] == [False, True, True, False]
    assert (verdicts.report(judged), verdicts.report(judged[1:3])) == (1, 0)
    monkeypatch.setattr(verdicts, "DATA", tmp_path / "absent")
    verdicts.report([])
    assert capsys.readouterr().out.splitlines()[-1].startswith("SKIP every study on real data")


def test_the_studies_on_real_data_are_among_the_checks(shared):
    assert "loci and units: real genotypes" in CHECKS
