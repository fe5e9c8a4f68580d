"""Flags that are spelled the same in every command, and the objects they are gathered into."""

import functools
import inspect
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import click

from kfdr_cli.cli import types
from kfdr_cli.cli.process import usable_cores
from kfdr_cli.stats.procedures.methods import PAPER_KS, Grid, Method, Procedure
from kfdr_cli.tables.options import SCALES, Annotation, Inputs, TableOptions, filter_options

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


def gather(name: str, build: Callable[..., Any], *flags: Decorator) -> Decorator:
    """Adds the flags to a command, which gets one argument `name` that `build` makes of them."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gathered(**values: Any) -> Any:
            taken = [key for key in inspect.signature(build).parameters if key in values]
            built = build(**{key: values.pop(key) for key in taken})
            return command(**values, **{name: built})

        for flag in reversed(flags):
            gathered = flag(gathered)  # type: ignore[assignment]
        return gathered

    return decorate


def option(*names: str, **settings: Any) -> Decorator:
    """click's, with the default shown in the help."""
    return click.option(*names, **{"show_default": "default" in settings, **settings})


def was_given(name: str) -> bool:
    source = click.get_current_context().get_parameter_source(name)
    return source is click.core.ParameterSource.COMMANDLINE


def refuse_given(flag: str, *names: str) -> None:
    """`flag` settles these, so to accept them would be to ignore them."""
    for parameter in click.get_current_context().command.params:
        if parameter.name in names and was_given(str(parameter.name)):
            raise click.UsageError(f"{parameter.opts[-1]} does not go with {flag}.")


def size(required: bool = False) -> Decorator:
    return option("-n", "--n", type=types.Count(1), required=required, help="The number of tests.")


effect = option(
    "--effect",
    type=types.Number(),
    default=2.0,
    help="The mean of a false null's statistic, in standard deviations.",
)
thresholds = option(
    "-t",
    "--threshold",
    "thresholds",
    type=types.Several(types.Number("[1e-300, 1]")),
    required=True,
    help="The cut-off on the p-values; a comma list.",
)
permutations = option(
    "--permutations",
    type=types.Count(1, all_is_none=True),
    metavar="N|all",
    default=1000,
    help="How many random relabellings. If there are no more than that, all are used.",
)
alpha = option(
    "-a", "--alpha", type=types.Number("(0, 1)"), default=0.05, help="The level of the error rate."
)
n0 = option("--n0", type=types.Count(1), help="The number of true nulls, for the method oracle.")
seed = option("--seed", type=types.Count(0), default=0, help="Of the random numbers.")
n_tests = option(
    "--n-tests",
    type=types.Count(1),
    help="The size of the whole family (with --by, of each), if the table holds only part of it.",
)
output = option(
    "-o",
    "--output",
    type=types.PATH,
    metavar="FILE",
    default="-",
    show_default=False,
    help="Write here, not to standard output. .gz, .bz2, .xz and .zst compress.",
)
summary = option(
    "--summary",
    "summary_path",
    type=types.PATH,
    metavar="FILE",
    help="Write the summary: .json, .tsv, or NAME_mqc.json for MultiQC.",
)


report = option(
    "--report",
    "report_path",
    type=types.PATH,
    metavar="FILE.html",
    help="Write one page for a collaborator: result, warnings, figures, top rows, methods text.",
)


columns = option(
    "--columns",
    metavar="A,B|PATTERN",
    help="Several p-value columns, such as 'p_*'. Together they are one family.",
)


COUNTING_FLAGS = (
    option(
        "--loci",
        type=types.Distance(),
        help="Count loci, not variants: those within a distance such as 500kb are one.",
    ),
    option(
        "--unit",
        metavar="COL,...",
        help="Count genes or other units, not rows: those with the same value here are one.",
    ),
    option(
        "--position",
        metavar="CHR,BP|ID",
        help="For --loci: the columns, or one of ids such as 1:12345:A:G; found if not given.",
    ),
)
sample_prefix = option(
    "--sample-prefix",
    metavar="TEXT",
    help="What stands before the samples' names in the matrix, if several sets fit.",
)


def lam(default: float = 0.5, interval: str = "(0, 1)") -> Decorator:
    return option(
        "--lambda",
        "lam",
        type=types.Number(interval),
        default=default,
        show_default=f"{default}; 0.05 for robust" if interval == "(0, 1)" else True,
        help="P-values above this estimate the share of true nulls.",
    )


def ks(default: str | None, shown: str | bool = True) -> Decorator:
    return option(
        "-k",
        "--k",
        "ks",
        type=types.Several(types.Count(1)),
        default=default,
        show_default=shown,
        help="Up to k - 1 false discoveries go unchecked; a comma list.",
    )


table_1_ks = ks(None, ",".join(map(str, PAPER_KS)))


def methods(default: Iterable[str], shown: str | bool = True) -> Decorator:
    return option(
        "-m",
        "--method",
        "methods",
        type=types.Several(types.MethodName()),
        default=",".join(default),
        show_default=shown,
        help="A comma list of methods (see kfdr --help), or all.",
    )


def given_lam(lam: float) -> float | None:
    return lam if was_given("lam") else None


def _procedure(method: Method, k: int, alpha: float, lam: float, n0: int | None) -> Procedure:
    return Procedure(method, k, alpha, method.lam(given_lam(lam)), n0)


@functools.wraps(Grid, updated=())  # so that `gather` sees which flags it takes
def _grid(**flags: Any) -> Grid:
    return Grid(**flags, lam_is_given=was_given("lam"))


procedure = gather(
    "procedure",
    _procedure,
    option(
        "-m",
        "--method",
        type=types.MethodName(),
        default="sarkar-guo",
        show_default="resampled with --matrix, --permuted or permute; else sarkar-guo",
        help="Such as robust, resampled, sarkar-guo or bh; kfdr --help lists all.",
    ),
    option(
        "-k",
        "--k",
        type=types.Count(1),
        default=1,
        help="Up to k - 1 false discoveries go unchecked. Choose it before seeing results.",
    ),
    alpha,
    lam(),
    n0,
)


def grid(*flags: Decorator) -> Decorator:
    return gather("grid", _grid, *flags)


def _inputs(
    files: tuple[str, ...] | str | None, table_options: TableOptions, n_tests: int | None = None
) -> Inputs:
    if not files and (sys.stdin is None or sys.stdin.isatty()):
        raise click.UsageError("Give a FILE, or pipe a table in.")
    return Inputs((files,) if isinstance(files, str) else files or ("-",), table_options, n_tests)


@functools.wraps(TableOptions, updated=())  # so that `gather` sees which flags it takes
def _table_options(where: tuple[Any, ...] = (), **others: Any) -> TableOptions:
    return TableOptions(**filter_options(where), **others)


def _gather_inputs(*flags: Decorator) -> Decorator:
    table_options, inputs = (
        gather("table_options", _table_options, *flags),
        gather("inputs", _inputs),
    )
    return lambda command: table_options(inputs(command))


DIALECT_FLAGS = (
    option(
        "--sep",
        type=types.Separator(),
        help="tab, comma, semicolon, space or a character; detected if not given.",
    ),
    option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark; detected if not given."
    ),
    option(
        "--skip",
        type=types.Count(0),
        default=0,
        show_default=False,
        help="Look for the table only below the first N lines.",
    ),
    option(
        "--skip-footer",
        type=types.Count(0),
        default=0,
        show_default=False,
        help="Pass the last N lines through unread.",
    ),
    option("--sheet", metavar="NAME", help="The sheet of a workbook."),
)
TABLE_FLAGS = (
    option(
        "-c",
        "--column",
        metavar="NAME|NUMBER",
        help="The p-value column; found by its name if not given. Numbers count from 1.",
    ),
    option(
        "--scale",
        type=click.Choice(SCALES),
        help="What the column holds; read from its name if not given.",
    ),
    option(
        "--where",
        type=types.Condition(),
        multiple=True,
        help="Test only these rows: TEST=ADD, 'padj!=NA' or 'baseMean>=10'. May be repeated.",
    ),
    option(
        "--invalid",
        type=click.Choice(["error", "missing"]),
        default="error",
        help="What a value that is no p-value means.",
    ),
    option(
        "--min-p",
        type=types.Number("(0, 1)"),
        help="Smaller p-values, such as zeros, count as this.",
    ),
    click.option(
        "--header/--no-header",
        default=None,
        help="Whether there is a header; detected if not given.",
    ),
    *DIALECT_FLAGS,
)


def inputs(*flags: Decorator) -> Decorator:
    files = click.argument("files", metavar="[FILE]...", nargs=-1, type=types.PATH)
    return _gather_inputs(files, *TABLE_FLAGS, *flags)


def one_input(metavar: str, flags: Sequence[Decorator] = ()) -> Decorator:
    file = click.argument("files", metavar=metavar, required=False, type=types.PATH)
    return _gather_inputs(file, *flags)


annotation = gather(
    "annotation",
    Annotation,
    option("--significant", is_flag=True, help="Write only the rejected rows."),
    option("--prefix", type=types.Prefix(), default="kfdr", help="Of the new columns' names."),
)


threads = option(
    "--threads",
    type=types.Count(1),
    default=usable_cores,
    show_default="the cores this process may use",
    help="How many cores to use.",
)
quiet = option("-q", "--quiet", is_flag=True, help="Print only errors on standard error.")
