import pytest

from tests.fuzz.run import run_seed, run_seeds


@pytest.mark.parametrize("first", range(0, 1500, 750))
def test_damaged_files_give_an_error_or_keep_their_bytes_and_not_all_are_refused(first):
    run_seeds(range(first, first + 750))


@pytest.mark.parametrize("seed", [972096960, 110011139, 110011724])
def test_seeds_that_once_failed(seed):
    run_seed(seed)
