from itertools import pairwise

import numpy as np
import pytest

from kfdr_cli.stats.procedures import rounding
from kfdr_cli.stats.procedures.steps import Piece, Steps


def test_values_are_spelled_and_read_back_as_printf_would():
    rng = np.random.default_rng(0)
    short = [float(f"{x:.{1 + i % 9}g}") for i, x in enumerate(10 ** -rng.uniform(0, 8, 3000))]
    edges = [1, 0.99999999996, 9.9999999996e-5, 1e-4, 1e-5, 1e-100, 1e-300, 0.1000000001]
    values = np.concatenate((10 ** -rng.uniform(0, 300, 3000), short, edges))
    codes = np.append(rounding.encode(values), rounding.UNTESTED)
    speller = rounding.Speller(b"<", b".", (b">no", b">yes", b">none"))
    offsets, text = speller.spell(codes, rounding.last_rejected_code(0.05))
    found = [text[a:b].tobytes().decode() for a, b in pairwise(offsets)]
    written = [f"{value:.10g}" for value in values]
    assert found[:-1] == [f"<{w}>{'yes' if float(w) <= 0.05 else 'no'}" for w in written]
    assert found[-1] == "<NA>none"
    assert rounding.decode(codes)[:-1].tolist() == [float(w) for w in written]


@pytest.mark.parametrize("alpha", [0.05, 0.1, 0.3, 1 / 3, 0.99999999999, 5e-8, 1e-300])
def test_the_limit_is_the_last_level_written_at_or_below_alpha(alpha):
    limit = rounding.rejection_limit(alpha)
    inside, outside = rounding.decode(rounding.encode([limit, np.nextafter(limit, 1)]))
    assert inside <= alpha < outside


@pytest.mark.parametrize("size", [1, 5, 300, 100_000])
def test_a_step_is_located_as_by_binary_search(size):
    rng = np.random.default_rng(size)
    crowded = 0.25 + rng.random(size // 3) * 1e-12
    starts = np.unique([0, *rng.random(size - 1) ** 20, *crowded])
    steps = Steps([Piece(starts, np.arange(starts.size))])
    p = np.concatenate((starts, np.nextafter(starts, 0), rng.random(1000), [1, 5e-324]))
    assert steps.locate(p).tolist() == (np.searchsorted(starts, p, "right") - 1).tolist()
    assert steps.codes[steps.locate(np.array([np.nan]))] == rounding.UNTESTED
