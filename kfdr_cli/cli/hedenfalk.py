from dataclasses import replace

import click

from kfdr_cli.cli import options, types
from kfdr_cli.cli.help import example
from kfdr_cli.cli.permute import deliver_calibration
from kfdr_cli.cli.session import Session, plot_flag, reporting
from kfdr_cli.errors import DataError, UsageError
from kfdr_cli.settings import Pipeline
from kfdr_cli.stats.procedures.methods import CALIBRATED_METHODS, METHODS, PAPER_METHODS, Grid


@click.command(epilog=example("kfdr hedenfalk --k 1,8,30"))
@options.option(
    "--data",
    type=types.PATH,
    metavar="FILE",
    help="The matrix, nejm_brca_release.txt; else $KFDR_HEDENFALK_DATA, else the cache.",
)
@options.option("--download", is_flag=True, help="Fetch the matrix (0.5 MB) into the cache first.")
@options.gather("pipeline", Pipeline, options.permutations, options.seed)
@options.grid(
    options.methods(PAPER_METHODS, "the paper's five"),
    options.table_1_ks,
    options.alpha,
    options.lam(0.9),
    options.n0,
)
@options.option(
    "--pvalues",
    type=types.PATH,
    metavar="FILE",
    help="Write each gene's clone id, title, t and p-value.",
)
@options.option(
    "--calibrate", is_flag=True, help="Run kfdr calibrate on these data instead; --plot draws it."
)
@reporting(plot_flag, options.threads)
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
    from kfdr_cli.jobs.calibrate import calibrate as run_calibration
    from kfdr_cli.tables.matrices import hedenfalk_data

    if download:
        options.refuse_given("--download", "data")
    if session.plot and not calibrate:
        raise click.UsageError("--plot goes with --calibrate.")
    if calibrate and not options.was_given("methods"):
        grid = replace(grid, methods=tuple(METHODS[name] for name in CALIBRATED_METHODS))
    path = None if download else hedenfalk_data.locate(data)
    with session.running([path] if path else [], pvalues) as runtime:
        path = hedenfalk_data.download() if download else path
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
