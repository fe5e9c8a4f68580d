"""`critical`, `simulate` and `mixture`, which describe a study; and the paper's `hedenfalk`."""

from dataclasses import replace
from typing import Any

from kfdr_cli.cli.flags import takes
from kfdr_cli.cli.help import command
from kfdr_cli.cli.permute import deliver_calibration
from kfdr_cli.cli.session import REQUIRED, Session, reporting, session
from kfdr_cli.errors import DataError, UsageError
from kfdr_cli.options.kinds import Choice
from kfdr_cli.options.settings import CutOffs, Grid, PaperData, Pipeline, Planned
from kfdr_cli.stats.procedures.methods import (
    CALIBRATED_METHODS,
    PAPER_METHODS,
    SARKAR_GUO,
    WITHOUT_DRAWS,
    named,
)

ONE_K = {"default": (1,), "shown": "1"}
NO_DRAWS = {"default": named(" ".join(WITHOUT_DRAWS)), "shown": "all that need no draws"}


def _figures(settled: str, *numbers: str) -> dict[str, Any]:
    """Gives --figure the numbers that a command has, and the flags that those settle."""
    return {"kind": Choice(*numbers), "not_with": {settled: "the figure has its own"}}


FIGURE_1 = _figures("--n --method --k --n0 --j", "1")
FIGURES_2_TO_4 = _figures("--n --n1 --rho --method --k", "2", "3", "4")


@command("kfdr critical --n 500 --k 8 -m sarkar-guo,hochberg --top 10")
@takes("planned", Planned, "n", "j", "top", "figure", figure=FIGURE_1)
@takes("grid", Grid, ks=ONE_K, methods={"default": (SARKAR_GUO,), "shown": "sarkar-guo"})
@reporting("plot")
def critical(planned: Planned, grid: Grid, session: Session) -> None:
    """List the critical values for N tests."""
    from kfdr_cli.jobs import planning as job

    rules = job.planned_rules(planned, grid)
    with session.running():
        result = job.critical_table(rules, planned.top)
        if session.plot:
            from kfdr_cli.display.figures.curves import critical_figure
            from kfdr_cli.stats.procedures.cuts import curve

            curves = [curve(rule, planned.top) for rule in rules]
            session.draw(session.plot, critical_figure(curves, result.caption))
        session.deliver(result)


@command("kfdr simulate --n 500 --n1 50 --k 8 --rho 0,0.2 -m proc1,proc2,bh")
@takes("planned", Planned, but=("j", "top", "pi0"), figure=FIGURES_2_TO_4)
@takes("grid", Grid, but=("n0",), ks=ONE_K, methods=NO_DRAWS)
@reporting("plot", "threads")
def simulate(planned: Planned, grid: Grid, session: Session) -> None:
    """Simulate the power and error rates of the methods.

    Each replicate is N two-sided tests of normal means, and every method sees the same draws.
    The oracle is told the true n0.
    """
    from kfdr_cli.display import views
    from kfdr_cli.jobs import planning as job

    figure = int(planned.figure or 0)
    study = job.figure_study(figure, planned.effect) if figure else job.own_study(planned, grid)
    with session.running() as runtime:
        result = job.run_study(study, grid, planned, runtime)
        if session.plot:
            from kfdr_cli.display.figures.curves import simulation_figure

            session.draw(session.plot, simulation_figure(result, grid.alpha, figure))
        session.deliver(result, views.simulate)


@command("kfdr mixture --n 500 --pi0 0.9 --effect 2 --threshold 0.01 --k 1,8")
@takes("planned", Planned, "n", "pi0", "effect", n=REQUIRED)
@takes("cut_offs", CutOffs, but=("lam",))
@reporting()
def mixture(planned: Planned, cut_offs: CutOffs, session: Session) -> None:
    """Compute the exact k-FDR of a planned study.

    The study is N independent two-sided normal tests, cut at a fixed p-value (Section 2).
    """
    from kfdr_cli.jobs.planning import plan_study

    with session.running():
        session.deliver(plan_study(planned, cut_offs))


@command("kfdr hedenfalk --k 1,8,30")
@takes("paper", PaperData)
@takes("pipeline", Pipeline, "permutations", "seed")
@takes("grid", Grid, methods={"shown": "the paper's five"}, lam={"shown": "0.9"})
@session("style", "plot", "threads", style={"default": "auto"}, plot={"needs": "--calibrate"})
def hedenfalk(paper: PaperData, pipeline: Pipeline, grid: Grid, session: Session) -> None:
    """Reproduce the paper's Table 1 from the raw ratios.

    The data are the breast cancer microarrays of Hedenfalk et al. (2001), which do not come with
    kfdr. Without them, the table is computed from the stored p-values of the default run.
    """
    from kfdr_cli.display import text, views
    from kfdr_cli.jobs import hedenfalk as job
    from kfdr_cli.jobs.permute import calibrate as run_calibration

    pvalues, calibrate = paper.pvalues, paper.calibrate
    methods = grid.methods or (CALIBRATED_METHODS if calibrate else PAPER_METHODS)
    grid = replace(grid, methods=methods, usual_lam=0.9)
    path = job.cached() if paper.download else job.locate(paper.data)
    with session.running([path] if path else [], pvalues) as runtime:
        path = job.download() if paper.download else path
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
