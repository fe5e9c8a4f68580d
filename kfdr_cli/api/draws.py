"""Draws from a matrix, or from shuffled results, that are held in memory."""

from typing import Any

import numpy as np

from kfdr_cli.api.arguments import (
    as_floats,
    as_frame,
    as_pandas,
    columns_of,
    flat_index,
    index_of,
    read_vector,
)
from kfdr_cli.arrays import Floats
from kfdr_cli.errors import DataError
from kfdr_cli.jobs.draw_from_tables import Shuffles
from kfdr_cli.jobs.first_pass import resample
from kfdr_cli.options.settings import FEWEST_DRAWS, DrawSource, TableOptions
from kfdr_cli.results.resampling import Resampling
from kfdr_cli.runtime import Runtime
from kfdr_cli.tables.limits import SAMPLE

NO_MATCH = (
    "the p-values share no ids with %s, whose rows are called %s and so on; make the features its "
    "rows, and give both the same ids as their index"
)


def _ids_first(matrix: Any, p: Any) -> Any:
    """Gives the matrix's ids and then its columns. Without ids on both sides, rows are numbered."""
    import pandas

    if np.ndim(matrix) != 2:
        raise DataError(
            "matrix must be a DataFrame or an array, with a row for each feature and a column for "
            "each sample"
        )
    if index_of(matrix) is None:  # these names keep their order when they are sorted
        matrix = pandas.DataFrame(as_floats(matrix, "matrix"))
        p = None
        matrix.columns = [str(i).zfill(len(str(matrix.shape[1] - 1))) for i in matrix.columns]
    ids = pandas.RangeIndex(len(matrix)) if index_of(p) is None else flat_index(matrix)
    return [ids, *columns_of(matrix)]


def draws_for(
    source: DrawSource, p: Floats, given: Any, depth: int, options: TableOptions
) -> Resampling:
    """Makes the draws for these p-values.

    `p` has NaN where there is no test. `given` is the vector or frame that it came from.
    """

    def draw(depth: int) -> Resampling:
        if source.permuted is None:
            return _from_matrix(source, p, given, depth)
        return _from_shuffles(source, p, depth, options)

    return resample(source.flag, int(np.count_nonzero(~np.isnan(p))), depth, draw)


def _from_matrix(source: DrawSource, p: Floats, given: Any, depth: int) -> Resampling:
    from kfdr_cli.jobs.draw_from_matrix import TableIds, draw_from_matrix  # it imports SciPy

    given = as_pandas(given)
    values = as_pandas(source.matrix)
    columns = _ids_first(values, given)
    tested = np.flatnonzero(~np.isnan(p))
    names = ["" if one.name is None else one.name for one in columns]
    ours = [np.arange(p.size)]
    if index_of(given) is not None and index_of(values) is not None:
        ours = [flat_index(given), *columns_of(given)]
    ids = TableIds(
        {i: list(map(str, one.take(range(min(SAMPLE, p.size))))) for i, one in enumerate(ours)},
        lambda column: zip(map(str, ours[column].take(tested)), p[tested].tolist(), strict=True),
        {},
        NO_MATCH,
        p.size,
    )
    matrix = as_frame("the matrix", names, columns)
    return draw_from_matrix(matrix, ids, p[tested], source, depth, Runtime())


def _from_shuffles(source: DrawSource, p: Floats, depth: int, options: TableOptions) -> Resampling:
    draws = as_floats(source.permuted, "permuted")
    if draws.ndim != 2 or len(draws) < FEWEST_DRAWS:
        raise DataError(
            f"permuted must have a row for each of {FEWEST_DRAWS} or more draws, and a column "
            f"for each test, but its shape is {draws.shape}"
        )
    shuffles = Shuffles(p, depth, options)
    for i, draw in enumerate(draws):
        shuffles.add(read_vector(draw, shuffles.options, f"permuted[{i}]")[0], f"permuted[{i}]")
    return shuffles.finish()
