"""Telling a footer with no #, such as a footnote or a log line, from a row that was cut short."""

from collections.abc import Sequence
from contextlib import suppress

from kfdr_cli.tables.files.footer import last_lines_from
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.shape.plan import Plan
from kfdr_cli.tables.shape.quoting import SPACES, UnclosedQuote
from kfdr_cli.tables.shape.values import number_in


def _cells(line: bytes, plan: Plan) -> list[str]:
    with suppress(UnclosedQuote):
        return plan.rows.read_record(line, 0, True).cells
    return []


def rows_in(lines: Sequence[bytes], plan: Plan) -> int:
    """How many of these lines are whole rows with a p-value."""
    rows = [cells for line in lines if plan.rows.could_be_row(cells := _cells(line, plan))]
    return sum(number_in(cells[plan.columns.p]) is not None for cells in rows)


def _is_prose(line: bytes, plan: Plan) -> bool:
    """It has no number where the rows have one, and is not just the start of a row's first cell."""
    cells = _cells(line, plan)
    if not cells or any(number_in(cells[i]) is not None for i in plan.numeric if i < len(cells)):
        return False
    if len(cells) == plan.layout.width > 1 and plan.layout.sep != SPACES:
        return False  # a whole row with a faulty value
    return len(line.split()) > 2 or (
        line.endswith((b"\n", b"\r")) and (b" " in line or not line[:1].isalnum())
    )


def footer_advice(source: Source, plan: Plan, faulty_line: int, skipped: int) -> str:
    """To go with the error for this line, if no row follows it. `skipped` lines are off already."""
    lines = last_lines_from(source, faulty_line)
    if not lines or not _is_prose(lines[0], plan) or rows_in(lines, plan):
        return ""
    return f". If this line starts a footer, pass --skip-footer {len(lines) + skipped}"
