"""What all figures share: their look, and how they become bytes."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from kfdr_cli.errors import UsageError, printable
from kfdr_cli.stats.procedures.methods import METHODS

# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers and dashes differ too.
COLOURS = {
    "blue": "#0072B2", "orange": "#E69F00", "green": "#009E73", "red": "#D55E00",
    "pink": "#CC79A7", "sky": "#56B4E9", "black": "#000000", "grey": "#777777",
}  # fmt: skip
BLUE, ORANGE, RED, GREEN = COLOURS["blue"], COLOURS["orange"], COLOURS["red"], COLOURS["green"]
SKY, BLACK, GREY = COLOURS["sky"], COLOURS["black"], COLOURS["grey"]
MOST_PANELS = 12
WIDE, BANNER = 9.6, 3.6  # inches: the width of a sheet, and the height of a panel across it


def style_of(method: str) -> dict[str, Any]:
    colour, dashes, marker = METHODS[method].look
    line = {"color": COLOURS[colour], "linestyle": dashes}
    return line | {"marker": marker, "markersize": 4, "label": method}


def panels(
    count: int, title: str, columns: int = 2, height: float = 3.2, banner: bool = False
) -> tuple[Figure, list[Axes]]:
    """Makes a figure with a grid of panels. A banner is one more, across the whole first row."""
    columns = min(columns, max(count, 1))
    heights = [BANNER] * banner + [height] * -(-count // columns)
    width = WIDE if columns > 1 or banner else 7.2
    figure = Figure(figsize=(width, sum(heights) + 1.2), layout="constrained", dpi=120)
    # File and column names are text, even with dollar signs in them.
    figure.suptitle(textwrap.fill(printable(title), int(width * 10)), parse_math=False, fontsize=11)
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    places = [grid[0, :]] if banner else []
    places += [grid[banner + i // columns, i % columns] for i in range(count)]
    return figure, [_plain(figure.add_subplot(place)) for place in places]


def single_panel(banner: bool = False, dpi: int = 120) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(WIDE, 4.6) if banner else (4.8, 3.6), layout="constrained", dpi=dpi)
    return figure, _plain(figure.add_subplot())


def _plain(panel: Axes) -> Axes:
    panel.spines[["top", "right"]].set_visible(False)
    panel.grid(color="#E8E8E8", linewidth=0.6)
    panel.set_axisbelow(True)
    return panel


def label(panel: Axes, x: str, y: str, title: str = "") -> None:
    panel.set_xlabel(x)
    panel.set_ylabel(y)
    panel.set_title(title, fontsize=10, loc="left")


def whole_ticks(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator(nbins=6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axis.set_major_formatter("{x:,.0f}")


def mark_alpha(panel: Axes, alpha: float, upright: bool = False) -> None:
    line = panel.axvline if upright else panel.axhline
    line(alpha, color=BLACK, linewidth=0.8, linestyle=(0, (1, 2)), label=f"alpha = {alpha:g}")


def shared_legend(figure: Figure, axes: Sequence[Axes]) -> None:
    """Draws one legend below the panels, where it covers nothing."""
    entries = {
        name: handle
        for panel in axes
        for handle, name in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if entries:
        columns = 3 if figure.get_figwidth() <= 8 else 5 if len(entries) < 6 else 4
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
        )


def render(figure: Figure, path: str) -> bytes:
    """Gives the figure's bytes, with no date inside, so that two runs give the same."""
    kind = path.rpartition(".")[2].lower()
    metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    data = io.BytesIO()
    # Journals want TrueType fonts in a PDF.
    with (
        matplotlib.rc_context({"svg.hashsalt": "kfdr", "pdf.fonttype": 42}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(data, format=kind, metadata=metadata)
    return data.getvalue()


def check_panels(count: int, flags: str) -> None:
    if count > MOST_PANELS:
        raise UsageError(
            f"{count} panels are more than the {MOST_PANELS} that fit; give {flags} fewer values"
        )
