"""The paragraph for a paper's methods section, and its citations."""

from kfdr_cli.display.wording import added_tests, found_among, guarantee, nouns_of
from kfdr_cli.errors import counted
from kfdr_cli.results.summary import Summary, counting_in
from kfdr_cli.stats.procedures.counting import describe_distance
from kfdr_cli.stats.procedures.methods import METHODS, PAPER
from kfdr_cli.tables.limits import LARGEST_P_IN_A_LOCUS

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
        ]
    else:
        sentences.append(
            f"It found {found}, but the p-values do not appear to meet the "
            "conditions of the procedure, so no error rate can be claimed."
        )
    return " ".join(sentences), [one.in_full for one in dict.fromkeys((PAPER, method.citation))]
