"""Reading the numbers of a matrix: a block at a time, and row by row where a block is irregular."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.errors import DataError, quoted
from kfdr_cli.runtime import Runtime
from kfdr_cli.tables.batches.bulk_values import read_values
from kfdr_cli.tables.batches.labels import read_labels
from kfdr_cli.tables.columns.values import ANY_NUMBER, MISSING, NUMBER, ValueReader, decimal_mark
from kfdr_cli.tables.text.cell_finder import Lines
from kfdr_cli.tables.text.quoting import Data, count_lines
from kfdr_cli.tables.text.table import whole_lines
from kfdr_cli.tables.text.whole import Row, WholeTable

BLOCK_SIZE = 1 << 21


class Part(NamedTuple):
    """Some rows of a matrix."""

    values: Floats
    annotations: list[Sequence[str]]
    lines: Ints


def find_decimal_mark(table: WholeTable, columns: Sequence[int]) -> str:
    cells = [cell for i in columns[:20] for cell in table.layout.column(i)]
    mark, commas = decimal_mark(cells) or ".", [cell for cell in cells if "," in cell]
    if mark == "," and all(re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+", cell) for cell in commas):
        raise DataError(
            f"{table.source.label}: the comma in {quoted(commas[0])} may mark thousands or "
            "decimals; save the matrix without thousands separators, or pass --decimal ,"
        )
    return mark


@dataclass(frozen=True)
class NumberReader:
    table: WholeTable
    names: Sequence[str]
    numeric: Sequence[int]  # the columns to read as numbers
    annotation: Sequence[int]  # and as text
    mark: str

    def _numbers(self, line: int, cells: list[str]) -> list[float]:
        own = [cells[i] for i in self.numeric]
        if self.mark == "." and not re.search("[^-+.0-9eE]", "".join(own)):  # the same, but quicker
            with suppress(ValueError):
                if not any(map(math.isinf, values := list(map(float, own)))):
                    return values
        read = list(map(ValueReader(ANY_NUMBER, self.mark).read_one, own))
        for i, (value, kind) in zip(self.numeric, read, strict=True):
            if kind not in (NUMBER, MISSING) or math.isinf(value):
                raise DataError(
                    f"{self.table.place(line)}, column {quoted(self.names[i])}: {quoted(cells[i])} "
                    f"is not a finite number with the decimal mark '{self.mark}'; correct it, or "
                    "write NA"
                )
        return [value for value, _ in read]

    def from_rows(self, rows: Sequence[Row]) -> Part:
        return Part(
            np.array([self._numbers(*row) for row in rows]).reshape(-1, len(self.numeric)),
            [[cells[i] for i in self.annotation] for _, cells in rows],
            np.array([line for line, _ in rows], np.int64),
        )

    def _from_block(self, data: Data) -> Part | None:
        """`from_rows`, with lines counted from 0; or None, unless every line is plainly a row."""
        layout = self.table.layout
        if not data or b"\0" in data:
            return None
        lines = Lines(data, layout.sep, layout.width)
        if not lines.regular.all() or np.isin(lines.bytes[lines.starts], list(b"#\xef")).any():
            return None
        starts, stops = lines.all_cells()
        if layout.trailing and (stops[:, -1] > starts[:, -1]).any():
            return None
        ascending, back = np.unique(self.numeric, return_inverse=True)
        bounds = (part.take(ascending, axis=1).ravel() for part in (starts, stops))
        values, kinds = read_values(ValueReader(ANY_NUMBER, self.mark), lines.bytes, *bounds)
        values = values.reshape(len(starts), -1)
        labels = [read_labels(lines.bytes, starts[:, i], stops[:, i]) for i in self.annotation]
        texts = [np.array(found.strings(), object)[found.which].tolist() for found in labels]
        annotations: list[Sequence[str]] = list(zip(*texts, strict=True)) or [()] * len(starts)
        if kinds.any():
            blank = (not any(annotations[i]) for i in np.flatnonzero(np.isnan(values).all(axis=1)))
            if (kinds > MISSING).any() or any(blank):
                return None
        if np.isinf(values).any() or any(row[0].startswith("#") for row in annotations if row):
            return None
        return Part(values.take(back, axis=1), annotations, np.arange(len(starts), dtype=np.int64))

    def _parts(self, runtime: Runtime) -> Iterator[Part]:
        table, unfinished = self.table, bytearray()
        with table.source.text() as stream:
            top = stream.read(table.layout.body)
            line = 1 + count_lines(top, 0, len(top))
            runtime.progress.start("Reading", table.source.size)
            blocks = runtime.map(
                lambda block: (*block, self._from_block(block[0])), whole_lines(stream, BLOCK_SIZE)
            )
            for data, final, part in blocks:
                if part and not unfinished:
                    yield part._replace(lines=part.lines + line)
                    line += len(part.lines)
                else:
                    data = unfinished + data
                    rows, size = table.rows_in(data, line, self.numeric[0], final)
                    yield self.from_rows(rows)
                    line, unfinished = line + count_lines(data, 0, size), data[size:]
                runtime.progress.advance(stream.advanced())

    def read_all(self, runtime: Runtime) -> Part:
        # These grow in place. Joining the parts at the end would hold the matrix twice.
        values, lines, annotations = bytearray(), bytearray(), []
        for part in self._parts(runtime):
            values += part.values.tobytes()
            lines += part.lines.tobytes()
            annotations += part.annotations
        return Part(
            np.frombuffer(values).reshape(-1, len(self.numeric)),
            annotations,
            np.frombuffer(lines, np.int64),
        )
