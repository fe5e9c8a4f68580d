"""Opening an input as a table: its container, its layout and its columns."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

from kfdr_cli.errors import DataError, Notice, listed, quoted
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.options import TableOptions
from kfdr_cli.tables.shape.column_names import P_HINT, compact, is_raw_p, names_p
from kfdr_cli.tables.shape.columns import Columns, NoColumn, choose_columns, position
from kfdr_cli.tables.shape.header_search import Sniffer, Sought
from kfdr_cli.tables.shape.layout import Layout
from kfdr_cli.tables.shape.values import INVALID, ValueReader, decimal_mark
from kfdr_cli.tables.streaming.block_parser import Plan
from kfdr_cli.tables.streaming.text_table import TextTable

if TYPE_CHECKING:
    from kfdr_cli.tables.streaming.parquet_table import ParquetTable

Table: TypeAlias = "TextTable | ParquetTable"


def sought_by_names(names: list[str]) -> Sought:
    """A line that has one of the names, in any spelling, has at least one of these letters."""
    letters = {max(re.findall("[A-Za-z0-9]", name), default=".") for name in names}
    compacted = {compact(name) or name for name in names}
    return Sought("|".join(letters), lambda name: (compact(name) or name) in compacted)


def _refuse_shifted_header(layout: Layout, columns: Columns, label: str) -> None:
    """R's short header can pass for a full one, whose names are then one column early.

    A name may hold a space, as `print` writes it; or a spreadsheet pads it at the wrong end.
    """
    last, p = layout.width - 1, columns.p
    if layout.overhang and layout.exact:
        raise DataError(
            f"{label}, line {layout.line.number}: no name stands above the first column, so one of "
            "the names probably has a space in it; pass --column NUMBER, counting a row's fields"
        )
    if not (layout.exact and last and all(layout.names[:last]) and not layout.names[last]):
        return
    values = ValueReader(columns.scale, decimal_mark(layout.column(p + 1)) or ".")
    if (
        layout.has_number(last)
        and layout.has_number(p + 1)
        and layout.is_textual(0)
        and all(values.read_one(cell)[1] != INVALID for cell in layout.column(p + 1))
    ):
        raise DataError(
            f"{label}, line {layout.line.number}: the last column has no name, so the names may "
            f"all stand one column too far left; pass --column {p + 2} if they do, "
            f"or --column {p + 1} if {quoted(columns.name)} is in its place"
        )


def _plan(source: Source, options: TableOptions) -> Plan:
    by_number = position(options.column)
    sought = Sought(P_HINT, names_p, by_number)
    if options.column is not None and by_number is None:
        sought = sought_by_names([options.column])
    layout = Sniffer(source, options).layout(sought)
    if not layout.width:
        return Plan(layout, Columns((), 0, "p", {}, None, None), ValueReader("p"), [], False)
    textual = [i for i, name in enumerate(layout.names) if is_raw_p(name) and layout.is_textual(i)]
    columns = choose_columns(
        layout.names, textual, options, f"{source.label}, line {layout.line.number}"
    )
    if by_number is None:
        _refuse_shifted_header(layout, columns, source.label)
    mark = (
        options.decimal
        or decimal_mark(layout.column(columns.p))
        or ("." if layout.sep == b"," else None)
        or decimal_mark([cell for row in layout.rows for cell in row])
        or ("," if layout.sep == b";" else ".")
    )
    # The first two rows only: a second table may follow soon after.
    first = replace(layout, rows=layout.rows[:2])
    numeric = [
        i for i in range(min(layout.width, 100)) if first.has_number(i) and all(first.fits(i))
    ]
    numeric += [columns.p] * (bool(layout.column(columns.p)) and not layout.is_textual(columns.p))
    values = ValueReader(columns.scale, mark)
    # A run may hold thousands of tables, so only one sample row is kept.
    return Plan(
        replace(layout, rows=layout.rows[:1]),
        columns,
        values,
        numeric,
        options.invalid == "missing",
    )


def text_forms(
    source: Source, options: TableOptions
) -> Iterator[tuple[str | None, Source, TableOptions]]:
    """The source as text, with its sheet and the options for it; a workbook has several."""
    if source.format in ("zip", "xls"):
        from kfdr_cli.tables.files.workbooks import sheets

        for name, text in sheets(source, options.sheet):
            yield name, text, replace(options, sep="\t")
    elif options.sheet is not None:
        raise DataError(f"{source.label} is not a workbook; leave out --sheet")
    else:
        yield None, source, options


def _doubts(table: TextTable, other_sheets: list[str], options: TableOptions) -> Iterator[Notice]:
    if other_sheets:
        yield Notice(
            "other-sheets",
            f"Only {table.source.label} was read. There are p-values in {listed(other_sheets)} "
            "too; pick a sheet with --sheet.",
        )
    if options.header is None and table.layout.line.text in (b"0", b",0", b"\t0"):
        yield Notice(
            "maybe-header",
            f"The 0 on the first line of {table.source.label} counted as a p-value. "
            "If it is a column name, as pandas writes one, pass --header.",
        )


def open_table(source: Source, options: TableOptions) -> Table:
    """An input with nothing in it gives a table with no columns."""
    if source.format == "parquet" and options.sheet is None:
        from kfdr_cli.tables.streaming.parquet_table import ParquetTable

        return ParquetTable(source, options)
    ranked: list[tuple[tuple[bool, bool], TextTable]] = []
    refusals: dict[str, DataError] = {}
    for sheet, text, settings in text_forms(source, options):
        try:
            plan = _plan(text, settings)
        except DataError as error:
            if not isinstance(error, NoColumn) and not any(all(merit) for merit, _ in ranked):
                raise
            refusals[str(sheet)] = error
            continue
        columns = plan.columns
        filled = columns.p in plan.numeric
        named = bool(columns.names) and (options.column is not None or is_raw_p(columns.name))
        # Short of both are a legend that speaks of p-values, one column of anything, or nothing.
        merit = named and (filled or len(columns.names) > 1), filled
        ranked.append((merit, TextTable(text, plan, sheet)))
    if ranked:
        merit, table = max(ranked, key=lambda pair: pair[0])
        others = [str(other.sheet) for good, other in ranked if all(good) and other is not table]
        others += [sheet for sheet, error in refusals.items() if not isinstance(error, NoColumn)]
        if any(merit) or not refusals:
            table.notices = list(_doubts(table, others, options))
            return table
    if len(refusals) == 1:
        raise refusals.popitem()[1]
    raise DataError(
        f"{source.label}: no sheet has the columns asked for, or a column of raw p-values; "
        f"pick one of {listed(list(refusals))} with --sheet, and its column with --column"
    )
