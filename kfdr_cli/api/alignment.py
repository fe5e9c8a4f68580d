"""Matching p-values to the rows of a matrix: by id if pandas gives ids, or else by position."""

from typing import Any

import numpy as np

from kfdr_cli.api.arguments import index_of
from kfdr_cli.errors import DataError, listed
from kfdr_cli.tables.columns.names import compact
from kfdr_cli.tables.columns.producers import NOT_SAMPLES
from kfdr_cli.tables.matrices.feature_ids import find_id_columns

SAMPLED_IDS = 300


def _texts(values: Any) -> list[str]:
    return list(map(str, values))


def _columns(frame: Any) -> list[Any]:
    return [column for _, column in frame.items()] if frame.ndim == 2 else []


def _id_columns(matrix: Any, table: Any) -> list[Any]:
    """The ids of a matrix that was read without `index_col`, whose index only counts its rows."""
    if matrix.index.name is not None or matrix.index.dtype.kind not in "iu":
        return []
    shared = {one.name for one in (table.index, *_columns(table)) if isinstance(one.name, str)}
    return [one for one in _columns(matrix) if one.dtype.kind in "OU" or one.name in shared]


def _counts_rows(index: Any) -> bool:
    return index.name is None and np.array_equal(index, np.arange(len(index)))


def _by_position(p: Any, matrix: Any) -> tuple[list[str], list[str]]:
    if len(matrix) != len(p):
        raise DataError(
            f"matrix has {len(matrix):,} rows for {len(p):,} p-values; without ids they are "
            "aligned by position, so give both the features' ids as their pandas index"
        )
    return _texts(range(len(p))), _texts(range(len(p)))


def _samples(matrix: Any, id_name: Any = None) -> Any:
    """Those that the command would take, in its order."""
    if index_of(matrix) is None:
        return matrix
    numeric = matrix.select_dtypes("number")
    names = list(numeric.columns)
    kept = [
        i
        for i, name in enumerate(names)
        if name != id_name and compact(str(name)) not in NOT_SAMPLES
    ]
    return numeric.iloc[:, sorted(kept, key=lambda i: str(names[i]))]


def align(p: Any, matrix: Any) -> tuple[list[str], list[str], Any]:
    """The id of each entry of `p`, that of each row of the matrix, and its samples' values.

    `p` is a vector of p-values, or a DataFrame that holds them.
    """
    if np.ndim(matrix) != 2:
        raise DataError(
            "matrix must be a DataFrame or an array, with a row for each feature and a column for "
            "each sample"
        )
    if index_of(p) is None or index_of(matrix) is None:
        return *_by_position(p, matrix), _samples(matrix)
    ours, theirs = [p.index, *_columns(p)], _id_columns(matrix, p) or [matrix.index]
    cells = {i: _texts(values.to_numpy()[:SAMPLED_IDS]) for i, values in enumerate(ours)}
    found = find_id_columns(cells, list(map(_texts, theirs)))
    if found is None:
        raise DataError(
            "the p-values share no ids with the matrix, whose rows are called "
            f"{listed(_texts(theirs[0].to_numpy()[:3]))} and so on; make the features its rows, "
            "and give both the same ids as their index"
        )
    ids, matrix_ids = ours[found[0]], theirs[found[1]]
    if _counts_rows(ids) and _counts_rows(matrix_ids):
        return *_by_position(p, matrix), _samples(matrix)
    return _texts(ids), _texts(matrix_ids), _samples(matrix, matrix_ids.name)
