from dataclasses import replace

from kfdr_cli.cli.flags import own_flag, takes
from kfdr_cli.cli.help import command
from kfdr_cli.cli.permute import deliver_calibration
from kfdr_cli.cli.session import Session, session
from kfdr_cli.errors import DataError, UsageError
from kfdr_cli.options.kinds import Switch
from kfdr_cli.options.settings import PATH, Grid, Pipeline
from kfdr_cli.stats.procedures.methods import CALIBRATED_METHODS, PAPER_METHODS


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
    from kfdr_cli.jobs.calibrate import calibrate as run_calibration
    from kfdr_cli.tables.matrices import hedenfalk_data

    methods = grid.methods or (CALIBRATED_METHODS if calibrate else PAPER_METHODS)
    grid = replace(grid, methods=methods, usual_lam=0.9)
    path = hedenfalk_data.cached() if download else hedenfalk_data.locate(data)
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
