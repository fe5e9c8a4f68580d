"""`critical`, `simulate` and `mixture`, which describe a study; and the paper's `hedenfalk`."""

from dataclasses import replace

import click

from kfdr_cli.cli.adjust import ONE_K, thresholds
from kfdr_cli.cli.flags import Decorator, own_flag, takes
from kfdr_cli.cli.help import command
from kfdr_cli.cli.permute import deliver_calibration
from kfdr_cli.cli.session import REQUIRED, Session, reporting, session
from kfdr_cli.errors import DataError, UsageError
from kfdr_cli.options.kinds import COMMON, Choice, Count, Number, Several, Switch
from kfdr_cli.options.settings import MOST_REPEATS, PATH, SEED, SEED_HELP, Grid, Pipeline, Planned
from kfdr_cli.stats.procedures.methods import (
    CALIBRATED_METHODS,
    PAPER_METHODS,
    SARKAR_GUO,
    WITHOUT_DRAWS,
    named,
)

effect = own_flag("effect", Number(), "The mean z of a test with a real effect.", default=2.0)


def paper_figure(settled: str, *numbers: str) -> Decorator:
    return own_flag(
        "figure",
        Choice(*numbers),
        "Use the settings of this figure of the paper.",
        not_with={settled: "the figure has its own"},
    )


@command("kfdr critical --n 500 --k 8 -m sarkar-guo,hochberg --top 10")
@takes("planned", Planned)
@takes("grid", Grid, ks=ONE_K, methods={"default": (SARKAR_GUO,), "shown": "sarkar-guo"})
@paper_figure("--n --method --k --n0 --j", "1")
@reporting("plot")
def critical(planned: Planned, grid: Grid, figure: str | None, session: Session) -> None:
    """List the critical values for N tests."""
    from kfdr_cli.jobs import planning as job

    if figure:
        rules = job.figure_1_rules(grid.alpha)
    elif planned.n is None:
        raise click.UsageError("Give --n, or --figure 1.")
    else:
        rules = job.planned_rules(planned.n, grid, planned.j)
    with session.running():
        result = job.critical_table(rules, planned.top)
        if session.plot:
            from kfdr_cli.display.figures.curves import critical_figure
            from kfdr_cli.stats.procedures.cuts import curve

            curves = [curve(rule, planned.top) for rule in rules]
            session.draw(session.plot, critical_figure(curves, result.caption))
        session.deliver(result)


@command("kfdr simulate --n 500 --n1 50 --k 8 --rho 0,0.2 -m proc1,proc2,bh")
@takes("planned", Planned, "n")
@own_flag("n1", Several(Count(least=0)), "How many tests have a real effect, with commas.", COMMON)
@effect
@own_flag(
    "rho",
    Several(Number(within="[-1, 1]")),
    "The correlation of every pair of tests, with commas.",
    default=(0.0,),
    shown="0",
)
@takes(
    "grid",
    Grid,
    but=("n0",),
    ks=ONE_K,
    methods={"default": named(" ".join(WITHOUT_DRAWS)), "shown": "all that need no draws"},
)
@own_flag(
    "replicates", Count(least=2, most=MOST_REPEATS), "How many studies to simulate.", default=1000
)
@own_flag("seed", SEED, SEED_HELP, default=0)
@paper_figure("--n --n1 --rho --method --k", "2", "3", "4")
@reporting("plot", "threads")
def simulate(
    planned: Planned,
    n1: tuple[int, ...] | None,
    effect: float,
    rho: tuple[float, ...],
    grid: Grid,
    replicates: int,
    seed: int,
    figure: str | None,
    session: Session,
) -> None:
    """Simulate the power and error rates of the methods.

    Each replicate is N two-sided tests of normal means, and every method sees the same draws.
    The oracle is told the true n0.
    """
    from kfdr_cli.display import views
    from kfdr_cli.jobs import planning as job

    if figure:
        study = job.figure_study(int(figure), effect)
    elif planned.n is None or n1 is None:
        raise click.UsageError("Give --n and --n1, or --figure.")
    else:
        study = job.own_study(planned.n, n1, effect, rho, grid.methods, grid.ks)
    with session.running() as runtime:
        result = job.run_study(study, grid.alpha, grid.lam, replicates, seed, runtime)
        if session.plot:
            from kfdr_cli.display.figures.curves import simulation_figure

            session.draw(
                session.plot, simulation_figure(result, grid.alpha, int(figure) if figure else None)
            )
        session.deliver(result, views.simulate)


@command("kfdr mixture --n 500 --pi0 0.9 --effect 2 --threshold 0.01 --k 1,8")
@takes("planned", Planned, "n", n=REQUIRED)
@own_flag("pi0", Number(within="[0, 1]"), "The chance that a test has no effect.", required=True)
@effect
@thresholds
@takes("grid", Grid, "ks", ks=ONE_K)
@reporting()
def mixture(
    planned: Planned,
    pi0: float,
    effect: float,
    thresholds: tuple[float, ...],
    grid: Grid,
    session: Session,
) -> None:
    """Compute the exact k-FDR of a planned study.

    The study is N independent two-sided normal tests, cut at a fixed p-value (Section 2).
    """
    from kfdr_cli.jobs.planning import plan_study

    with session.running():
        session.deliver(plan_study(planned.n or 0, pi0, effect, grid.ks, thresholds))


@command("kfdr hedenfalk --k 1,8,30")
@own_flag(
    "data",
    PATH,
    "The matrix, nejm_brca_release.txt. If not given, $KFDR_HEDENFALK_DATA or the cache has it.",
)
@own_flag(
    "download",
    Switch(),
    "Fetch the matrix (0.5 MB) into the cache first.",
    not_with={"--data": "give one of them"},
)
@takes("pipeline", Pipeline, "permutations", "seed")
@takes("grid", Grid, methods={"shown": "the paper's five"}, lam={"shown": "0.9"})
@own_flag("pvalues", PATH, "Write each gene's clone id, title, t and p-value to this file.")
@own_flag("calibrate", Switch(), "Run kfdr calibrate on these data instead.")
@session("style", "plot", "threads", style={"default": "auto"}, plot={"needs": "--calibrate"})
def hedenfalk(
    data: str | None,
    download: bool,
    pipeline: Pipeline,
    grid: Grid,
    pvalues: str | None,
    calibrate: bool,
    session: Session,
) -> None:
    """Reproduce the paper's Table 1 from the raw ratios.

    The data are the breast cancer microarrays of Hedenfalk et al. (2001), which do not come with
    kfdr. Without them, the table is computed from the stored p-values of the default run.
    """
    from kfdr_cli.display import text, views
    from kfdr_cli.jobs import hedenfalk as job
    from kfdr_cli.jobs.permute import calibrate as run_calibration

    methods = grid.methods or (CALIBRATED_METHODS if calibrate else PAPER_METHODS)
    grid = replace(grid, methods=methods, usual_lam=0.9)
    path = job.cached() if download else job.locate(data)
    with session.running([path] if path else [], pvalues) as runtime:
        path = job.download() if download else path
        if path is None:
            if any(method.needs_draws for method in grid.methods):
                raise UsageError(
                    "this method needs draws: pass --download or --data FILE for the matrix. For "
                    "other data, use kfdr permute, or kfdr adjust with --matrix or --permuted"
                )
            if pvalues or calibrate or pipeline != Pipeline():
                raise DataError(
                    "--permutations, --seed, --pvalues and --calibrate need the matrix, which is "
                    "not at hand; pass --download or --data FILE"
                )
            session.deliver(job.table_from_stored(grid), views.hedenfalk)
            return
        experiment = job.load(path, pipeline)
        if calibrate:
            deliver_calibration(session, *run_calibration(experiment, grid, runtime))
            if not pvalues:
                return
        results, draws = experiment.results(runtime, 0 if calibrate else grid.draws_depth())
        if not calibrate:
            table = job.table_from_matrix(experiment, results, draws, grid, runtime)
            session.deliver(table, views.hedenfalk)
        if pvalues:
            genes = job.gene_table(experiment, results)
            session.write(pvalues, text.delimited(genes.columns, genes.rows, pvalues))
