"""Filling the report's template. Everything from the user's data is escaped, and cut to size."""

import base64
import math
import re
from decimal import Decimal
from importlib.resources import files
from typing import Any

import jinja2

from kfdr_cli.display import wording
from kfdr_cli.display.figures.canvas import render
from kfdr_cli.display.figures.diagnosis import separate_figures
from kfdr_cli.display.report import opening
from kfdr_cli.display.report.methods_text import methods_text
from kfdr_cli.errors import printable
from kfdr_cli.options.settings import Annotation
from kfdr_cli.results.listing import new_names
from kfdr_cli.results.outcome import Outcome
from kfdr_cli.tables.columns.names import is_adjusted, names_p
from kfdr_cli.version import __version__

MOST_FAMILIES, MOST_COLUMNS, LONGEST_CELL, LONGEST_COMMAND = 200, 30, 80, 20_000
MOST_DISCOVERIES = 500
NUMBER = re.compile(r"\d{0,9}(?:\d|(?P<mark>[.,])\d+)(?:[eE][-+]?\d{1,6})?")
LONG_NUMBER = re.compile(r"-?(?=[\d.]{14})\d+\.\d+([eE][-+]?[012]?\d\d?)?")  # that a float holds


def _cell(value: Any, longest: int = LONGEST_CELL) -> str:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int):
        return str(value)
    if value is None or isinstance(value, float):
        return "NA" if value is None or math.isnan(value) else f"{value:.3g}"
    return value if len(value) <= longest else value[:longest] + "..."


def _rounded(value: Any, holds_p: bool) -> Any:
    """Rounds a p-value to three digits, and another number with 14 or more to six."""
    if not isinstance(value, str):
        return value
    if holds_p and (found := NUMBER.fullmatch(value)):
        number = Decimal(value.replace(",", "."))  # which may be too small for a float
        text = f"{float(number):.3g}" if float(number) > 1e-300 or not number else f"{number:.3g}"
        return text.replace(".", found["mark"] or ".")
    return f"{float(value):.6g}" if LONG_NUMBER.fullmatch(value) else value


def _top_rows(outcome: Outcome, prefix: str) -> list[list[str]]:
    """Gives the header and rows of the report's table, leaving out the middle of a wide one."""
    reading, listing = outcome.result.reading, outcome.listing
    tested = (reading.columns or [str(reading.column)])[: MOST_COLUMNS // 3]
    if listing:
        names = [*listing.header, *new_names(listing.found.counting, prefix)]
        rows = listing.rows()[:MOST_DISCOVERIES]
        first_new = len(listing.header)
        new = len(listing.new)
    elif outcome.top_rows:
        new_ones = Annotation(prefix=prefix).names_for(reading.columns, grouped=False)
        names = [*outcome.top_rows.names, *new_ones]
        rows = list(map(list, outcome.top_rows.rows))
        first_new = len(outcome.top_rows.names)
        new = 2 * len(tested)
    else:
        return []
    own = [i for i in range(first_new) if i < MOST_COLUMNS or names[i] in tested]
    shown = [*own[: 2 * MOST_COLUMNS], *range(first_new, first_new + new)]
    holds_p = [name in tested or names_p(name) or is_adjusted(name) for name in names]
    body = [[_cell(_rounded(row[i], holds_p[i])) for i in shown] for row in rows]
    return [[_cell(names[i]) for i in shown], *body]


def report_page(outcome: Outcome, command: str, prefix: str) -> bytes:
    result = outcome.result
    figures = separate_figures(outcome.diagnosis) if outcome.diagnosis else ()
    families = result.families.with_most_rejected(MOST_FAMILIES) if result.families else []
    paragraph, references = methods_text(result)
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=lambda value: printable(str(value)),
    )
    environment.filters |= {"count": "{:,}".format, "cell": _cell}
    template = environment.from_string((files(__package__) / "page.html").read_text("utf-8"))
    return template.render(
        result=result,
        version=__version__,
        headline=opening.headline(result),
        found=opening.what_was_found(result),
        claims=opening.what_may_be_claimed(result),
        source=result.reading.describe(),
        numbers=wording.figures(result),
        remarks=wording.remarks(result, prefix),
        figures=[
            (name, title, base64.b64encode(render(figure, ".svg")).decode())
            for name, title, figure in figures
        ],
        top_rows=_top_rows(outcome, prefix),
        prefix=prefix,
        families=families,
        methods=paragraph,
        references=references,
        command=_cell(command, LONGEST_COMMAND),
    ).encode()
