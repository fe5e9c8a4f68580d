"""An option is declared once, and both ways in follow from that."""

import ast
import inspect
import re

import click
import numpy as np
import pandas as pd
import pytest

import kfdr_cli
from tests.flag_table import commands
from tests.support import EXAMPLES, ROOT

FRAME = pd.DataFrame({"CHR": 1, "BP": [1, 2, 3], "p": [0.01, 0.6, 0.9], "q": [0.2, 0.5, 0.7]})


def flags_of(command):
    options = [one for one in command.params if isinstance(one, click.Option)]
    return {name for one in options for name in (*one.opts, *one.secondary_opts)} | {"--help"}


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        (["--prefix", ""], {"prefix": ""}),
        (["--prefix", "a b"], {"prefix": "a b"}),
        (["--min-p", 1], {"min_p": 1}),
        (["--k", 0], {"k": 0}),
        (["--alpha", "nan"], {"alpha": float("nan")}),
        (["--scale", "log"], {"scale": "log"}),
        (["--invalid", "skip"], {"invalid": "skip"}),
        (["--loci", "5cM"], {"loci": "5cM"}),
        (["--where", "p"], {"where": "p"}),
        (["--each-column"], {"each_column": True}),
        (["--position", "CHR,BP"], {"position": ["CHR", "BP"]}),
        (["--loci", 5, "--unit", "CHR"], {"loci": 5, "unit": "CHR"}),
        (["--loci", 5, "-m", "robust"], {"loci": 5, "method": "robust"}),
        (["-c", "p", "--columns", "p,q"], {"column": "p", "columns": ["p", "q"]}),
        (["--matrix", "m", "--n-tests", 9], {"matrix": np.eye(3), "n_tests": 9}),
        (["--matrix", "m", "--columns", "p,q"], {"matrix": np.eye(3), "columns": ["p", "q"]}),
    ],
)
def test_both_ways_in_refuse_the_same(kfdr, flags, keywords):
    assert kfdr("adjust", *flags, stdin=FRAME.to_csv(index=False)).refused(2)
    with pytest.raises(ValueError) as error:
        kfdr_cli.annotate(FRAME, **keywords)
    assert "--" not in str(error.value) and any(name in str(error.value) for name in keywords)


def test_several_columns_take_shuffled_results_in_both(kfdr, tmp_path):
    p, *draws = (
        np.random.default_rng(0).random((26, 50, 2)) ** np.array([3] + [1] * 25)[:, None, None]
    )
    for i, values in enumerate([p, *draws]):
        pd.DataFrame(values, columns=["p_a", "p_b"]).to_csv(f"{'d' if i else 't'}{i}.csv")
    flags = ["--columns", "p_*", "--permuted", "d*.csv", "-k", 3]
    assert kfdr("adjust", "t0.csv", *flags, "-o", "out.csv").code == 0
    frame, flat = pd.DataFrame(p, columns=["p_a", "p_b"]), [one.ravel() for one in draws]
    ours = kfdr_cli.annotate(frame, columns="p_*", permuted=flat, k=3)
    np.testing.assert_allclose(ours["kfdr_padj_p_b"], pd.read_csv("out.csv")["kfdr_padj_p_b"])


def test_python_still_takes_a_seed_that_it_does_not_use():
    assert kfdr_cli.adjust([0.01, 0.9], seed=2**64, draws=500).reject[0]


def test_a_message_quotes_the_data_as_it_is():
    with pytest.raises(ValueError, match="'rerun with --max-iter 100' is not a number") as error:
        kfdr_cli.annotate(pd.DataFrame({"p": ["0.1", "rerun with --max-iter 100"]}))
    assert "invalid='missing'" in str(error.value)


def test_python_is_advised_only_of_keywords_that_it_has():
    with pytest.raises(ValueError, match=r"another decimal mark than the rest; correct it$"):
        kfdr_cli.annotate(pd.DataFrame({"p": ["0.1", "0,2"]}))
    said = repr(kfdr_cli.adjust(np.linspace(0.001, 1, 200)))
    assert "set `k` to one more" in said and "k=" not in said


def test_the_summary_keeps_the_flags_that_scripts_read():
    frame = pd.read_csv(EXAMPLES / "simulated_loci.tsv", sep="\t")
    assert kfdr_cli.annotate(frame).attrs["kfdr"]["countable"] == "--loci 500kb"


def test_annotate_has_a_keyword_for_each_flag_on_reading_a_table():
    (adjust,) = (found for path, found in commands() if path == ("adjust",))
    sections = ("Loci and genes", "Which tests make a family", "Reading the table")
    declared = [one.declared for one in adjust.params if hasattr(one, "declared")]
    names = {one.name for one in declared if one.section in sections}
    assert names - set(inspect.signature(kfdr_cli.annotate).parameters) <= {"header", "discoveries"}


def test_messages_refer_to_flags_that_exist():
    known = set().union(*(flags_of(found) for _, found in commands()))
    used = {
        node.args[0].value
        for path in (ROOT / "kfdr_cli").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", "") in ("flag", "is_offered")
        and isinstance(node.args[0], ast.Constant)
    }
    assert len(used) > 20 and used <= known


@pytest.mark.parametrize(("path", "found"), list(commands())[1:], ids=lambda value: str(value))
def test_the_help_of_a_flag_names_only_flags_of_its_command(path, found):
    helps = " ".join(getattr(one, "help", None) or "" for one in found.params)
    assert set(re.findall(r"--[a-z0-9-]+", helps)) <= flags_of(found)
