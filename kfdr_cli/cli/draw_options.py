"""The flags that give a table of p-values its draws, and the methods that go with them."""

import glob
import os
from dataclasses import replace

from kfdr_cli.cli import options, types
from kfdr_cli.errors import DataError, UsageError
from kfdr_cli.settings import DrawSource
from kfdr_cli.stats.procedures.methods import (
    ALL,
    RESAMPLED,
    Grid,
    Method,
    Procedure,
    check_draws,
    check_grouped,
    to_compare,
)
from kfdr_cli.tables.options import Inputs


def _files(path: str) -> list[str]:
    """A folder's files, a pattern's matches, or the one file."""
    if os.path.exists(path) and not os.path.isdir(path):
        return [path]
    pattern = os.path.join(glob.escape(path), "*") if os.path.isdir(path) else path
    found = sorted(filter(os.path.isfile, glob.glob(pattern, recursive=True)))
    if not found:
        raise DataError(f"--permuted {path} finds no file; give the folder of shuffled results")
    return found


def _source(
    matrix: str | None,
    permuted: tuple[str, ...],
    groups: str | None,
    id_column: str | None,
    draw_count: int,
    seed: int,
    sample_prefix: str | None,
) -> DrawSource:
    if matrix is not None:
        options.refuse_given("--matrix", "permuted")
    else:
        options.refuse_given("a run without --matrix", "groups", "id_column", "draw_count", "seed")
    if groups is None:
        options.refuse_given("a run without --groups", "sample_prefix")
    files = tuple(file for path in permuted for file in _files(path))
    return DrawSource(matrix, groups, id_column, draw_count, seed, files, sample_prefix)


source = options.gather(
    "source",
    _source,
    options.option(
        "--matrix",
        type=types.PATH,
        metavar="FILE",
        help="The data behind the p-values, features by samples. Their correlation is allowed for.",
    ),
    options.option(
        "--permuted",
        type=types.PATH,
        metavar="PATH",
        multiple=True,
        help="Or your own results on shuffled labels: a folder, a quoted pattern, or repeated.",
    ),
    options.option(
        "--groups",
        type=types.PATH,
        metavar="FILE",
        help="A sample sheet: which samples of --matrix to use.",
    ),
    options.option(
        "--id",
        "id_column",
        metavar="COL",
        help="The table's column of ids in --matrix; found by its values if not given.",
    ),
    options.option(
        "--draws",
        "draw_count",
        type=types.Count(20),
        default=DrawSource.draws,
        help="How many null families to draw from --matrix.",
    ),
    options.seed,
    options.sample_prefix,
)


def _check(methods: tuple[Method, ...], source: DrawSource, inputs: Inputs) -> None:
    if inputs.options.grouped:
        check_grouped(methods, source.flag, inputs.options.against_all_rows(inputs.n_tests))
    if inputs.options.columns is not None and source.matrix is not None:
        raise UsageError(
            "--matrix cannot show how the columns of --columns are correlated; "
            "test one at a time with --column, or use --permuted"
        )
    check_draws(methods, source.flag, not inputs.options.several_families and not inputs.n_tests)


def procedure_for(procedure: Procedure, source: DrawSource, inputs: Inputs) -> Procedure:
    """With draws, the default method is the one that uses them."""
    if source and not options.was_given("method"):
        procedure = replace(procedure, method=RESAMPLED)
    _check((procedure.method,), source, inputs)
    return procedure


def grid_for(grid: Grid, source: DrawSource, inputs: Inputs) -> Grid:
    """The default methods, and `all`, are those that go with the other flags."""
    if grid.methods == ALL or not options.was_given("methods"):
        against_all_rows = inputs.options.against_all_rows(inputs.n_tests)
        grid = replace(grid, methods=to_compare(grid.methods, source.flag, against_all_rows))
    _check(grid.methods, source, inputs)
    return grid
