"""The paragraph for a paper's methods section, and its references. It names no flag."""

from kfdr_cli.display import wording
from kfdr_cli.display.report.opening import about_the_discoveries
from kfdr_cli.errors import counted
from kfdr_cli.options.kinds import ANY_MISSING, Where
from kfdr_cli.results.summary import Summary, counting_in
from kfdr_cli.stats.procedures import citations
from kfdr_cli.stats.procedures.counting import describe_distance
from kfdr_cli.stats.procedures.methods import METHODS, RESAMPLED, ROBUST, SARKAR_GUO
from kfdr_cli.tables.limits import LARGEST_P_IN_A_LOCUS

DRAWN_FROM = {
    "matrix": "simulated sets of null p-values with the correlation of the data matrix",
    "permutations": "permutations of the sample labels",
    "tables": "repeats of the analysis on shuffled labels",
}
SIGNS = {"=": "was", "!=": "was not", ">=": "was at least", "<=": "was at most"}
SIGNS |= {">": "was above", "<": "was below"}
THE_MHC = "The major histocompatibility complex (chromosome 6, 25 to 35 Mb)"
LEAST_RATIO = "the least value of p(j)/j, where p(j) is its j-th smallest p-value"
BH, PAPER = (f"({one.in_text})" for one in (citations.BH_1995, citations.PAPER))


def _kept_rows(summary: Summary) -> str:
    """Says in words which rows --where, or their producer's status, let through."""
    values: dict[tuple[str, str], list[str]] = {}
    for column, sign, value in map(Where().parse, summary["where"] or ()):
        text = f"{value:g}" if isinstance(value, float) else value
        values.setdefault((column, sign), []).append("missing" if text == ANY_MISSING else text)
    tests = [f"{name} {SIGNS[sign]} {' or '.join(own)}" for (name, sign), own in values.items()]
    if "their" in summary["excluded_by"]:
        tests.append("the status showed a completed test")
    kept = summary["n_rows"] - summary["n_excluded"]
    passed = " and ".join(tests)
    return f"Of the table's {summary['n_rows']:,} rows, we used the {kept:,} in which {passed}."


def _the_p_values(summary: Summary) -> list[str]:
    said = []
    if summary["matrix"] and summary["matrix"].get("test"):
        said.append(f"Permutation p-values were computed for {summary['matrix']['test']}.")
    if summary["n_excluded"]:
        said.append(_kept_rows(summary))
    if (factor := summary["genomic_control"] or 1) > 1:
        cited = citations.DR_1999.in_text
        said.append(
            f"Each chi-square statistic was divided by {factor:g} (genomic control; {cited})."
        )
    elif summary["loci"]:
        said.append("The p-values were used without further correction for inflation.")
    if summary["min_p"]:
        said.append(f"P-values below {summary['min_p']:g} were set to that value.")
    if added := wording.added_tests(summary):
        made = summary["n_rows_tested"] or summary["n_tests"]
        largest = wording.at_most(summary["largest_p"] or 1)
        said.append(
            f"Of {made:,} tests, we used the p-values of {made - added:,}, all at most "
            f"{largest}; the others were taken to have p = 1."
        )
    return said


def _the_groups(summary: Summary) -> tuple[list[str], str]:
    """Gives the sentences on how rows were grouped, and the subject of the next one."""
    counting = counting_in(summary)
    rows = summary["n_rows_tested"]
    one, several = counting.nouns
    if not counting.grouped:
        return [], f"The p-values of {counted(summary['n_tests'], 'test')}"
    if counting.loci:
        were_cut = (summary["largest_p"] or 1) <= LARGEST_P_IN_A_LOCUS
        which = "of these variants" if were_cut else f"variant with p <= {LARGEST_P_IN_A_LOCUS}"
        said = [
            f"Each {which} was linked to the most significant variant within "
            f"{describe_distance(counting.loci)}, and linked variants formed one locus."
        ]
        for region in summary["one_locus"] or ():
            name = THE_MHC if region == "MHC" else f"The region {region}"
            said.append(f"{name} was counted as one locus.")
        said += [
            "A locus was marked as a possible shoulder, an echo of a stronger one through linkage "
            "disequilibrium (LD), if the two were no further apart than "
            f"{describe_distance(counting.loci)} times the "
            "ratio of their lead variants' -log p (at most 10).",
            f"Each locus was scored by {LEAST_RATIO}.",
        ]
        return said, f"With all {counted(rows, 'variant')} as the number of tests, these scores"
    if counting.weighted:
        said = [f"Each {one} was scored by {LEAST_RATIO}."]
        return said, f"With all {rows:,} rows as the number of tests, these scores"
    combined = (
        f"The p-values of {counted(rows, 'test')} were combined within each of "
        f"{counted(summary['n_leads'], one, several)} ({citations.SIMES_1986.in_text})."
    )
    return [combined], "The combined p-values"


def _the_method(summary: Summary, subject: str) -> list[str]:
    method = METHODS[summary["method"]]
    k = summary["k"]
    is_bh = k == 1 and method is SARKAR_GUO
    named = METHODS["bh"] if is_bh else method
    settings = f"k = {k}, alpha = {summary['alpha']:g}"
    settings += f", lambda = {summary['lambda']:g}" if method.uses_j else ""
    settings += f", n0 = {summary['n0']:,}" if summary["n0"] else ""
    within = ""
    if families := summary["families"]:
        within = f", separately for each of {counted(len(families), 'family', 'families')},"
    said = [
        f"{subject} were adjusted{within} with {named.title} ({named.citation.in_text}), as "
        f"implemented in kfdr {summary['kfdr_version']} (method {method.name}, {settings})."
    ]
    if summary["draws"]:
        seed = "" if summary["seed"] is None else f" (seed {summary['seed']})"
        drawn = f"{summary['draws']:,} {DRAWN_FROM[summary['draws_from']]}{seed}"
        said.append(f"Dependence between tests was estimated from {drawn}.")
    if not summary["guarantee_applies"]:
        return said
    if summary["error_rate"] == "k-FWER":
        rate = "the familywise error rate" if k == 1 else "the k-FWER"
    elif k == 1:
        rate = "the false discovery rate" + (
            "" if named.citation is citations.BH_1995 else f" {BH}"
        )
    else:
        rate = f"the k-FDR {PAPER}, which generalizes the false discovery rate {BH}"
    return [*said, f"The procedure aims to control {rate}.", wording.guarantee(summary)]


def _what_is_our_own(summary: Summary) -> list[str]:
    own = (
        ["this form of the procedure"] if METHODS[summary["method"]] in (RESAMPLED, ROBUST) else []
    )
    if summary["loci"]:
        own += ["the grouping and scoring of loci", "the rule for shoulders"]
    elif summary["unit"]:
        own.append(f"the application of the procedure to {wording.nouns_of(summary)[1]}")
    if summary["real_at_least"]:
        own.append("the bound on the number of real discoveries")
    if not own:
        return []
    things = own[0] if len(own) == 1 else f"{', '.join(own[:-1])} and {own[-1]}"
    verb = "is" if len(own) == 1 else "are"
    return [f"{things[0].upper()}{things[1:]} {verb} kfdr's own, and not part of the cited work."]


def _the_result(summary: Summary) -> list[str]:
    found = counted(summary["n_rejected"], "discovery", "discoveries")
    if summary["counted"] != "rows":
        found = counted(summary["n_rejected"], *wording.nouns_of(summary))
    if not summary["guarantee_applies"]:
        return [
            f"This gave {found}, but the p-values do not appear to meet the conditions of the "
            "procedure, so no error rate can be claimed."
        ]
    if summary["estimates_apply"] and summary["n_rejected"]:
        found += f" (an estimated {summary['expected_false']:,.1f} of them false)"
    return [f"This gave {found}.", *about_the_discoveries(summary, defines_shoulders=False)]


def methods_text(summary: Summary) -> tuple[str, list[str]]:
    """Gives the paragraph, and the references that it cites."""
    on_groups, subject = _the_groups(summary)
    sentences = [*_the_p_values(summary), *on_groups, *_the_method(summary, subject)]
    paragraph = " ".join([*sentences, *_the_result(summary), *_what_is_our_own(summary)])
    known = {METHODS[summary["method"]].citation, citations.PAPER, citations.BH_1995}
    known |= {citations.SIMES_1986, citations.DR_1999}
    return paragraph, sorted(one.in_full for one in known if one.in_text in paragraph)
