"""Workbooks, whose sheets are read as the TSV that they would be saved as.

Which sheet is meant goes by the headers alone, so a column's number never changes it.
"""

import datetime
import io
import re
import shlex
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any, NamedTuple
from xml.parsers import expat

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from kfdr_cli.errors import DataError, listed, quoted
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.tables.columns.names import is_raw_p, names_p
from kfdr_cli.tables.limits import LARGEST_WORKBOOK, MOST_SHEET_CELLS
from kfdr_cli.tables.sources import Source
from kfdr_cli.tables.table import Table, WantedColumn, WholeTable
from kfdr_cli.tables.text.delimited import table_of
from kfdr_cli.tables.text.header import find_layout
from kfdr_cli.tables.text.layout import Layout
from kfdr_cli.tables.text.plan import TextForm, wanted_column
from kfdr_cli.tables.text.quoting import quote_cell
from kfdr_cli.tables.text.whole import first_with_table
from kfdr_cli.warning_codes import Code, warn

# The XML of an .xlsx or .ods file is checked before it is loaded. The library gives #DIV/0! as an
# empty cell, and a formula that was never computed as empty or as 0. Both would pass for data, so
# they are turned into text first.
UNCOMPUTED = "#kfdr-uncomputed:"  # followed by what is stored in the cell

# The library skips rows whose tags are broken, so the tags are checked too. Odd characters in a
# cell's text do no harm, and are left out of that check.
_ONLY_IN_TEXT = bytes([*range(9), 11, 12, *range(14, 32), *b"&", *range(128, 256)])

_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>""")
_FORMULA = re.compile(
    rb"<(?P<space>(?:\w+:)?)c(?P<attributes>\s[^<>]*)>\s*<(?P=space)f(?:\s[^<>]*)?(?:/>|>[^<]*</(?P=space)f>)"
    rb"\s*(?:<(?P=space)v\s*/>|<(?P=space)v>(?P<value>[^<]*)</(?P=space)v>)?\s*</(?P=space)c>"
)
_ROW_END = re.compile(rb".*</(?:\w+:)?(?:table-)?row>", re.DOTALL)
_ERROR = re.compile(rb"""(<(?:\w+:)?c(?:\s[^<>]*)?\s)t=["']e["']""")
_ODS_ERROR = re.compile(rb' office:string-value=""(?=[^<>]*value-type="error")')
_ODS_FORMULA = re.compile(rb"<table:table-cell(?![^<>]*office:value-type)(?=[^<>]*table:formula=)")


def _stretches(member: IO[bytes]) -> Iterator[bytes]:
    """XML in pieces that end with a row, unless one is very long."""
    rest = b""
    while chunk := member.read(1 << 22):
        text = rest + chunk
        rows = _ROW_END.match(text)
        end = rows.end() if rows else text.rfind(b">") + 1 or len(text)
        yield text[:end]
        rest = text[end:]
    yield rest


def _column_of(formula: re.Match[bytes]) -> bytes:
    found = re.search(rb"""\br=["']([A-Z]+)""", formula["attributes"])
    return found[1] if found else b""


class _Sheet:
    """One pass over a sheet's XML finds what is to be marked, and a second marks it."""

    def __init__(self, xml: IO[bytes], awaits_computing: bool) -> None:
        rows = columns = 0
        self._awaits_computing = awaits_computing
        self._computed_columns: set[bytes] = set()  # in which some formula has a result
        self.needs_marks = False
        tags = expat.ParserCreate("utf-8")
        for text in _stretches(xml):
            tags.Parse(text.translate(None, _ONLY_IN_TEXT))
            cells = _CELL.findall(text)
            for letters in {letters for letters, _ in cells}:
                number = sum((letter - 64) * 26**i for i, letter in enumerate(letters[:9][::-1]))
                columns = max(columns, number)
            rows = max([rows, *(int(row[:18]) for _, row in cells)])
            self.needs_marks |= any(
                map(text.__contains__, (b't="e"', b"t='e'", b"table:formula=", b'-type="error"'))
            )
            for formula in _FORMULA.finditer(text):
                if formula["value"] in (None, b"", b"0"):
                    self.needs_marks = True
                else:
                    self._computed_columns.add(_column_of(formula))
        tags.Parse(b"", True)
        self.cells = rows * columns  # of the rectangle around its values

    def _mark(self, formula: re.Match[bytes]) -> bytes:
        value, attributes = formula["value"], formula["attributes"]
        placeholder = self._awaits_computing and _column_of(formula) not in self._computed_columns
        if value and not (value == b"0" and placeholder):
            return formula[0]
        if not value and b'"str"' in attributes and not placeholder:  # its result is ""
            return formula[0]
        attributes = re.sub(rb"""\st=["']\w+["']""", b"", attributes)
        c, v = formula["space"] + b"c", formula["space"] + b"v"  # the tags of a cell and its value
        text = UNCOMPUTED.encode() + (value or b"")
        return b'<%b%b t="str"><%b>%b</%b></%b>' % (c, attributes, v, text, v, c)

    def marked(self, text: bytes) -> bytes:
        text = _ERROR.sub(rb'\1t="str"', _FORMULA.sub(self._mark, text))
        as_text = b' office:value-type="string" office:string-value="%b"' % UNCOMPUTED.encode()
        return _ODS_FORMULA.sub(rb"\g<0>" + as_text, _ODS_ERROR.sub(b"", text))


def vetted(file: IO[bytes], label: str) -> IO[bytes]:
    """A workbook that is safe to load: the reader allocates each sheet's whole rectangle."""
    too_large = DataError(
        f"{label}: the workbook is too large (the limits are {LARGEST_WORKBOOK >> 30} GiB unpacked "
        f"and {MOST_SHEET_CELLS:,} cells a sheet); save the sheet as text, which has no such limit"
    )
    with zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > LARGEST_WORKBOOK:
            raise too_large
        names = archive.namelist()
        # Programs that write formulas without computing them ask for it to be done on opening.
        settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in names else b""
        awaits_computing = re.search(rb"""fullCalcOnLoad=["'](1|true)""", settings) is not None
        sheets = {
            name: _Sheet(archive.open(name), awaits_computing)
            for name in names
            if re.fullmatch(r"xl/worksheets/.*\.xml|content\.xml", name)
        }
        if any(sheet.cells > MOST_SHEET_CELLS for sheet in sheets.values()):
            raise too_large
        if any(sheet.needs_marks for sheet in sheets.values()):
            file = io.BytesIO()
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
                for name in names:
                    with archive.open(name) as old, target.open(name, "w") as new:
                        for text in _stretches(old):
                            new.write(sheets[name].marked(text) if name in sheets else text)
    file.seek(0)
    return file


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
    wanted = wanted_column(text.options)
    try:
        layout = find_layout(text.source, text.options, wanted)
    except DataError as error:  # it may be the one, so it is not passed over in silence
        return Survey(text, error, SheetRank(True, True, True))
    is_wanted = is_raw_p if wanted.has_name is names_p else wanted.has_name
    named = [i for i, name in enumerate(layout.names) if is_wanted(name)]
    if named:
        filled = any(layout.column(i) and not layout.is_textual(i) for i in named)
    else:
        filled = any(map(layout.has_number, range(layout.width)))
    rank = SheetRank(bool(named) and (filled or layout.width > 1), filled, layout.width > 0)
    return Survey(text, layout, rank)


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
