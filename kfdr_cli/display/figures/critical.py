"""Critical values against rank, as in the paper's Figure 1."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from kfdr_cli.display.figures.canvas import (
    STYLES,
    check_panels,
    label,
    panels,
    shared_legend,
    whole_ticks,
)
from kfdr_cli.stats.procedures.critical import Curve


def critical_figure(curves: Sequence[Curve], title: str) -> Figure:
    keys = [(curve.rule.n, curve.rule.procedure.k) for curve in curves]
    settings = list(dict.fromkeys(keys))
    check_panels(len(settings), "--k")
    figure, axes = panels(len(settings), title)
    for key, curve in zip(keys, curves, strict=True):
        style = STYLES[curve.rule.procedure.method.name]
        axes[settings.index(key)].plot(
            curve.ranks, curve.values, **style, markevery=0.12 if curve.ranks.size > 20 else 1
        )
    for panel, (n, k) in zip(axes, settings, strict=True):
        panel.set_yscale("log")
        whole_ticks(panel.xaxis)
        label(panel, "rank", "critical value", f"n = {n:,}, k = {k}")
    shared_legend(figure, axes)
    return figure
