"""The top of a report: what was found and what may be claimed, for one who knows no k-FDR."""

from typing import Any

from kfdr_cli.display import wording
from kfdr_cli.errors import counted
from kfdr_cli.results.summary import Summary


def headline(summary: Summary) -> str:
    found = summary["n_rejected"]
    among = wording.found_among(summary)
    if summary["counted"] == "rows":
        tests = counted(summary["n_tests"], "test")
        among = f"{counted(found, 'discovery', 'discoveries')} among {tests}"
    if not summary["guarantee_applies"]:
        return f"Found: {among}, but this result should not be trusted as it stands"
    return f"Found: {among}"


def about_the_discoveries(summary: Summary, defines_shoulders: bool = True) -> list[str]:
    """Gives the sentences on loci or units that the opening and the methods paragraph share."""
    said = []
    if summary["loci"] and summary["n_rejected"]:
        genome_wide = summary["n_genome_wide"] - summary["n_genome_wide_missed"]
        said.append(f"Of these, {genome_wide:,} had a lead variant with p < 5e-8.")
    if shoulders := summary["n_shoulders"]:
        marked = counted(shoulders, "locus was a possible shoulder", "loci were possible shoulders")
        said.append(f"In all, {marked}.")
        if defines_shoulders:
            said.append(
                "A shoulder is an echo, through linkage disequilibrium (LD), of a stronger locus."
            )
    if real := summary["real_at_least"]:
        several = wording.nouns_of(summary)[1]
        which = "that are not shoulders" if shoulders else "found"
        basis = f"if the {several}, and the rows of each, are independent or PRDS"
        if summary["loci"]:
            basis = "a bound that held in simulations"
        said.append(
            f"With 95% confidence, at least {real:,} of the {several} {which} "
            f"{'is' if real == 1 else 'are'} real ({basis})."
        )
    return said


def what_was_found(summary: Summary) -> str:
    said = about_the_discoveries(summary)
    if summary["n_rejected"] and summary["estimates_apply"]:
        false = summary["expected_false"]
        said.append(
            f"About {false:,.1f} of those found are expected to be false; no one can say which."
        )
    if summary["counted"] == "rows":
        usual = "The usual correction for many tests, Benjamini-Hochberg (BH),"
        said.append(f"{usual} finds {summary['bh_rejected']:,}.")
    return " ".join(said)


def _in_plain_words(summary: Summary, claim: dict[str, Any]) -> str:
    k = summary["k"]
    found = wording.discoveries_of(summary)
    most = f"{wording.at_most(100 * claim['rate'])}%"
    made = "a list made in this way" if summary["families"] is None else "each family's list"
    made += " (less its shoulders)" if wording.less_shoulders(summary, claim) else ""
    if summary["error_rate"] == "k-FWER":
        statement = f"the chance that {made} has {k} or more false {found} is at most {most}"
    else:
        statement = f"on average at most {most} of the {found} on {made} are false"
        if k > 1:
            statement += f", where a list with fewer than {k} false ones counts as having none"
    return wording.with_basis(claim, statement)


def what_may_be_claimed(summary: Summary) -> list[str]:
    """Paragraphs. They say what `wording.guarantee` does."""
    if not summary["guarantees"]:
        return [f"No guarantee. {wording.guarantee(summary)}"]
    k = summary["k"]
    most = f"{100 * summary['alpha']:g}%"
    found = wording.discoveries_of(summary)
    claims = [_in_plain_words(summary, one) for one in summary["guarantees"]]
    claim = " ".join(claims + wording.beyond_the_simulations(summary))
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
        on_rows = "Genes and variants are often correlated. Then the rate can be far higher."
        said.append(wording.ON_CORRELATED_UNITS if summary["unit"] else on_rows)
    if summary["countable"]:
        said.append(wording.on_counting(summary["countable"]))
    return said
