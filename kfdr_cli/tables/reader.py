"""Several inputs read as one table, each by the module of its format."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Protocol, cast

from kfdr_cli.arrays import Ints
from kfdr_cli.errors import DataError, flag, quoted
from kfdr_cli.options.settings import Annotation, TableOptions
from kfdr_cli.runtime import Runtime
from kfdr_cli.store.outputs import Output, warn_on_name
from kfdr_cli.tables.batch import Batch, Tally
from kfdr_cli.tables.sources import Source, unzipped
from kfdr_cli.tables.table import NewCells, ScanRequest, Table, WantedColumn, WholeTable, Writing

# The module of each format that `Source` recognises. Any other content is delimited text.
MODULES = {
    "parquet": "parquet.parquet_table",
    "zip": "workbooks",
    "xls": "workbooks",
    "vcf": "vcf",
    "memory": "arrow_table",
}


class FormatModule(Protocol):
    def open_table(self, source: Source, options: TableOptions) -> Table: ...

    def open_whole(self, source: Source, options: TableOptions, wanted: WantedColumn) -> WholeTable:
        """Opens a matrix or a sheet. `wanted` helps to find a header that is not marked."""


def _module(source: Source, options: TableOptions) -> FormatModule:
    module = MODULES.get(source.format, "text.delimited")
    if options.sheet is not None and module != "workbooks":
        raise DataError(f"{source.label} is not a workbook; leave out --sheet")
    return cast(FormatModule, import_module(f"kfdr_cli.tables.{module}"))


def open_table(source: Source, options: TableOptions) -> Table:
    source = unzipped(source)
    return _module(source, options).open_table(source, options)


def open_whole(source: Source, options: TableOptions, wanted: WantedColumn) -> WholeTable:
    source = unzipped(source)
    return _module(source, options).open_whole(source, options, wanted)


class Reader:
    def __init__(self, sources: Sequence[Source], options: TableOptions, runtime: Runtime) -> None:
        self.sources, self.options, self.runtime = sources, options, runtime
        self._all_tables = [open_table(source, options) for source in sources]
        self.tables_with_columns = [table for table in self._all_tables if table.columns.names]
        self.first = (self.tables_with_columns or self._all_tables)[0]
        self.tally = Tally()
        if tables := self.tables_with_columns:
            next((table for table in tables if table.has_rows), tables[0]).check_together(tables)

    def require_content(self) -> None:
        """Refuses an empty input, which is most often the output of a step that failed."""
        if not self.tables_with_columns:
            raise DataError(
                f"{self.first.source.label} holds no table, not even a header; "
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
            self.first.check_output(output)

    def _start(self, stage: str) -> None:
        self.runtime.progress.start(stage, sum(table.source.size for table in self._all_tables))

    def scan(self, request: ScanRequest = ScanRequest()) -> Iterator[Batch]:
        """The first pass."""
        self._start("Reading")
        for table in self._all_tables:
            table.first_test = self.tally.rows * len(table.columns.tested)
            for read in table.scan(self.runtime, request):
                batch = replace(read, first_row=self.tally.rows)
                self.tally.add(batch.tally)
                yield batch

    def scan_again(self) -> Iterator[Batch]:
        """Gives the batches of the first pass once more, with every column."""
        again = Reader(self.sources, self.options, self.runtime)
        yield from again.scan(ScanRequest(every_column=True))
        if again.tally != self.tally:
            raise self.sources[0].changed()

    def cells_of(self, numbers: Ints) -> list[list[str]]:
        """Gives the rows with these numbers, after the first pass. It may take another."""
        found: dict[int, list[str]] = {}
        for table in self.tables_with_columns:
            found |= table.rows_set_aside(numbers)
        if len(found) < numbers.size:
            for batch in self.scan_again():
                own = numbers - batch.first_row
                own = own[(own >= 0) & (own < batch.tally.rows)].tolist()
                found |= {batch.first_row + i: batch.cells.row(i) for i in own}
        return [found[number] for number in numbers.tolist()]

    def write(self, output: Output, annotation: Annotation, results: NewCells) -> None:
        """The second pass."""
        self._start("Writing")
        tables = self.tables_with_columns or self._all_tables
        self.first.write(tables, Writing(output, annotation, results, self.runtime))
        warn_on_name(output.path, self.first.format if self.tables_with_columns else "text")
