"""The sheet of `kfdr plot`, and the same panels for a report."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kfdr_cli.display import wording
from kfdr_cli.display.figures import canvas
from kfdr_cli.display.figures.canvas import BLACK, BLUE, GREEN, GREY, ORANGE, RED, SKY
from kfdr_cli.display.figures.manhattan import draw_manhattan
from kfdr_cli.display.terminal import Paragraph
from kfdr_cli.errors import DataError, printable
from kfdr_cli.results.assess import Result
from kfdr_cli.results.diagnosis import MOST_IN_VOLCANO, Choices, Diagnosis, Effects, heights
from kfdr_cli.results.outcome import Outcome
from kfdr_cli.warning_codes import Notice

WHY_NOT = {
    "histogram": "all its p-values would lie in one bar",
    "volcano": "that takes rows, not loci or units, and one column of effect sizes such as logFC",
}
DECADES = 6  # of p-values shown below the smallest critical value


def _histogram(result: Result, panel: Axes) -> None:
    density = result.histogram.density()
    panel.stairs(density, np.linspace(0, 1, density.size + 1), fill=True, color=SKY)
    title = "Null p-values should lie flat"
    if result.added_tests:  # the part that was saved need not lie flat
        title = f"Only the table's {result.reading.observed:,} of {result.all_rows:,} p-values"
    if not (result.families or result.counting.grouped or result.added_tests):
        pi0 = min(result.counts.pi0 or 1.0, 1.0)
        lam = result.procedure.lam  # pi0 is the mean height of the bars above it
        label = f"no effect: pi0 = {pi0:.3g}, from p > {lam:g}"
        panel.plot([lam, 1], [pi0, pi0], color=BLACK, linestyle="--", label=label)
    else:
        panel.axhline(1, color=BLACK, linestyle="--", label="uniform")
    canvas.label(panel, "p-value", "density", title)


def _qq(result: Result, found: Diagnosis, panel: Axes) -> None:
    expected = -np.log10((found.ranks - 0.5) / result.all_rows)
    highest = max(5 * expected[0], 20)
    observed = -np.log10(np.maximum(found.sorted_p, 10.0**-highest))
    clipped = f" (drawn up to {highest:.0f})" if found.sorted_p[0] < 10.0**-highest else ""
    inflation = result.inflation
    name = "p-values" if inflation is None else f"p-values: inflation = {inflation:.3f}"
    if shuffled := result.drawn.shuffled:
        x = -np.log10((shuffled.ranks - 0.5) / result.all_rows)
        y = -np.log10(np.maximum(shuffled.sorted_p, 10.0**-highest))
        lines = panel.plot(x, y.T, color=ORANGE, linewidth=0.6, alpha=0.5, rasterized=True)
        lines[0].set_label(f"{len(lines)} shuffles of the labels")
    panel.plot(expected, observed, ".", color=BLUE, markersize=4, label=name)
    panel.plot([0, expected[0]], [0, expected[0]], "--", color=BLACK, label="nothing real")
    canvas.label(panel, "expected -log10 p", f"observed -log10 p{clipped}", "QQ plot")


def _ranks(result: Result, found: Choices, panel: Axes) -> None:
    (ours, bh), ranks, p = found.critical, found.ranks, found.sorted_p
    value = "score" if result.counting.grouped else "p-value"
    floor = min(ours.values[0], bh.values[0]) * 10.0**-DECADES
    clipped = f" (drawn no lower than {floor:.0e})" if (p < floor).any() else ""
    panel.plot(ranks, np.maximum(p, floor), ".", color=GREY, markersize=3, label=f"{value}s")
    panel.plot(ours.ranks, ours.values, color=BLUE, label=ours.rule.procedure.method.name)
    panel.plot(bh.ranks, bh.values, color=ORANGE, linestyle="--", label="plain BH")
    if count := result.counts.n_rejected:
        panel.axvline(count, color=RED, linestyle=":", label=f"cut: {count:,} found")
    panel.set(xscale="log", yscale="log")
    canvas.label(panel, "rank", f"{value}{clipped}", f"Sorted {value}s against the critical values")


def _chosen(panel: Axes, x: float, result: Result) -> None:
    panel.plot(x, result.counts.n_rejected, "o", color=RED, markersize=7, label="as chosen")
    panel.set_ylim(0, max(panel.get_ylim()[1], 1))
    canvas.whole_ticks(panel.yaxis)


def _by_k(result: Result, found: Choices, panel: Axes) -> None:
    panel.plot(found.ks, found.rejected_by_k, color=BLUE, label="these data")
    panel.plot(
        found.ks, found.noise_by_k, color=BLACK, linestyle="-.", label="pure noise, on average"
    )
    if found.real_by_k:
        panel.plot(found.ks, found.real_by_k, color=GREEN, label="real, at least")
    _chosen(panel, result.procedure.k, result)
    panel.set_ylim(top=1.15 * panel.get_ylim()[1])  # room for the legend
    canvas.whole_ticks(panel.xaxis)
    title = f"Discoveries against k, at alpha = {result.procedure.alpha:g}"
    canvas.label(panel, "k", "discoveries", title)


def _by_alpha(result: Result, found: Choices, panel: Axes) -> None:
    panel.plot(
        found.alphas, found.rejected_by_alpha, color=BLUE, label=result.procedure.method.name
    )
    panel.plot(found.alphas, found.bh_by_alpha, color=ORANGE, linestyle="--", label="plain BH")
    _chosen(panel, result.procedure.alpha, result)
    panel.set_xscale("log")
    panel.xaxis.set_major_formatter("{x:g}")
    title = f"Discoveries against alpha, at k = {result.procedure.k}"
    canvas.label(panel, "alpha", "discoveries", title)


def _volcano(result: Result, effects: Effects, panel: Axes) -> None:
    threshold = result.counts.p_threshold
    y = heights(effects.keys)
    discovered = effects.keys <= (-np.inf if threshold is None else threshold)
    if least := effects.least:
        discovered &= least.passes(effects.sizes)
        other_side = 1 / least.least if effects.are_ratios else -least.least
        cut: dict[str, Any] = {"color": BLUE, "linewidth": 0.9, "linestyle": "--"}
        panel.axvline(least.least, label=f"least effect: {least.least:g}", **cut)
        panel.axvline(other_side, **cut)
    top = min(y.max(), max(30, 5 * np.median(y[discovered]) if discovered.any() else 0))
    for which, colour, name in ((~discovered, "#BBBBBB", "others"), (discovered, RED, "found")):
        shown = effects.sizes[which], np.minimum(y[which], top)
        panel.plot(*shown, ".", color=colour, markersize=4, label=name, rasterized=True)
    panel.axvline(float(effects.are_ratios), color=BLACK, linewidth=0.8)
    if effects.are_ratios:
        panel.set_xscale("log", base=2)
        panel.xaxis.set_major_formatter("{x:.3g}")
    panel.set_ylim(0, max(top, 1) * 1.2)  # room for the legend
    clipped = f" (drawn up to {top:.0f})" if top < y.max() else ""
    is_thinned = result.reading.observed > MOST_IN_VOLCANO
    title = "Volcano plot, with large p-values thinned" if is_thinned else "Volcano plot"
    canvas.label(panel, printable(effects.name), f"-log10 p{clipped}", title)
    panel.xaxis.label.set_parse_math(False)


Drawing = Callable[[Axes], None]


def _drawings(result: Result, found: Diagnosis) -> dict[str, Drawing]:
    """The panels that these data have, by their names in --panels."""
    drawings: dict[str, Drawing] = {}
    if found.manhattan:
        drawings["manhattan"] = partial(draw_manhattan, points=found.manhattan)
    if np.count_nonzero(result.histogram.density()) > 1:
        drawings["histogram"] = partial(_histogram, result)
    drawings["qq"] = partial(_qq, result, found)
    if found.choices:
        for name, draw in (("ranks", _ranks), ("k", _by_k), ("alpha", _by_alpha)):
            drawings[name] = partial(draw, result, found.choices)
    if found.effects:
        drawings["volcano"] = partial(_volcano, result, found.effects)
    return drawings


def _draw(panel: Axes, drawing: Drawing) -> None:
    drawing(panel)
    if panel.get_legend() is None:
        panel.legend(fontsize=9, framealpha=0.9, edgecolor="none")


def _write_warnings(panel: Axes, warnings: Sequence[Notice]) -> None:
    """Writes the warnings into a panel: in full while there is room, and then by their codes."""
    lines: list[str] = []
    for one in warnings:
        whole = textwrap.wrap(printable(str(Paragraph.warning(one))), 62)
        lines += [*whole, ""] if len(lines) + len(whole) <= 17 else [f"Warning [{one.code.text}]"]
    panel.axis("off")
    text, colour = ("\n".join(lines), RED) if lines else ("No warnings.", GREY)
    written = panel.text(-0.1, 1, text, va="top", color=colour, fontsize=9, parse_math=False)
    written.set_in_layout(False)


def _alone(name: str, drawing: Drawing, dpi: int = 120) -> Figure:
    figure, panel = canvas.single_panel(name == "manhattan", dpi)
    _draw(panel, drawing)
    return figure


def diagnosis_figure(outcome: Outcome, wanted: Sequence[str] = ()) -> Figure:
    """Draws the whole sheet, or these panels. One alone is for print, and has no title."""
    result = outcome.result
    source = result.reading.describe()
    if outcome.diagnosis is None:
        raise DataError(f"nothing to draw: 0 tests in {source}; check --column and --where")
    drawings = _drawings(result, outcome.diagnosis)
    for name in wanted:
        if name not in drawings:
            raise DataError(f"cannot draw the {name} panel of {source}: {WHY_NOT[name]}")
    if len(wanted) == 1:
        return _alone(wanted[0], drawings[wanted[0]], dpi=300)
    names = sorted(wanted or drawings, key=lambda name: name != "manhattan")
    banner = "manhattan" in names
    # With no warnings, a note that says so fills a gap, but makes no new row.
    with_warnings = not wanted and (bool(result.warnings) or (len(names) - banner) % 2 == 1)
    title = f"{wording.settings(result)}: {wording.found_among(result)} in {source}"
    figure, axes = canvas.panels(len(names) - banner + with_warnings, title, 2, 3.0, banner)
    if with_warnings:
        _write_warnings(axes.pop(), result.warnings)
    for panel, name in zip(axes, names, strict=True):
        _draw(panel, drawings[name])
    return figure


def separate_figures(outcome: Outcome) -> Iterator[tuple[str, str, Figure]]:
    """Gives the same panels, with their names and titles, for a page that lays them out."""
    drawings = _drawings(outcome.result, outcome.diagnosis) if outcome.diagnosis else {}
    for name, drawing in drawings.items():
        figure = _alone(name, drawing)
        yield name, figure.axes[0].get_title("left") or "Manhattan plot", figure
