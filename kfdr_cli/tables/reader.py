"""Several inputs read as one table."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.errors import DataError, flag, quoted
from kfdr_cli.options.settings import Annotation, TableOptions
from kfdr_cli.runtime import Runtime
from kfdr_cli.store.outputs import Output
from kfdr_cli.store.spool import Spool
from kfdr_cli.tables.batches.batch import Batch, Tally
from kfdr_cli.tables.columns.values import ValueReader
from kfdr_cli.tables.file_names import warn_on_name
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.formats import open_table
from kfdr_cli.tables.table import Digest, NewCells, Writing

TOP_ROWS = 50


class TopRow(NamedTuple):
    key: float  # by which it sorts
    number: int  # among all rows, from 0
    p: Floats  # one for each p-value column
    cells: list[str]


def with_batch(top: list[TopRow], batch: Batch, reader: ValueReader) -> list[TopRow]:
    """Adds a batch's best rows to the top ones. Of equal p-values, the earlier comes first."""
    if not batch.tally.rows:
        return top
    p = batch.p.reshape(batch.tally.rows, -1)
    keys = np.fmin.reduce(reader.order_keys(batch.p, batch.values).reshape(p.shape), axis=1)
    rows = np.flatnonzero(keys < (top[-1].key if len(top) == TOP_ROWS else np.inf))
    rows = rows[np.argsort(keys[rows], kind="stable")[:TOP_ROWS]]
    new = [
        TopRow(keys[i], batch.first_row + i, p[i].copy(), batch.cells.row(i)) for i in rows.tolist()
    ]
    return sorted(top + new, key=lambda row: row.key)[:TOP_ROWS]


class Reader:
    def __init__(self, sources: Sequence[Source], options: TableOptions, runtime: Runtime) -> None:
        self.sources, self.options = sources, options
        self.paths = [source.path for source in sources]
        self._runtime = runtime
        self._all_tables = [open_table(source, options) for source in sources]
        self.tables_with_columns = [table for table in self._all_tables if table.columns.names]
        self.tally = Tally()
        self.top_rows: list[TopRow] = []  # if the annotation asks for a report
        if tables := self.tables_with_columns:
            next((table for table in tables if table.has_rows), tables[0]).check_together(tables)

    def require_content(self) -> None:
        """Refuses an empty input, which is most often the output of a step that failed."""
        if not self.tables_with_columns:
            raise DataError(
                f"{self._all_tables[0].source.label} holds no table, not even a header; "
                "check the step that wrote it" + (", and --skip" if self.options.skip else "")
            )

    def check_names(self, annotation: Annotation, more: Sequence[str] = ()) -> None:
        """Refuses a table that has the name of a new column already."""
        for table in self.tables_with_columns:
            for name in (*table.new_names(annotation), *more):
                if name in table.columns.names:
                    raise DataError(
                        f"{table.source.label} already has a column {quoted(name)}; "
                        f"give the new columns other names with {flag('--prefix')}"
                    )

    def check_output(self, output: Output, annotation: Annotation) -> None:
        if self.tables_with_columns:
            self.check_names(annotation)
            self.tables_with_columns[0].check_output(output)

    def _start(self, stage: str) -> None:
        self._runtime.progress.start(stage, sum(table.source.size for table in self._all_tables))

    def scan(
        self, annotation: Annotation | None = None, digest: Digest | None = None
    ) -> Iterator[Batch]:
        """The first pass. Give the annotation if a second is to follow."""
        keep = None if annotation is None else (Spool(), annotation)
        self._start("Reading")
        for table in self._all_tables:
            table.first_test = self.tally.rows * len(table.columns.tested)
            for read in table.scan(self._runtime, keep, digest):
                batch = replace(read, first_row=self.tally.rows)
                if annotation and annotation.report and not self.options.counting.grouped:
                    self.top_rows = with_batch(self.top_rows, batch, table.values)
                self.tally.add(batch.tally)
                yield batch

    def cells_of(self, numbers: Ints) -> list[list[str]]:
        """Gives the rows with these numbers, after the first pass. It may take another."""
        found: dict[int, list[str]] = {}
        for table in self.tables_with_columns:
            found |= table.rows_set_aside(numbers)
        if len(found) < numbers.size:
            again = Reader(self.sources, self.options, self._runtime)
            for batch in again.scan(Annotation(report=True)):  # so that every column is read
                own = numbers[(numbers >= batch.first_row) & (numbers < again.tally.rows)]
                found |= {i: batch.cells.row(i - batch.first_row) for i in own.tolist()}
            if again.tally != self.tally:
                raise self.sources[0].changed()
        return [found[number] for number in numbers.tolist()]

    def write(self, output: Output, annotation: Annotation, results: NewCells) -> None:
        """The second pass."""
        self._start("Writing")
        tables = self.tables_with_columns or self._all_tables
        tables[0].write(tables, Writing(output, annotation, results, self._runtime))
        warn_on_name(output.path, tables[0].format if self.tables_with_columns else "text")
