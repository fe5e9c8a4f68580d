"""Each format of file, as the delimited text that the next step reads."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from kfdr_cli.errors import DataError
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.options import TableOptions


class TextForm(NamedTuple):
    source: Source
    options: TableOptions  # to read this text with
    sheet: str | None = None


def quote_cell(text: str, sep: str) -> str:
    """A cell as delimited text holds it."""
    if text.startswith('"') or any(special in text for special in (sep, "\n", "\r")):
        return '"' + text.replace('"', '""') + '"'
    return text


def text_forms(source: Source, options: TableOptions) -> Iterator[TextForm]:
    """One text for most files, and one for each sheet of a workbook."""
    if source.format in ("zip", "xls"):
        from kfdr_cli.tables.files.workbooks import sheets

        for name, text in sheets(source, options.sheet):
            yield TextForm(text, replace(options, sep="\t"), name)
    elif options.sheet is not None:
        raise DataError(f"{source.label} is not a workbook; leave out --sheet")
    elif source.format == "parquet":
        from kfdr_cli.tables.files.parquet import as_text

        yield TextForm(as_text(source), options)
    else:
        yield TextForm(source, options)
