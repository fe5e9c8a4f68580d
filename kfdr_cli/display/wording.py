"""The summary in words, as the terminal, Python and the report all give it."""

import shlex
from decimal import ROUND_CEILING, Context, Decimal
from itertools import islice
from typing import NamedTuple

from kfdr_cli.display.terminal import Paragraph
from kfdr_cli.errors import adjust_with_matrix, counted, flag, quoted
from kfdr_cli.results.assess import Result
from kfdr_cli.results.facts import SOURCES, Families, OneFamily, OwnColumn, Reading
from kfdr_cli.stats.procedures.guarantees import LARGEST_SIMULATED_K, SIMULATED_ALPHA, Guarantee
from kfdr_cli.stats.procedures.methods import (
    EXCHANGEABLE,
    INDEPENDENCE,
    KNOWN_N0,
    RESAMPLED,
    SARKAR_GUO,
)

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


def discoveries_of(result: Result) -> str:
    return "discoveries" if not result.counting.grouped else result.counting.nouns[1]


def at_most(rate: float) -> str:
    """Rounds up, so that what is printed still holds."""
    return f"{float(Context(3, ROUND_CEILING).plus(Decimal(f'{rate:.12g}'))):g}"


def with_basis(claim: Guarantee, statement: str) -> str:
    """Makes sentences of a guarantee, and of what holds under it."""
    sentence = f"{claim.condition}, {statement}."
    if claim.basis == "simulated":
        return f"Shown by simulation, not proven: {sentence}"
    return f"{sentence[0].upper()}{sentence[1:]} {PROVEN[claim.basis]}"


def less_shoulders(result: Result, claim: Guarantee) -> bool:
    """What is simulated of loci holds for those that are not shoulders."""
    return bool(result.reading.loci) and claim.basis == "simulated"


def beyond_the_simulations(result: Result) -> list[str]:
    """Gives a sentence if the guarantee rests on simulations that had other settings."""
    largest_k = LARGEST_SIMULATED_K[result.counting.kind]
    is_covered = result.procedure.alpha == SIMULATED_ALPHA and result.procedure.k <= largest_k
    if is_covered or all(claim.basis != "simulated" for claim in result.guarantees or ()):
        return []
    return [
        f"The simulations had alpha = {SIMULATED_ALPHA} and k up to {largest_k}, so for these "
        "settings that is an extrapolation."
    ]


def _tolerated(k: int) -> list[str]:
    if k == 1:
        return []
    return [f"Up to {k - 1} false {'one is' if k == 2 else 'ones are'} always tolerated."]


def guarantee(result: Result) -> str:
    """The whole statement, for the report and the summary."""
    k = result.procedure.k
    found = discoveries_of(result)
    if not result.guarantee_applies:
        return "None can be given for these p-values: see the warning above."
    if not result.guarantees:
        aim = f"a k-FDR of {result.procedure.alpha:g} for independent tests"
        return f"None is proven. The method aims at {aim}."
    said: list[str] = []
    for claim in result.guarantees:
        aside = " that are not shoulders" if less_shoulders(result, claim) else ""
        if result.procedure.method.error_rate == "k-FWER":
            rate = f"the chance of {k} or more false {found}{aside}"
        else:
            rate = f"the expected share of false {found} among those found{aside}"
            rate += f", counted only when {k} or more are false," if k > 1 else ""
        rate = "that share" if said and not result.reading.loci else rate
        where = " in each family" if result.families is not None else ""
        said.append(with_basis(claim, f"{rate} is at most {at_most(claim.rate)}{where}"))
    return " ".join([*said, *beyond_the_simulations(result), *_tolerated(k)])


def short_guarantee(result: Result) -> str:
    """The rate, its main condition and its basis, for the terminal."""
    if not result.guarantees:
        return guarantee(result)
    k = result.procedure.k
    rate = result.procedure.method.error_rate.removeprefix("k-" if k == 1 else "")
    where = " in each family" if result.families is not None else ""
    simulated = "extrapolated from simulations" if beyond_the_simulations(result) else "simulated"
    claims = []
    for claim in result.guarantees:
        aside = ", shoulders aside," if less_shoulders(result, claim) else ""
        basis = f"{simulated}, not proven" if claim.basis == "simulated" else "proven"
        claims.append(f"at most {at_most(claim.rate)}{aside} {claim.main_condition} ({basis})")
    return " ".join([f"The {rate}{where} is {', and '.join(claims)}.", *_tolerated(k)])


def settings(result: Result) -> str:
    procedure = result.procedure
    return f"{procedure.method.name}, k = {procedure.k}, alpha = {procedure.alpha:g}"


def _about_tests(result: Result) -> str:
    reading, tally, families = result.reading, result.reading.tally, result.families
    invalid = tally.invalid + tally.unplaced
    parts = []
    if families:
        parts.append(f"in {counted(len(families), 'family', 'families')} by {quoted(families.by)}")
    if blank := reading.missing - invalid:
        parts.append(f"{counted(blank, 'cell' if reading.columns else 'row')} with no p-value")
    if invalid:
        what = "left out as invalid" if result.counting.grouped else "with an invalid one"
        parts.append(f"{invalid:,} {what}")
    if tally.excluded:
        parts.append(f"{tally.excluded:,} left out by {reading.excluded_by}")
    if result.added_tests:
        parts.append(f"{result.added_tests:,} added by {flag('--n-tests')}")
    return "; ".join(parts)


def found_among(result: Result) -> str:
    """Such as "22 loci of 17,000,000 variants"."""
    rejected = result.counts.n_rejected
    words = result.counting.nouns
    if result.reading.loci:
        return f"{counted(rejected, *words)} of {counted(result.counts.n_tests, 'variant')}"
    if result.reading.unit and result.added_tests:  # the table need not have every unit
        return f"{counted(rejected, *words)} of {counted(result.all_rows, 'test')}"
    return f"{rejected:,} of {counted(result.n_groups or result.counts.n_tests, *words)}"


class Line(NamedTuple):
    """One of the summary's numbers."""

    label: str
    value: str
    remark: str = ""
    is_part: bool = False  # of the discoveries, which stand above it
    is_result: bool = False
    in_a_report: str = ""  # a plainer label, for one who does not know the word "reject"


def _expected_false(result: Result) -> tuple[str, str]:
    if result.estimates is None:
        return "unknown", ""
    pi0, false = result.estimates
    return f"{false or 0:,.1f}", "" if pi0 is None else f"estimated with pi0 = {min(pi0, 1):.3g}"


def _of_rows(result: Result) -> list[Line]:
    counts = result.counts
    largest = "" if counts.p_threshold is None else f"largest p {counts.p_threshold:.3g}"
    if counts.p_threshold == 0 and result.reading.scale != "p":
        largest = "largest p below 1e-300"
    lines = [Line("Tests", f"{counts.n_tests:,}", _about_tests(result))]
    if least := result.reading.least_effect:
        tally = result.reading.tally
        lacking = f"; {tally.no_effect_size:,} have no effect size" if tally.no_effect_size else ""
        passing = result.reading.observed - tally.too_small
        lines.append(Line("large enough", f"{passing:,}", f"{least}{lacking}", is_part=True))
    found = f"{counts.n_rejected:,}"
    lines.append(Line("Rejected", found, largest, is_result=True, in_a_report="Found"))
    if (real := result.real_at_least) is not None:
        basis = "with 95% confidence, by the shuffles"
        lines.append(Line("real, at least", f"{real:,}", basis, is_part=True))
    lines.append(Line("Expected false", *_expected_false(result)))
    lines.append(Line("Plain BH rejects", f"{counts.bh_rejected:,}", in_a_report="Found by BH"))
    if shuffled := result.drawn.shuffled:
        spread = f"the median; from {min(shuffled.bh_rejected):,} to {max(shuffled.bh_rejected):,}"
        if least:
            spread += f"; with no least effect, against {shuffled.bh_with_true_labels:,}"
        lines.append(Line("when shuffled", f"{shuffled.median_bh:,}", spread, is_part=True))
    return lines


def _of_groups(result: Result) -> list[Line]:
    reading, found, rejected = result.reading, result.found, result.counts.n_rejected
    assert found
    several = result.counting.nouns[1].capitalize()
    how = reading.describe_groups()
    rows = "Variants" if reading.loci else "Rows"
    lines = [Line(rows, f"{result.all_rows:,}", _about_tests(result))]
    parts: list[tuple[str, int | None, str]] = []
    if reading.loci:
        how += "".join(f"; {region} as one" for region in reading.applied_regions)
        lines.append(Line("Loci found", f"{rejected:,}", how, is_result=True))
        parts.append(("with p < 5e-8", found.genome_wide, ""))
    else:
        lines.append(Line(several, f"{result.n_groups:,}", how))
        lines.append(Line(f"{several} found", f"{rejected:,}", is_result=True))
    if result.procedure.k > 1:
        parts.append(("found at k = 1", min(result.counts.at_k_1, rejected), ""))
    basis = "by simulation" if reading.loci else "if they and their rows are independent or PRDS"
    parts += [
        ("maybe shoulders", found.n_shoulders, "echoes of a stronger locus nearby"),
        ("real, at least", result.real_at_least, f"with 95% confidence, {basis}"),
    ]
    lines += [Line(label, f"{n:,}", why, is_part=True) for label, n, why in parts if n is not None]
    return [*lines, Line("expected false", *_expected_false(result), is_part=True)]


def figures(result: Result) -> list[Line]:
    lines = _of_groups(result) if result.counting.grouped else _of_rows(result)
    factor, drawn = result.reading.genomic_control, result.drawn
    if factor is not None:
        lines.append(Line("Genomic control", f"{factor:g}", "each chi-square was divided by this"))
    if (inflation := result.inflation) is not None:
        when = "lambda GC" if factor is None else "lambda GC after that"
        lines.append(Line("Inflation", f"{inflation:,.2f}", f"{when}; real signal raises it too"))
    if drawn.draws and drawn.source:
        lines.append(Line("Draws", f"{drawn.draws.B:,}", SOURCES[drawn.source]))
    return lines


def where_filled(own: OwnColumn) -> str:
    return f"--where {shlex.quote(own.column + '!=NA')}"


def own_column(own: OwnColumn) -> str:
    return (
        f"The table's own {quoted(own.column)} rejects {own.n_rejected:,}, among only "
        f"{counted(own.n_tests, 'test')}; {where_filled(own)} gives that family."
    )


def remarks(result: Result, prefix: str) -> list[str]:
    """What a reader of the adjusted values should know."""
    said = [own_column(result.reading.own_column)] if result.reading.own_column else []
    if result.reading.loci and result.found and (missed := result.found.genome_wide_missed):
        said.append(
            f"Not found, though below 5e-8: {counted(missed, 'locus', 'loci')}. Among "
            f"{result.counts.n_tests:,} variants this method asks for more than that."
        )
    if result.counting.grouped:
        if result.counts.n_rejected and (result.below_raw or result.counts.n_at_floor):
            said.append(
                f"Rank the {result.counting.nouns[1]} by their numbers ({prefix}_unit), not by "
                "their adjusted values, which can lie far below the p-values."
            )
        return said
    if result.below_raw:
        said.append(BELOW_RAW)
    if result.counts.n_at_floor:
        said.append(
            f"At the floor of 1e-300: {counted(result.counts.n_at_floor, 'adjusted value')}. "
            f"Rank by the raw column, {quoted(result.reading.column or 'p')}."
        )
    return said


def on_correlation(can_draw: bool = True) -> str:
    way = f"see {adjust_with_matrix()}, or" if can_draw else "for those,"
    return f"Correlated tests break the guarantee: {way} use {flag('--method', 'bh')}."


def on_counting(reading: Reading, subject: str = "The guarantee counts", command: str = "") -> str:
    assert reading.countable
    what = reading.countable.nouns[1]
    option = f"{command}{reading.flag_that_counts}"
    return f"{subject} rows, and far more of the {what} can be false: {option} counts {what}."


def _way_to_more(result: Result) -> str:
    """Advises how to find more, after a run by the default method on one whole family."""
    counts, k = result.counts, result.procedure.k
    own = result.reading.own_column
    # That filter differs from shuffle to shuffle, and that count takes in small effects.
    is_comparable = not (result.drawn.shuffled or result.reading.least_effect)
    if own and is_comparable and own.n_rejected >= counts.bh_rejected:
        return f"For more discoveries on a table like this, use -m robust {where_filled(own)}."
    k_adds_nothing = k == 1 or counts.n_rejected <= 1.02 * counts.bh_rejected
    if counts.n_rejected >= LONG_LIST and k_adds_nothing and (counts.pi0 or 1) < 0.95:
        return f"A long list gains from the share of true nulls: use {flag('--method', 'robust')}."
    # Where the shuffles show nothing real, a larger k would only buy its free false leads.
    if counts.n_rejected < LONG_LIST <= counts.n_tests and k == 1 and result.real_at_least != 0:
        return (
            "A short list gains from k: decide how many false leads you can afford, and set "
            f"{flag('--k')} to one more."
        )
    return ""


def hangs_on_independence(result: Result) -> bool:
    """Whether correlated rows or units would break the guarantee, as they do not that of BH."""
    assumes_it = result.procedure.method.assumption in ASSUME_INDEPENDENCE
    return assumes_it and result.procedure.k > 1 and not result.reading.loci


def _way_on(result: Result, one_whole_family: bool) -> str:
    if result.reading.countable:
        return on_counting(result.reading)
    if result.counting.grouped or not result.guarantee_applies or not one_whole_family:
        return ""
    if result.procedure.method is (RESAMPLED if result.drawn.draws else SARKAR_GUO):
        return _way_to_more(result)
    waits_for_draws = result.procedure.method.may_use_draws and not result.drawn.draws
    if waits_for_draws and 1 < result.procedure.k <= result.counts.n_rejected:
        return (
            f"Here k adds nothing: pass {flag('--matrix')} to gain from it, or use k = 1 to claim "
            "the FDR."
        )
    return ""


def closing_lines(result: Result) -> list[str]:
    """What threatens the guarantee, and then one step to take. A warning has its own remedy."""
    one_whole_family = result.families is None and not result.added_tests
    lines = []
    if result.guarantee_applies and hangs_on_independence(result):
        can_draw = one_whole_family and not result.reading.countable
        lines.append(ON_CORRELATED_UNITS if result.reading.unit else on_correlation(can_draw))
    return [*lines, *filter(None, [_way_on(result, one_whole_family)])]


def _first_families(result: Result) -> list[Paragraph]:
    families: Families | list[OneFamily] = result.families or []
    shown = list(islice(families, FAMILIES_SHOWN))
    names = [quoted(family.name, 30) for family in shown]
    width = max(map(len, names), default=0)
    lines = [
        f"{name:<{width}}  {family.counts.n_rejected:,} of {family.counts.n_tests:,} rejected"
        for name, family in zip(names, shown, strict=True)
    ]
    if more := len(families) - len(shown):
        lines.append(f"and {more:,} more, which --summary FILE.tsv lists")
    return [Paragraph.plain(line, 4) for line in lines]


def paragraphs(result: Result, prefix: str = "kfdr") -> list[Paragraph]:
    """The whole summary. What puts the result in doubt comes before it."""
    said = [Paragraph.warning(notice) for notice in result.warnings if notice.is_said_first]
    said.append(Paragraph([(settings(result), "bold"), (f": {result.reading.describe()}", "")]))
    lines = figures(result)
    width = max(len(line.value) for line in lines)
    for line in lines:
        label = f"  {line.label}" if line.is_part else line.label
        style = "bold green" if line.is_result and result.guarantee_applies else "bold"
        remark = line.remark and f"  ({line.remark})"
        parts = [(f"{label:<18}", ""), (f"{line.value:>{width}}", style), (remark, "dim")]
        said.append(Paragraph(parts, 2))
    said += _first_families(result)
    said += map(Paragraph.plain, remarks(result, prefix))
    if matrix := result.drawn.matrix:
        said.append(Paragraph([("Matrix: ", "bold"), (matrix.describe(), "")]))
    said.append(Paragraph([("Guarantee: ", "bold"), (short_guarantee(result), "")]))
    said += [Paragraph.warning(notice) for notice in result.warnings if not notice.is_said_first]
    return said + list(map(Paragraph.plain, closing_lines(result)))


def about_the_shuffles(result: Result) -> list[str]:
    if (shuffled := result.drawn.shuffled) is None:
        return []
    counts = shuffled.bh_rejected
    return [
        f"In {len(counts):,} repeats with shuffled labels, where nothing is real, BH found a "
        f"median of {shuffled.median_bh:,} (from {min(counts):,} to {max(counts):,}), against "
        f"{shuffled.bh_with_true_labels:,} with the true labels"
        + (", whatever the size of the effect." if result.reading.least_effect else ".")
    ]


def about_the_least_effect(result: Result) -> list[str]:
    if (least := result.reading.least_effect) is None:
        return []
    return [
        f"Only tests with {least} could be discoveries; the others stayed in the family, and were "
        "ranked as if their p-values were 1. What is claimed of a discovery is that it has some "
        "effect, not that its true effect is that large."
    ]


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
        elif not result.counting.grouped:
            basis = f"a bound from the shuffled labels, which holds {EXCHANGEABLE.condition}"
        said.append(
            f"With 95% confidence, at least {real:,} of the {several} {which} "
            f"{'is' if real == 1 else 'are'} real ({basis})."
        )
    return said
