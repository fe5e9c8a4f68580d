"""Section 6 and Table 1 of the paper: the data of Hedenfalk et al., and the paper's pipeline."""

import hashlib
import os
from dataclasses import replace
from importlib.resources import files

import numpy as np

from kfdr_cli.arrays import Floats
from kfdr_cli.errors import DataError
from kfdr_cli.jobs.permute import Experiment, prepare
from kfdr_cli.options.settings import Grid, Pipeline, TableOptions
from kfdr_cli.results.outcome import ResultTable
from kfdr_cli.results.warnings import on_unproven
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.cuts import Replicates
from kfdr_cli.stats.procedures.methods import PAPER_KS
from kfdr_cli.stats.resampling.draws import Draws
from kfdr_cli.stats.resampling.permutation import fresh_runs
from kfdr_cli.tables.matrices.design import Design, check_groups
from kfdr_cli.tables.matrices.matrix import Matrix, build_matrix
from kfdr_cli.tables.reader import open_whole
from kfdr_cli.tables.sources import Source
from kfdr_cli.tables.table import ANY_COLUMN
from kfdr_cli.warning_codes import Code, warn, warn_of

FILE_NAME = "nejm_brca_release.txt"
URL = (
    "https://raw.githubusercontent.com/stephens999/ash-orig/"
    "37c87041649e6e0fc608ff2a2fd6e9e91637db1d/data/" + FILE_NAME
)
SHA256 = "1e2071e95f6efa59f13829da2d18c7d732de24bab14db479f91e1da8e535b9f0"
VARIABLE = "KFDR_HEDENFALK_DATA"
GROUPS = ("BRCA1", "BRCA2")


def cached() -> str:
    """Where a download is kept."""
    import pooch

    return os.path.join(pooch.os_cache("kfdr"), FILE_NAME)


def is_original(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == SHA256


def download() -> str:
    """Fills the cache, unless it is filled. Nothing stays there that fails the checksum."""
    import pooch

    pooch.get_logger().setLevel("WARNING")
    try:
        return str(pooch.retrieve(URL, f"sha256:{SHA256}", FILE_NAME, os.path.dirname(cached())))
    except (OSError, ValueError) as error:
        mismatch = "does not match the known hash" in str(error)
        cause = "its checksum is wrong" if mismatch else str(error)[:200]
        raise DataError(
            f"could not download {URL}: {cause}; try again, or fetch it yourself and pass --data"
        ) from None


def locate(given: str | None) -> str | None:
    """The matrix: the one given, else the environment's, else the cache's."""
    if path := given or os.environ.get(VARIABLE):
        return path
    path = cached()
    if os.path.exists(path) and not is_original(path):
        raise DataError(f"{path} fails its checksum; pass --download to replace it")
    return path if os.path.exists(path) else None


def read_ratios(path: str) -> tuple[Matrix, Design]:
    """The BRCA1 and then the BRCA2 samples, with clone ids and titles."""
    table = open_whole(Source(path), TableOptions(header=False), ANY_COLUMN)
    rows = table.rows()
    top = [cells for _, cells in rows[:3]]
    if len(top) < 3 or not set(GROUPS) <= set(top[1][3:]):
        raise DataError(
            f"{table.source.label} is not laid out like {FILE_NAME}: three header rows, the second "
            "with BRCA1 and BRCA2, and three annotation columns. For others, use kfdr permute"
        )
    _, mutations, names = top
    by_name = sorted(range(3, len(names)), key=names.__getitem__)
    members = {group: [i for i in by_name if mutations[i] == group] for group in GROUPS}
    check_groups({group: [names[i] for i in members[group]] for group in GROUPS}, GROUPS, path)
    columns = [column for group in GROUPS for column in members[group]]
    matrix = build_matrix(table, names, columns, [1, 2], Runtime(), [line for line, _ in rows[3:]])
    return matrix, Design(matrix.samples, {group: len(members[group]) for group in GROUPS})


COLUMNS = ("method", "k", "n_rejected", "paper", "low", "high")
OTHER_RUNS = 1000
STORED = files("kfdr_cli") / "data" / "hedenfalk_pvalues.tsv"

# Table 1 as published, at alpha = 0.05 and lambda = 0.9. It is shown, and never computed with.
PAPER_SETTINGS = (0.05, 0.9)
PUBLISHED = {
    "sarkar-guo": (74, 75, 81, 103, 124, 157, 173, 229),
    "sarkar-guo-adaptive": (129, 129, 129, 135, 137, 162, 176, 229),
    "sarkar-kfdr": (74, 33, 50, 73, 76, 94, 114, 145),
    "sarkar-kfwer": (2, 19, 33, 56, 73, 87, 107, 138),
    "hochberg": (2, 5, 8, 11, 17, 21, 24, 33),
}


def load(path: str, pipeline: Pipeline) -> Experiment:
    pipeline = replace(pipeline, log2=True, max_value=20)
    experiment = prepare(*read_ratios(path), pipeline, PAPER_SETTINGS[0], Runtime())
    if not is_original(path):
        message = f"{path} differs from the published file, so the paper's counts may not apply."
        warn(Code.OTHER_DATA, message)
    return experiment


def gene_table(experiment: Experiment, results: Floats) -> ResultTable:
    """Gives each gene's t and p-value. `row` counts the genes of the file from 1."""
    rows = [
        (i + 1, *experiment.matrix.annotations[i], t, p)
        for i, (_, t, p) in zip(experiment.kept.tolist(), results.tolist(), strict=True)
    ]
    return ResultTable(("row", "clone_id", "title", "t", "pvalue"), rows)


def _table(
    p: Floats, runs: Floats | None, draws: Draws | None, grid: Grid, caption: str
) -> ResultTable:
    ours = Replicates(np.sort(p[~np.isnan(p)])[None])
    others = None if runs is None else Replicates(runs)
    procedures = grid.procedures(int(np.count_nonzero(~np.isnan(p))), draws)
    rows = []
    for procedure in procedures:
        name = procedure.method.name
        k = procedure.k
        published = dict(zip(PAPER_KS, PUBLISHED.get(name, ()), strict=False))
        paper = published.get(k) if (grid.alpha, grid.common_lam) == PAPER_SETTINGS else None
        low = high = None
        # Other runs have their own draws, which are not made.
        if others and not (procedure.uses_draws and draws and draws.observed is None):
            counts = others.rejections(procedure)
            low = int(np.quantile(counts, 0.025, method="lower"))
            high = int(np.quantile(counts, 0.975, method="higher"))
        rows.append((name, k, int(ours.rejections(procedure)[0]), paper, low, high))
    caption = f"{caption}; alpha = {grid.alpha:g}, lambda = {grid.common_lam:g}"
    warn_of(on_unproven(procedures))
    return ResultTable(COLUMNS, rows, caption)


def table_from_matrix(
    experiment: Experiment, results: Floats, draws: Draws | None, grid: Grid, runtime: Runtime
) -> ResultTable:
    p = results[:, 2]
    if experiment.labellings.drawn:
        each = runtime.stage("Drawing again", experiment.labellings.pool().size)
        runs = fresh_runs(experiment.test, experiment.labellings, OTHER_RUNS, each)
    else:  # all assignments leave nothing to chance
        runs = np.sort(p[experiment.tested])[None]
    return _table(p, runs, draws, grid, experiment.caption)


def table_from_stored(grid: Grid) -> ResultTable:
    p = np.loadtxt(STORED.read_text().splitlines(), skiprows=1, usecols=2)
    message = (
        "No matrix is at hand, so this started from the stored p-values of the default run. "
        "To run the whole pipeline, pass --download or --data FILE."
    )
    warn(Code.STORED_P_VALUES, message)
    return _table(p, None, None, grid, f"{p.size:,} genes")
