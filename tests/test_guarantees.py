"""The manual's table of guarantees says what the program prints, and nothing else."""

import inspect
import re
from itertools import product

import numpy as np
import pandas as pd
import pytest

import kfdr_cli
from kfdr_cli.api.frames import _adjust_frame
from kfdr_cli.display.summary import summary_of
from kfdr_cli.display.wording import PROVEN, guarantee, short_guarantee
from kfdr_cli.stats.procedures.methods import METHODS
from tests.support import ROOT

rng = np.random.default_rng(0)
FRAME = pd.DataFrame({"CHR": 1, "BP": np.arange(400) * 10**6, "p": rng.random(400), "beta": 1})
COUNTED = {
    "rows": {},
    "rows, with draws": {"permuted": rng.random((100, 400))},
    "rows, with `--min-effect`": {"min_effect": 1},
    "rows, with draws and `--min-effect`": {"permuted": rng.random((100, 400)), "min_effect": 1},
    "units": {"unit": "BP"},
    "units, with `--n-tests`": {"unit": "BP", "n_tests": 1000},
    "loci": {"loci": "500kb"},
}
BASES = {"proven here": "own", "simulated": "**simulated**"}
PAGE = (ROOT / "docs" / "methods.md").read_text()
CONDITIONS = dict(re.findall(r"^\| (\*[^*]+\*) \| (.*) \|$", PAGE, re.M))


def by_name(condition):
    """The manual's names for the parts of a condition, which must have no other part."""
    condition = re.sub(r"more than \d+", "more than a stated number", condition)
    condition = condition.replace("500 kb", "the distance").replace("the units ", "the tests ")
    for name in sorted(CONDITIONS, key=lambda name: -len(CONDITIONS[name])):
        condition = condition.replace(CONDITIONS[name], name)
    return re.sub(r",? and ", ", ", condition)


def result_of(**keywords):
    arguments = inspect.signature(kfdr_cli.annotate).bind(FRAME, **keywords)
    arguments.apply_defaults()
    return _adjust_frame(arguments.arguments)[3].result


def printed():
    """What is counted, the method, k, the condition, whether the rate is alpha, and the basis."""
    for (counted, keywords), method, k in product(COUNTED.items(), METHODS.values(), (1, 3)):
        if "permuted" in keywords and not method.takes_draws:
            continue
        n0 = 300 if method.name == "oracle" else None
        try:
            result = result_of(method=method.name, k=k, n0=n0, **keywords)
        except ValueError:  # these do not go together
            continue
        summary = summary_of(result)
        for claim in summary["guarantees"]:
            assert claim["condition"][1:] in guarantee(result)
            assert PROVEN.get(claim["basis"], "Shown by simulation, not proven") in guarantee(
                result
            )
            assert (claim["basis"] == "simulated") <= ("not proven" in short_guarantee(result))
            assert (claim["basis"] != "simulated") <= ("(proven)" in short_guarantee(result))
            assert len(short_guarantee(result)) < 250
            condition, basis = by_name(claim["condition"]), claim["basis"]
            name = method.name.removeprefix("sarkar-guo-") if method.takes_draws else method.name
            yield counted, name, k, condition, claim["rate"] == 0.05, BASES.get(basis, basis)


def in_the_manual():
    table = PAGE.split("| method | k | conditions | rate | basis |\n")[1].split("\n\n")[0]
    for line in table.splitlines()[1:]:
        if line.startswith("| **"):
            counted = line.strip("|* ").lower()
            continue
        methods, ks, condition, rate, basis = map(str.strip, line.split("|")[1:-1])
        for name in re.findall(r"`(.*?)`", methods):
            for k in {"1": [1], ">1": [3], "any": [1, 3]}[ks]:
                yield counted, name, k, condition, rate == "\N{GREEK SMALL LETTER ALPHA}", basis


def test_the_table_has_every_guarantee_and_no_other():
    assert set(printed()) == set(in_the_manual())


@pytest.mark.parametrize(
    ("keywords", "is_beyond"),
    [
        ({"loci": "500kb", "k": 10}, False),
        ({"loci": "500kb", "k": 11}, True),
        ({"loci": "500kb", "alpha": 0.2}, True),
        ({"method": "robust", "alpha": 0.1}, True),
        ({"k": 100, "alpha": 0.2}, False),  # a proof holds for all settings
    ],
)
def test_settings_that_were_not_simulated_are_said_to_be_so(keywords, is_beyond):
    result = result_of(**keywords)
    assert ("extrapolation" in guarantee(result)) == is_beyond
    assert ("extrapolated" in short_guarantee(result)) == is_beyond
