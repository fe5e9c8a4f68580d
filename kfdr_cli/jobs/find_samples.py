"""The samples of a matrix that comes with no sheet. The ids of the p-values show how it lies."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from kfdr_cli.arrays import Bools, some_rows
from kfdr_cli.errors import DataError, counted, is_offered, listed
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.checks.matrix_columns import judge_columns
from kfdr_cli.tables.columns.names import statistics_among
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.formats import open_whole
from kfdr_cli.tables.matrices.feature_ids import counts_rows, find_id_columns
from kfdr_cli.tables.matrices.locate import numeric_columns
from kfdr_cli.tables.matrices.matrix import Matrix, build_matrix, read_turned
from kfdr_cli.tables.table import ANY_COLUMN, WholeTable
from kfdr_cli.warning_codes import Code, warn


def _has_samples_in_rows(table: WholeTable, ids: dict[int, list[str]]) -> bool:
    """Whether most of some column's ids are found in the header."""
    found = find_id_columns(ids, [[table.names[i] for i in numeric_columns(table)]])
    return found is not None and found.rank.most_found_and_text and len(set(ids[found.ours])) > 1


def _turned(table: WholeTable, runtime: Runtime) -> Matrix:
    """The samples' names are in the first column of text, if there is one."""
    named = next((i for i in range(len(table.names)) if not table.has_number(i)), None)
    samples = {
        line: f"row {i}" if named is None else cells[named]
        for i, (line, cells) in enumerate(table.rows(), 1)
    }
    if named is not None:
        samples = dict(sorted(samples.items(), key=lambda item: item[1]))
    return read_turned(table, numeric_columns(table), samples, runtime)


def _may_be_samples(table: WholeTable) -> list[int]:
    """By their names, in the order of those, so that the order in the file changes no draw."""
    numeric = [
        i
        for i in numeric_columns(table, ids=None)
        if (i or table.names[i]) and not counts_rows(table.first_cells(i))
    ]
    statistics = {numeric[i] for i in statistics_among([table.names[i] for i in numeric])}
    return sorted((i for i in numeric if i not in statistics), key=table.names.__getitem__)


def _check_enough(table: WholeTable, samples: int) -> None:
    if samples < 2:
        raise DataError(
            f"{table.header_place}: {counted(samples, 'column')} of numbers that can be samples; a "
            "matrix has a row for each feature, with its id, and a column for each sample"
        )


def _judged(matrix: Matrix, kept: Bools) -> Bools:
    """Which of these columns are samples."""
    left_out, unclear = judge_columns(
        some_rows(matrix.values)[some_rows(matrix.features())][:, kept]
    )
    columns = np.flatnonzero(kept)
    if names := [matrix.samples[i] for i in columns[unclear]]:
        remedy = "leave them out of the matrix"
        if is_offered("--groups"):
            remedy = "list the real samples in a sheet, and pass --groups"
        warn(
            Code.ODD_SAMPLES,
            f"{listed(names, 4)} counted as samples, but are unlike the others. If they are "
            f"annotation, {remedy}.",
        )
    return np.isin(np.arange(kept.size), columns[~left_out])


def find_samples(
    source: Source, ids: dict[int, list[str]], runtime: Runtime
) -> tuple[Matrix, dict[str, Any]]:
    """`ids` has the first cells of the table's columns. Also gives the summary's keys."""
    table = open_whole(source, TableOptions(), ANY_COLUMN)
    if _has_samples_in_rows(table, ids):
        return _turned(table, runtime), {"samples_in": "rows"}
    columns, everything = _may_be_samples(table), range(len(table.names))
    _check_enough(table, len(columns))
    # Ids that are numbers stand first or last, so those columns are read as text too.
    as_text = [i for i in everything if i not in columns or i in (0, 1, everything[-1])]
    matrix = build_matrix(table, table.names, columns, as_text, runtime)
    found = find_id_columns(ids, list(zip(*matrix.annotations, strict=True)))
    id_column = as_text[found.theirs] if found else 0
    kept = _judged(matrix, np.not_equal(columns, id_column))
    samples = list(compress(columns, kept))
    _check_enough(table, len(samples))
    others = sorted(set(everything) - {id_column, *samples})
    left_out = [table.names[i] for i in others if table.names[i] and table.holds_numbers(i)]
    values = matrix.values if kept.all() else matrix.values[:, kept]
    matrix = replace(matrix, samples=[table.names[i] for i in samples], values=values)
    return matrix, {"left_out": left_out} if left_out else {}
