"""Excel and OpenDocument workbooks, whose sheets are read as the TSV they would be saved as."""

import datetime
import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from kfdr_cli.errors import DataError, listed, quoted
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.text.form import TextForm
from kfdr_cli.tables.text.quoting import quote_cell
from kfdr_cli.tables.workbooks.sheet_xml import UNCOMPUTED, vetted

Cells = list[list[Any]]


def _spell(value: Any) -> str:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return quote_cell(str(value), "\t")


def _put_back_errors(rows: Cells, old_book: Any, name: str) -> None:
    """Of an .xls file, the quick reader gives #DIV/0! as an empty cell. xlrd tells them apart."""
    import xlrd

    if name not in old_book.sheet_names():  # a chart
        return
    sheet = old_book.sheet_by_name(name)
    for i, row in enumerate(rows[: sheet.nrows]):
        for j, cell in enumerate(sheet.row(i)[: len(row)]):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                row[j] = xlrd.error_text_from_code.get(cell.value, "#VALUE!")


def _take_out_marks(rows: Cells) -> dict[int, int]:
    """For each column with a formula that was never computed, the first row that has one."""
    found: dict[int, int] = {}
    for number, row in enumerate(rows, 1):
        for column, cell in enumerate(row):
            if isinstance(cell, str) and cell.startswith(UNCOMPUTED):
                row[column] = cell.removeprefix(UNCOMPUTED)
                found.setdefault(column, number)
    return found


def _sheet_names(book: CalamineWorkbook, wanted: str | None, label: str) -> list[str]:
    """The wanted one (by name, or by number from 1); or else all that are not hidden."""
    if wanted is None:
        return [one.name for one in book.sheets_metadata if one.visible == SheetVisibleEnum.Visible]
    names = book.sheet_names
    numbered = {str(i + 1): name for i, name in enumerate(names)}
    if wanted not in names and wanted not in numbered:
        raise DataError(f"{label} has no sheet {quoted(wanted)}; its sheets are {listed(names)}")
    return [wanted if wanted in names else numbered[wanted]]


def sheets(source: Source, options: TableOptions, all_names: list[str]) -> Iterator[TextForm]:
    """Those that may be meant. `all_names` is filled with the names of all, hidden ones too."""
    try:
        with source.raw() as file:
            old_book = None
            if source.format == "xls":
                import xlrd

                old_book = xlrd.open_workbook(
                    file_contents=file.read(), logfile=io.StringIO(), ragged_rows=True
                )
                file.seek(0)
            book = CalamineWorkbook.from_filelike(file if old_book else vetted(file, source.label))
        all_names += book.sheet_names
        for name in _sheet_names(book, options.sheet, source.label):
            rows: Cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            if old_book:
                _put_back_errors(rows, old_book, name)
            uncomputed = _take_out_marks(rows)
            lines = ("\t".join(map(_spell, row)).encode() + b"\n" for row in rows)
            text = source.converted(lines, f"{source.label}, sheet {quoted(name)}")
            yield TextForm(text, replace(options, sep="\t"), name, uncomputed)
    except (DataError, GeneratorExit, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise source.damaged("workbook", error) from None
