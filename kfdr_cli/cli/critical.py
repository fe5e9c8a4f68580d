import click

from kfdr_cli.cli import options, types
from kfdr_cli.cli.examples import example
from kfdr_cli.cli.session import Session, plot, reporting
from kfdr_cli.stats.procedures.methods import Grid


@click.command(epilog=example("kfdr critical --n 500 --k 8 -m sarkar-guo,hochberg --top 10"))
@options.size()
@options.grid(
    options.methods(["sarkar-guo"]), options.ks("1"), options.alpha, options.lam(), options.n0
)
@options.option(
    "--j",
    type=types.Count(0),
    help="For the adaptive methods: how many p-values are at most lambda.",
)
@options.option("--top", type=types.Count(1), help="Only the first N ranks.")
@options.option(
    "--figure", type=click.Choice(["1"]), help="Use the settings of the paper's figure."
)
@reporting(plot)
def critical(
    n: int | None, grid: Grid, j: int | None, top: int | None, figure: str | None, session: Session
) -> None:
    """List the critical values for N tests."""
    from kfdr_cli.jobs import critical as job

    if figure:
        options.refuse_given("--figure", "n", "methods", "ks", "n0", "j")
        rules = job.figure_1_rules(grid.alpha)
    elif n is None:
        raise click.UsageError("Give --n, or --figure 1.")
    else:
        rules = job.planned_rules(n, grid, j)
    with session.running():
        result = job.critical_table(rules, top)
        if session.plot:
            from kfdr_cli.display.figures.critical import critical_figure
            from kfdr_cli.stats.procedures.critical import curve

            session.draw(
                session.plot,
                critical_figure([curve(rule, top) for rule in rules], result.caption),
            )
        session.deliver(result)
