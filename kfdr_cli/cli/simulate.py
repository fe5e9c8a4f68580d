from typing import Any

import click

from kfdr_cli.cli import options, types
from kfdr_cli.cli.examples import example
from kfdr_cli.cli.session import Session, plot, reporting
from kfdr_cli.stats.procedures.methods import WITHOUT_DRAWS


@click.command(epilog=example("kfdr simulate --n 500 --n1 50 --k 8 --rho 0,0.2 -m proc1,proc2,bh"))
@options.size()
@options.option(
    "--n1", type=types.Several(types.Count(0)), help="How many nulls are false; a comma list."
)
@options.effect
@options.option(
    "--rho",
    type=types.Several(types.Number("[-1, 1]")),
    default="0",
    help="The correlation of every pair of tests; a comma list.",
)
@options.methods(WITHOUT_DRAWS, "all that need no draws")
@options.ks("1")
@options.alpha
@options.lam()
@options.option("--replicates", type=types.Count(2), default=1000, help="Of the whole study.")
@options.seed
@options.option(
    "--figure", type=click.Choice(["2", "3", "4"]), help="Use the settings of the paper's figure."
)
@reporting(plot, options.threads)
def simulate(
    figure: str | None,
    alpha: float,
    lam: float,
    replicates: int,
    seed: int,
    session: Session,
    **design: Any,
) -> None:
    """Simulate the power and error rates of the methods.

    Each replicate is N two-sided tests of normal means, and every method sees the same draws.
    The oracle is told the true n0.
    """
    from kfdr_cli.display import views
    from kfdr_cli.jobs import simulate as job

    if figure:
        options.refuse_given("--figure", "n", "n1", "rho", "methods", "ks")
        study = job.figure_study(int(figure), design["effect"])
    elif design["n"] is None or design["n1"] is None:
        raise click.UsageError("Give --n and --n1, or --figure.")
    else:
        study = job.own_study(**design)
    with session.running() as runtime:
        result = job.run_study(study, alpha, lam, replicates, seed, runtime)
        if session.plot:
            from kfdr_cli.display.figures.simulation import simulation_figure

            session.draw(
                session.plot, simulation_figure(result, alpha, int(figure) if figure else None)
            )
        session.deliver(result, views.simulate)
