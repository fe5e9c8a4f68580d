import pytest

from tests.fuzz.run import run_seed


@pytest.mark.parametrize("first", range(0, 1200, 300))
def test_damaged_files_give_an_error_or_keep_their_bytes(first):
    for seed in range(first, first + 300):
        run_seed(seed)
