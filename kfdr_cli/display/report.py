"""The HTML report, for one who knows no k-FDR. All from the user's data is escaped and cut."""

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
from kfdr_cli.display.methods_text import methods_text
from kfdr_cli.errors import counted, printable
from kfdr_cli.results.assess import Result
from kfdr_cli.results.outcome import Outcome
from kfdr_cli.stats.procedures.guarantees import Guarantee
from kfdr_cli.tables.columns.names import is_adjusted, names_p
from kfdr_cli.version import __version__


def headline(result: Result) -> str:
    among = wording.found_among(result)
    if not result.counting.grouped:
        tests = counted(result.counts.n_tests, "test")
        among = f"{counted(result.counts.n_rejected, 'discovery', 'discoveries')} among {tests}"
    if not result.guarantee_applies:
        return f"Found: {among}, but this result should not be trusted as it stands"
    return f"Found: {among}"


def what_was_found(result: Result) -> str:
    said = wording.about_the_discoveries(result)
    if result.counts.n_rejected and result.estimates:
        false = result.estimates.expected_false
        said.append(
            f"About {false:,.1f} of those found are expected to be false; no one can say which."
        )
    if not result.counting.grouped:
        usual = "The usual correction for many tests, Benjamini-Hochberg (BH),"
        said.append(f"{usual} finds {result.counts.bh_rejected:,}.")
    said += wording.about_the_shuffles(result)
    return " ".join(said)


def _in_plain_words(result: Result, claim: Guarantee) -> str:
    k = result.procedure.k
    found = wording.discoveries_of(result)
    most = f"{wording.at_most(100 * claim.rate)}%"
    made = "a list made in this way" if result.families is None else "each family's list"
    made += " (less its shoulders)" if wording.less_shoulders(result, claim) else ""
    if result.procedure.method.error_rate == "k-FWER":
        statement = f"the chance that {made} has {k} or more false {found} is at most {most}"
    else:
        statement = f"on average at most {most} of the {found} on {made} are false"
        if k > 1:
            statement += f", where a list with fewer than {k} false ones counts as having none"
    return wording.with_basis(claim, statement)


def what_may_be_claimed(result: Result) -> list[str]:
    """Paragraphs. They say what `wording.guarantee` does."""
    if not result.guarantees:
        return [f"No guarantee. {wording.guarantee(result)}"]
    k = result.procedure.k
    most = f"{100 * result.procedure.alpha:g}%"
    found = wording.discoveries_of(result)
    claims = [_in_plain_words(result, one) for one in result.guarantees]
    claim = " ".join(claims + wording.beyond_the_simulations(result))
    rate = result.procedure.method.error_rate
    if k == 1:
        said = [f"{claim} This error rate is called the {rate.removeprefix('k-')}."]
    else:
        accepted = "One false finding was" if k == 2 else f"Up to {k - 1} false {found} were"
        said = [
            f"{accepted} accepted from the start, in return for more true ones; a long list may "
            f"hold more. {claim}",
            f"This error rate is called the {rate}, with k = {k}. "
            f"Do not quote it as a false discovery rate (FDR) of {most}.",
        ]
    if wording.hangs_on_independence(result):
        on_rows = "Genes and variants are often correlated. Then the rate can be far higher."
        said.append(wording.ON_CORRELATED_UNITS if result.reading.unit else on_rows)
    if result.reading.countable:
        said.append(wording.on_counting(result.reading))
    said += wording.about_the_least_effect(result)
    return said


MOST_FAMILIES, MOST_COLUMNS, LONGEST_CELL, LONGEST_COMMAND = 200, 30, 80, 20_000
MOST_DISCOVERIES = 500
MOST_TESTED = 10  # of --columns, each of which has two new ones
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
    reading, listing = outcome.result.reading, outcome.top_rows
    if listing is None:
        return []
    tested = (reading.columns or [str(reading.column)])[:MOST_TESTED]
    names, rows = listing.names(prefix), listing.rows()[:MOST_DISCOVERIES]
    first_new = len(listing.header)
    own = [i for i in range(first_new) if i < MOST_COLUMNS or names[i] in tested]
    shown = [*own[: 2 * MOST_COLUMNS], *range(first_new, len(names))[: 2 * MOST_TESTED]]
    holds_p = [name in tested or names_p(name) or is_adjusted(name) for name in names]
    body = [[_cell(_rounded(row[i], holds_p[i])) for i in shown] for row in rows]
    return [[_cell(names[i]) for i in shown], *body]


def report_page(outcome: Outcome, command: str, prefix: str) -> bytes:
    result = outcome.result
    families = result.families.with_most_rejected(MOST_FAMILIES) if result.families else []
    paragraph, references = methods_text(result)
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=lambda value: printable(str(value)),
    )
    environment.filters |= {"count": "{:,}".format, "cell": _cell}
    template = environment.from_string((files(__package__) / "report.html").read_text("utf-8"))
    return template.render(
        result=result,
        version=__version__,
        headline=headline(result),
        found=what_was_found(result),
        claims=what_may_be_claimed(result),
        source=result.reading.describe(),
        numbers=wording.figures(result),
        remarks=wording.remarks(result, prefix),
        figures=[
            (name, title, base64.b64encode(render(figure, ".svg")).decode())
            for name, title, figure in separate_figures(outcome)
        ],
        top_rows=_top_rows(outcome, prefix),
        prefix=prefix,
        families=families,
        methods=paragraph,
        references=references,
        command=_cell(command, LONGEST_COMMAND),
    ).encode()
