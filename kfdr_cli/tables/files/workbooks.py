"""Excel workbooks, whose sheets are read as the TSV they would be saved as."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from kfdr_cli.errors import DataError, listed, quoted
from kfdr_cli.tables.files.formats import quote_cell
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.options import LARGEST_WORKBOOK, MOST_SHEET_CELLS

_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>""")
_ERROR = b' t="e"'
_SHEETS = "xl/worksheets/"


def _stretches(member: IO[bytes]) -> Iterator[bytes]:
    """XML in pieces that cut no tag in two."""
    rest = b""
    while chunk := member.read(1 << 22):
        text, bracket, tail = (rest + chunk).rpartition(b">")
        rest = tail[-1000:] if not bracket else tail
        yield text + bracket + tail[: len(tail) - len(rest)]
    yield rest


def _survey(sheet: IO[bytes]) -> tuple[int, bool]:
    """The cells of the rectangle around a sheet's values, and whether any holds an error."""
    rows = columns = 0
    errors = False
    for text in _stretches(sheet):
        cells = _CELL.findall(text)
        errors = errors or _ERROR in text
        for letters in {letters for letters, _ in cells}:
            number = sum((letter - 64) * 26**i for i, letter in enumerate(letters[:9][::-1]))
            columns = max(columns, number)
        rows = max([rows, *(int(row[:18]) for _, row in cells)])
    return rows * columns, errors


def _with_errors_as_text(archive: zipfile.ZipFile) -> IO[bytes]:
    """The reader gives #DIV/0! as an empty cell, which would pass for a missing value."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in archive.namelist():
            with archive.open(name) as old, target.open(name, "w") as new:
                for text in _stretches(old):
                    new.write(
                        text.replace(_ERROR, b' t="str"') if name.startswith(_SHEETS) else text
                    )
    copy.seek(0)
    return copy


def _vetted(source: Source, file: IO[bytes]) -> IO[bytes]:
    """An .xlsx file that is safe to load: the reader allocates each sheet's whole rectangle."""
    with zipfile.ZipFile(file) as archive:
        names = archive.namelist()
        if not any(name.startswith("xl/") for name in names):
            raise DataError(
                f"{source.label} is a zip archive, but not an .xlsx workbook; "
                "unpack it, or save the table as .xlsx or text"
            )
        small = sum(member.file_size for member in archive.infolist()) <= LARGEST_WORKBOOK
        found = [_survey(archive.open(n)) for n in names if small and n.startswith(_SHEETS)]
        if not small or any(cells > MOST_SHEET_CELLS for cells, _ in found):
            raise DataError(
                f"{source.label}: the workbook is too large (the limits are "
                f"{LARGEST_WORKBOOK >> 30} GiB unpacked and {MOST_SHEET_CELLS:,} cells a sheet); "
                "save the sheet as text, which has no such limit"
            )
        if any(errors for _, errors in found):
            return _with_errors_as_text(archive)
    file.seek(0)
    return file


def _spell(value: Any) -> str:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return quote_cell(str(value), "\t")


def sheets(source: Source, wanted: str | None) -> Iterator[tuple[str, Source]]:
    """Each sheet as text, or just the wanted one (by name, or by number from 1)."""
    from python_calamine import CalamineWorkbook

    try:
        with source.raw() as file:
            book = CalamineWorkbook.from_filelike(
                _vetted(source, file) if source.format == "zip" else file
            )
        names = book.sheet_names
        if wanted is not None:
            numbered = {str(i + 1): name for i, name in enumerate(names)}
            if wanted not in names and wanted not in numbered:
                raise DataError(
                    f"{source.label} has no sheet {quoted(wanted)}; its sheets are {listed(names)}"
                )
            names = [wanted if wanted in names else numbered[wanted]]
        for name in names:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            lines = ("\t".join(map(_spell, row)).encode() + b"\n" for row in rows)
            yield name, source.converted(lines, f"{source.label}, sheet {quoted(name)}")
    except (DataError, GeneratorExit, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise source.damaged("workbook", error) from None
