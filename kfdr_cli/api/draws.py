"""Draws from a matrix, or from shuffled results, that are held in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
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
from kfdr_cli.errors import DataError, UsageError
from kfdr_cli.jobs.collect import resample
from kfdr_cli.jobs.draw_from_tables import Shuffles
from kfdr_cli.results.resampling import FEWEST_DRAWS, Resampling
from kfdr_cli.runtime import Runtime
from kfdr_cli.settings import DrawSource, check_repeats
from kfdr_cli.stats.procedures.methods import (
    Method,
    check_draws,
    check_whole,
)
from kfdr_cli.tables.options import SAMPLE

NO_MATCH = (
    "the p-values share no ids with %s, whose rows are called %s and so on; make the features its "
    "rows, and give both the same ids as their index"
)


def _ids_first(matrix: Any, p: Any) -> Any:
    """A DataFrame as a file would hold it. Without ids on both sides, its rows are numbered."""
    import pandas

    if np.ndim(matrix) != 2:
        raise DataError(
            "matrix must be a DataFrame or an array, with a row for each feature and a column for "
            "each sample"
        )
    if index_of(matrix) is None:  # these names keep their order when they are sorted
        matrix, p = pandas.DataFrame(as_floats(matrix, "matrix")), None
        matrix.columns = [str(i).zfill(len(str(matrix.shape[1] - 1))) for i in matrix.columns]
    ids = pandas.RangeIndex(len(matrix)) if index_of(p) is None else flat_index(matrix)
    return [ids, *columns_of(matrix)]


@dataclass(frozen=True)
class GivenDraws:
    """The arguments `matrix`, `permuted`, `draws` and `seed`."""

    matrix: Any
    permuted: Any
    draws: int
    seed: int

    @property
    def flag(self) -> str | None:
        if self.permuted is not None:
            return "--permuted"
        return None if self.matrix is None else "--matrix"

    def check(self, methods: Sequence[Method], one_whole_family: bool) -> None:
        check_whole("draws", self.draws, FEWEST_DRAWS)
        check_repeats("draws", self.draws)
        check_whole("seed", self.seed, 0)
        if self.matrix is not None and self.permuted is not None:
            raise UsageError("give either matrix or permuted, not both")
        check_draws(methods, self.flag, one_whole_family)

    def resample(self, p: Floats, given: Any, depth: int, min_p: float | None) -> Resampling:
        """`p` has NaN where there is no test. `given` is the vector or frame that it came from."""

        def draw(depth: int) -> Resampling:
            if self.permuted is None:
                return self._from_matrix(p, given, depth)
            return self._from_shuffles(p, depth, min_p)

        return resample(self.flag, int(np.count_nonzero(~np.isnan(p))), depth, draw)

    def _from_matrix(self, p: Floats, given: Any, depth: int) -> Resampling:
        from kfdr_cli.jobs.draw_from_matrix import TableIds, draw_from_matrix  # it imports SciPy

        given, values = as_pandas(given), as_pandas(self.matrix)
        columns, tested = _ids_first(values, given), np.flatnonzero(~np.isnan(p))
        names = ["" if one.name is None else one.name for one in columns]
        ours = [np.arange(p.size)]
        if index_of(given) is not None and index_of(values) is not None:
            ours = [flat_index(given), *columns_of(given)]
        ids = TableIds(
            {i: list(map(str, one.take(range(min(SAMPLE, p.size))))) for i, one in enumerate(ours)},
            lambda column: zip(
                map(str, ours[column].take(tested)), p[tested].tolist(), strict=True
            ),
            {},
            NO_MATCH,
            p.size,
        )
        source = DrawSource(draws=int(self.draws), seed=int(self.seed))
        matrix = as_frame("the matrix", names, columns)
        return draw_from_matrix(matrix, ids, p[tested], source, depth, Runtime())

    def _from_shuffles(self, p: Floats, depth: int, min_p: float | None) -> Resampling:
        draws = as_floats(self.permuted, "permuted")
        if draws.ndim != 2 or len(draws) < FEWEST_DRAWS:
            raise DataError(
                f"permuted must have a row for each of {FEWEST_DRAWS} or more draws, and a column "
                f"for each test, but its shape is {draws.shape}"
            )
        shuffles = Shuffles(p, depth)
        for i, draw in enumerate(draws):
            shuffles.add(read_vector(draw, min_p, f"permuted[{i}]")[0], f"permuted[{i}]")
        return shuffles.finish()
