"""What is there for speed, held to the plain thing that it equals."""

import numpy as np
import pytest

from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.groups import order_within
from kfdr_cli.stats.procedures.methods import WITHOUT_DRAWS
from kfdr_cli.tables import arrow
from tests.support import EXAMPLES, load, p_table, write


@pytest.mark.parametrize("groups", [1, 7, 2**20])
def test_order_within_is_lexsort(groups):
    rng = np.random.default_rng(groups)
    neighbours = 0.25 + rng.integers(0, 50, 3000) * 2.0**-54  # they differ in the last bits
    logarithms = -rng.integers(700, 720, 500).astype(float)  # of p-values that underflow
    values = rng.permutation(np.concatenate([rng.random(3000), neighbours, logarithms, [0, 1]]))
    group = rng.integers(0, groups, values.size)
    assert (order_within(values, group) == np.lexsort((values, group))).all()


@pytest.mark.parametrize("different", [1, 1000, 10**12])
def test_encode_numbers_is_unique(different):
    numbers = np.random.default_rng(0).integers(0, different, 100_000)
    which, found = arrow.encode_numbers(numbers)
    assert (found[which] == numbers).all()
    assert sorted(found) == np.unique(numbers).tolist()


def hits_and_whole(kfdr, *args):
    """The two must agree in their rejected rows, and in their summaries."""
    header, *rows = kfdr("adjust", *args, "--summary", "all.json").text.splitlines(keepends=True)
    hits = [row for row in rows if "TRUE" in row]
    ran = kfdr("adjust", *args, "--significant", "--summary", "hits.json")
    assert ran.text == "".join([header, *hits])
    assert load("hits.json") == load("all.json")
    return hits


@pytest.mark.parametrize("method", WITHOUT_DRAWS)
def test_significant_is_the_whole_table_filtered(kfdr, method):
    n0 = ["--n0", 1500] if method == "oracle" else []
    assert hits_and_whole(kfdr, EXAMPLES / "simulated_deseq2.csv", "-k", 5, "-m", method, *n0)


@pytest.mark.parametrize(
    "args",
    [
        ("simulated_pairs.tsv", "--by", "1"),
        ("simulated_pairs.tsv", "--unit", "1"),
        ("simulated_loci.tsv", "--loci", "500kb"),
        ("simulated_eqtl.tsv", "--columns", "pval_*"),
    ],
)
def test_significant_in_many_blocks(kfdr, monkeypatch, args):
    monkeypatch.setattr(
        Runtime.__init__, "__defaults__", (*Runtime.__init__.__defaults__[:2], 2000)
    )
    assert hits_and_whole(kfdr, EXAMPLES / args[0], *args[1:], "-k", 2)


def test_significant_when_a_p_value_above_alpha_is_rejected(kfdr):
    """The first pass has not set that row aside."""
    table = write("t.tsv", p_table([0.001, 0.9, 0.01, 0.02, 0.1, 0.03]))
    assert any("\t0.1\t" in row for row in hits_and_whole(kfdr, table, "-k", 5))
