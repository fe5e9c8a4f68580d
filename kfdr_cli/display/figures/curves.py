"""The figures with a line for each method: counts, critical values and simulated rates."""

from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kfdr_cli.arrays import Floats
from kfdr_cli.display.figures import canvas
from kfdr_cli.results.outcome import ResultTable
from kfdr_cli.stats.procedures.cuts import Curve

Record = dict[str, Any]


def _column(records: Sequence[Record], name: str) -> Floats:
    return np.array([record[name] for record in records], float)  # None becomes NaN


def _grouped(
    records: Iterable[Record], name_of: Callable[[Record], str] = itemgetter("method")
) -> dict[str, list[Record]]:
    groups: dict[str, list[Record]] = {}
    for record in records:
        groups.setdefault(name_of(record), []).append(record)
    return groups


def _shade(panel: Axes, method: str, x: Floats, low: Floats, high: Floats) -> None:
    colour = canvas.style_of(method)["color"]
    panel.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)


def _against_k(result: ResultTable, meanings: dict[str, str], alpha: float | None = None) -> Figure:
    """A panel for each of these columns. With `alpha`, the first is a rate with an interval."""
    methods = _grouped(sorted(result.records(), key=lambda record: record["k"]))
    figure, axes = canvas.panels(len(meanings), result.caption, height=3.6)
    for panel, (column, meaning) in zip(axes, meanings.items(), strict=True):
        for method, own in methods.items():
            panel.plot(_column(own, "k"), _column(own, column), **canvas.style_of(method))
        canvas.label(panel, "k", meaning)
        canvas.whole_ticks(panel.xaxis)
    if alpha is not None:
        for method, own in methods.items():
            _shade(axes[0], method, _column(own, "k"), _column(own, "low"), _column(own, "high"))
        canvas.mark_alpha(axes[0], alpha)
    for panel in axes:
        panel.set_ylim(bottom=0)
    canvas.shared_legend(figure, axes)
    return figure


def compare_figure(result: ResultTable) -> Figure:
    meanings = {"n_rejected": "discoveries", "expected_false": "expected false discoveries"}
    figure = _against_k(result, meanings)
    if result.note:
        figure.axes[1].set_title("robust has its own pi0: not comparable", fontsize=10, loc="left")
    return figure


def calibrate_figure(result: ResultTable, alpha: float) -> Figure:
    meanings = {
        "null_rate": "share of relabellings with k or more rejected",
        "mean_rejected": "mean number rejected",
    }
    return _against_k(result, meanings, alpha)


def critical_figure(curves: Sequence[Curve], title: str) -> Figure:
    keys = [(curve.rule.n, curve.rule.procedure.k) for curve in curves]
    settings = list(dict.fromkeys(keys))
    canvas.check_panels(len(settings), "--k")
    figure, axes = canvas.panels(len(settings), title)
    for key, curve in zip(keys, curves, strict=True):
        style = canvas.style_of(curve.rule.procedure.method.name)
        axes[settings.index(key)].plot(
            curve.ranks, curve.values, **style, markevery=0.12 if curve.ranks.size > 20 else 1
        )
    for panel, (n, k) in zip(axes, settings, strict=True):
        panel.set_yscale("log")
        canvas.whole_ticks(panel.xaxis)
        canvas.label(panel, "rank", "critical value", f"n = {n:,}, k = {k}")
    canvas.shared_legend(figure, axes)
    return figure


MEANINGS = {
    "power": "average power",
    "kfdr": "k-FDR",
    "n1": "false nulls, n1",
    "rho": "correlation, rho",
    "k": "k",
}


def _draw(panel: Axes, records: Sequence[Record], x: str | None, rate: str, title: str) -> None:
    """Lines against x; or, if no setting varies, a point for each method."""
    methods = _grouped(records)
    for place, (method, own) in enumerate(methods.items()):
        own.sort(key=lambda record: record[x or "k"])
        values = _column(own, rate)
        errors = 2 * _column(own, f"{rate}_se")
        style = canvas.style_of(method)
        if x:
            panel.plot(_column(own, x), values, **style)
            _shade(panel, method, _column(own, x), values - errors, values + errors)
        else:
            panel.errorbar(
                values, [place], xerr=errors, color=style["color"], marker=style["marker"]
            )
    if x:
        canvas.label(panel, MEANINGS[x], MEANINGS[rate], title)
        if x != "rho":
            canvas.whole_ticks(panel.xaxis)
    else:
        panel.set_yticks(range(len(methods)), list(methods))
        panel.set_ylim(len(methods) - 0.5, -0.5)
        canvas.label(panel, MEANINGS[rate], "method", title)


def simulation_figure(result: ResultTable, alpha: float, number: int) -> Figure:
    """`number` is that of the paper's figure, or 0."""
    records = result.records()
    x = next((name for name in ("n1", "rho", "k") if len({r[name] for r in records}) > 1), None)
    rates = ["power"] if number else ["power", "kfdr"]
    if number == 4 or not any(record["n1"] for record in records):
        rates = ["kfdr"]
    fixed = [name for name in ("n", "n1", "k", "rho") if name != x]
    titled = _grouped(records, lambda r: ", ".join(f"{name} = {r[name]:,.15g}" for name in fixed))
    cells = [(title, rate) for title in titled for rate in rates]
    canvas.check_panels(len(cells), "--k or --rho")
    figure, axes = canvas.panels(len(cells), f"{result.caption}; shown with 2 standard errors")
    for panel, (title, rate) in zip(axes, cells, strict=True):
        _draw(panel, titled[title], x, rate, title)
        if rate == "kfdr":
            canvas.mark_alpha(panel, alpha, upright=not x)
    for rate in rates if x else ():
        alike = [panel for panel, cell in zip(axes, cells, strict=True) if cell[1] == rate]
        top = max(panel.get_ylim()[1] for panel in alike)
        for panel in alike:
            panel.set_ylim(0, top)
    canvas.shared_legend(figure, axes)
    return figure
