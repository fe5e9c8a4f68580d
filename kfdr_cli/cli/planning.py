"""`critical`, `simulate` and `mixture`, which describe a study and read no data."""

from typing import Any

import click

from kfdr_cli.cli import options, types
from kfdr_cli.cli.help import example
from kfdr_cli.cli.session import Session, plot_flag, reporting
from kfdr_cli.settings import check_repeats
from kfdr_cli.stats.procedures.methods import WITHOUT_DRAWS, Grid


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
@reporting(plot_flag)
def critical(
    n: int | None, grid: Grid, j: int | None, top: int | None, figure: str | None, session: Session
) -> None:
    """List the critical values for N tests."""
    from kfdr_cli.jobs import planning as job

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
            from kfdr_cli.display.figures.planning import critical_figure
            from kfdr_cli.stats.procedures.critical import curve

            session.draw(
                session.plot, critical_figure([curve(rule, top) for rule in rules], result.caption)
            )
        session.deliver(result)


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
@reporting(plot_flag, options.threads)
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
    from kfdr_cli.jobs import planning as job

    check_repeats("--replicates", replicates)
    if figure:
        options.refuse_given("--figure", "n", "n1", "rho", "methods", "ks")
        study = job.figure_study(int(figure), design["effect"])
    elif design["n"] is None or design["n1"] is None:
        raise click.UsageError("Give --n and --n1, or --figure.")
    else:
        study = job.own_study(**design)
    with session.running() as runtime:
        result = job.run_study(study, alpha, options.given_lam(lam), replicates, seed, runtime)
        if session.plot:
            from kfdr_cli.display.figures.planning import simulation_figure

            session.draw(
                session.plot, simulation_figure(result, alpha, int(figure) if figure else None)
            )
        session.deliver(result, views.simulate)


@click.command(epilog=example("kfdr mixture --n 500 --pi0 0.9 --effect 2 --threshold 0.01 --k 1,8"))
@options.size(required=True)
@options.option(
    "--pi0", type=types.Number("[0, 1]"), required=True, help="The chance that a null is true."
)
@options.effect
@options.thresholds
@options.ks("1")
@reporting()
def mixture(
    n: int,
    pi0: float,
    effect: float,
    thresholds: tuple[float, ...],
    ks: tuple[int, ...],
    session: Session,
) -> None:
    """Compute the exact k-FDR of a planned study.

    The study is N independent two-sided normal tests, cut at a fixed p-value (Section 2).
    """
    from kfdr_cli.jobs.planning import plan_study

    with session.running():
        session.deliver(plan_study(n, pi0, effect, ks, thresholds))
