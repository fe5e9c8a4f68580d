"""Filling the report's template. Everything from the user's data is escaped, and cut to size."""

import base64
import math
import re
from importlib.resources import files
from typing import Any

import jinja2

from kfdr_cli.display import wording
from kfdr_cli.display.figures.canvas import render
from kfdr_cli.display.figures.diagnosis import separate_figures
from kfdr_cli.display.report import prose
from kfdr_cli.display.report.prose import methods_text
from kfdr_cli.errors import printable
from kfdr_cli.results.discoveries import new_names
from kfdr_cli.results.outcome import Outcome
from kfdr_cli.results.resampling import describe_matrix

MOST_FAMILIES, MOST_COLUMNS, LONGEST_CELL, LONGEST_COMMAND = 200, 30, 80, 20_000
MOST_DISCOVERIES = 500
LONG_NUMBER = re.compile(r"-?(?=[\d.]{14})\d+\.\d+([eE][-+]?[012]?\d\d?)?")  # that a float holds
PLAINER = {"Rejected": "Found", "Plain BH rejects": "Found by BH"}  # than the terminal's labels


def _cell(value: Any, longest: int = LONGEST_CELL) -> str:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int):
        return str(value)
    if value is None or isinstance(value, float):
        return "NA" if value is None or math.isnan(value) else f"{value:.4g}"
    return value if len(value) <= longest else value[:longest] + "..."


def _shortened(value: Any) -> Any:
    """R and Python write 15 digits or more, which push the result off the page."""
    is_long = isinstance(value, str) and LONG_NUMBER.fullmatch(value)
    return f"{float(value):.6g}" if is_long else value


def _top_rows(outcome: Outcome, prefix: str) -> list[list[str]]:
    """With the header. Of a wide table: the first columns, the p-values and their new columns."""
    summary, listing = outcome.summary, outcome.listing
    tested = (summary["columns"] or [summary["column"]])[: MOST_COLUMNS // 3]
    if listing:
        names = [*listing.header, *new_names(listing.found.counting, prefix)]
        rows, first_new, new = (
            listing.rows()[:MOST_DISCOVERIES],
            len(listing.header),
            len(listing.new),
        )
    elif outcome.top_rows:
        names, rows = list(outcome.top_rows.columns), list(map(list, outcome.top_rows.rows))
        first_new, new = len(names) - 2 * (len(summary["columns"] or ()) or 1), 2 * len(tested)
    else:
        return []
    own = [i for i in range(first_new) if i < MOST_COLUMNS or names[i] in tested]
    shown = [*own[: 2 * MOST_COLUMNS], *range(first_new, first_new + new)]
    return [
        [_cell(row[i] if names[i] in tested else _shortened(row[i])) for i in shown]
        for row in (names, *rows)
    ]


def report_page(outcome: Outcome, command: str, prefix: str) -> bytes:
    summary = outcome.summary
    figures = separate_figures(outcome.diagnosis) if outcome.diagnosis else ()
    families = summary["families"].with_most_rejected(MOST_FAMILIES) if summary["families"] else []
    paragraph, references = methods_text(summary)
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=lambda value: printable(str(value)),
    )
    environment.filters |= {"count": "{:,}".format, "cell": _cell}
    template = environment.from_string((files(__package__) / "page.html").read_text("utf-8"))
    return template.render(
        summary=summary,
        nouns=wording.nouns_of(summary),
        headline=prose.headline(summary),
        found=prose.what_was_found(summary),
        claims=prose.what_may_be_claimed(summary),
        source=wording.source(summary),
        numbers=[(PLAINER.get(label, label), *rest) for label, *rest in wording.figures(summary)],
        remarks=wording.remarks(summary),
        matrix=summary["matrix"] and describe_matrix(summary["matrix"]),
        figures=[
            (title, base64.b64encode(render(figure, ".svg")).decode()) for title, figure in figures
        ],
        top_rows=_top_rows(outcome, prefix),
        prefix=prefix,
        families=families,
        methods=paragraph,
        references=references,
        command=_cell(command, LONGEST_COMMAND),
    ).encode()
