"""Each format of file, as the delimited text that the next step reads."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from kfdr_cli.errors import DataError
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.options import TableOptions
from kfdr_cli.tables.text.last_lines import split_footer


@dataclass(frozen=True)
class TextForm:
    source: Source
    options: TableOptions  # to read this text with
    sheet: str | None = None
    all_sheets: tuple[str, ...] = ()  # hidden ones too
    uncomputed: dict[int, int] = field(default_factory=dict)  # a formula's row, by its column
    footer: bytes = b""  # what --skip-footer took off the source

    def check_computed(self, columns: Iterable[int]) -> None:
        for column in columns:
            if column in self.uncomputed:
                raise DataError(
                    f"{self.source.label}, row {self.uncomputed[column]}, column {column + 1}: the "
                    "formula was never computed, so the cell holds no result; open the file in a "
                    "spreadsheet program, let it recalculate, and save it"
                )


def quote_cell(text: str, sep: str) -> str:
    """A cell as delimited text holds it."""
    if text.startswith('"') or sep in text or "\n" in text or "\r" in text:
        return '"' + text.replace('"', '""') + '"'
    return text


def _texts(source: Source, options: TableOptions) -> Iterator[TextForm]:
    if source.format in ("zip", "xls"):
        from kfdr_cli.tables.workbooks.cells import sheets

        yield from sheets(source, options)
    elif options.sheet is not None:
        raise DataError(f"{source.label} is not a workbook; leave out --sheet")
    elif source.format == "parquet":
        from kfdr_cli.tables.parquet.file import as_text

        yield TextForm(as_text(source), options)
    else:
        yield TextForm(source, options)


def unzipped(source: Source) -> Source:
    """The one file in a zip archive. Any other source, a workbook too, stays as it is."""
    if source.format != "zip":
        return source
    from kfdr_cli.tables.files.archives import only_member

    return only_member(source)


def text_forms(source: Source, options: TableOptions) -> Iterator[TextForm]:
    """One text for most files, and one for each sheet of a workbook."""
    for text in _texts(source, options):
        if options.skip_footer:
            body, footer = split_footer(text.source, options.skip_footer)
            text = replace(text, source=body, footer=footer)
        yield text
