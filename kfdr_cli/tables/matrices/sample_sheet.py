"""The cells of a sample sheet: a table with or without a header, or GSEA's CLS."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kfdr_cli.errors import DataError
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.tables.columns.names import compact
from kfdr_cli.tables.files.sources import Source, unzipped
from kfdr_cli.tables.formats import open_whole
from kfdr_cli.tables.table import ANY_COLUMN, Row

SAMPLE_NAMES = ("sample", "sampleid", "samplename", "id", "name")
GROUP_NAMES = ("group", "condition", "class", "treatment")
MOST_TITLE_LINES = 10
_CLS = re.compile(r"\s*(\d+)\s+(\d+)\s+1\s*[\r\n]\s*#([^\r\n]*)(.*)", re.DOTALL)


@dataclass(frozen=True)
class SampleSheet:
    label: str
    header: list[str]  # of empty names if there is none
    rows: list[Row]
    by_position: bool = False  # it names no samples, and follows the matrix's columns

    def column(self, index: int) -> list[str]:
        return [cells[index] for _, cells in self.rows]

    def name_of(self, index: int) -> str:
        return self.header[index] or str(index + 1)

    def named(self, names: Sequence[str]) -> int | None:
        """The column with the first of these names that it has."""
        compacted = list(map(compact, self.header))
        return next((compacted.index(name) for name in names if name in compacted), None)

    def place(self, row: int) -> str:
        return f"{self.label}, line {self.rows[row][0]}"


def _read_cls(source: Source) -> SampleSheet | None:
    """Three lines: the numbers of samples and classes, the classes' names, and a label for each."""
    if not source.is_text:
        return None
    with source.text() as stream:
        found = _CLS.match(stream.read(1 << 24).decode("utf-8-sig", "replace"))
    if found is None:
        return None
    names = found[3].split()
    labels = found[4].split()
    different = list(dict.fromkeys(labels))
    if len(labels) != int(found[1]) or not len(names) == len(different) == int(found[2]):
        raise DataError(
            f"{source.label}, line 1: this CLS file announces {found[1]} samples in {found[2]} "
            f"classes, but has {len(labels)} labels of {len(different)} kinds, and {len(names)} "
            "names; correct it"
        )
    # The format pairs other labels with the names in the order in which they first appear.
    name_of = dict(
        zip(different, different if set(different) == set(names) else names, strict=True)
    )
    return SampleSheet(
        source.label, ["", "class"], [(3, ["", name_of[one]]) for one in labels], True
    )


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _is_header(rows: list[Row]) -> bool:
    """Whether the first row is a header, whose cells do not come again.

    One whose group has others is a sample, even if its name is misspelled.
    """
    first = rows[0][1]
    below = [set(column) for column in zip(*(cells for _, cells in rows[1:]), strict=True)]
    if any(compact(cell) in SAMPLE_NAMES for cell in first) and any(
        compact(cell) in GROUP_NAMES for cell in first
    ):
        return True
    if any(cell and cell in others for cell, others in zip(first, below, strict=False)):
        return False
    has_names = any(compact(cell) in (*SAMPLE_NAMES, *GROUP_NAMES) for cell in first)
    return has_names or (len(first) > 1 and any(len(others) > 1 for others in below[1:]))


def read_sheet(path: str) -> SampleSheet:
    source = unzipped(Source(path))
    if cls := _read_cls(source):
        return cls
    rows = open_whole(source, TableOptions(header=True), ANY_COLUMN).rows_with_header(_is_header)
    width = max(i + 1 for _, cells in rows for i, cell in enumerate(cells) if cell or not i)
    rows = [(line, cells[:width]) for line, cells in rows]
    # A title may split as the rows do, and is then told by the header below it.
    titles = next(
        (i for i in range(min(len(rows) - 2, MOST_TITLE_LINES), 0, -1) if _follows_titles(rows, i)),
        0,
    )
    rows = rows[titles:]
    header = rows.pop(0)[1] if _is_header(rows) else [""] * width
    if not rows:
        raise DataError(f"{source.label} lists no samples; check the step that wrote it")
    return SampleSheet(source.label, header, rows)


def _follows_titles(rows: list[Row], index: int) -> bool:
    cells = rows[index][1]
    named = sum(compact(cell) in (*SAMPLE_NAMES, *GROUP_NAMES) for cell in cells)
    sparse_above = all(_filled(above) < 2 for _, above in rows[:index])
    return (
        _filled(cells) > 1
        and (named > 1 or sparse_above)
        and _is_header(rows[index:])
        and (index == 1 or sparse_above)
    )


class SheetUse(NamedTuple):
    """The columns of a sample sheet that were used."""

    file: str
    samples: str | None  # None if they go by position
    groups: str | None
    blocks: str | None
    name_example: tuple[str, str] | None  # a sample that the matrix spells in another way
