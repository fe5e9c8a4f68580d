"""The summary in words, as the terminal, Python and the report all give it."""

from decimal import ROUND_CEILING, Context, Decimal
from itertools import islice
from typing import Any, NamedTuple

from kfdr_cli.errors import adjust_with_matrix, counted, flag, quoted
from kfdr_cli.results.reading import describe_groups, describe_source
from kfdr_cli.results.resampling import SOURCES, describe_matrix
from kfdr_cli.results.summary import Summary, counting_in
from kfdr_cli.stats.procedures.guarantees import LARGEST_SIMULATED_K, SIMULATED_ALPHA
from kfdr_cli.stats.procedures.methods import INDEPENDENCE, KNOWN_N0, METHODS, RESAMPLED
from kfdr_cli.warning_codes import Notice

ASSUME_INDEPENDENCE = (INDEPENDENCE, KNOWN_N0)
ON_CORRELATED_UNITS = (
    "A k above 1 suits independent units, such as the genes of a cis-eQTL study. Those of "
    "expression or methylation data are correlated, which breaks the guarantee: for them, use "
    "k = 1."
)
BELOW_RAW = "At k > 1 adjusted values can lie far below the raw p-values, as here. Rank by the raw."
PROVEN = {
    "paper": "This is proven in Sarkar and Guo (2009).",
    "published": "This is a published result.",
    "proven here": "This is proven in kfdr's manual, which has had no peer review.",
}
LONG_LIST = 100  # discoveries, from which on k changes little
FAMILIES_SHOWN = 8

Styled = tuple[str, str]  # a text, and its style on a terminal


class Paragraph(NamedTuple):
    parts: list[Styled]
    indent: int = 0

    def __str__(self) -> str:
        return " " * self.indent + "".join(text for text, _ in self.parts)


def notices_in(summary: Summary) -> list[Notice]:
    return [Notice.from_json(**one) for one in summary["warnings"]]


def nouns_of(summary: Summary) -> tuple[str, str]:
    return counting_in(summary).nouns


def discoveries_of(summary: Summary) -> str:
    return "discoveries" if summary["counted"] == "rows" else nouns_of(summary)[1]


def at_most(rate: float) -> str:
    """Rounds up, so that what is printed still holds."""
    return f"{float(Context(3, ROUND_CEILING).plus(Decimal(f'{rate:.12g}'))):g}"


def with_basis(claim: dict[str, Any], statement: str) -> str:
    """Makes sentences of one of the summary's `guarantees`, and of what holds under it."""
    sentence = f"{claim['condition']}, {statement}."
    if claim["basis"] == "simulated":
        return f"Shown by simulation, not proven: {sentence}"
    return f"{sentence[0].upper()}{sentence[1:]} {PROVEN[claim['basis']]}"


def less_shoulders(summary: Summary, claim: dict[str, Any]) -> bool:
    """What is simulated of loci holds for those that are not shoulders."""
    return bool(summary["loci"]) and claim["basis"] == "simulated"


def beyond_the_simulations(summary: Summary) -> list[str]:
    """Gives a sentence if the guarantee rests on simulations that had other settings."""
    largest_k = LARGEST_SIMULATED_K[summary["counted"]]
    is_covered = summary["alpha"] == SIMULATED_ALPHA and summary["k"] <= largest_k
    if is_covered or all(claim["basis"] != "simulated" for claim in summary["guarantees"]):
        return []
    return [
        f"The simulations had alpha = {SIMULATED_ALPHA} and k up to {largest_k}, so for these "
        "settings that is an extrapolation."
    ]


def guarantee(summary: Summary) -> str:
    k = summary["k"]
    found = discoveries_of(summary)
    if not summary["guarantee_applies"]:
        return "None can be given for these p-values: see the warning above."
    if not summary["guarantees"]:
        aim = f"a k-FDR of {summary['alpha']:g} for independent tests"
        return f"None is proven. The method aims at {aim}."
    said: list[str] = []
    for claim in summary["guarantees"]:
        aside = " that are not shoulders" if less_shoulders(summary, claim) else ""
        if summary["error_rate"] == "k-FWER":
            rate = f"the chance of {k} or more false {found}{aside}"
        else:
            rate = f"the expected share of false {found} among those found{aside}"
            rate += f", counted only when {k} or more are false," if k > 1 else ""
        rate = "that share" if said and not summary["loci"] else rate
        where = " in each family" if summary["families"] is not None else ""
        said.append(with_basis(claim, f"{rate} is at most {at_most(claim['rate'])}{where}"))
    said += beyond_the_simulations(summary)
    if k > 1:
        said.append(f"Up to {k - 1} false {'one is' if k == 2 else 'ones are'} always tolerated.")
    return " ".join(said)


def settings(summary: Summary) -> str:
    return f"{summary['method']}, k = {summary['k']}, alpha = {summary['alpha']:g}"


def source(summary: Summary) -> str:
    return describe_source(
        *(summary[key] for key in ("inputs", "sheet", "column", "scale", "columns"))
    )


def added_tests(summary: Summary) -> int:
    cells = (summary["n_rows"] - summary["n_excluded"]) * (len(summary["columns"] or ()) or 1)
    return int((summary["n_rows_tested"] or summary["n_tests"]) + summary["n_missing"] - cells)


def _about_tests(summary: Summary) -> str:
    added = added_tests(summary)
    families = summary["families"]
    blank = summary["n_missing"] - summary["n_invalid"]
    invalid = "with an invalid one" if summary["counted"] == "rows" else "left out as invalid"
    parts = [
        families
        and f"in {counted(len(families), 'family', 'families')} by {quoted(summary['by'])}",
        blank and f"{counted(blank, 'cell' if summary['columns'] else 'row')} with no p-value",
        summary["n_invalid"] and f"{summary['n_invalid']:,} {invalid}",
        summary["n_excluded"] and f"{summary['n_excluded']:,} left out by {summary['excluded_by']}",
        f"{added:,} added by {flag('--n-tests')}" if added else "",
    ]
    return "; ".join(filter(None, parts))


def found_among(summary: Summary) -> str:
    """Such as "22 loci of 17,000,000 variants"."""
    rejected = summary["n_rejected"]
    words = nouns_of(summary)
    if summary["loci"]:
        return f"{counted(rejected, *words)} of {counted(summary['n_tests'], 'variant')}"
    if summary["unit"] and added_tests(summary):  # the table need not have every unit
        return f"{counted(rejected, *words)} of {counted(summary['n_rows_tested'], 'test')}"
    return f"{rejected:,} of {counted(summary['n_leads'] or summary['n_tests'], *words)}"


Line = tuple[str, str, str]  # a label, its value and a remark


def _expected_false(summary: Summary, label: str) -> Line:
    pi0 = summary["pi0"]
    if not summary["estimates_apply"]:
        return label, "unknown", ""
    basis = "" if pi0 is None else f"estimated with pi0 = {min(pi0, 1):.3g}"
    return label, f"{summary['expected_false'] or 0:,.1f}", basis


def _of_rows(summary: Summary) -> list[Line]:
    threshold = summary["p_threshold"]
    largest = "" if threshold is None else f"largest p {threshold:.3g}"
    if threshold == 0 and summary["scale"] != "p":
        largest = "largest p below 1e-300"
    return [
        ("Tests", f"{summary['n_tests']:,}", _about_tests(summary)),
        ("Rejected", f"{summary['n_rejected']:,}", largest),
        _expected_false(summary, "Expected false"),
        ("Plain BH rejects", f"{summary['bh_rejected']:,}", ""),
    ]


def _of_groups(summary: Summary) -> list[Line]:
    counting = counting_in(summary)
    several = counting.nouns[1]
    how = describe_groups(counting, summary["position"])
    lines = [
        ("Variants" if counting.loci else "Rows", summary["n_rows_tested"], _about_tests(summary))
    ]
    if counting.loci:
        how += "".join(f"; {region} as one" for region in summary["one_locus"] or ())
        genome_wide = summary["n_genome_wide"] - summary["n_genome_wide_missed"]
        lines += [
            ("Loci found", summary["n_rejected"], how),
            ("  with p < 5e-8", genome_wide, ""),
        ]
    else:
        lines += [
            (several.capitalize(), summary["n_leads"], how),
            (f"{several.capitalize()} found", summary["n_rejected"], ""),
        ]
    if summary["k"] > 1:
        lines.append(("  found at k = 1", min(summary["n_at_k_1"], summary["n_rejected"]), ""))
    basis = "by simulation" if counting.loci else "if they and their rows are independent or PRDS"
    lines += [
        ("  maybe shoulders", summary["n_shoulders"], "echoes of a stronger locus nearby"),
        ("  real, at least", summary["real_at_least"], f"with 95% confidence, {basis}"),
    ]
    known = [(label, f"{value:,}", remark) for label, value, remark in lines if value is not None]
    return [*known, _expected_false(summary, "  expected false")]


def figures(summary: Summary) -> list[Line]:
    lines = _of_rows(summary) if summary["counted"] == "rows" else _of_groups(summary)
    factor = summary["genomic_control"]
    if factor is not None:
        lines.append(("Genomic control", f"{factor:g}", "each chi-square was divided by this"))
    if summary["inflation"] is not None:
        when = "lambda GC" if factor is None else "lambda GC after that"
        lines.append(
            ("Inflation", f"{summary['inflation']:,.2f}", f"{when}; real signal raises it too")
        )
    if summary["draws"]:
        lines.append(("Draws", f"{summary['draws']:,}", SOURCES[summary["draws_from"]]))
    return lines


def own_column(summary: Summary) -> str:
    own = summary["own_column"]
    return (
        f"The table's own {quoted(own['column'])} rejects {own['n_rejected']:,}, among only "
        f"{counted(own['n_tests'], 'test')}; {own['where']} gives that family."
    )


def remarks(summary: Summary) -> list[str]:
    """What a reader of the adjusted values should know."""
    said = [own_column(summary)] if summary["own_column"] else []
    if missed := summary["n_genome_wide_missed"]:
        said.append(
            f"Not found, though below 5e-8: {counted(missed, 'locus', 'loci')}. Among "
            f"{summary['n_tests']:,} variants this method asks for more than that."
        )
    if summary["counted"] != "rows":
        if summary["n_rejected"] and (summary["below_raw"] or summary["n_at_floor"]):
            said.append(
                f"Rank the {nouns_of(summary)[1]} by their numbers (kfdr_unit), not by their "
                "adjusted values, which can lie far below the p-values."
            )
        return said
    if summary["below_raw"]:
        said.append(BELOW_RAW)
    if summary["n_at_floor"]:
        said.append(
            f"At the floor of 1e-300: {counted(summary['n_at_floor'], 'adjusted value')}. "
            f"Rank by the raw column, {quoted(summary['column'] or 'p')}."
        )
    return said


def on_correlation(can_draw: bool = True) -> str:
    way = f"see {adjust_with_matrix()}, or" if can_draw else "for those,"
    return f"Correlated tests break the guarantee: {way} use {flag('--method', 'bh')}."


def on_counting(option: str, subject: str = "The guarantee counts") -> str:
    what = "loci" if "--loci" in option else "genes"
    return f"{subject} rows, and far more of the {what} can be false: {option} counts {what}."


def _way_to_more(summary: Summary) -> str:
    """Advises how to find more, after a run by the default method on one whole family."""
    if (own := summary["own_column"]) and own["n_rejected"] >= summary["bh_rejected"]:
        return f"For more discoveries on a table like this, use -m robust {own['where']}."
    k_adds_nothing = summary["k"] == 1 or summary["n_rejected"] <= 1.02 * summary["bh_rejected"]
    if summary["n_rejected"] >= LONG_LIST and k_adds_nothing and summary["pi0"] < 0.95:
        return f"A long list gains from the share of true nulls: use {flag('--method', 'robust')}."
    if summary["n_rejected"] < LONG_LIST <= summary["n_tests"] and summary["k"] == 1:
        return (
            "A short list gains from k: decide how many false leads you can afford, and set "
            f"{flag('--k')} to one more."
        )
    return ""


def hangs_on_independence(summary: Summary) -> bool:
    """Whether correlated rows or units would break the guarantee, as they do not that of BH."""
    assumes_it = METHODS[summary["method"]].assumption in ASSUME_INDEPENDENCE
    return assumes_it and summary["k"] > 1 and not summary["loci"]


def _way_on(summary: Summary, one_whole_family: bool) -> str:
    if summary["countable"]:
        return on_counting(summary["countable"])
    if summary["counted"] != "rows" or not summary["guarantee_applies"] or not one_whole_family:
        return ""
    if summary["method"] == (RESAMPLED.name if summary["draws"] else "sarkar-guo"):
        return _way_to_more(summary)
    waits_for_draws = METHODS[summary["method"]].may_use_draws and not summary["draws"]
    if waits_for_draws and 1 < summary["k"] <= summary["n_rejected"]:
        return (
            f"Here k adds nothing: pass {flag('--matrix')} to gain from it, or use k = 1 to claim "
            "the FDR."
        )
    return ""


def closing_lines(summary: Summary) -> list[str]:
    """What threatens the guarantee, and then one step to take. A warning has its own remedy."""
    one_whole_family = summary["families"] is None and not added_tests(summary)
    lines = []
    if summary["guarantee_applies"] and hangs_on_independence(summary):
        can_draw = one_whole_family and not summary["countable"]
        lines.append(ON_CORRELATED_UNITS if summary["unit"] else on_correlation(can_draw))
    return [*lines, *filter(None, [_way_on(summary, one_whole_family)])]


def warning(notice: Notice) -> Paragraph:
    return Paragraph([(f"Warning [{notice.code.text}]: ", "bold yellow"), (notice.message, "")])


def _first_families(summary: Summary) -> list[Paragraph]:
    families = summary["families"] or []
    shown = list(islice(families, FAMILIES_SHOWN))
    names = [quoted(family["family"], 30) for family in shown]
    width = max(map(len, names), default=0)
    lines = [
        f"{name:<{width}}  {family['n_rejected']:,} of {family['n_tests']:,} rejected"
        for name, family in zip(names, shown, strict=True)
    ]
    if more := len(families) - len(shown):
        lines.append(f"and {more:,} more, which --summary FILE.tsv lists")
    return [Paragraph([(line, "")], 4) for line in lines]


def paragraphs(summary: Summary) -> list[Paragraph]:
    """The whole summary. What puts the result in doubt comes before it."""
    notices = notices_in(summary)
    said = [warning(notice) for notice in notices if notice.code.is_said_first]
    said.append(Paragraph([(settings(summary), "bold"), (f": {source(summary)}", "")]))
    lines = figures(summary)
    width = max(len(value) for _, value, _ in lines)
    for label, value, remark in lines:
        is_result = label == "Rejected" or label.endswith(" found")
        style = "bold green" if is_result and summary["guarantee_applies"] else "bold"
        parts = [
            (f"{label:<18}", ""),
            (f"{value:>{width}}", style),
            (remark and f"  ({remark})", "dim"),
        ]
        said.append(Paragraph(parts, 2))
    said += _first_families(summary)
    said += [Paragraph([(remark, "")]) for remark in remarks(summary)]
    if summary["matrix"]:
        said.append(Paragraph([("Matrix: ", "bold"), (describe_matrix(summary["matrix"]), "")]))
    heading = f"Guarantee ({summary['error_rate']}): "
    said.append(Paragraph([(heading, "bold"), (guarantee(summary), "")]))
    said += [warning(notice) for notice in notices if not notice.code.is_said_first]
    return said + [Paragraph([(line, "")]) for line in closing_lines(summary)]
