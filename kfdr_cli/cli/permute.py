"""`permute` and `calibrate`, which read the same matrix with the same flags."""

from dataclasses import replace
from typing import TYPE_CHECKING

import click

from kfdr_cli.cli import options, types
from kfdr_cli.cli.help import MATRIX, Sectioned, example
from kfdr_cli.cli.session import Session, plot_flag, reporting, session
from kfdr_cli.settings import Pipeline, SheetOptions
from kfdr_cli.stats.procedures.methods import CALIBRATED_METHODS, RESAMPLED, Grid, Procedure
from kfdr_cli.tables.options import Annotation, Inputs

if TYPE_CHECKING:
    from kfdr_cli.jobs.experiment import Experiment
    from kfdr_cli.results.outcome import ResultTable
    from kfdr_cli.runtime import Runtime
    from kfdr_cli.stats.resampling.calibration import Verdict

ADJUSTING = ("method", "k", "alpha", "lam", "significant", "prefix", "summary_path", "report_path")

matrix = options.one_input("[MATRIX]", options.DIALECT_FLAGS)
sheet = options.gather(
    "sheet_options",
    SheetOptions,
    options.option(
        "--groups",
        type=types.PATH,
        metavar="FILE",
        required=True,
        help="The sample sheet: each sample's name and group.",
    ),
    options.option(
        "--group-column",
        metavar="COL",
        help="The sheet's column of groups, if several could be it.",
    ),
    options.option(
        "--block", metavar="COL", help="The sheet's column of pairs or batches, to shuffle within."
    ),
    options.sample_prefix,
)
pipeline = options.gather(
    "pipeline",
    Pipeline,
    options.option(
        "--contrast",
        type=types.Several(types.Word()),
        metavar="A,B",
        help="The two groups to compare, as A minus B.",
    ),
    options.option(
        "--counts",
        is_flag=True,
        help="The values are raw counts: normalise them, and take the logarithm.",
    ),
    options.option("--log2", is_flag=True, help="Take the logarithm of the values first."),
    options.option("--pseudocount", type=types.Number("(0, inf)"), help="Add this before --log2."),
    options.option(
        "--zero-is-missing", is_flag=True, help="A 0 means not measured, as in MaxQuant."
    ),
    options.option(
        "--max-value",
        type=types.Number(),
        help="Drop features with a value above this in the two groups.",
    ),
    options.option(
        "--statistic",
        type=click.Choice(["welch", "pooled"]),
        default="welch",
        help="The variance in t.",
    ),
    options.permutations,
    options.seed,
    options.option(
        "--null",
        type=click.Choice(["pooled", "per-feature"]),
        default="pooled",
        help="Whose statistics each t is compared with.",
    ),
)


def _load(
    inputs: Inputs, sheet: SheetOptions, pipeline: Pipeline, alpha: float, runtime: "Runtime"
) -> "Experiment":
    from kfdr_cli.jobs.experiment import load
    from kfdr_cli.tables.files.sources import Source
    from kfdr_cli.tables.matrices.sample_sheet import read_sheet

    if sheet.block is not None and pipeline.statistic == "welch":  # the model has one variance
        options.refuse_given("--block", "statistic")
    matrix = Source(inputs.paths[0])
    return load(matrix, inputs.options, read_sheet(sheet.groups), sheet, pipeline, alpha, runtime)


@click.command(cls=Sectioned, epilog=example(f"kfdr permute {MATRIX} --k 5 --significant"))
@sheet
@pipeline
@options.procedure
@options.annotation
@session(options.output, options.summary, options.report, options.threads)
@matrix
def permute(
    inputs: Inputs,
    sheet_options: SheetOptions,
    pipeline: Pipeline,
    procedure: Procedure,
    annotation: Annotation,
    session: Session,
) -> None:
    """Compute permutation t-test p-values from a matrix.

    MATRIX has a row for each feature and a column for each sample. The result is TSV: the
    matrix's other columns, mean_diff, t and pvalue. With --k or another flag of kfdr adjust, it
    has kfdr_padj and kfdr_reject too, and the permutations serve as the draws.
    """
    from kfdr_cli.jobs import permute as job

    adjusting = any(map(options.was_given, ADJUSTING))
    if not options.was_given("method"):
        procedure = replace(procedure, method=RESAMPLED)
    annotation = replace(annotation, report=session.report_path is not None)
    session.style = "rows"
    with session.running([*inputs.paths, sheet_options.groups]) as runtime:
        experiment = _load(inputs, sheet_options, pipeline, procedure.alpha, runtime)
        if adjusting:
            result, outcome = job.permute_and_adjust(experiment, procedure, annotation, runtime)
            session.deliver(result)
            session.summarise(outcome)
        else:
            session.deliver(job.permute(experiment, runtime))


def deliver_calibration(session: Session, result: "ResultTable", verdict: "Verdict") -> None:
    from kfdr_cli.display import views

    if session.plot:
        from kfdr_cli.display.figures.counts import calibrate_figure

        session.draw(session.plot, calibrate_figure(result, verdict.alpha))
    session.deliver(
        result, lambda shown: views.calibrate(shown, verdict), views.conclusion(verdict)
    )


@click.command(cls=Sectioned, epilog=example(f"kfdr calibrate {MATRIX} --k 1,5,10"))
@sheet
@options.grid(
    options.methods(CALIBRATED_METHODS, "proc1,proc2,bh,by"),
    options.table_1_ks,
    options.alpha,
    options.lam(),
    options.n0,
)
@pipeline
@reporting(plot_flag, options.threads)
@matrix
def calibrate(
    inputs: Inputs, sheet_options: SheetOptions, pipeline: Pipeline, grid: Grid, session: Session
) -> None:
    """Check the guarantee against your data's correlation.

    The samples are relabelled, so that nothing is real, and the whole pipeline of kfdr permute
    is run on each relabelling. null_rate is the share that give k or more rejections.
    """
    from kfdr_cli.jobs.calibrate import calibrate

    with session.running([*inputs.paths, sheet_options.groups]) as runtime:
        experiment = _load(inputs, sheet_options, pipeline, grid.alpha, runtime)
        deliver_calibration(session, *calibrate(experiment, grid, runtime))
