"""The top of a report: what was found and what may be claimed, for one who knows no k-FDR."""

from kfdr_cli.display import wording
from kfdr_cli.errors import counted
from kfdr_cli.results.assess import Result
from kfdr_cli.stats.procedures.guarantees import Guarantee


def headline(result: Result) -> str:
    found = result.counts.n_rejected
    among = wording.found_among(result)
    if not result.counting.grouped:
        tests = counted(result.counts.n_tests, "test")
        among = f"{counted(found, 'discovery', 'discoveries')} among {tests}"
    if not result.guarantee_applies:
        return f"Found: {among}, but this result should not be trusted as it stands"
    return f"Found: {among}"


def about_the_discoveries(result: Result, defines_shoulders: bool = True) -> list[str]:
    """Gives the sentences on loci or units that the opening and the methods paragraph share."""
    said = []
    loci = result.found if result.reading.loci else None
    if loci and result.counts.n_rejected:
        said.append(f"Of these, {loci.genome_wide:,} had a lead variant with p < 5e-8.")
    if shoulders := loci.n_shoulders if loci else None:
        marked = counted(shoulders, "locus was a possible shoulder", "loci were possible shoulders")
        said.append(f"In all, {marked}.")
        if defines_shoulders:
            said.append(
                "A shoulder is an echo, through linkage disequilibrium (LD), of a stronger locus."
            )
    if real := result.real_at_least:
        several = result.counting.nouns[1]
        which = "that are not shoulders" if shoulders else "found"
        basis = f"if the {several}, and the rows of each, are independent or PRDS"
        if result.reading.loci:
            basis = "a bound that held in simulations"
        said.append(
            f"With 95% confidence, at least {real:,} of the {several} {which} "
            f"{'is' if real == 1 else 'are'} real ({basis})."
        )
    return said


def what_was_found(result: Result) -> str:
    said = about_the_discoveries(result)
    if result.counts.n_rejected and result.estimates:
        false = result.estimates.expected_false
        said.append(
            f"About {false:,.1f} of those found are expected to be false; no one can say which."
        )
    if not result.counting.grouped:
        usual = "The usual correction for many tests, Benjamini-Hochberg (BH),"
        said.append(f"{usual} finds {result.counts.bh_rejected:,}.")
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
    return said
