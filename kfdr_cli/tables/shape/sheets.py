"""Which sheet of a workbook holds the p-values. Any other file counts as a single sheet."""

from collections.abc import Iterator
from typing import NamedTuple

from kfdr_cli.errors import DataError, Notice, listed
from kfdr_cli.tables.files.formats import TextForm, text_forms
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.options import TableOptions
from kfdr_cli.tables.shape.column_names import is_raw_p
from kfdr_cli.tables.shape.columns import NoColumn
from kfdr_cli.tables.shape.plan import Plan, make_plan


class SheetRank(NamedTuple):
    """Short of both are a legend that speaks of p-values, one column of anything, or nothing."""

    names_the_column: bool
    has_values: bool


class Sheet(NamedTuple):
    text: TextForm
    plan: Plan

    def rank(self) -> SheetRank:
        columns = self.plan.columns
        filled = columns.p in self.plan.numeric
        asked_for = self.text.options.column is not None
        named = bool(columns.names) and (asked_for or is_raw_p(columns.name))
        return SheetRank(named and (filled or len(columns.names) > 1), filled)


def _warnings(sheet: Sheet, other_sheets: list[str]) -> Iterator[Notice]:
    label = sheet.text.source.label
    if other_sheets:
        yield Notice(
            "other-sheets",
            f"Only {label} was read. There are p-values in {listed(other_sheets)} "
            "too; pick a sheet with --sheet.",
        )
    if sheet.text.options.header is None and sheet.plan.layout.line.text in (b"0", b",0", b"\t0"):
        yield Notice(
            "maybe-header",
            f"The 0 on the first line of {label} counted as a p-value. "
            "If it is a column name, as pandas writes one, pass --header.",
        )


def choose_sheet(source: Source, options: TableOptions) -> tuple[Sheet, list[Notice]]:
    """An input with nothing in it gives a plan with no columns."""
    sheets: list[Sheet] = []
    refusals: dict[str, DataError] = {}
    for text in text_forms(source, options):
        try:
            sheets.append(Sheet(text, make_plan(text.source, text.options)))
        except DataError as error:
            if not isinstance(error, NoColumn) and not any(all(one.rank()) for one in sheets):
                raise
            refusals[str(text.sheet)] = error
    best = max(sheets, key=Sheet.rank, default=None)
    if best and (any(best.rank()) or not refusals):
        others = [str(one.text.sheet) for one in sheets if all(one.rank()) and one is not best]
        others += [name for name, error in refusals.items() if not isinstance(error, NoColumn)]
        return best, list(_warnings(best, others))
    if len(refusals) == 1:
        raise refusals.popitem()[1]
    raise DataError(
        f"{source.label}: no sheet has the columns asked for, or a column of raw p-values; "
        f"pick one of {listed(list(refusals))} with --sheet, and its column with --column"
    )
