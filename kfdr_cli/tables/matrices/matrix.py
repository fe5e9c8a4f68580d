"""A matrix of features by samples, with any other columns as its annotation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kfdr_cli.arrays import Bools, Floats
from kfdr_cli.errors import DataError, counted, listed, quoted
from kfdr_cli.runtime import Runtime
from kfdr_cli.tables.columns.names import compact
from kfdr_cli.tables.columns.producers import SUMMARY_ROWS
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.formats import open_whole
from kfdr_cli.tables.matrices.locate import Located, numeric_columns
from kfdr_cli.tables.options import TableOptions
from kfdr_cli.tables.table import ANY_COLUMN, Some, WholeTable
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

    def features(self) -> Bools:
        """Which rows are features, and not a read counter's summary of what it left out."""
        return np.array(
            [not row or row[0].lstrip("_") not in SUMMARY_ROWS for row in self.annotations]
        )

    def check_counts(self) -> None:
        if (self.values < 0).any():
            row, column = np.argwhere(self.values < 0)[0]
            raise DataError(
                f"{self.place(row, column)}: {self.values[row, column]:g} is no count of reads; "
                "leave out --counts"
            )
        empty = np.nansum(self.values[self.features()], axis=0) == 0
        if empty.any():
            raise DataError(
                f"{self.label}: sample {quoted(self.samples[empty.argmax()])} has no reads; "
                "leave it out of the sample sheet (--groups)"
            )


def build_matrix(
    table: WholeTable,
    names: Sequence[str],
    samples: list[int],
    annotation: list[int],
    runtime: Runtime,
    at_lines: Some = None,
) -> Matrix:
    """The columns at these positions, of all rows or of those at these lines."""
    values, annotations, lines = table.read(samples, annotation, runtime, at_lines)
    if not len(values):
        raise DataError(f"{table.source.label} has no rows; check the step that wrote it")
    return Matrix(
        table.source.path,
        table.source.label,
        [names[i] for i in samples],
        values,
        annotation,
        [names[i] for i in annotation],
        annotations,
        lambda row, column: f"{table.place(lines[row])}, column {quoted(names[samples[column]])}",
    )


def warn_on_unlisted(located: Located) -> None:
    """They may be samples that the sheet forgot."""
    table, fate = located.table, "left out" if located.in_rows else "kept as annotation"
    others = sorted(set(range(len(located.names))).difference(located.positions.values()))
    if not located.in_rows:
        others = [i for i in others if i and table.has_number(i) and table.share_of_values(i) == 1]
    if names := [located.names[i] for i in others]:
        warn(Code.UNLISTED_COLUMNS, f"Not in the sample sheet, so {fate}: {listed(names, 6)}.")


def _read_turned(located: Located, used: Sequence[str], runtime: Runtime) -> Matrix:
    """Samples are in rows. The features are the columns of numbers that the sheet does not have."""
    table, in_sheet = located.table, set(map(compact, filter(None, located.sheet.header)))
    features = [i for i in numeric_columns(table) if compact(table.names[i]) not in in_sheet]
    if not features:
        raise DataError(
            f"{table.source.label} has the samples in rows, but no column of numbers; check the "
            "file"
        )
    rows = table.rows()
    turned = build_matrix(
        table,
        table.names,
        features,
        [],
        runtime,
        [rows[located.positions[name]][0] for name in used],
    )
    place = turned.place
    return replace(
        turned,
        samples=list(used),
        values=turned.values.T.copy(),
        annotation_names=["feature"],
        annotations=[[name] for name in turned.samples],
        place=lambda row, column: place(column, row),
    )


def read_matrix(located: Located, used: Sequence[str], runtime: Runtime) -> Matrix:
    """The `used` samples, in that order. The sheet's other samples are left out."""
    if located.in_rows:
        return _read_turned(located, used, runtime)
    table, names = located.table, located.names
    annotation = sorted(set(range(len(names))).difference(located.positions.values()))
    matrix = build_matrix(
        table, names, [located.positions[name] for name in used], annotation, runtime
    )
    return replace(matrix, samples=list(used))


def read_numeric_columns(source: Source, runtime: Runtime) -> Matrix:
    """With no sample sheet, the samples are the columns of numbers, less known annotation."""
    table = open_whole(source, TableOptions(), ANY_COLUMN)
    samples = sorted(
        numeric_columns(table), key=table.names.__getitem__
    )  # so that their order changes no draw
    if len(samples) < 2:
        raise DataError(
            f"{table.header_place}: {counted(len(samples), 'column')} of "
            "numbers; a matrix has a row for each feature, with its id, and a column for each "
            "sample"
        )
    annotation = sorted(set(range(len(table.names))).difference(samples))
    return build_matrix(table, table.names, samples, annotation, runtime)
