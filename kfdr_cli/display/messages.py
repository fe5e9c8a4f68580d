"""What is said on standard error: the summary, notes and warnings."""

import sys
from collections.abc import Iterable

from kfdr_cli.errors import Notice, counted, printable, quoted
from kfdr_cli.results.reading import describe_source
from kfdr_cli.results.resampling import SOURCES, describe_matrix
from kfdr_cli.results.summary import Summary
from kfdr_cli.stats import methods

CONDITIONS = {
    methods.INDEPENDENCE: "If the tests are independent",
    methods.KNOWN_N0: "If the tests are independent and n0 is the number of true nulls",
    methods.SOME_POSITIVE: "If the tests are independent, or positively dependent in some ways",
    methods.PRDS: "If the tests are independent, or positively dependent (PRDS)",
    methods.NOTHING: "However the tests depend on each other",
    methods.EXCHANGEABLE: "Proven for any correlation: if the null features are exchangeable "
    "between the groups",
    methods.LIKE_THE_DRAWS: "Shown by simulation, not proven: if the null tests are correlated as "
    "the draws are",
}
ASSUME_INDEPENDENCE = (methods.INDEPENDENCE, methods.KNOWN_N0)


def say(*parts: str | tuple[str, str], indent: int = 0) -> None:
    """A paragraph of texts, some with a style. Only a terminal gets styles and line breaks."""
    styled = [(part, "") if isinstance(part, str) else part for part in parts]
    styled = [(printable(text), style) for text, style in styled]
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.padding import Padding
        from rich.text import Text

        paragraph = Padding(Text.assemble(*styled), (0, 0, 0, indent), expand=False)
        Console(stderr=True).print(paragraph if indent else paragraph.renderable)
    else:
        print(" " * indent + "".join(text for text, _ in styled), file=sys.stderr)


def warn(notices: Iterable[Notice]) -> None:
    for code, message in notices:
        say((f"Warning [{code}]: ", "bold yellow"), message)


def guarantee(summary: Summary) -> str:
    k, alpha = summary["k"], summary["alpha"]
    if any(warning["code"] == "unproven" for warning in summary["warnings"]):
        return f"None is proven. The method aims at a k-FDR of {alpha:g} for independent tests."
    if summary["error_rate"] == "k-FWER":
        rate = f"the chance of {k} or more false discoveries"
    else:
        rate = "the expected share of false discoveries among those rejected"
        rate += f", counted only when {k} or more are false," if k > 1 else ""
    where = " in each family" if summary["families"] is not None else ""
    gap = f" Up to {k - 1} false {'one goes' if k == 2 else 'ones go'} unchecked." if k > 1 else ""
    return f"{CONDITIONS[summary['assumption']]}, {rate} is at most {alpha:g}{where}.{gap}"


def show_summary(summary: Summary) -> None:
    source = describe_source(*(summary[key] for key in ("inputs", "sheet", "column", "scale")))
    say(
        (summary["method"], "bold"), f", k = {summary['k']}, alpha = {summary['alpha']:g}: {source}"
    )
    added = summary["n_tests"] + summary["n_missing"] + summary["n_excluded"] - summary["n_rows"]
    families = summary["families"]
    about_tests = [
        families
        and f"in {counted(len(families), 'family', 'families')} by {quoted(summary['by'])}",
        summary["n_missing"] and f"{counted(summary['n_missing'], 'row')} with no p-value",
        summary["n_excluded"] and f"{summary['n_excluded']:,} left out by --where",
        added and f"{added:,} added by --n-tests",
    ]
    threshold, false, pi0 = summary["p_threshold"], summary["expected_false"], summary["pi0"]
    lines = [
        ("Tests", f"{summary['n_tests']:,}", "; ".join(filter(None, about_tests))),
        (
            "Rejected",
            f"{summary['n_rejected']:,}",
            "" if threshold is None else f"largest p {threshold:.4g}",
        ),
        (
            "Expected false",
            f"{false or 0:,.1f}",
            "" if pi0 is None else f"estimated with pi0 = {min(pi0, 1):.3g}",
        ),
        ("Plain BH rejects", f"{summary['bh_rejected']:,}", ""),
    ]
    if summary["draws"]:
        lines.append(("Draws", f"{summary['draws']:,}", SOURCES[summary["draws_from"]]))
    width = max(len(value) for _, value, _ in lines)
    for label, value, note in lines:
        style = "bold green" if label == "Rejected" else "bold"
        say(f"{label:<18}", (f"{value:>{width}}", style), (note and f"  ({note})", "dim"), indent=2)
    if summary["matrix"]:
        say(("Matrix: ", "bold"), describe_matrix(summary["matrix"]))
    say((f"Guarantee ({summary['error_rate']}): ", "bold"), guarantee(summary))
    warn(Notice(**warning) for warning in summary["warnings"])
    if summary["k"] > 1 and summary["assumption"] in ASSUME_INDEPENDENCE:
        say("Correlated tests break this guarantee: see kfdr adjust --matrix, or use -m bh.")
