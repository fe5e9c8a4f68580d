"""Which format an input has, and so which module reads it. Each is imported only if needed."""

from importlib import import_module
from typing import Protocol, cast

from kfdr_cli.errors import DataError
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.tables.files.sources import Source, unzipped
from kfdr_cli.tables.table import Table, WantedColumn, WholeTable

# The module of each format that `Source` recognises. Any other content is delimited text.
MODULES = {
    "parquet": "parquet.table",
    "zip": "workbooks.table",
    "xls": "workbooks.table",
    "vcf": "vcf.table",
    "memory": "arrow_table",
}


class FormatModule(Protocol):
    def open_table(self, source: Source, options: TableOptions) -> Table: ...

    def open_whole(self, source: Source, options: TableOptions, wanted: WantedColumn) -> WholeTable:
        """Opens a matrix or a sheet. `wanted` helps to find a header that is not marked."""


def _module(source: Source, options: TableOptions) -> FormatModule:
    module = MODULES.get(source.format, "text.table")
    if options.sheet is not None and module != "workbooks.table":
        raise DataError(f"{source.label} is not a workbook; leave out --sheet")
    return cast(FormatModule, import_module(f"kfdr_cli.tables.{module}"))


def open_table(source: Source, options: TableOptions) -> Table:
    source = unzipped(source)
    return _module(source, options).open_table(source, options)


def open_whole(source: Source, options: TableOptions, wanted: WantedColumn) -> WholeTable:
    source = unzipped(source)
    return _module(source, options).open_whole(source, options, wanted)
