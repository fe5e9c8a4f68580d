"""Which sheet of a workbook holds the p-values. Any other file counts as a single sheet.

The choice goes by the sheets' headers alone, so a column's number never changes it.
"""

import shlex
from dataclasses import dataclass
from typing import NamedTuple

from kfdr_cli.errors import DataError, counted, listed
from kfdr_cli.tables.columns.names import is_raw_p, names_p
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.formats import TextForm, text_forms
from kfdr_cli.tables.options import TableOptions
from kfdr_cli.tables.text.header import find_layout
from kfdr_cli.tables.text.last_lines import rows_in
from kfdr_cli.tables.text.layout import Layout
from kfdr_cli.tables.text.plan import Plan, make_plan, wanted_column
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


@dataclass(frozen=True)
class Sheet:
    text: TextForm
    plan: Plan
    advice: str  # on --sheet, to go with any error


def _survey(text: TextForm) -> Survey:
    options, wanted = text.options, wanted_column(text.options)
    try:
        layout = find_layout(text.source, options, wanted)
    except DataError as error:  # it may be the one, so it is not passed over in silence
        return Survey(text, error, SheetRank(True, True, True))
    if len(text.all_sheets) < 2:
        return Survey(text, layout, SheetRank(True, True, True))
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


def _warn(text: TextForm, plan: Plan, other_sheets: list[str]) -> None:
    label = text.source.label
    if other_sheets:
        warn(
            Code.OTHER_SHEETS,
            f"Only {label} was read. There may be p-values in {listed(other_sheets)} "
            "too; pick a sheet with --sheet.",
        )
    if text.options.header is None and plan.layout.line.text in (b"0", b",0", b"\t0"):
        warn(
            Code.MAYBE_HEADER,
            f"The 0 on the first line of {label} counted as a p-value. "
            "If it is a column name, as pandas writes one, pass --header.",
        )
    if rows := rows_in(text.footer.splitlines(), plan):
        warn(
            Code.FOOTER_ROWS,
            f"--skip-footer left {counted(rows, 'whole row')} of {label} untested; lower it.",
        )


def _advice(text: TextForm, other_sheets: list[str]) -> str:
    if len(text.all_sheets) < 2 or text.options.sheet is not None:
        return ""
    advice = f". Add --sheet {shlex.quote(str(text.sheet))} to stay with this sheet"
    if other_sheets:
        advice += f", or --sheet {shlex.quote(other_sheets[0])} for the next that may hold p-values"
    return f"{advice}; the sheets are {listed(text.all_sheets)}"


def choose_sheet(source: Source, options: TableOptions) -> Sheet:
    """An input with nothing in it gives a plan with no columns."""
    surveys = list(map(_survey, text_forms(source, options)))
    if not surveys:
        raise DataError(f"{source.label}: every sheet is hidden; pick one with --sheet NUMBER")
    text, found, rank = max(surveys, key=lambda survey: survey.rank)
    others = [
        str(other.text.sheet)
        for other in surveys
        if other.text is not text and other.rank.has_values and other.rank >= rank
    ]
    advice = _advice(text, others)
    try:
        if isinstance(found, DataError):
            raise found
        plan = make_plan(text.source, found, text.options)
        text.check_computed([*plan.columns.tested, *plan.columns.labels])
    except DataError as error:
        raise DataError(f"{error}{advice}") from None
    _warn(text, plan, others)
    return Sheet(text, plan, advice)
