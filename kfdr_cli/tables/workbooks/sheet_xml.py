"""Checking the XML of an .xlsx or .ods file before it is loaded, and marking its doubtful cells.

The reader gives #DIV/0! as an empty cell, and a formula that was never computed as empty or as 0.
Both would pass for data, so they are turned into text first.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import IO

from kfdr_cli.errors import DataError
from kfdr_cli.tables.limits import LARGEST_WORKBOOK, MOST_SHEET_CELLS

UNCOMPUTED = "#kfdr-uncomputed:"  # followed by what is stored in the cell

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
        for text in _stretches(xml):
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
        self.cells = rows * columns  # of the rectangle around its values

    def _mark(self, formula: re.Match[bytes]) -> bytes:
        value, attributes = formula["value"], formula["attributes"]
        placeholder = self._awaits_computing and _column_of(formula) not in self._computed_columns
        if value and not (value == b"0" and placeholder):
            return formula[0]
        if not value and b'"str"' in attributes and not placeholder:  # its result is ""
            return formula[0]
        attributes = re.sub(rb"""\st=["']\w+["']""", b"", attributes)
        space = formula["space"]
        text = UNCOMPUTED.encode() + (value or b"")
        return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (
            space,
            attributes,
            space,
            text,
            space,
            space,
        )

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
