"""A matrix of features by samples, with any other columns as its annotation."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from kfdr_cli.arrays import Bools, Floats
from kfdr_cli.errors import DataError, Notice, counted, listed, quoted
from kfdr_cli.tables.matrices.sample_sheet import Sample
from kfdr_cli.tables.matrices.whole_table import WholeTable, open_whole_table
from kfdr_cli.tables.options import TableOptions
from kfdr_cli.tables.shape.column_names import compact
from kfdr_cli.tables.shape.header import ANY_COLUMN, WantedColumn
from kfdr_cli.tables.shape.producers import NOT_SAMPLES, SUMMARY_ROWS
from kfdr_cli.tables.shape.values import decimal_mark, is_missing, number_in


@dataclass(frozen=True)
class Matrix:
    path: str
    label: str
    samples: list[str]
    values: Floats  # a row for each feature; NaN where missing
    lines: list[int]
    annotation_names: list[str]
    annotations: list[list[str]]
    numeric_annotations: Sequence[str] = ()  # which may be samples that the sheet forgot
    warnings: Sequence[Notice] = ()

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

    def place(self, row: int, column: int) -> str:
        return f"{self.label}, line {self.lines[row]}, column {quoted(self.samples[column])}"


def _numbers(cells: list[str], names: Sequence[str], mark: str, place: str) -> Floats:
    if mark == "." and "_" not in "".join(cells):
        with suppress(ValueError):
            values = np.array(cells, np.float64)
            if not np.isinf(values).any():
                return values
    values = np.full(len(cells), np.nan)
    for i, cell in enumerate(cells):
        if not is_missing(cell):
            number = number_in(cell)
            foreign = set(cell).intersection("<>\u2264\u2265" + ",.".replace(mark, ""))
            if number is None or foreign or math.isinf(number):
                raise DataError(
                    f"{place}, column {quoted(names[i])}: {quoted(cell)} is not a finite number "
                    f"with the decimal mark '{mark}'; correct it, or write NA"
                )
            values[i] = number
    return values


def _decimal_mark(table: WholeTable, samples: Sequence[int]) -> str:
    cells = [cell for i in samples[:20] for cell in table.layout.column(i)]
    mark, commas = decimal_mark(cells) or ".", [cell for cell in cells if "," in cell]
    if mark == "," and all(re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+", cell) for cell in commas):
        raise DataError(
            f"{table.source.label}: the comma in {quoted(commas[0])} may mark thousands or "
            "decimals; save the matrix without thousands separators, or pass --decimal ,"
        )
    return mark


def build_matrix(
    table: WholeTable,
    rows: Iterable[tuple[int, list[str]]],
    names: Sequence[str],
    samples: Sequence[int],
    annotation: Sequence[int],
    mark: str | None = None,
) -> Matrix:
    """From these rows, the columns at these positions."""
    layout, sample_names = table.layout, [names[i] for i in samples]
    table.text.check_computed(samples)
    mark = mark or _decimal_mark(table, samples)
    values, lines, annotations = [], [], []
    for line, cells in rows:
        values.append(_numbers([cells[i] for i in samples], sample_names, mark, table.place(line)))
        annotations.append([cells[i] for i in annotation])
        lines.append(line)
    if not values:
        raise DataError(f"{table.source.label} has no rows; check the step that wrote it")
    numeric = [names[i] for i in annotation if i and layout.has_number(i) and all(layout.fits(i))]
    kept = [names[i] for i in annotation]
    return Matrix(
        table.source.path,
        table.source.label,
        sample_names,
        np.array(values),
        lines,
        kept,
        annotations,
        numeric,
        table.warnings(),
    )


def read_matrix(
    path: str, options: TableOptions, sheet: Sequence[Sample], used: Sequence[str]
) -> Matrix:
    """The columns of the `used` samples, in that order. The sheet's other samples are left out."""
    in_sheet = [sample.name for sample in sheet]
    table = open_whole_table(path, options, WantedColumn.named(in_sheet))
    names = table.layout.names[: table.layout.width - table.layout.trailing]
    for sample in sheet:
        if sample.name not in names:
            others = [name for name in names if name and name not in in_sheet]
            raise DataError(
                f"{sample.place}: sample {quoted(sample.name)} is not a column of "
                f"{table.source.label}; correct its name"
                + (
                    f". The columns that the sheet does not list are {listed(others)}"
                    if others
                    else ""
                )
            )
        if names.count(sample.name) > 1:
            raise DataError(
                f"{table.place(table.layout.line.number)}: several columns are named "
                f"{quoted(sample.name)}; give each sample a name of its own"
            )
    annotation = [i for i, name in enumerate(names) if name not in in_sheet]
    samples = [names.index(name) for name in used]
    return build_matrix(table, table.rows(samples[0]), names, samples, annotation, options.decimal)


def read_numeric_columns(path: str) -> Matrix:
    """With no sample sheet, the samples are the columns of numbers, less known annotation."""
    table = open_whole_table(path, TableOptions(), ANY_COLUMN)
    layout = table.layout
    names = layout.names[: layout.width - layout.trailing]

    def is_sample(i: int) -> bool:
        numeric = layout.has_number(i) and 2 * sum(layout.fits(i)) > len(layout.rows)
        return numeric and compact(names[i]) not in NOT_SAMPLES

    # The first column holds ids, even if they are numbers. No order of columns changes a draw.
    samples = sorted(filter(is_sample, range(1, len(names))), key=names.__getitem__)
    if len(samples) < 2:
        raise DataError(
            f"{table.place(layout.line.number)}: {counted(len(samples), 'column')} of numbers; a "
            "matrix has a row for each feature, with its id, and a column for each sample"
        )
    annotation = sorted(set(range(len(names))).difference(samples))
    return build_matrix(table, table.rows(samples[0]), names, samples, annotation)
