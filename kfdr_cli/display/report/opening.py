"""The top of a report: what was found and what may be claimed, for one who knows no k-FDR."""

from kfdr_cli.display import wording
from kfdr_cli.errors import counted
from kfdr_cli.results.summary import Summary


def headline(summary: Summary) -> str:
    found, among = summary["n_rejected"], wording.found_among(summary)
    if summary["counted"] == "rows":
        tests = counted(summary["n_tests"], "test")
        among = f"{counted(found, 'discovery', 'discoveries')} among {tests}"
    if not summary["guarantee_applies"]:
        return f"Found: {among}, but this result should not be trusted as it stands"
    return f"Found: {among}"


def what_was_found(summary: Summary) -> str:
    said = []
    if summary["n_rejected"] and summary["estimates_apply"]:
        false = summary["expected_false"]
        said.append(
            f"About {false:,.1f} of those found are expected to be false; no one can say which."
        )
    usual = "The usual correction for many tests, Benjamini-Hochberg (BH),"
    alike = "" if summary["counted"] == "rows" else " when it counts in the same way"
    return " ".join([*said, f"{usual} finds {summary['bh_rejected']:,}{alike}."])


def what_may_be_claimed(summary: Summary) -> list[str]:
    """Paragraphs. They say what `wording.guarantee` does."""
    if not wording.has_guarantee(summary):
        return [f"No guarantee. {wording.guarantee(summary)}"]
    k, most = summary["k"], f"{100 * summary['alpha']:g}%"
    found, condition = wording.discoveries_of(summary), wording.condition(summary)
    made = "a list made in this way" if summary["families"] is None else "each family's list"
    if summary["error_rate"] == "k-FWER":
        claim = (
            f"{condition}, the chance that {made} has {k} or more false {found} is at most {most}."
        )
    else:
        unless = f", where a list with fewer than {k} false ones counts as having none"
        claim = f"{condition}, on average at most {most} of the {found} on {made} are false"
        claim += f"{unless}." if k > 1 else "."
    rate = summary["error_rate"]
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
    if wording.hangs_on_independence(summary):
        said.append("Genes and variants are often correlated. Then the rate can be far higher.")
    if summary["countable"]:
        said.append(wording.on_counting(summary["countable"]))
    return said
