"""Draws from a matrix, or from shuffled results, that are held in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kfdr_cli.api.alignment import align
from kfdr_cli.api.arguments import as_floats, index_of, read_vector
from kfdr_cli.arrays import Floats
from kfdr_cli.errors import DataError, UsageError, quoted
from kfdr_cli.jobs.collect import resample
from kfdr_cli.jobs.draw_from_tables import Shuffles
from kfdr_cli.results.matrix_warnings import warn_on_odd_columns
from kfdr_cli.results.resampling import FEWEST_DRAWS, Resampling
from kfdr_cli.runtime import Runtime
from kfdr_cli.settings import DrawSource
from kfdr_cli.stats.procedures.methods import (
    Method,
    check_has_permutations,
    check_needs_no_draws,
    check_whole,
)
from kfdr_cli.tables.matrices.matrix import Matrix


def as_matrix(values: Any, ids: Sequence[Any], samples: Sequence[Any]) -> Matrix:
    """Of a copy of the values, with the ids as its one column of annotation."""
    x, names = np.array(as_floats(values, "matrix"), order="C"), list(map(str, samples))

    def place(row: int, column: int) -> str:
        return f"the matrix, row {quoted(str(ids[row]))}, column {quoted(names[column])}"

    if np.isinf(x).any():
        raise DataError(
            f"{place(*np.argwhere(np.isinf(x))[0])}: not a finite number; correct it, or write NaN"
        )
    return Matrix("the matrix", "the matrix", names, x, ["id"], [[str(one)] for one in ids], place)


@dataclass(frozen=True)
class GivenDraws:
    """The arguments `matrix`, `permuted`, `draws` and `seed`."""

    matrix: Any
    permuted: Any
    draws: int
    seed: int

    def __bool__(self) -> bool:
        return self.matrix is not None or self.permuted is not None

    def check(self, methods: Sequence[Method], one_whole_family: bool) -> None:
        check_whole("draws", self.draws, FEWEST_DRAWS)
        check_whole("seed", self.seed, 0)
        if not self:
            check_needs_no_draws(methods)
        elif self.matrix is not None and self.permuted is not None:
            raise UsageError("give either matrix or permuted, not both")
        elif not one_whole_family:
            raise UsageError(
                "matrix and permuted take one whole family, so they do not go with by, columns or "
                "n_tests"
            )
        elif self.matrix is not None:
            check_has_permutations(methods)

    def resample(self, p: Floats, given: Any, depth: int, min_p: float | None) -> Resampling:
        """`p` has NaN where there is no test. `given` is the vector or frame that it came from."""

        def draw(depth: int) -> Resampling:
            return (
                self._from_matrix(p, given, depth)
                if self.permuted is None
                else self._from_shuffles(p, depth, min_p)
            )

        flag = "--matrix" if self.matrix is not None else "--permuted" if self else None
        return resample(flag, int(np.count_nonzero(~np.isnan(p))), depth, draw)

    def _from_matrix(self, p: Floats, given: Any, depth: int) -> Resampling:
        from kfdr_cli.jobs.draw_from_matrix import draw_for_ids  # it imports SciPy

        ids, theirs, values = align(given, self.matrix)
        samples = range(np.shape(values)[1]) if index_of(values) is None else list(values.columns)
        if len(samples) < 2:
            raise DataError("matrix needs two or more columns of numbers, one for each sample")
        tested = ~np.isnan(p)
        matrix = as_matrix(values, theirs, samples)
        warn_on_odd_columns(matrix.values, matrix.samples)
        wanted = [name for name, is_test in zip(ids, tested, strict=True) if is_test]
        source = DrawSource(draws=int(self.draws), seed=int(self.seed))
        return draw_for_ids(matrix, 0, [], wanted, p[tested], source, depth, Runtime())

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
