"""All that is decided about a text table before its rows are read, and its footer."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from itertools import chain, islice

from kfdr_cli.errors import DataError, quoted
from kfdr_cli.options.settings import STATISTIC_SCALES, TableOptions
from kfdr_cli.tables.columns.choice import choose_columns
from kfdr_cli.tables.columns.columns import Columns, position, split_list
from kfdr_cli.tables.columns.names import P_HINT, names_p, statistic_scale
from kfdr_cli.tables.columns.values import INVALID, ValueReader, decimal_mark, number_in
from kfdr_cli.tables.limits import LONGEST_ROW, TOO_LONG
from kfdr_cli.tables.sources import Source
from kfdr_cli.tables.table import WantedColumn
from kfdr_cli.tables.text.layout import Layout
from kfdr_cli.tables.text.quoting import SPACES, UnclosedQuote


@dataclass(frozen=True)
class Plan:
    """How the rows of one table are read."""

    layout: Layout
    columns: Columns
    values: ValueReader
    numeric: list[int]  # the columns that hold numbers in the first rows


def _refuse_shifted_header(layout: Layout, columns: Columns, place: str) -> None:
    """R's short header can pass for a full one, whose names are then one column early.

    A name may hold a space, as `print` writes it; or a spreadsheet pads it at the wrong end.
    """
    last = layout.width - 1
    p = columns.p
    if layout.overhang and layout.exact:
        raise DataError(
            f"{place}: no name stands above the first column, so one of "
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
            f"{place}: the last column has no name, so the names may "
            f"all stand one column too far left; pass --column {p + 2} if they do, "
            f"or --column {p + 1} if {quoted(columns.name)} is in its place"
        )


def _refuse_short_rows(layout: Layout, place: str) -> None:
    """The rows then agree with each other, so the fault is the header's, and no footer's."""
    widths = Counter(map(len, layout.rows))
    if not layout.header or len(layout.rows) < 2 or max(widths) >= layout.width:
        return
    ((width, rows),) = widths.most_common(1)
    if width > 1 and 2 * rows > len(layout.rows) and any(map(number_in, layout.rows[0])):
        cause = "a name has a space in it" if layout.sep == SPACES else "a column was not written"
        raise DataError(
            f"{place}: the header has {layout.width} names, but the "
            f"rows below it have {width} fields, as when {cause}. So the names cannot be matched "
            "to the columns; correct the header"
        )


def _decimal_mark(layout: Layout, columns: Sequence[int]) -> str:
    """That of the columns; failing that, of the other columns, or what the separator suggests."""
    if mark := decimal_mark([cell for column in columns for cell in layout.column(column)]):
        return mark
    if layout.sep == b",":
        return "."
    elsewhere = decimal_mark([cell for row in layout.rows for cell in row])
    return elsewhere or ("," if layout.sep == b";" else ".")


def _numeric_columns(layout: Layout, p: int) -> list[int]:
    # The first two rows only: a second table may follow soon after.
    first = replace(layout, rows=layout.rows[:2])
    numeric = [
        i for i in range(min(layout.width, 100)) if first.has_number(i) and all(first.fits(i))
    ]
    if layout.column(p) and not layout.is_textual(p):
        numeric.append(p)
    return numeric


def wanted_column(options: TableOptions) -> WantedColumn:
    """Gives the column by whose name the header is found. A column's number never moves it."""
    if options.columns is not None:
        parts = [options.columns, *split_list(options.columns, ())]
        if by_name := [part for part in parts if not re.fullmatch(r"[\d, ]*", part)]:
            named = WantedColumn.named(by_name).has_name
            return WantedColumn(
                ".", lambda name: named(name) or any(fnmatchcase(name, part) for part in by_name)
            )
        return WantedColumn(P_HINT, names_p, position(parts[-1]))
    by_number = position(options.column)
    if options.column is None and options.scale in STATISTIC_SCALES:
        return WantedColumn("z|chi", lambda name: statistic_scale(name) == options.scale)
    if options.column is not None and by_number is None:
        return WantedColumn.named([options.column])
    return WantedColumn(P_HINT, names_p, by_number)


def make_plan(source: Source, layout: Layout, options: TableOptions) -> Plan:
    if not layout.width:
        return Plan(layout, Columns(), ValueReader("p"), [])
    place = f"{source.label}, line {layout.line.number}"
    _refuse_short_rows(layout, place)
    columns = choose_columns(layout.names, layout.column, options, place, layout.producer)
    if wanted_column(options).position is None:
        _refuse_shifted_header(layout, columns, place)
    mark = options.decimal or _decimal_mark(layout, columns.tested)
    return Plan(
        # One row is kept, for a run may hold thousands of tables.
        replace(layout, rows=layout.rows[:1], number_column=columns.p),
        columns,
        ValueReader.of(options, columns.scale, mark),
        _numeric_columns(layout, columns.p),
    )


def lines_in_batches(source: Source) -> Iterator[list[bytes]]:
    with source.text() as stream:
        rest = b""
        while chunk := stream.read(1 << 22):
            *whole, rest = (rest + chunk).splitlines(keepends=True)
            if len(rest) > LONGEST_ROW:
                raise DataError(f"{source.label}: {TOO_LONG}")
            yield whole
        yield [rest] if rest else []


@dataclass(frozen=True)
class TextForm:
    source: Source
    options: TableOptions  # to read this text with
    sheet: str | None = None
    uncomputed: dict[int, int] = field(default_factory=dict)  # a formula's row, by its column
    footer: bytes = b""  # what --skip-footer took off the source

    def check_computed(self, columns: Iterable[int]) -> None:
        for column in columns:
            if column in self.uncomputed:
                raise DataError(
                    f"{self.source.label}, row {self.uncomputed[column]}, column {column + 1}: the "
                    "formula was never computed, so the cell holds no result; open the file in a "
                    "spreadsheet program, let it recalculate, and save it"
                )

    def without_footer(self) -> "TextForm":
        count = self.options.skip_footer
        held = list[bytes]()

        def body() -> Iterator[bytes]:
            for lines in lines_in_batches(self.source):
                held.extend(lines)
                yield b"".join(held[:-count])
                del held[:-count]

        if not count:
            return self
        source = self.source.converted(body(), self.source.label)
        return replace(self, source=source, footer=b"".join(held))


MOST_LINES_CHECKED = 100_000  # for a row among them


def _cells(line: bytes, plan: Plan) -> list[str]:
    with suppress(UnclosedQuote):
        return plan.layout.read_record(line, 0, True).cells
    return []


def rows_in(lines: Sequence[bytes], plan: Plan) -> int:
    """How many of these lines are whole rows with a p-value."""
    rows = [cells for line in lines if plan.layout.could_be_row(cells := _cells(line, plan))]
    return sum(number_in(cells[plan.columns.p]) is not None for cells in rows)


def _is_prose(line: bytes, plan: Plan) -> bool:
    """Whether a line has no number where the rows have one, and is not just a row's start."""
    cells = _cells(line, plan)
    if not cells or any(number_in(cells[i]) is not None for i in plan.numeric if i < len(cells)):
        return False
    if len(cells) == plan.layout.width > 1 and plan.layout.sep != SPACES:
        return False  # a whole row with a faulty value
    return len(line.split()) > 2 or (
        line.endswith((b"\n", b"\r")) and (b" " in line or not line[:1].isalnum())
    )


def footer_advice(source: Source, plan: Plan, faulty_line: int, skipped: int) -> str:
    """Advises --skip-footer if no row follows this line. `skipped` lines are off already."""
    lines = islice(chain.from_iterable(lines_in_batches(source)), faulty_line - 1, None)
    count = 0
    try:
        for count, line in enumerate(lines, 1):
            if (count == 1 and not _is_prose(line, plan)) or (
                count <= MOST_LINES_CHECKED and rows_in([line], plan)
            ):
                return ""
    except DataError:  # the fault that was met first is the one to report
        return ""
    return f". If this line starts a footer or another table, pass --skip-footer {count + skipped}"
