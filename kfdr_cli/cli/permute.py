"""`permute` and `calibrate`, which read the same matrix with the same flags."""

from typing import TYPE_CHECKING

from kfdr_cli.cli.flags import input_files, takes, was_given
from kfdr_cli.cli.help import MATRIX, command
from kfdr_cli.cli.session import Session, reporting, session
from kfdr_cli.errors import UsageError
from kfdr_cli.options.kinds import options_of
from kfdr_cli.options.settings import (
    COMMON,
    FILE,
    Annotation,
    Grid,
    MethodOptions,
    Pipeline,
    SheetOptions,
    TableOptions,
)
from kfdr_cli.stats.procedures.methods import CALIBRATED_METHODS

if TYPE_CHECKING:
    from kfdr_cli.results.outcome import ResultTable
    from kfdr_cli.stats.resampling.calibration import Verdict

# With any of these, the p-values are adjusted too.
ADJUSTING = [one.name for one in (*options_of(MethodOptions), *options_of(Annotation))]
ADJUSTING += ["min_effect", "summary_path", "report_path", "discoveries"]
LISTED = {
    "section": COMMON,
    "help": "List what is found, strongest first. The whole table is then written only with -o.",
}
LEAST_DIFFERENCE = {
    "help": "Find only features whose |mean_diff| is at least X. With --counts or --log2, 1 is "
    "twofold."
}


def _check_statistic(samples: SheetOptions, pipeline: Pipeline) -> None:
    if samples.block is not None and pipeline.statistic == "welch" and was_given("statistic"):
        raise UsageError("--statistic welch does not go with --block, whose model has one variance")


@command(f"kfdr permute {MATRIX} --k 5 --significant")
@input_files("[MATRIX]")
@takes("samples", SheetOptions)
@takes("pipeline", Pipeline)
@takes("chosen", MethodOptions, method={"shown": "resampled"})
@takes("annotation", Annotation)
@session("summary_path", "report_path", "discoveries", "threads", discoveries=LISTED)
@takes("dialect", TableOptions, FILE, "min_effect", min_effect=LEAST_DIFFERENCE)
def permute(
    paths: tuple[str],
    dialect: TableOptions,
    samples: SheetOptions,
    pipeline: Pipeline,
    chosen: MethodOptions,
    annotation: Annotation,
    session: Session,
) -> None:
    """Compute permutation t-test p-values from a matrix.

    MATRIX has a row for each feature and a column for each sample. The result is TSV: the
    matrix's other columns, mean_diff, t and pvalue. With --k or another flag of kfdr adjust, it
    has kfdr_padj and kfdr_reject too, and the permutations serve as the draws.
    """
    from kfdr_cli.jobs import permute as job
    from kfdr_cli.jobs.first_pass import Wanted

    adjusting = any(map(was_given, ADJUSTING))
    procedure = chosen.procedure(draws="--permutations")
    session.style = "rows"
    session.check_listing(dialect.counting)
    _check_statistic(samples, pipeline)
    with session.running([*paths, samples.groups]) as runtime:
        experiment = job.load(paths[0], dialect, samples, pipeline, procedure.alpha, runtime)
        if adjusting:
            wanted = Wanted(figures=bool(session.report_path), listing=bool(session.discoveries))
            result, outcome = job.permute_and_adjust(
                experiment, procedure, annotation, dialect.min_effect, runtime, wanted
            )
            if not session.only_lists:
                session.deliver(result)
            session.summarise(outcome, annotation.prefix)
        else:
            session.deliver(job.permute(experiment, runtime))


def deliver_calibration(session: Session, result: "ResultTable", verdict: "Verdict") -> None:
    from kfdr_cli.display import views

    if session.plot:
        from kfdr_cli.display.figures.curves import calibrate_figure

        session.draw(session.plot, calibrate_figure(result, verdict.alpha))
    session.deliver(
        result, lambda shown: views.calibrate(shown, verdict), views.conclusion(verdict)
    )


@command(f"kfdr calibrate {MATRIX} --k 1,5,10")
@input_files("[MATRIX]")
@takes("samples", SheetOptions)
@takes("grid", Grid, methods={"default": CALIBRATED_METHODS, "shown": "proc1,proc2,bh,by"})
@takes("pipeline", Pipeline)
@reporting("plot", "threads")
@takes("dialect", TableOptions, FILE)
def calibrate(
    paths: tuple[str],
    dialect: TableOptions,
    samples: SheetOptions,
    pipeline: Pipeline,
    grid: Grid,
    session: Session,
) -> None:
    """Check the guarantee against your data's correlation.

    The samples are relabelled, so that nothing is real, and the whole pipeline of kfdr permute
    is run on each relabelling. null_rate is the share that give k or more rejections.
    """
    from kfdr_cli.jobs.permute import calibrate, load

    _check_statistic(samples, pipeline)
    with session.running([*paths, samples.groups]) as runtime:
        experiment = load(paths[0], dialect, samples, pipeline, grid.alpha, runtime)
        deliver_calibration(session, *calibrate(experiment, grid, runtime))
