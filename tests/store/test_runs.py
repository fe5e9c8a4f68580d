import numpy as np
import pytest

from kfdr_cli import adjust
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.family import Family
from kfdr_cli.stats.procedures.methods import METHODS, WITHOUT_DRAWS, Procedure
from kfdr_cli.stats.procedures.rounding import decode
from kfdr_cli.stats.procedures.steps import Steps
from kfdr_cli.store import scratch


@pytest.fixture(params=[1, 2, 17])
def spilled(request, monkeypatch):
    """Values with few or many ties, sorted in several runs on disk."""
    monkeypatch.setattr(scratch, "RUN_SIZE", 700)
    monkeypatch.setattr(scratch, "MERGE_SIZE", 300)
    p = (np.random.default_rng(1).random(5000) ** 4).round(request.param)
    p[:1500].sort()
    sorter = scratch.Sorter(Runtime(threads=2))
    for part in np.array_split(p, 11):
        sorter.add(part)
    return p, sorter.finish()


@pytest.mark.parametrize("descending", [False, True])
def test_chunks_are_the_sorted_values_at_their_ranks(spilled, descending):
    p, ranked = spilled
    for source in (ranked, ranked.merged()):
        chunks = list(source.chunks(descending))[:: -1 if descending else 1]
        assert np.concatenate([chunk for _, chunk in chunks]).tobytes() == np.sort(p).tobytes()
        assert [below for below, _ in chunks] == [0, *np.cumsum([c.size for _, c in chunks])[:-1]]
        assert source.count_upto(0.1) == (p <= 0.1).sum()


@pytest.mark.parametrize("method", WITHOUT_DRAWS)
def test_runs_on_disk_give_what_one_array_gives(spilled, method):
    p, ranked = spilled
    n0 = 3000 if method == "oracle" else None
    family = Family(Procedure(METHODS[method], 5, n0=n0), ranked)
    steps = Steps(family.pieces())
    expected = adjust(p, method=method, k=5, n0=n0)
    assert decode(steps.codes[steps.locate(p)]).tolist() == expected.padj.tolist()
    others = {"j": (p <= 0.5).sum(), "at_k_1": adjust(p, method=method, n0=n0).reject.sum()}
    assert vars(family.counts()).items() <= (expected.summary | others).items()
