"""The report's sentences: its opening, and the paragraph for a paper's methods section."""

from typing import Any

from kfdr_cli.display import wording
from kfdr_cli.display.wording import added_tests, found_among, guarantee, nouns_of
from kfdr_cli.errors import counted
from kfdr_cli.results.summary import Summary, counting_in
from kfdr_cli.stats.procedures.counting import describe_distance
from kfdr_cli.stats.procedures.methods import METHODS, PAPER
from kfdr_cli.tables.limits import LARGEST_P_IN_A_LOCUS


def headline(summary: Summary) -> str:
    found, among = summary["n_rejected"], wording.found_among(summary)
    if summary["counted"] == "rows":
        tests = counted(summary["n_tests"], "test")
        among = f"{counted(found, 'discovery', 'discoveries')} among {tests}"
    if not summary["guarantee_applies"]:
        return f"Found: {among}, but this result should not be trusted as it stands"
    return f"Found: {among}"


def _of_the_discoveries(summary: Summary) -> list[str]:
    """Sentences on loci or units, which the opening and the methods paragraph share."""
    said = []
    if summary["loci"] and summary["n_rejected"]:
        genome_wide = summary["n_genome_wide"] - summary["n_genome_wide_missed"]
        said.append(f"Of these, {genome_wide:,} had a lead variant with p < 5e-8.")
    if shoulders := summary["n_shoulders"]:
        said.append(
            f"{counted(shoulders, 'locus was', 'loci were')} marked as a possible shoulder: an "
            "echo, through linkage disequilibrium (LD), of a stronger locus nearby."
        )
    if real := summary["real_at_least"]:
        of_those = "of the others" if shoulders else "of those found"
        verb = "is" if real == 1 else "are"
        said.append(f"With 95% confidence, at least {real:,} {of_those} {verb} real.")
    return said


def what_was_found(summary: Summary) -> str:
    said = _of_the_discoveries(summary)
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
    k, found = summary["k"], wording.discoveries_of(summary)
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
    k, most, found = summary["k"], f"{100 * summary['alpha']:g}%", wording.discoveries_of(summary)
    claim = " ".join(_in_plain_words(summary, one) for one in summary["guarantees"])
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


DRAWN_FROM = {
    "matrix": "null draws with the correlation of the data matrix",
    "permutations": "permutations of the sample labels",
    "tables": "repeats of the analysis on shuffled labels",
}


LEAST_RATIO = "the least of p(j)/j, where p(j) is its j-th smallest p-value"


def _what_was_left_out(summary: Summary) -> list[str]:
    said = []
    if summary["n_excluded"]:
        said.append(
            f"We excluded {summary['n_excluded']:,} of {counted(summary['n_rows'], 'row')}, "
            f"by {summary['excluded_by']}."
        )
    if added := added_tests(summary):
        said.append(f"The table lacked {added:,} of the tests, which were taken to have p = 1.")
    return said


def _what_was_adjusted(summary: Summary) -> str:
    if summary["counted"] == "rows":
        return f"The p-values of {counted(summary['n_tests'], 'test')}"
    rows, (one, several) = summary["n_rows_tested"], nouns_of(summary)
    if summary["loci"]:
        return (
            f"Of {counted(rows, 'variant')} tested, each with p <= {LARGEST_P_IN_A_LOCUS} was "
            f"linked to the most significant variant within {describe_distance(summary['loci'])}, "
            f"and linked variants formed one locus. A locus was scored by {LEAST_RATIO}. "
            "With the number of variants as the number of tests, these scores"
        )
    if counting_in(summary).weighted:
        return (
            f"Each {one} was scored by {LEAST_RATIO}. With all "
            f"{rows:,} tests as the number of tests, these scores"
        )
    return (
        f"The p-values of {counted(rows, 'test')} were combined within each of "
        f"{counted(summary['n_leads'], one, several)} by Simes' method, and the combined p-values"
    )


def methods_text(summary: Summary) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    method, k, rate = METHODS[summary["method"]], summary["k"], summary["error_rate"]
    others = f", lambda = {summary['lambda']:g}" if method.uses_j else ""
    others += f", n0 = {summary['n0']:,}" if summary["n0"] else ""
    families = summary["families"]
    within = (
        f", separately within each of {counted(len(families), 'family', 'families')}"
        if families
        else ""
    )
    sentences = [
        f"{_what_was_adjusted(summary)} were adjusted{within} with "
        f"{method.title} ({method.citation.in_text}), as implemented in kfdr "
        f"{summary['kfdr_version']} (k = {k}, alpha = {summary['alpha']:g}{others}).",
        *_what_was_left_out(summary),
    ]
    if summary["matrix"] and summary["matrix"].get("test"):
        sentences.insert(0, f"Permutation p-values were computed for {summary['matrix']['test']}.")
    if factor := summary["genomic_control"]:
        sentences.insert(
            0, f"Each chi-square statistic was divided by {factor:g} (genomic control)."
        )
    if regions := summary["one_locus"]:
        named = ["the MHC (chromosome 6, 25 to 35 Mb)" if one == "MHC" else one for one in regions]
        sentences.append(
            f"We counted {' and '.join(named)} as one locus{' each' * (len(named) > 1)}."
        )
    if summary["min_p"]:
        sentences.append(f"P-values below {summary['min_p']:g} were set to that value.")
    if summary["draws"]:
        drawn_from = DRAWN_FROM[summary["draws_from"]]
        drawn_from += "" if summary["seed"] is None else f" (seed {summary['seed']})"
        sentences.append(
            f"Dependence between tests was estimated from {summary['draws']:,} {drawn_from}."
        )
    found = found_among(summary)
    if summary["counted"] == "rows":
        found = counted(summary["n_rejected"], "discovery", "discoveries")
    false = f", of which an estimated {summary['expected_false'] or 0:,.1f} are false"
    if summary["guarantee_applies"]:
        sentences += [
            f"The procedure aims to control the {rate if k > 1 else rate.removeprefix('k-')} "
            f"({PAPER.in_text}).",
            guarantee(summary),
            f"It found {found}{false if summary['estimates_apply'] else ''}.",
            *_of_the_discoveries(summary),
        ]
    else:
        sentences.append(
            f"It found {found}, but the p-values do not appear to meet the "
            "conditions of the procedure, so no error rate can be claimed."
        )
    return " ".join(sentences), [one.in_full for one in dict.fromkeys((PAPER, method.citation))]
