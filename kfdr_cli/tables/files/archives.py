"""A zip archive that holds one table."""

import posixpath
import zipfile

from kfdr_cli.errors import DataError, listed
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.workbooks.sheet_xml import is_workbook


def _is_content(name: str) -> bool:
    """Not a folder, nor one of the hidden files that macOS adds."""
    base = posixpath.basename(name)
    return bool(base) and not base.startswith(".") and not name.startswith("__MACOSX/")


def only_member(source: Source) -> Source:
    try:
        with source.raw() as file, zipfile.ZipFile(file) as archive:
            if is_workbook(archive):
                return source
            names = list(filter(_is_content, archive.namelist()))
            if len(names) != 1:
                raise DataError(
                    f"{source.label} is a zip archive of {listed(names, 6) or 'nothing'}, not of "
                    "one table; unpack it, and name the table"
                )
            with archive.open(names[0]) as member:
                return source.converted(iter(lambda: member.read(1 << 20), b""), source.label)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # each codec has errors of its own
        raise source.damaged("zip", error) from None
