import numpy as np
import pytest

from tests.validation.checks import CHECKS, QUICK, run
from tests.validation.healthy import alarms


@pytest.mark.parametrize("name", CHECKS)
def test_quick_subset(name):
    right, line = run(name, QUICK)
    assert right, line


def test_the_warnings_rarely_fire_on_healthy_families():
    assert np.mean([share for _, share in alarms(20)]) <= 0.01
