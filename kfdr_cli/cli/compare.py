import click

from kfdr_cli.cli import draw_options, options
from kfdr_cli.cli.examples import TABLE, example
from kfdr_cli.cli.help_sections import Sectioned
from kfdr_cli.cli.session import Session, plot, reporting
from kfdr_cli.settings import DrawSource
from kfdr_cli.stats.procedures.methods import COMPARED_METHODS, Grid
from kfdr_cli.tables.options import Inputs


@click.command(cls=Sectioned, epilog=example(f"kfdr compare {TABLE} --k 1,5,10"))
@options.grid(
    options.methods(COMPARED_METHODS, "the paper's five, bh and by"),
    options.table_1_ks,
    options.alpha,
    options.lam(),
    options.n0,
)
@reporting(plot, options.threads)
@draw_options.source
@options.inputs(options.n_tests, options.columns)
def compare(inputs: Inputs, grid: Grid, source: DrawSource, session: Session) -> None:
    """Count the discoveries of each method at each k.

    This is the paper's Table 1 for any table of p-values.
    """
    from kfdr_cli.display import views
    from kfdr_cli.jobs.compare import compare

    grid = draw_options.grid_for(grid, source, inputs)
    with session.running([*inputs.paths, *source.paths]) as runtime:
        result = compare(inputs, grid, source, runtime)
        if session.plot:
            from kfdr_cli.display.figures.counts import compare_figure

            session.draw(session.plot, compare_figure(result))
        session.deliver(result, views.compare)
        session.point_to_matrix(() if source else grid.methods, max(row[1] for row in result.rows))
