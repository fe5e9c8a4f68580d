"""The sheet of `kfdr plot`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kfdr_cli.display.figures.canvas import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    RED,
    SKY,
    label,
    panels,
    whole_ticks,
)
from kfdr_cli.jobs.diagnose import Diagnosis

DECADES = 6  # of p-values shown below the smallest critical value


def _histogram(panel: Axes, found: Diagnosis) -> None:
    panel.stairs(found.density, np.linspace(0, 1, found.density.size + 1), fill=True, color=SKY)
    pi0 = min(found.counts.pi0 or 1.0, 1.0)
    panel.axhline(pi0, color=BLACK, linestyle="--", label=f"true nulls: pi0 = {pi0:.3g}")
    label(panel, "p-value", "density", "Null p-values should lie flat")


def _ranks(panel: Axes, found: Diagnosis) -> None:
    ours, bh = found.critical
    floor = min(ours.values[0], bh.values[0]) * 10.0**-DECADES
    clipped = f" (drawn no lower than {floor:.0e})" if found.sorted_p[0] < floor else ""
    panel.plot(
        found.ranks,
        np.maximum(found.sorted_p, floor),
        ".",
        color=GREY,
        markersize=3,
        label="p-values",
    )
    panel.plot(ours.ranks, ours.values, color=BLUE, label=found.procedure.method.name)
    panel.plot(bh.ranks, bh.values, color=ORANGE, linestyle="--", label="plain BH")
    if count := found.counts.n_rejected:
        panel.axvline(count, color=RED, linestyle=":", label=f"cut: {count:,} rejected")
    panel.set(xscale="log", yscale="log")
    label(panel, "rank", f"p-value{clipped}", "Sorted p-values against the critical values")


def _chosen(panel: Axes, x: float, found: Diagnosis) -> None:
    panel.plot(x, found.counts.n_rejected, "o", color=RED, markersize=7, label="as chosen")
    panel.set_ylim(0, max(panel.get_ylim()[1], 1))
    whole_ticks(panel.yaxis)


def _by_k(panel: Axes, found: Diagnosis) -> None:
    panel.plot(found.ks, found.rejected_by_k, color=BLUE, label="these data")
    panel.plot(
        found.ks, found.noise_by_k, color=BLACK, linestyle="-.", label="pure noise, on average"
    )
    _chosen(panel, found.procedure.k, found)
    whole_ticks(panel.xaxis)
    label(panel, "k", "discoveries", f"Discoveries against k, at alpha = {found.procedure.alpha:g}")


def _by_alpha(panel: Axes, found: Diagnosis) -> None:
    panel.plot(found.alphas, found.rejected_by_alpha, color=BLUE, label=found.procedure.method.name)
    panel.plot(found.alphas, found.bh_by_alpha, color=ORANGE, linestyle="--", label="plain BH")
    _chosen(panel, found.procedure.alpha, found)
    panel.set_xscale("log")
    panel.xaxis.set_major_formatter("{x:g}")
    label(panel, "alpha", "discoveries", f"Discoveries against alpha, at k = {found.procedure.k}")


def diagnosis_figure(found: Diagnosis) -> Figure:
    figure, axes = panels(4, f"{found.procedure.method.name}: {found.caption}")
    for panel, draw in zip(axes, (_histogram, _ranks, _by_k, _by_alpha), strict=True):
        draw(panel, found)
        panel.legend(fontsize=9, framealpha=0.9, edgecolor="none")
    return figure
