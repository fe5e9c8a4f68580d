"""A matrix of features by samples, with any other columns as its annotation."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kfdr_cli.arrays import Bools, Floats
from kfdr_cli.errors import DataError, flag, listed, quoted
from kfdr_cli.runtime import Runtime
from kfdr_cli.tables.columns.names import compact
from kfdr_cli.tables.columns.producers import SUMMARY_ROWS, TOTAL_NAMES
from kfdr_cli.tables.matrices.locate import Located, numeric_columns
from kfdr_cli.tables.table import WholeTable
from kfdr_cli.warning_codes import Code, warn


@dataclass(frozen=True)
class Matrix:
    path: str
    label: str
    samples: list[str]
    values: Floats  # a row for each feature; NaN where missing
    annotation_columns: Sequence[int]  # their positions in the table, if its rows are features
    annotation_names: list[str]
    annotations: Sequence[Sequence[str]]
    place: Callable[[int, int], str]  # of a value in the file, from its row and column here
    totals: Sequence[int] = ()  # rows

    def features(self, of_counts: bool = True) -> Bools:
        """Which rows are no total, nor a read counter's summary of what it left out."""
        summaries = SUMMARY_ROWS if of_counts else ()
        found = np.array(
            [not row or row[0].lstrip("_") not in summaries for row in self.annotations]
        )
        found[list(self.totals)] = False
        return found

    def check_counts(self) -> None:
        if (self.values < 0).any():
            row, column = np.argwhere(self.values < 0)[0]
            raise DataError(
                f"{self.place(row, column)}: {self.values[row, column]:g} is no count of reads; "
                f"leave out {flag('--counts')}"
            )
        empty = np.nansum(self.values[self.features()], axis=0) == 0
        if empty.any():
            raise DataError(
                f"{self.label}: sample {quoted(self.samples[empty.argmax()])} has no reads; "
                "leave it out of the matrix, or of the sample sheet"
            )


def _total_rows(values: Floats, annotations: Sequence[Sequence[str]]) -> list[int]:
    """The first or the last row, if it is the sum of the others; the last also by its name."""
    last = len(values) - 1
    sums = values.sum(axis=0, where=~np.isnan(values))
    if last > 0 and any(compact(cell) in TOTAL_NAMES for cell in annotations[last]):
        return [last]
    ends = [0, last] if last >= 10 and sums.all() else []
    return [i for i in ends if np.allclose(2 * values[i], sums, rtol=1e-4, atol=0)]


def build_matrix(
    table: WholeTable,
    names: Sequence[str],
    samples: list[int],
    annotation: list[int],
    runtime: Runtime,
    at_lines: list[int] | None = None,
) -> Matrix:
    """The columns at these positions, of all rows or of those at these lines."""
    values, annotations, lines = table.read(samples, annotation, runtime, at_lines)
    if not len(values):
        raise DataError(f"{table.source.label} has no rows; check the step that wrote it")
    totals = _total_rows(values, annotations) if at_lines is None else []
    for row in totals:
        warn(Code.TOTAL_ROW, f"{table.place(lines[row])} is a total, and was left out.")
    return Matrix(
        table.source.path,
        table.source.label,
        [names[i] for i in samples],
        values,
        annotation,
        [names[i] for i in annotation],
        annotations,
        lambda row, column: f"{table.place(lines[row])}, column {quoted(names[samples[column]])}",
        totals,
    )


def warn_on_unlisted(located: Located) -> None:
    """Warns of columns that may be samples that the sheet forgot."""
    table = located.table
    fate = "left out" if located.in_rows else "kept as annotation"
    others = sorted(set(range(len(located.names))).difference(located.positions.values()))
    if not located.in_rows:
        others = [i for i in others if i and table.has_number(i) and table.share_of_values(i) == 1]
    if names := [located.names[i] for i in others]:
        warn(Code.UNLISTED_COLUMNS, f"Not in the sample sheet, so {fate}: {listed(names, 6)}.")


def read_turned(
    table: WholeTable, features: list[int], samples: dict[int, str], runtime: Runtime
) -> Matrix:
    """Reads a matrix with samples in rows, which are given by their lines."""
    if not features:
        raise DataError(
            f"{table.source.label} has the samples in rows, but no column of numbers; check the "
            "file"
        )
    turned = build_matrix(table, table.names, features, [], runtime, list(samples))
    place = turned.place
    return replace(
        turned,
        samples=list(samples.values()),
        values=turned.values.T.copy(),
        annotation_names=["feature"],
        annotations=[[name] for name in turned.samples],
        place=lambda row, column: place(column, row),
    )


def _feature_columns(located: Located, design: Sequence[int | None]) -> list[int]:
    """The columns of numbers that the sheet lacks. If it has all, it is the matrix itself."""
    table = located.table
    header = located.sheet.header

    def without(names: Iterable[str]) -> list[int]:
        barred = set(map(compact, filter(None, names)))
        return [i for i in numeric_columns(table) if compact(table.names[i]) not in barred]

    return without(header) or without(header[i] for i in design if i is not None)


def read_matrix(
    located: Located, used: Sequence[str], design: Sequence[int | None], runtime: Runtime
) -> Matrix:
    """The `used` samples, in that order. `design` has the sheet's columns of groups and blocks."""
    if located.in_rows:
        rows = located.table.rows()
        samples = {rows[located.positions[name]][0]: name for name in used}
        return read_turned(located.table, _feature_columns(located, design), samples, runtime)
    table, names = located.table, located.names
    annotation = sorted(set(range(len(names))).difference(located.positions.values()))
    matrix = build_matrix(
        table, names, [located.positions[name] for name in used], annotation, runtime
    )
    return replace(matrix, samples=list(used))
