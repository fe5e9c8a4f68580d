"""The paragraph for a paper's methods section, and its references. It names no flag."""

from kfdr_cli.counting import describe_distance
from kfdr_cli.display import wording
from kfdr_cli.display.wording import about_the_discoveries
from kfdr_cli.errors import counted
from kfdr_cli.options.kinds import ANY_MISSING, MHC, Limit
from kfdr_cli.results.assess import Result
from kfdr_cli.results.facts import COUNTS_SCALE
from kfdr_cli.stats.procedures.methods import (
    AHFWG_2023,
    BH_1995,
    BNR_2020,
    DR_1999,
    METHODS,
    PAPER,
    RESAMPLED,
    ROBUST,
    SARKAR_GUO,
    SIMES_1986,
    Citation,
)
from kfdr_cli.tables.limits import LARGEST_P_IN_A_LOCUS
from kfdr_cli.version import __version__

DRAWN_FROM = {
    "matrix": "simulated sets of null p-values with the correlation of the data matrix",
    "permutations": "permutations of the sample labels",
    "tables": "repeats of the analysis on shuffled labels",
}
SIGNS = {"=": "was", "!=": "was not", ">=": "was at least", "<=": "was at most"}
SIGNS |= {">": "was above", "<": "was below"}
THE_MHC = "The major histocompatibility complex (chromosome 6, 25 to 35 Mb)"
LEAST_RATIO = "the least value of p(j)/j, where p(j) is its j-th smallest p-value"


class References(set[Citation]):
    """The works that have been cited so far."""

    def cite(self, work: Citation) -> str:
        self.add(work)
        return work.in_text


def _kept_rows(result: Result) -> str:
    """Says in words which rows --where, or their producer's status, let through."""
    reading = result.reading
    # Texts for one column are alternatives, but every limit must be met.
    texts: dict[tuple[str, str], list[str]] = {}
    limits = []
    for column, sign, value in dict.fromkeys(reading.where):
        if isinstance(value, Limit):
            limits.append(f"{column} {SIGNS[sign]} {value.text}")
        else:
            text = "missing" if value == ANY_MISSING else str(value)
            texts.setdefault((column, sign), []).append(text)
    tests = [f"{name} {SIGNS[sign]} {' or '.join(own)}" for (name, sign), own in texts.items()]
    tests += limits
    if reading.status_column:
        tests.append("the status showed a completed test")
    rows, kept = reading.tally.rows, reading.tally.rows - reading.tally.excluded
    return f"Of the table's {rows:,} rows, we used the {kept:,} in which {' and '.join(tests)}."


def _the_p_values(result: Result, cited: References) -> list[str]:
    said = []
    if (matrix := result.drawn.matrix) and matrix.test:
        said.append(f"Permutation p-values were computed for {matrix.test}.")
        said.append(f"The tests used {matrix.values}; mean_diff is the difference on that scale.")
        if untested := result.reading.missing:
            few = "too few reads, " if matrix.values == COUNTS_SCALE else ""
            said.append(f"Features with {few}gaps or no variance were left out ({untested:,}).")
    if result.reading.tally.excluded:
        said.append(_kept_rows(result))
    if (factor := result.reading.genomic_control or 1) > 1:
        work = cited.cite(DR_1999)
        said.append(
            f"Each chi-square statistic was divided by {factor:g} (genomic control; {work})."
        )
    elif result.reading.loci:
        said.append("The p-values were used without further correction for inflation.")
    if result.reading.min_p:
        said.append(f"P-values below {result.reading.min_p:g} were set to that value.")
    if added := result.added_tests:
        made = result.all_rows
        largest = wording.at_most(result.reading.largest or 1)
        said.append(
            f"Of {made:,} tests, we used the p-values of {made - added:,}, all at most "
            f"{largest}; the others were taken to have p = 1."
        )
    return said + wording.about_the_least_effect(result)


def _the_groups(result: Result, cited: References) -> tuple[list[str], str]:
    """Gives the sentences on how rows were grouped, and the subject of the next one."""
    counting = result.counting
    rows = result.all_rows
    one, several = counting.nouns
    if not counting.grouped:
        return [], f"The p-values of {counted(result.counts.n_tests, 'test')}"
    if counting.loci:
        were_cut = (result.reading.largest or 1) <= LARGEST_P_IN_A_LOCUS
        which = "of these variants" if were_cut else f"variant with p <= {LARGEST_P_IN_A_LOCUS}"
        said = [
            f"Each {which} was linked to the most significant variant within "
            f"{describe_distance(counting.loci)}, and linked variants formed one locus."
        ]
        for region in result.reading.applied_regions:
            name = THE_MHC if region == MHC else f"The region {region}"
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
        f"{counted(result.n_groups or 0, one, several)} ({cited.cite(SIMES_1986)})."
    )
    return [combined], "The combined p-values"


def _the_method(result: Result, subject: str, cited: References) -> list[str]:
    method = result.procedure.method
    k = result.procedure.k
    is_bh = k == 1 and method is SARKAR_GUO
    named = METHODS["bh"] if is_bh else method
    settings = f"k = {k}, alpha = {result.procedure.alpha:g}"
    settings += f", lambda = {result.procedure.lam:g}" if method.uses_j else ""
    settings += f", n0 = {result.procedure.n0:,}" if result.procedure.n0 else ""
    within = ""
    if families := result.families:
        within = f", separately for each of {counted(len(families), 'family', 'families')},"
    said = [
        f"{subject} were adjusted{within} with {named.title} ({cited.cite(named.citation)}), as "
        f"implemented in kfdr {__version__} (method {method.name}, {settings})."
    ]
    if k == 1 and method is RESAMPLED and result.drawn.source != "tables":
        said.append("At k = 1 it rejects the same tests as the Benjamini-Hochberg procedure.")
    if result.drawn.draws and result.drawn.source:
        seed = "" if result.drawn.seed is None else f" (seed {result.drawn.seed})"
        drawn = f"{result.drawn.draws.B:,} {DRAWN_FROM[result.drawn.source]}{seed}"
        said.append(f"Dependence between tests was estimated from {drawn}.")
    if not result.guarantee_applies:
        return said
    if result.procedure.method.error_rate == "k-FWER":
        rate = "the familywise error rate" if k == 1 else "the k-FWER"
    elif k == 1:
        rate = "the false discovery rate"
        rate += "" if named.citation is BH_1995 else f" ({cited.cite(BH_1995)})"
    else:
        paper, bh = cited.cite(PAPER), cited.cite(BH_1995)
        rate = f"the k-FDR ({paper}), which generalizes the false discovery rate ({bh})"
    return [*said, f"The procedure aims to control {rate}.", wording.guarantee(result)]


def _what_is_our_own(result: Result) -> list[str]:
    own = ["this form of the procedure"] if result.procedure.method in (RESAMPLED, ROBUST) else []
    if result.reading.loci:
        own += ["the grouping and scoring of loci", "the rule for shoulders"]
    elif result.reading.unit:
        own.append(f"the application of the procedure to {result.counting.nouns[1]}")
    if result.real_at_least and result.counting.grouped:
        own.append("the bound on the number of real discoveries")
    if not own:
        return []
    things = own[0] if len(own) == 1 else f"{', '.join(own[:-1])} and {own[-1]}"
    verb = "is" if len(own) == 1 else "are"
    return [f"{things[0].upper()}{things[1:]} {verb} kfdr's own, and not part of the cited work."]


def _the_result(result: Result, cited: References) -> list[str]:
    found = counted(result.counts.n_rejected, "discovery", "discoveries")
    if result.counting.grouped:
        found = counted(result.counts.n_rejected, *result.counting.nouns)
    if not result.guarantee_applies:
        return [
            f"This gave {found}, but the p-values do not appear to meet the conditions of the "
            "procedure, so no error rate can be claimed."
        ]
    if result.estimates and result.counts.n_rejected:
        found += f" (an estimated {result.estimates.expected_false:,.1f} of them false)"
    said = [f"This gave {found}.", *about_the_discoveries(result, defines_shoulders=False)]
    if result.real_at_least and not result.counting.grouped:
        works = f"{cited.cite(BNR_2020)}; {cited.cite(AHFWG_2023)}"
        said.append(f"That bound has shifted linear limits, calibrated by permutation ({works}).")
    return said + wording.about_the_shuffles(result)


def methods_text(result: Result) -> tuple[str, list[str]]:
    """Gives the paragraph, and the references that it cites."""
    cited = References()
    on_groups, subject = _the_groups(result, cited)
    sentences = [*_the_p_values(result, cited), *on_groups, *_the_method(result, subject, cited)]
    paragraph = " ".join([*sentences, *_the_result(result, cited), *_what_is_our_own(result)])
    return paragraph, sorted(one.in_full for one in cited)
