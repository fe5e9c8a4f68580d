"""The checks of a run on p-values, each of which yields its warnings for `assess` to weigh.

docs/reference.md lists them.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from kfdr_cli.counting import describe_distance
from kfdr_cli.errors import counted, flag, listed, quoted
from kfdr_cli.options.kinds import MHC, Region
from kfdr_cli.results.facts import Discoveries, Facts, Families, LargerFamily, Reading, Resampling
from kfdr_cli.stats.p_value_checks import (
    ALMOST_ONE,
    Histogram,
    is_empty_above,
    is_inflated,
    odd_shape,
    too_few_for_the_nulls,
    zeros_are_underflow,
)
from kfdr_cli.stats.procedures.groups import Spans
from kfdr_cli.stats.procedures.guarantees import largest_unit_allowed
from kfdr_cli.stats.procedures.levels import Rule
from kfdr_cli.stats.procedures.methods import WESTFALL_YOUNG, Procedure
from kfdr_cli.tables.columns.genome import chromosome_name, without_decimals
from kfdr_cli.tables.columns.names import (
    effect_among,
    is_adjusted,
    is_adjusted_within_test,
    is_quality_check,
)
from kfdr_cli.tables.columns.producers import TEST_COLUMN, main_test
from kfdr_cli.tables.limits import LARGEST_P_IN_A_LOCUS, NOISE_LIMIT
from kfdr_cli.tables.text.layout import on_hash_rows
from kfdr_cli.warning_codes import Code, Notice

Notices = Iterator[Notice]

MOST_FAMILIES_CHECKED = 200
FEWEST_GENES = 20  # to judge the noise by
ENOUGH_DRAWS = 100
MOST_TYPOS = 0.01  # of the values; with more invalid ones, the column itself is in doubt


def _sign_of_a_filter(reading: Reading, histogram: Histogram, adaptive: bool) -> str | None:
    if reading.filtered_on and reading.tally.excluded:
        instead = ""
        if effect_among([reading.filtered_on]) is not None:
            instead = f" To ask for a least change, use {flag('--min-effect')} in its place."
        return (
            f"{flag('--where')} picks rows by {quoted(reading.filtered_on)}, which depends on "
            "how their tests came out. Then no guarantee holds: filter only on what does not, such "
            f"as the mean count, or pass {flag('--n-tests')} with the number of all tests.{instead}"
        )
    for t in sorted({0.5, max(histogram.lam, 0.5), 0.9}) if adaptive else [0.5]:
        if is_empty_above(histogram, t):
            seen = f"No p-value is above {histogram.largest:.3g}"
            if above := histogram.above(t):
                seen = f"Only {above:,} of {histogram.size:,} p-values lie above {t:g}"
            remedy = f"{flag('--n-tests')} with the number of all tests"
            if reading.repeats_across:
                remedy = f"{flag('--by', reading.repeats_across)}, and {remedy} in each of those"
            return (
                f"{seen}, so rows may have been left out for their results. Then no guarantee "
                f"holds: use the full table, or pass {remedy}."
            )
    return None


def _on_each_family(families: Families) -> Notices:
    """Warns of one filtered contrast among the others.

    Of thousands of families, such as the variants of each gene, some are all small because of LD;
    so those are only looked at together.
    """
    counts = families.counts
    for i in range(len(families) if len(families) <= MOST_FAMILIES_CHECKED else 0):
        n = int(counts.observed[i])
        above = int(counts.upper_half[i])
        if too_few_for_the_nulls(n, above, 0.5, len(families)):
            yield Notice(
                Code.LOOKS_FILTERED,
                f"In family {quoted(families.name(i))}, {above:,} of {n:,} p-values lie above 0.5, "
                "so rows may have been left out for their results. Then no guarantee holds: use "
                f"the full table, or pass {flag('--n-tests')} with the number of all tests in a "
                "family.",
            )
            return


def _on_shape(histogram: Histogram, low_count_filter: str | None) -> Notices:
    too_many_large = {
        "piled-at-1": "The histogram rises to a pile at 1: "
        f"{histogram.above(ALMOST_ONE) / max(histogram.size, 1):.0%} of the p-values are exactly 1",
        "u-shaped": "The histogram is U-shaped",
        "rising": "The histogram rises towards 1, where true nulls would lie flat",
    }
    shape = odd_shape(histogram)
    if shape == "few-values":
        yield Notice(
            Code.NOT_UNIFORM,
            "The p-values take only a few distinct values "
            f"({len(histogram.counts_by_value or ())}), as when they are rounded or come from "
            "few permutations. So pi0 is unreliable, and with it the adaptive methods; use "
            "unrounded p-values, or more permutations.",
        )
    elif shape:
        causes = (
            "Low counts, discrete or one-sided tests, and Simes' or Bonferroni's values do this."
        )
        if low_count_filter:
            where = flag("--where", low_count_filter)
            causes = f"Genes with low counts do this: {where} leaves them out."
        yield Notice(
            Code.NOT_UNIFORM,
            f"{too_many_large[shape]}. Too many large p-values cost discoveries, and spoil pi0 and "
            f"the expected false, but the default method's guarantee holds. {causes}",
        )


def _on_larger_family(reading: Reading, larger: LargerFamily) -> Notices:
    rows = reading.tally.rows
    said = f"the table has {rows:,} rows"
    if n_tests := reading.n_tests:
        said = f"{flag('--n-tests')} is {max(rows, n_tests):,}"
    shown = f"is {larger.method} for {larger.n_tests:,} tests"
    remedy = flag("--n-tests", larger.n_tests)
    if larger.method is None:
        shown = f"has a value that takes at least {larger.n_tests:,} tests"
        remedy = f"{flag('--n-tests')} with the number of all tests"
    elif larger.by:
        shown += f" in each of {larger.groups} values of {quoted(larger.by)}"
        remedy = f"{flag('--by', larger.by)} {remedy}"
    yield Notice(
        Code.LOOKS_FILTERED,
        f"Column {quoted(larger.column)} {shown}, but {said}, so tests were left out. Then no "
        f"guarantee holds: use the full table, or pass {remedy}.",
    )


def on_distribution(reading: Reading, histogram: Histogram, adaptive: bool) -> Notices:
    """Warns if rows seem to have been left out; or else if the histogram has an odd shape."""
    if reading.larger_family:
        yield from _on_larger_family(reading, reading.larger_family)
    elif reading.n_tests is None and (sign := _sign_of_a_filter(reading, histogram, adaptive)):
        yield Notice(Code.LOOKS_FILTERED, sign)
    elif reading.n_tests is None:
        yield from _on_shape(histogram, reading.low_count_filter)


def on_values(reading: Reading, histogram: Histogram, from_readers: Sequence[Notice]) -> Notices:
    tally = reading.tally
    if tally.invalid:
        yield Notice(
            Code.INVALID_VALUES,
            f"{counted(tally.invalid, 'value')} could not be p-values, and went untested. If that "
            "is more than a few typing errors, the others are no p-values either: check "
            f"{flag('--column')} and {flag('--scale')}.",
            voids=tally.invalid > MOST_TYPOS * reading.observed,
        )
    # A 0 that may be a header has a warning, and a remedy, of its own.
    zeros = tally.zeros - [one.code for one in from_readers].count(Code.MAYBE_HEADER)
    if zeros > 0 and not reading.min_p and not zeros_are_underflow(histogram, tally.zeros):
        yield Notice(
            Code.ZERO_P_VALUES,
            f"{counted(tally.zeros, 'p-value')} of exactly 0 would be rejected at any alpha. "
            f"Permutations and rounding give such zeros. Pass {flag('--min-p')} with the largest "
            "p that a 0 may stand for: 1/(permutations + 1), or 0.005 for two decimals.",
        )


def on_noise(reading: Reading, drawn: Resampling) -> Notices:
    """Warns if the median standard error is above the limit, and no shuffles make up for it."""
    genes, noisy = reading.tally.well_expressed, reading.tally.noisy
    if genes < FEWEST_GENES or 2 * noisy <= genes or drawn.source == "tables":
        return
    remedy = (
        "For two groups, run kfdr permute --counts on the counts; for other designs, shuffle the "
        f"labels and pass {flag('--permuted')}; or use edgeR's quasi-likelihood test."
    )
    if drawn.shuffled:
        remedy = f"Use {flag('--method', 'resampled')}, which holds them against your shuffles."
    yield Notice(
        Code.NOISY_COUNTS,
        f"These samples vary a lot ({noisy / genes:.0%} of the well-expressed genes have a log2 "
        f"fold change with a standard error above {NOISE_LIMIT}), and then the p-values of DESeq2 "
        f"and of edgeR's exact and likelihood-ratio tests are often far too small. {remedy}",
    )


def _on_draws(facts: Facts) -> Notices:
    drawn, procedure = facts.drawn, facts.procedure
    # At k = 1 the other methods take only an average from the draws, for which a few are enough.
    counts_draws = procedure.k > 1 or procedure.method is WESTFALL_YOUNG
    if drawn.draws and drawn.are_random and counts_draws and drawn.draws.B < ENOUGH_DRAWS:
        remedy = {
            "permutations": f"set {flag('--permutations')} to {ENOUGH_DRAWS} or more",
            "matrix": f"set {flag('--draws')} to {ENOUGH_DRAWS} or more",
            "tables": f"shuffle {ENOUGH_DRAWS} times or more, if the samples allow",
        }[str(drawn.source)]
        yield Notice(
            Code.FEW_DRAWS,
            f"With only {drawn.draws.B} draws, the chance of {procedure.k} or more false "
            f"discoveries is known only roughly, so other draws may give another list; {remedy}.",
        )
    if drawn.shuffled and drawn.shuffled.departure:
        t, share = drawn.shuffled.departure
        so = "is too cautious on these data, which costs discoveries."
        if share > t and drawn.draws:
            so = "finds too much on these data. The result allows for that, as plain BH would not."
        elif share > t:
            so = f"finds too much on these data; {flag('--method', 'resampled')} allows for that."
        yield Notice(
            Code.DRAWS_NOT_UNIFORM,
            f"With shuffled labels, {share:.1%} of the p-values are at or below {t:g}, so the test "
            + so,
            voids=share > t and not drawn.draws,
        )


def _is_adjusted(column: str, by_producer: bool | None) -> bool:
    if by_producer is not None:
        return by_producer
    return is_adjusted(column) and not is_adjusted_within_test(column)


def on_adjusted(columns: Iterable[str], by_producer: bool | None = None) -> Notices:
    for column in (name for name in columns if _is_adjusted(name, by_producer)):
        yield Notice(
            Code.ADJUSTED_COLUMN,
            f"Column {quoted(column)} seems to be adjusted already; "
            "the procedures need raw p-values.",
        )


def _on_mixing(reading: Reading) -> Notices:
    for column, values in reading.tally.mixed.items():
        main = main_test(values) if column == TEST_COLUMN else None
        where = flag("--where", f"{column}={main or 'VALUE'}")
        if len(values) > 1 and column != TEST_COLUMN:
            yield Notice(
                Code.MIXED_TRAITS,
                f"Column {quoted(column)} has several values ({listed(values, 4)}). Their rows are "
                "pooled, so a locus that they share is listed for only one of them. If they are "
                f"different traits or studies, run each on its own, with {where}.",
            )
        elif len(values) > 1 and (main or reading.loci or reading.unit or reading.countable):
            yield Notice(
                Code.MIXED_TESTS,
                f"The {column} column mixes {listed(values, 6)} in one family. To test only "
                f"{'the variants themselves' if main else 'the one that you mean'}, pass {where}.",
                voids=reading.counting.grouped,
            )


def _lost_a_discovery(facts: Facts) -> bool:
    """Whether --invalid missing left out a row that would have been found, even on its own."""
    tally, counts = facts.reading.tally, facts.counts
    if not tally.unplaced or tally.least_unplaced is None:
        return False
    rule = Rule(facts.procedure, max(counts.n_tests + 1, facts.procedure.k), counts.j)
    level = rule.level(np.array([tally.least_unplaced]), [counts.n_rejected + 1])
    return bool(level[0] <= facts.procedure.alpha)


def _on_unplaced(facts: Facts) -> Notices:
    reading, tally = facts.reading, facts.reading.tally
    said = []
    small = f" with p <= {LARGEST_P_IN_A_LOCUS}" if reading.loci else ""
    if tally.unplaced:
        lacking = "position" if reading.loci else "unit"
        said.append(f"{counted(tally.unplaced, 'row')}{small} had no {lacking}, and went untested.")
    if tally.at_zero:
        said.append(
            f"{counted(tally.at_zero, 'row')}{small} lay at chromosome 0, position 0, which marks "
            "an unplaced marker. Such rows count as tests, but are in no locus and get NA."
        )
    if tally.least_unplaced is not None:
        said.append(f"The smallest p among them is {tally.least_unplaced:.3g}.")
    if is_lost := _lost_a_discovery(facts):
        said.append("That is strong enough to be found, so no guarantee is given: mend those rows.")
    if said:
        yield Notice(Code.UNPLACED_ROWS, " ".join(said), voids=is_lost)


def on_reading(reading: Reading) -> Notices:
    tally = reading.tally
    tested = reading.columns or ([reading.column] if reading.column else [])
    if not reading.observed:
        by = reading.excluded_by if reading.status_column else flag("--where")
        cause = f"; all rows are left out by {by}" if 0 < tally.excluded == tally.rows else ""
        for column, rows in tally.empty.items():
            cause += f", whose column {quoted(column)} is empty" if 0 < rows == tally.rows else ""
        yield Notice(Code.NO_TESTS, f"No usable p-value, so nothing was tested{cause}.")
    yield from _on_mixing(reading)
    if tally.several_names:
        yield Notice(
            Code.SEVERAL_NAMES,
            f"In {counted(tally.several_names, 'row')}, {quoted(str(reading.unit))} lists several "
            "names, as in A;B. Each such list counts as one more unit, apart from A and from B. To "
            "count each name once, keep one name in each row.",
        )
    for condition, nearest in tally.barred.items():
        if nearest:
            yield Notice(
                Code.UNUSED_FILTER,
                f"{flag('--where', condition)} leaves out no row. The column has "
                f"{quoted(nearest)}; check the spelling.",
            )
    if reading.tied_leads:
        several = counted(reading.tied_leads, *reading.counting.nouns)
        remedy = "To find the true one, give a column of z or of -log10 p."
        if reading.finer_column:
            name, scale = reading.finer_column
            remedy = (
                f"To find the true one, pass {flag('--column', name)} and {flag('--scale', scale)}."
            )
        yield Notice(
            Code.TIED_LEADS,
            f"In {several}, several p-values are written as 0, so the lead is an arbitrary one of "
            f"those rows. {remedy}",
        )
    if tally.bounded:
        yield Notice(
            Code.BOUNDED_VALUES,
            f"{counted(tally.bounded, 'value')} such as <0.001 had to be taken at the bound.",
        )
    for column in filter(is_quality_check, tested):
        yield Notice(
            Code.QUALITY_COLUMN,
            f"Column {quoted(column)} seems to test heterogeneity or Hardy-Weinberg "
            "equilibrium; check that these are the p-values you mean.",
        )
    yield from on_adjusted(tested, reading.adjusted)
    if tally.hashed:
        yield on_hash_rows(tally.hashed)


def on_unproven(procedures: Sequence[Procedure]) -> Notices:
    if any(procedure.unproven for procedure in procedures):
        yield Notice(
            Code.UNPROVEN,
            "sarkar-guo-plugin has no proof of k-FDR control for k > 1; "
            "sarkar-guo-adaptive has one.",
        )


def on_k(facts: Facts, real_at_least: int | None) -> Notices:
    """Warns where k is large for a family."""
    k = facts.procedure.k
    tests, rejected = facts.by_family
    few = rejected[(rejected > 0) & (rejected < k)]
    if few.size:
        what = f"The {few[0]}"
        if facts.families:
            what = f"In {counted(few.size, 'family', 'families')} the"
        so = "every one of them may be false"
        if real_at_least:
            so = "the guarantee says nothing of them"
        yield Notice(Code.FEWER_THAN_K, f"{what} rejected are fewer than k = {k}, so {so}.")
    if small := int(np.count_nonzero((tests > 0) & (tests < k))):
        yield Notice(
            Code.SMALL_FAMILY,
            f"{counted(small, 'family', 'families')} with fewer than k = {k} tests got NA.",
        )


def _on_families(families: Families) -> Notices:
    """When chance alone explains a good part of the families that have a discovery."""
    alpha = families.procedure.alpha
    tested = np.count_nonzero(families.adjusted)
    with_hits = np.count_nonzero(families.counts.rejected)
    if alpha * tested >= 5 and 0 < with_hits <= max(0.5, 2 * alpha) * tested:
        unit = flag("--unit", families.by)
        remedy = f"To count those that are real, pass {unit} in place of {flag('--by')}."
        if families.each_column:
            remedy = f"For one guarantee over all columns, leave out {flag('--each-column')}."
        yield Notice(
            Code.MANY_FAMILIES,
            f"The guarantee is for each family, not for all together. Of {tested:,} families "
            f"with nothing real, about {alpha * tested:,.0f} would get a discovery by chance (more "
            f"if k > 1); here {with_hits:,} have one. {remedy}",
        )


def _has_x_twice(lengths: dict[str, int]) -> bool:
    """Whether 23 looks like the human X: it is the last number, or too long for a 23rd autosome."""
    if not {"23", "X"} <= lengths.keys():
        return False
    return max(int(name) for name in lengths if name.isdecimal()) == 23 or lengths["23"] > 10**8


def _on_inflation(facts: Facts, found: Discoveries) -> Notices:
    inflation = facts.inflation or 0
    is_corrected = facts.reading.genomic_control is not None
    if not is_corrected and is_inflated(inflation, facts.histogram.size, found.among.sizes):
        yield Notice(
            Code.INFLATED,
            f"The p-values look inflated: lambda GC is {inflation:.2f}. If that is "
            "from population structure or relatedness, many of the weaker loci are false. Real "
            "polygenic signal raises it too, and the intercept of LD score regression tells the "
            f"two apart: pass that intercept as {flag('--genomic-control')}, or 1 if it is lower.",
        )


def _is_the_mhc(bunch: Spans, reading: Reading) -> bool:
    """Whether the warning on the MHC speaks of these loci already."""
    near = np.abs(bunch.positions - np.clip(bunch.positions, MHC.start, MHC.end)) <= 2 * 10**6
    is_on_it = chromosome_name(bunch.chromosomes[0]) == MHC.chromosome and bool(near.all())
    return is_on_it and not reading.regions


def _on_bunch(bunch: Spans, loci: int) -> Notices:
    reach = int(np.abs(bunch.positions - bunch.positions[0]).max())  # from the strongest
    unit = 10 ** (len(str(reach)) - 1)
    distance = describe_distance(math.ceil(reach / unit) * unit).replace(" ", "")
    region = Region(without_decimals(bunch.chromosomes[0]), bunch.starts.min(), bunch.ends.max())
    yield Notice(
        Code.BUNCHED_LOCI,
        f"{bunch.positions.size:,} of the {loci:,} loci follow each other closely on chromosome "
        f"{quoted(region.chromosome)}, so they may be one broad peak, and no guarantee holds. If "
        f"LD is that long everywhere, pass {flag('--loci', distance)}; if only there, "
        f"{flag('--one-locus', str(region))}.",
    )


def _on_loci(reading: Reading, found: Discoveries) -> Notices:
    if (bunch := found.bunch) and not _is_the_mhc(bunch, reading):
        yield from _on_bunch(bunch, found.which.size)
    for region in reading.regions:
        if region not in reading.applied_regions:
            yield Notice(
                Code.ABSENT_REGION,
                f"The table has no chromosome {quoted(region.chromosome)}, so "
                f"{flag('--one-locus', str(region))} changes nothing. Check the chromosome's name.",
            )
    if _has_x_twice(reading.chromosomes):
        yield Notice(
            Code.SPLIT_CHROMOSOME,
            "The table has both a chromosome 23 and an X, which were kept apart. In human data "
            "they are one, and its loci may then be counted twice: write X for 23, and run again.",
        )
    is_covered = any(
        chromosome_name(name) == MHC.chromosome and start < MHC.end and end > MHC.start
        for name, start, end in reading.regions
    )
    if not is_covered and (count := found.count_in(MHC)) > 1:
        yield Notice(
            Code.MHC,
            f"{count} of the loci lie on chromosome 6 between 25 and 35 Mb. In human data that is "
            "the MHC, where LD reaches so far that they may be one signal. If these are human "
            f"data, pass {flag('--one-locus', 'MHC')} to count it once.",
        )


def _on_large_unit(procedure: Procedure, n: int, found: Discoveries) -> Notices:
    """Warns of a weighted unit that has more rows than the guarantee allows for."""
    most = largest_unit_allowed(procedure, n)
    largest = int(found.among.sizes.max(initial=0))
    if most is not None and largest > most:
        noun = found.counting.nouns[0]
        yield Notice(
            Code.LARGE_UNIT,
            f"One {noun} has {largest:,} of the {n:,} rows, and at k = {procedure.k} the guarantee "
            f"allows for {most:,} at most. Use a smaller k, or {flag('--method', 'bh')}; or give "
            f"the whole table, without {flag('--n-tests')}.",
        )


def on_the_run(facts: Facts, from_readers: Sequence[Notice]) -> Notices:
    """Runs every check that has a say in the guarantee."""
    reading, procedure, found = facts.reading, facts.procedure, facts.found
    of_shape = []
    if not facts.drawn.made_the_p_values:  # or else they are known to be the whole family
        of_shape = list(on_distribution(reading, facts.histogram, procedure.method.adaptive))
    looks_filtered = any(one.code is Code.LOOKS_FILTERED for one in of_shape)
    yield from of_shape
    yield from on_values(reading, facts.histogram, from_readers)
    yield from on_reading(reading)
    yield from _on_unplaced(facts)
    yield from on_noise(reading, facts.drawn)
    yield from _on_draws(facts)
    yield from on_unproven([procedure])
    if facts.families:
        yield from _on_families(facts.families)
        if reading.n_tests is None and not looks_filtered:
            yield from _on_each_family(facts.families)
    if found and facts.counting.loci:
        yield from _on_loci(reading, found)
        if not looks_filtered:
            yield from _on_inflation(facts, found)
    if found and facts.counting.weighted:
        yield from _on_large_unit(procedure, facts.counts.n_tests, found)
