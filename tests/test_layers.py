"""Imports point one way: down this list."""

import ast
from graphlib import TopologicalSorter

import pytest

from tests.support import ROOT

LAYERS = [
    "__main__", "__init__", "cli", "api", "jobs", "display", "results",
    "tables.matrices", "tables.reader", "tables.parquet", "tables.vcf", "tables.workbooks",
    "tables.arrow_table", "tables.text", "tables.table", "tables.batch", "tables.labels",
    "tables.loops", "tables.arrow", "tables.columns", "tables.sources", "tables",
    "store", "runtime", "options", "stats", "counting",
    "errors", "warning_codes", "arrays", "version",
]  # fmt: skip
APART = [("cli", "api"), ("tables", "stats"), ("store", "stats")]
PACKAGE = ROOT / "kfdr_cli"


def layer(module):
    """A name that is no module, such as `adjust`, is found in the package's top."""
    return next((name for name in LAYERS if f"{module}.".startswith(f"{name}.")), "__init__")


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize(
    "module", sorted(str(p.relative_to(PACKAGE)) for p in PACKAGE.rglob("*.py"))
)
def test_imports_point_one_way(module):
    own = layer(module.removesuffix(".py").replace("/", "."))
    assert own != "__init__" or module == "__init__.py", "give the new folder a place in LAYERS"
    for name in imported(PACKAGE / module):
        if name.split(".")[0] == "kfdr_cli":
            other = layer(name.removeprefix("kfdr_cli."))
            assert LAYERS.index(other) >= LAYERS.index(own), name
            assert (own.split(".")[0], other) not in APART, name


@pytest.mark.parametrize(("library", "home"), [("parquet", "parquet"), ("calamine", "workbooks")])
def test_only_a_format_s_home_uses_its_library(library, home):
    users = [
        path
        for path in PACKAGE.rglob("*.py")
        if any(library in name and "kfdr_cli" not in name for name in imported(path))
    ]
    assert {path.relative_to(PACKAGE / "tables").with_suffix("").parts[0] for path in users} == {
        home
    }


def test_no_modules_import_each_other_in_a_circle():
    names = {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in PACKAGE.rglob("*.py")}
    graph = {
        name: {one for found in imported(path) for one in (found, found.rpartition(".")[0])}
        & names.keys()
        for name, path in names.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(names)
