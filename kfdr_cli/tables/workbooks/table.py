"""Which sheet of a workbook holds the p-values, or the matrix.

The choice goes by the sheets' headers alone, so a column's number never changes it.
"""

import shlex
from typing import NamedTuple

from kfdr_cli.errors import DataError, listed
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.tables.columns.names import is_raw_p, names_p
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.table import Table, WantedColumn, WholeTable
from kfdr_cli.tables.text.form import TextForm
from kfdr_cli.tables.text.header import find_layout
from kfdr_cli.tables.text.layout import Layout
from kfdr_cli.tables.text.plan import wanted_column
from kfdr_cli.tables.text.table import table_of
from kfdr_cli.tables.text.whole import first_with_table
from kfdr_cli.tables.workbooks.cells import sheets
from kfdr_cli.warning_codes import Code, warn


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
    options, wanted = text.options, wanted_column(text.options)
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
