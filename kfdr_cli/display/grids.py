"""Reports drawn as tables for a terminal. No digit is ever cut off to make one fit."""

import io
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from kfdr_cli.errors import printable
from kfdr_cli.results.outcome import ResultTable

Record = dict[str, Any]


@dataclass(frozen=True)
class View:
    """A table as it is shown. Its first `keys` columns name a row."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    keys: int = 1
    note: str = ""

    def turned(self) -> "View":
        """Rows for columns."""
        header, *rows = zip(["", *self.header[1:]], *self.rows, strict=True)
        return View(self.title, header, rows, 1, self.note)


def short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    return "NA" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def plain(result: ResultTable) -> list[View]:
    rows = [[short(value) for value in row] for row in result.rows]
    return [View(result.caption, result.columns, rows, keys=2)]


def by_method_and_k(
    records: Sequence[Record], title: str, cell: Callable[[Record], str], note: str = ""
) -> View:
    """The shape of the paper's Table 1."""
    ks = list(dict.fromkeys(record["k"] for record in records))
    cells: dict[str, dict[int, str]] = {}
    for record in records:
        cells.setdefault(record["method"], {})[record["k"]] = cell(record)
    rows = [[method, *(row.get(k, "") for k in ks)] for method, row in cells.items()]
    return View(title, ["method", *(f"k={k}" for k in ks)], rows, note=note)


def _column_groups(view: View, width: int) -> list[list[int]]:
    """The columns dealt into as many tables as it takes to fit, the keys repeated in each."""
    columns = zip(view.header, *view.rows, strict=True)
    sizes = [max(len(line) for cell in cells for line in cell.split("\n")) + 2 for cells in columns]
    keys = list(range(view.keys))
    groups = [list(keys)]
    for column in range(view.keys, len(sizes)):
        if groups[-1] != keys and sum(sizes[i] for i in (*groups[-1], column)) - 2 > width:
            groups.append(list(keys))
        groups[-1].append(column)
    return groups


def draw(views: Sequence[View], terminal: bool) -> bytes:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    text = io.StringIO()
    width = max(shutil.get_terminal_size().columns, 60) if terminal else 120
    console = Console(file=text, force_terminal=terminal, width=width)
    for number, view in enumerate(views):
        if number:
            console.print()
        console.print(Text(printable(view.title)))
        for group in _column_groups(view, width):
            table = Table(
                box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False
            )
            for i in group:
                justify: Any = "left" if view.header[i] == "method" else "right"
                table.add_column(Text(view.header[i]), justify=justify, overflow="fold")
            for row in view.rows:
                table.add_row(*(Text(row[i]) for i in group))
            console.print()
            console.print(table)
        if view.note:
            console.print()
            console.print(Text(view.note))
    return text.getvalue().encode()
