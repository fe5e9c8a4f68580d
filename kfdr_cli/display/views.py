"""Each command's result as tables for a terminal. No digit is ever cut off to make one fit."""

import io
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Context, Decimal
from typing import Any

from kfdr_cli.errors import printable
from kfdr_cli.results.outcome import ResultTable
from kfdr_cli.stats.procedures.methods import RESAMPLED
from kfdr_cli.stats.resampling.calibration import Verdict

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


def compare(result: ResultTable) -> list[View]:
    records = result.records()
    return [
        by_method_and_k(records, f"Rejected of {result.caption}", lambda r: short(r["n_rejected"])),
        by_method_and_k(
            records,
            "Expected false among them",
            lambda r: "NA" if r["expected_false"] is None else f"{r['expected_false']:,.1f}",
            f"{result.note} A guarantee holds only for a method and a k that were chosen before "
            "seeing this.".lstrip(),
        ),
    ]


def hedenfalk(result: ResultTable) -> list[View]:
    """Lays out Table 1 with a row for each k, so that five methods fit in 80 columns."""
    records = result.records()
    published = any(record["paper"] is not None for record in records)

    def beside_paper(record: Record) -> str:
        paper = "" if record["paper"] is None else f" ({record['paper']})"
        return f"{record['n_rejected']}{paper}"

    why = (
        "Ours, and the published count in brackets. They differ because the paper drew 1,000 "
        "random permutations and gives no seed."
    )
    views = [by_method_and_k(records, f"Table 1: {result.caption}", beside_paper, why * published)]
    if any(record["low"] != record["high"] for record in records):
        records = [record for record in records if record["low"] is not None]
        compared = [record for record in records if record["paper"] is not None]
        inside = sum(record["low"] <= record["paper"] <= record["high"] for record in compared)
        note = f"{inside} of the {len(compared)} published counts lie in these ranges." * published
        title = "The central 95% of the counts from other draws of as many permutations"
        views.append(by_method_and_k(records, title, lambda r: f"{r['low']}-{r['high']}", note))
    return [view.turned() for view in views]


def _safe_alpha(alpha: float | None, asked_for: float) -> str:
    """Spells a calibrated alpha, rounded down and at most the one that was asked for."""
    if alpha is None:
        return "NA"
    return f"{Context(3, ROUND_FLOOR).plus(Decimal(repr(min(alpha, asked_for)))):g}"


def conclusion(verdict: Verdict) -> str:
    """Whether the rate is too high, and the way out."""
    alpha, highest = verdict.alpha, verdict.highest_possible
    if not verdict.too_high and highest > 2 * alpha:
        return (
            f"Verdict: unclear. No rate is clearly above {alpha:g}, but {verdict.splits:,} splits "
            f"of the samples cannot exclude one of {highest:.2g}. That takes more "
            "--permutations, and enough samples to split in as many ways."
        )
    if not verdict.too_high:
        return (
            f"Verdict: no sign of trouble. No rate is clearly above {alpha:g}, and none is likely "
            f"to be above {highest:.2g}. This tests only the case in which nothing is real."
        )
    failing: dict[str, list[str]] = {}
    for row in verdict.too_high:
        failing.setdefault(row.method, []).append(str(row.k))
    where = " and ".join(f"{method} (k = {', '.join(ks)})" for method, ks in failing.items())
    worst = max(verdict.too_high, key=lambda row: row.null_rate)
    tried = {row.method for row in verdict.rows}
    ways = [
        f"-m {name}" + ("" if method in tried or method == "by" else " (check it here first)")
        for name, method in (("resampled", RESAMPLED.name), ("bh", "bh"), ("by", "by"))
        if method not in failing
    ]
    ways.append(
        f"the calibrated alpha ({_safe_alpha(worst.calibrated_alpha, alpha)} for {worst.method} at "
        f"k = {worst.k}), which is valid only when nothing is real"
    )
    return (
        f"Verdict: the rate is too high for {where}: up to {worst.null_rate:.2g} instead of "
        f"{alpha:g}. Correlation does this, and so do many strong real differences. "
        f"Use {', or '.join(ways)}. kfdr permute has -m resampled, as has kfdr adjust --matrix."
    )


def calibrate(result: ResultTable, verdict: Verdict) -> list[View]:
    rows = []
    for method, k, *rates, mean, best in result.rows:
        shown = [*(f"{rate:.4f}" for rate in rates), f"{mean:.2f}"]
        rows.append([method, str(k), *shown, _safe_alpha(best, verdict.alpha)])
    title = f"With the labels shuffled, how often are k or more rejected? {result.caption}"
    header = [name.replace("_", "\n") for name in result.columns]
    return [View(title, header, rows, 2, conclusion(verdict))]


def simulate(result: ResultTable) -> list[View]:
    """Settings that do not vary go into the title, and standard errors into a note."""
    records = result.records()
    fixed = [name for name in ("k", "n", "n1", "rho") if len({r[name] for r in records}) == 1]
    keys = ["method", *(name for name in ("k", "n", "n1", "rho") if name not in fixed)]
    rates = ("power", "kfdr", "kfwer", "fdr")
    rows = [
        [
            *(short(record[key]) for key in keys),
            *("NA" if record[rate] is None else f"{record[rate]:.4f}" for rate in rates),
            "NA" if record["mean_rejected"] is None else f"{record['mean_rejected']:,.1f}",
        ]
        for record in records
    ]
    settings = ", ".join(f"{name} = {short(records[0][name])}" for name in fixed)
    errors = ", ".join(f"{rate} {max(r[f'{rate}_se'] or 0 for r in records):.4f}" for rate in rates)
    note = f"Largest standard errors: {errors}. --format tsv gives each one."
    title = "; ".join(filter(None, (settings, result.caption)))
    return [View(title, [*keys, *rates, "mean_rejected"], rows, len(keys), note)]
