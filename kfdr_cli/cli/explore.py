"""`compare`, `plot` and `estimate`, which look at a table of p-values and leave it as it is."""

import click

from kfdr_cli.cli import draw_options, options, types
from kfdr_cli.cli.help import TABLE, Sectioned, example
from kfdr_cli.cli.session import Session, plot_flag, reporting, session
from kfdr_cli.settings import DrawSource
from kfdr_cli.stats.procedures.methods import COMPARED_METHODS, Grid, Procedure
from kfdr_cli.tables.options import Inputs
from kfdr_cli.warning_codes import gathered


@click.command(cls=Sectioned, epilog=example(f"kfdr compare {TABLE} --k 1,5,10"))
@options.grid(
    options.methods(COMPARED_METHODS, "the paper's five, bh, by and robust"),
    options.table_1_ks,
    options.alpha,
    options.lam(),
    options.n0,
)
@reporting(plot_flag, options.threads)
@draw_options.source
@options.inputs(options.n_tests, options.columns, *options.COUNTING_FLAGS)
def compare(inputs: Inputs, grid: Grid, source: DrawSource, session: Session) -> None:
    """Count the discoveries of each method at each k.

    This is the paper's Table 1 for any table of p-values.
    """
    from kfdr_cli.display import views
    from kfdr_cli.jobs.explore import compare_family, read_family

    grid = draw_options.grid_for(grid, source, inputs)
    with session.running([*inputs.paths, *source.paths]) as runtime:
        family = read_family(inputs, runtime, grid.lam_in_use, source, grid.draws_depth())
        result = compare_family(family, grid)
        if session.plot:
            from kfdr_cli.display.figures.counts import compare_figure

            session.draw(session.plot, compare_figure(result))
        session.deliver(result, views.compare)
        k = max(row[1] for row in result.rows)
        session.point_onwards(family.reading, () if source else grid.methods, k)


@click.command(cls=Sectioned, epilog=example(f"kfdr plot {TABLE} --k 8 -o check.png"))
@session(
    options.option(
        "-o",
        "--output",
        type=types.FigurePath(),
        required=True,
        help="The figure: .png, .svg or .pdf.",
    ),
    options.threads,
)
@options.procedure
@draw_options.source
@options.inputs(options.n_tests, options.columns, *options.COUNTING_FLAGS)
def plot(inputs: Inputs, procedure: Procedure, source: DrawSource, session: Session) -> None:
    """Draw one sheet to check an analysis by eye.

    It shows the histogram and the QQ plot of the p-values, where the method cuts them, and how
    the number of discoveries depends on k and on alpha. A table with effect sizes gets a
    volcano plot, and --loci a Manhattan plot.
    """
    from kfdr_cli.display.figures.diagnosis import diagnosis_figure
    from kfdr_cli.jobs.explore import plot

    procedure = draw_options.procedure_for(procedure, source, inputs)
    with session.running([*inputs.paths, *source.paths]) as runtime:
        found, title, reading = plot(inputs, procedure, source, runtime)
        session.draw(session.output, diagnosis_figure(found, title, gathered()))
        session.point_onwards(reading, [procedure.method], procedure.k)


@click.command(cls=Sectioned, epilog=example(f"kfdr estimate {TABLE} -t 0.001,0.01 --k 5"))
@options.thresholds
@options.ks("1")
@options.lam(interval="[0, 1)")
@reporting(options.threads)
@options.inputs(options.n_tests)
def estimate(
    inputs: Inputs, ks: tuple[int, ...], thresholds: tuple[float, ...], lam: float, session: Session
) -> None:
    """Estimate the k-FDR of a cut-off you already use.

    The estimates are those of the paper's Section 3, and assume independent tests.
    """
    from kfdr_cli.jobs.explore import estimate_thresholds

    with session.running(inputs.paths) as runtime:
        session.deliver(estimate_thresholds(inputs, ks, thresholds, lam, runtime))
