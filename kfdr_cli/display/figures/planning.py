"""Critical values, and simulated power and error rates, as in the paper's Figures 1 to 4."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kfdr_cli.display.figures.canvas import (
    check_panels,
    label,
    mark_alpha,
    panels,
    shared_legend,
    style_of,
    whole_ticks,
)
from kfdr_cli.results.outcome import ResultTable
from kfdr_cli.stats.procedures.critical import Curve


def critical_figure(curves: Sequence[Curve], title: str) -> Figure:
    keys = [(curve.rule.n, curve.rule.procedure.k) for curve in curves]
    settings = list(dict.fromkeys(keys))
    check_panels(len(settings), "--k")
    figure, axes = panels(len(settings), title)
    for key, curve in zip(keys, curves, strict=True):
        style = style_of(curve.rule.procedure.method.name)
        axes[settings.index(key)].plot(
            curve.ranks, curve.values, **style, markevery=0.12 if curve.ranks.size > 20 else 1
        )
    for panel, (n, k) in zip(axes, settings, strict=True):
        panel.set_yscale("log")
        whole_ticks(panel.xaxis)
        label(panel, "rank", "critical value", f"n = {n:,}, k = {k}")
    shared_legend(figure, axes)
    return figure


Record = dict[str, Any]
MEANINGS = {
    "power": "average power",
    "kfdr": "k-FDR",
    "n1": "false nulls, n1",
    "rho": "correlation, rho",
    "k": "k",
}


def _column(records: Sequence[Record], name: str) -> np.ndarray:
    return np.array([record[name] for record in records], float)


def _draw(panel: Axes, records: Sequence[Record], x: str | None, rate: str, title: str) -> None:
    """Lines against x; or, if no setting varies, a point for each method."""
    methods = list(dict.fromkeys(record["method"] for record in records))
    for place, method in enumerate(methods):
        own = sorted((r for r in records if r["method"] == method), key=lambda r: r[x or "k"])
        values, errors, style = _column(own, rate), 2 * _column(own, f"{rate}_se"), style_of(method)
        if x:
            panel.plot(_column(own, x), values, **style)
            panel.fill_between(
                _column(own, x),
                values - errors,
                values + errors,
                color=style["color"],
                alpha=0.15,
                linewidth=0,
            )
        else:
            panel.errorbar(
                values, [place], xerr=errors, color=style["color"], marker=style["marker"]
            )
    if x:
        label(panel, MEANINGS[x], MEANINGS[rate], title)
        if x != "rho":
            whole_ticks(panel.xaxis)
    else:
        panel.set_yticks(range(len(methods)), methods)
        panel.set_ylim(len(methods) - 0.5, -0.5)
        label(panel, MEANINGS[rate], "method", title)


def simulation_figure(result: ResultTable, alpha: float, number: int | None) -> Figure:
    records = result.records()
    x = next((name for name in ("n1", "rho", "k") if len({r[name] for r in records}) > 1), None)
    rates = (
        ["kfdr"]
        if number == 4 or not any(r["n1"] for r in records)
        else ["power"]
        if number
        else ["power", "kfdr"]
    )
    titled: dict[str, list[Record]] = {}
    for record in records:
        title = ", ".join(
            f"{name} = {record[name]:,.15g}" for name in ("n", "n1", "k", "rho") if name != x
        )
        titled.setdefault(title, []).append(record)
    cells = [(title, rate) for title in titled for rate in rates]
    check_panels(len(cells), "--k or --rho")
    figure, axes = panels(len(cells), f"{result.caption}; shown with 2 standard errors")
    for panel, (title, rate) in zip(axes, cells, strict=True):
        _draw(panel, titled[title], x, rate, title)
        if rate == "kfdr":
            mark_alpha(panel, alpha, upright=not x)
    for rate in rates if x else ():
        alike = [panel for panel, cell in zip(axes, cells, strict=True) if cell[1] == rate]
        top = max(panel.get_ylim()[1] for panel in alike)
        for panel in alike:
            panel.set_ylim(0, top)
    shared_legend(figure, axes)
    return figure
