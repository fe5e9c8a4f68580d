"""Several inputs read as one table."""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from kfdr_cli.arrays import Floats
from kfdr_cli.errors import DataError, UsageError, listed, quoted
from kfdr_cli.runtime import Runtime
from kfdr_cli.store.compression import check_text_name, split_suffix, write_chunks
from kfdr_cli.store.outputs import Output
from kfdr_cli.store.spool import Spool
from kfdr_cli.tables.batches.batch import Batch, NewCells, Tally
from kfdr_cli.tables.columns.values import ValueReader
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.formats import TextForm, text_forms, unzipped
from kfdr_cli.tables.options import Annotation, TableOptions
from kfdr_cli.tables.text.table import TextTable
from kfdr_cli.tables.vcf.keys import wants_vcf
from kfdr_cli.tables.workbooks.table import choose_sheet

TOP_ROWS = 50


class TopRow(NamedTuple):
    extremity: float
    number: int  # among all rows, from 0
    p: Floats  # one for each p-value column
    cells: list[str]


def with_batch(
    top: list[TopRow], batch: Batch, reader: ValueReader, first_row: int
) -> list[TopRow]:
    """Of equal p-values, the earlier row comes first."""
    if not batch.tally.rows:
        return top
    p = batch.p.reshape(batch.tally.rows, -1)
    extremity = np.where(np.isnan(p), -np.inf, reader.extremity(batch.values).reshape(p.shape)).max(
        axis=1
    )
    rows = np.flatnonzero(extremity > (top[-1].extremity if len(top) == TOP_ROWS else -np.inf))
    rows = rows[np.argsort(-extremity[rows], kind="stable")[:TOP_ROWS]]
    new = [TopRow(extremity[i], first_row + i, p[i].copy(), batch.cells(i)) for i in rows.tolist()]
    return sorted(top + new, key=lambda row: -row.extremity)[:TOP_ROWS]


if TYPE_CHECKING:
    from kfdr_cli.tables.parquet.table import ParquetTable

Table: TypeAlias = "TextTable | ParquetTable"
TEXT_SUFFIXES = (".tsv", ".csv", ".txt")


def open_table(source: Source, options: TableOptions) -> Table:
    """An input with nothing in it gives a table with no columns."""
    source = unzipped(source)
    if source.format == "parquet" and options.sheet is None:
        from kfdr_cli.tables.parquet.table import ParquetTable

        return ParquetTable(source, options)
    if source.format not in ("zip", "xls", "parquet") and wants_vcf(TextForm(source, options)):
        from kfdr_cli.tables.vcf.table import VcfTable

        return VcfTable(next(text_forms(source, options)))
    return TextTable(choose_sheet(source, options))


def _check_alike(table: Table, model: Table) -> None:
    """Whether two inputs can go under one header."""
    ours, theirs = table.columns.names, model.columns.names
    alike = table.format == model.format
    if isinstance(table, TextTable) and isinstance(model, TextTable):
        a, b = table.layout, model.layout
        alike &= (a.sep, a.trailing) == (b.sep, b.trailing)
        if a.header and b.header and not (a.rows and b.rows):  # only rows show R's row names
            ours, theirs = tuple(a.header.cells), tuple(b.header.cells)
    if ours != theirs:
        raise DataError(
            f"{table.source.label} has the columns {listed(ours)}, but {model.source.label} has "
            f"{listed(theirs)}; the files of one family need the same header"
        )
    if not alike or table.columns.name != model.columns.name:
        raise DataError(
            f"{table.source.label} differs from {model.source.label} in its format "
            "or separator; save the files of one family alike"
        )


def _check_types(tables: list[Any]) -> None:
    """Of Parquet tables with the same names."""
    from kfdr_cli.tables.parquet.schema import common_type

    for i, name in enumerate(tables[0].schema.names):
        files = {table.schema.field(i).type: table.source.label for table in reversed(tables)}
        if common_type(list(files)) is None:
            kinds = " and ".join(f"{kind} in {label}" for kind, label in files.items())
            raise DataError(
                f"column {quoted(name)} holds {kinds}; save the files of one family with the same "
                "column types"
            )


class Reader:
    def __init__(self, sources: Sequence[Source], options: TableOptions, runtime: Runtime) -> None:
        self.sources, self.options = sources, options
        self.paths = [source.path for source in sources]
        self._runtime = runtime
        self._all_tables = [open_table(source, options) for source in sources]
        self.tables_with_columns = [table for table in self._all_tables if table.columns.names]
        self.tally = Tally()
        self.top_rows: list[TopRow] = []  # if the annotation asks for a report
        self._tests: list[int] = []  # in each table, untested cells included
        model = next((table for table in self.tables_with_columns if table.has_rows), None)
        for table in self.tables_with_columns:
            _check_alike(table, model or self.tables_with_columns[0])
        if model and model.format == "Parquet" and len(sources) > 1:
            _check_types([table for table in self.tables_with_columns if table.has_rows])

    def require_content(self) -> None:
        """An empty input is most often the output of a step that failed."""
        if not self.tables_with_columns:
            raise DataError(
                f"{self._all_tables[0].source.label} holds no table, not even a header; "
                "check the step that wrote it, and --skip"
            )

    def check_names(self, annotation: Annotation) -> None:
        first = self.tables_with_columns[0]
        if taken := [name for name in first.new_names(annotation) if name in first.columns.names]:
            raise DataError(
                f"{first.source.label} already has a column {quoted(taken[0])}; "
                "give the new columns other names with --prefix"
            )

    def check_output(self, output: Output, annotation: Annotation) -> None:
        if not self.tables_with_columns:
            return
        first = self.tables_with_columns[0]
        self.check_names(annotation)
        name, compression = split_suffix(output.path)
        if isinstance(first, TextTable):
            check_text_name(output.path)
        elif compression or name.endswith((*TEXT_SUFFIXES, ".xlsx")) or output.isatty():
            raise UsageError("a Parquet table is written as Parquet; pass -o NAME.parquet")

    def output_format(self) -> str:
        """What the annotated table is, in a word."""
        return self.tables_with_columns[0].format if self.tables_with_columns else "text"

    def _start(self, stage: str) -> None:
        self._runtime.progress.start(stage, sum(table.source.size for table in self._all_tables))

    def scan(
        self, annotation: Annotation | None = None, digest: Callable[[Any], None] | None = None
    ) -> Iterator[Batch]:
        """The first pass. Give the annotation if a second is to follow."""
        keep = None if annotation is None else (Spool(), annotation)
        self._start("Reading")
        for table in self._all_tables:
            before = self.tally.rows
            for batch in table.scan(self._runtime, keep, digest):
                if annotation and annotation.report:
                    self.top_rows = with_batch(self.top_rows, batch, table.values, self.tally.rows)
                self.tally.add(batch.tally)
                yield batch
            if table.columns.names:
                self._tests.append((self.tally.rows - before) * len(table.columns.tested))

    def write(self, output: Output, annotation: Annotation, results: NewCells) -> None:
        """The second pass."""
        self._start("Writing")
        runtime, firsts = self._runtime, accumulate(self._tests, initial=0)
        tables: list[tuple[Any, int]] = list(
            zip(self.tables_with_columns or self._all_tables, firsts, strict=False)
        )
        if isinstance(tables[0][0], TextTable):
            write_chunks(output, self._text(tables, annotation, results), runtime)
        else:
            from kfdr_cli.tables.parquet.output import write_parquet

            write_parquet(output, tables, annotation, results, runtime)

    def _text(
        self, tables: list[tuple[TextTable, int]], annotation: Annotation, results: NewCells
    ) -> Iterator[Any]:
        last = ord("\n")
        for i, (table, first_test) in enumerate(tables):
            if last not in b"\r\n":  # the file before had no final line end
                last = ord("\n")
                yield b"\n"
            for chunk in table.annotate(self._runtime, annotation, results, first_test, top=i == 0):
                if len(chunk):
                    last = int(chunk[-1])
                    yield chunk
