"""The Manhattan plot of `--loci`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from kfdr_cli.arrays import Floats
from kfdr_cli.display.figures.canvas import BLACK, BLUE, RED, SKY, whole_ticks
from kfdr_cli.errors import printable
from kfdr_cli.results.diagnosis import Manhattan
from kfdr_cli.stats.procedures.groups import GENOME_WIDE

LINE = -np.log10(GENOME_WIDE)
EVEN_UP_TO = 30  # -log10 p; if a peak is higher, the axis is squeezed above the KNEE
KNEE = 15
MOST_LABELS, LONGEST_LABEL = 30, 24
# As shares of the plot's width, which is about 8.5 inches.
BETWEEN_LABELS, DIGIT_WIDTH = 0.016, 0.0066


def _set_heights(panel: Axes, bottom: float, highest: float) -> None:
    """What lies above the knee gets the top two fifths at most, on a logarithmic scale."""
    if highest <= EVEN_UP_TO:
        panel.set_ylim(bottom, bottom + 1.08 * (max(highest, LINE + 1) - bottom))
        whole_ticks(panel.yaxis)
        panel.set_ylabel("$-\\log_{10}$ p")
        return
    stretch = min(KNEE, 2 / 3 * (KNEE - bottom) / np.log(highest / KNEE))

    def forward(y: Floats) -> Floats:
        return np.minimum(y, KNEE) + stretch * np.log(np.maximum(y, KNEE) / KNEE)

    def back(y: Floats) -> Floats:
        return np.minimum(y, KNEE) * np.exp(np.maximum(y - KNEE, 0) / stretch)

    panel.set_yscale("function", functions=(forward, back))
    panel.set_ylim(bottom, float(highest * np.exp(1.2 / stretch)))
    ticks = [5, 10, KNEE]
    for tick in (factor * 10**power for power in range(1, 9) for factor in (2, 3, 5, 10)):
        if ticks[-1] * np.exp(1.8 / stretch) < tick <= panel.get_ylim()[1]:
            ticks.append(tick)
    panel.set_yticks([tick for tick in ticks if tick >= bottom])
    panel.set_ylabel(f"$-\\log_{{10}}$ p (squeezed above {KNEE})")


def _name_chromosomes(panel: Axes, points: Manhattan) -> None:
    """The longest are named first, and then each other whose name has room."""
    edges = points.edges / max(points.edges[-1], 1)
    middles = (edges[:-1] + edges[1:]) / 2
    named = dict[int, str]()
    for i in np.argsort(-np.diff(edges), kind="stable")[:100].tolist():
        name = printable(points.chromosomes[i])[:12]
        has_room = all(
            abs(middles[i] - middles[j]) > _half_width(name) + _half_width(other) + DIGIT_WIDTH / 2
            for j, other in named.items()
        )
        if has_room and edges[i + 1] - edges[i] > DIGIT_WIDTH / 2:
            named[i] = name
    shown = sorted(named)
    ticks = middles[shown] * points.edges[-1]
    panel.set_xticks(ticks, [named[i] for i in shown], fontsize=6.5, parse_math=False)
    panel.set_xlabel("chromosome")


def _mark_positions(panel: Axes, points: Manhattan) -> None:
    """One chromosome gets positions on its axis."""
    first, last = points.origin, points.origin + points.edges[-1]
    ticks = [
        at for at in MaxNLocator(8, integer=True).tick_values(first, last) if first <= at <= last
    ]
    panel.set_xticks(np.subtract(ticks, first), [f"{at / 1e6:.10g}" for at in ticks])
    name = printable(points.chromosomes[0])[:40]
    panel.set_xlabel(f"position on chromosome {name} (Mb)", parse_math=False)


def _half_width(name: str) -> float:
    return sum(1 if letter.isdigit() else 1.4 for letter in name) * DIGIT_WIDTH / 2


def spread(wanted: Floats, gap: float) -> Floats:
    """Moves ascending places between 0 and 1 until they are at least `gap` apart."""
    steps = gap * np.arange(wanted.size)
    pushed_right = np.maximum.accumulate(wanted - steps)
    pushed_left = np.minimum.accumulate((wanted - steps)[::-1])[::-1]
    return np.clip((pushed_right + pushed_left) / 2, 0, 1 - steps.max(initial=0)) + steps


def _label_leads(panel: Axes, points: Manhattan) -> None:
    """The names stand in a row above the plot, each with a line down to its lead."""
    strongest = np.argsort(-points.lead_y, kind="stable")[:MOST_LABELS]
    labelled = strongest[np.argsort(points.lead_x[strongest], kind="stable")]
    left, right = panel.get_xlim()
    places = spread((points.lead_x[labelled] - left) / (right - left), BETWEEN_LABELS)
    faint = {"color": "#AAAAAA", "linewidth": 0.4}
    for i, place in zip(labelled.tolist(), places.tolist(), strict=True):
        x = points.lead_x[i]
        top = panel.get_ylim()[1]
        name = printable(points.lead_names[i])
        panel.vlines(x, points.lead_y[i], top, colors="#CCCCCC", linewidth=0.4, zorder=1)
        panel.annotate(
            name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 3] + "...",
            (x, top),
            (place, 1.05),
            textcoords="axes fraction",
            arrowprops={"arrowstyle": "-", "relpos": (0.5, 0), "shrinkB": 0, "shrinkA": 0} | faint,
            annotation_clip=False,
            rotation=90,
            ha="center",
            va="bottom",
            fontsize=7,
            parse_math=False,
        )


def draw_manhattan(panel: Axes, points: Manhattan) -> None:
    x, y, discovered = points.x, points.y, points.discovered
    even = points.edges.searchsorted(x, "right") % 2 == 0
    dots: dict[str, Any] = {"markersize": 3, "mew": 0, "rasterized": True}
    for which, grey in ((even & ~discovered, "#C4C4C4"), (~even & ~discovered, "#8C8C8C")):
        panel.plot(x[which], y[which], ".", color=grey, **dots)
    if discovered.any():
        panel.plot(x[discovered], y[discovered], ".", color=SKY, label="variants in loci", **dots)
    strong = points.lead_y > LINE
    shoulder = points.is_shoulder
    for which, marker, colour, name in (
        (strong & ~shoulder, "D", RED, "loci with p < 5e-8"),
        (~strong & ~shoulder, "o", BLUE, "further loci"),
        (shoulder, "^", "white", "possible shoulders"),
    ):
        if count := np.count_nonzero(which):
            look: dict[str, Any] = {"markersize": 5, "mfc": colour, "mec": BLACK, "mew": 0.5}
            label = f"{name} ({count:,})"
            if which is shoulder and (both := np.count_nonzero(strong & shoulder)):
                label = f"{name} ({count:,}; {both:,} with p < 5e-8)"
            panel.plot(points.lead_x[which], points.lead_y[which], marker, label=label, **look)
    panel.axhline(LINE, color=BLACK, linewidth=0.7, linestyle="--", label="p = 5e-8")
    width = max(points.edges[-1], 1)
    panel.set_xlim(-0.006 * width, 1.006 * width)
    _set_heights(panel, min(np.floor(y.min(initial=5)), 5), y.max(initial=0))
    (_mark_positions if len(points.chromosomes) == 1 else _name_chromosomes)(panel, points)
    _label_leads(panel, points)
    panel.grid(visible=False)
    panel.legend(
        fontsize=8,
        ncols=5,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.16),
        frameon=False,
        columnspacing=1.2,
        handletextpad=0.3,
    )
