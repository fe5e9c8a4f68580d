import pytest

from tests.validation.checks import CHECKS, QUICK, run


@pytest.mark.parametrize("name", CHECKS)
def test_quick_subset(name):
    right, line = run(name, QUICK)
    assert right, line
