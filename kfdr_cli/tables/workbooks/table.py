"""Workbooks, whose sheets are read as the TSV that they would be saved as.

Which sheet is meant goes by the headers alone, so a column's number never changes it.
"""

import datetime
import io
import shlex
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from kfdr_cli.errors import DataError, listed, quoted
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.tables.columns.names import is_raw_p, names_p
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.table import Table, WantedColumn, WholeTable
from kfdr_cli.tables.text.form import TextForm
from kfdr_cli.tables.text.header import find_layout
from kfdr_cli.tables.text.layout import Layout
from kfdr_cli.tables.text.plan import wanted_column
from kfdr_cli.tables.text.quoting import quote_cell
from kfdr_cli.tables.text.table import table_of
from kfdr_cli.tables.text.whole import first_with_table
from kfdr_cli.tables.workbooks.sheet_xml import UNCOMPUTED, vetted
from kfdr_cli.warning_codes import Code, warn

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
    """Puts back errors such as #DIV/0!, which the quick reader of .xls gives as empty cells."""
    import xlrd

    if name not in old_book.sheet_names():  # a chart
        return
    sheet = old_book.sheet_by_name(name)
    for i, row in enumerate(rows[: sheet.nrows]):
        for j, cell in enumerate(sheet.row(i)[: len(row)]):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                row[j] = xlrd.error_text_from_code.get(cell.value, "#VALUE!")


def _take_out_marks(rows: Cells) -> dict[int, int]:
    """Removes the marks of formulas never computed, and gives each column's first such row."""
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
    """Gives the sheets that may be meant, and fills `all_names` with all, hidden ones too."""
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


class SheetRank(NamedTuple):
    """What speaks for a sheet, the weightiest first."""

    names_the_column: bool  # and is more than a legend that speaks of p-values
    has_values: bool  # in that column or, if it names none, in any
    not_empty: bool


class Survey(NamedTuple):
    """A sheet with its layout, or with the reason why it has none."""

    text: TextForm
    found: Layout | DataError
    rank: SheetRank


def _survey(text: TextForm) -> Survey:
    options = text.options
    wanted = wanted_column(text.options)
    try:
        layout = find_layout(text.source, options, wanted)
    except DataError as error:  # it may be the one, so it is not passed over in silence
        return Survey(text, error, SheetRank(True, True, True))
    by_name = wanted.has_name is not names_p
    named = [
        i for i, name in enumerate(layout.names) if (wanted.has_name if by_name else is_raw_p)(name)
    ]
    if named:
        filled = any(layout.column(i) and not layout.is_textual(i) for i in named)
    else:
        filled = any(map(layout.has_number, range(layout.width)))
    return Survey(
        text,
        layout,
        SheetRank(bool(named) and (filled or layout.width > 1), filled, layout.width > 0),
    )


def _advice(text: TextForm, other_sheets: list[str], all_sheets: list[str]) -> str:
    if len(all_sheets) < 2 or text.options.sheet is not None:
        return ""
    advice = f". Add --sheet {shlex.quote(str(text.sheet))} to stay with this sheet"
    if other_sheets:
        advice += f", or --sheet {shlex.quote(other_sheets[0])} for the next that may hold p-values"
    return f"{advice}; the sheets are {listed(all_sheets)}"


def open_table(source: Source, options: TableOptions) -> Table:
    all_sheets: list[str] = []
    surveys = [_survey(text.without_footer()) for text in sheets(source, options, all_sheets)]
    if not surveys:
        raise DataError(f"{source.label}: every sheet is hidden; pick one with --sheet NUMBER")
    text, found, rank = max(surveys, key=lambda survey: survey.rank)
    others = [
        str(other.text.sheet)
        for other in surveys
        if other.text is not text and other.rank.has_values and other.rank >= rank
    ]
    advice = _advice(text, others, all_sheets)
    try:
        if isinstance(found, DataError):
            raise found
        table = table_of(text, found, advice)
    except DataError as error:
        raise DataError(f"{error}{advice}") from None
    if others:
        warn(
            Code.OTHER_SHEETS,
            f"Only {text.source.label} was read. There may be p-values in {listed(others)} "
            "too; pick a sheet with --sheet.",
        )
    return table


def open_whole(source: Source, options: TableOptions, wanted: WantedColumn) -> WholeTable:
    return first_with_table(sheets(source, options, []), wanted, source.label)
