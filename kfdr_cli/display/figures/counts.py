"""The figures of `compare` and `calibrate`: something against k, a line for each method."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kfdr_cli.display.figures import canvas
from kfdr_cli.results.outcome import ResultTable


def _by_method(result: ResultTable) -> Iterator[tuple[dict[str, Any], dict[str, list[Any]]]]:
    """Each method's style and its columns, in the order of k."""
    records = sorted(result.records(), key=lambda record: record["k"])
    for method in dict.fromkeys(record["method"] for record in records):
        own = [record for record in records if record["method"] == method]
        yield (
            canvas.style_of(method),
            {
                name: [np.nan if one[name] is None else one[name] for one in own]
                for name in result.columns
            },
        )


def _against_k(
    result: ResultTable, columns: Sequence[tuple[str, str]]
) -> tuple[Figure, list[Axes]]:
    figure, axes = canvas.panels(len(columns), result.caption, height=3.6)
    for panel, (column, meaning) in zip(axes, columns, strict=True):
        for style, values in _by_method(result):
            panel.plot(values["k"], values[column], **style)
        canvas.label(panel, "k", meaning)
        canvas.whole_ticks(panel.xaxis)
    return figure, axes


def compare_figure(result: ResultTable) -> Figure:
    figure, axes = _against_k(
        result, [("n_rejected", "discoveries"), ("expected_false", "expected false discoveries")]
    )
    for panel in axes:
        panel.set_ylim(bottom=0)
    if result.note:
        axes[1].set_title("robust has its own pi0: not comparable", fontsize=10, loc="left")
    canvas.shared_legend(figure, axes)
    return figure


def calibrate_figure(result: ResultTable, alpha: float) -> Figure:
    figure, axes = _against_k(
        result,
        [
            ("null_rate", "share of relabellings with k or more rejected"),
            ("mean_rejected", "mean number rejected"),
        ],
    )
    for style, values in _by_method(result):
        axes[0].fill_between(
            values["k"],
            values["low"],
            values["high"],
            color=style["color"],
            alpha=0.15,
            linewidth=0,
        )
    canvas.mark_alpha(axes[0], alpha)
    for panel in axes:
        panel.set_ylim(bottom=0)
    canvas.shared_legend(figure, axes)
    return figure
