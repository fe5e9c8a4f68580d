"""The warnings of a run on p-values. docs/reference.md lists them."""

from collections.abc import Iterable, Sequence

import numpy as np

from kfdr_cli.arrays import Ints
from kfdr_cli.errors import counted, flag, listed, quoted
from kfdr_cli.options.kinds import MHC
from kfdr_cli.results.discoveries import Discoveries
from kfdr_cli.results.families import Families
from kfdr_cli.results.reading import Reading
from kfdr_cli.stats.checks.histogram import (
    ALMOST_ONE,
    Histogram,
    is_empty_above,
    is_inflated,
    odd_shape,
    too_few_for_the_nulls,
    zeros_are_underflow,
)
from kfdr_cli.stats.procedures.guarantees import largest_unit_allowed
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.tables.columns.genome import chromosome_name
from kfdr_cli.tables.columns.names import is_adjusted, is_adjusted_within_test, is_quality_check
from kfdr_cli.tables.columns.producers import TEST_COLUMN, main_test
from kfdr_cli.tables.limits import LARGEST_P_IN_A_LOCUS
from kfdr_cli.tables.text.layout import warn_on_hash_rows
from kfdr_cli.warning_codes import Code, Effect, gathered, warn, warned, was_warned

MOST_FAMILIES_CHECKED = 200
MOST_TYPOS = 0.01  # of the values; with more invalid ones, the column itself is in doubt


def guarantee_applies(reading: Reading, by_permutation: bool = False) -> bool:
    """Whether no warning so far voids it."""
    many = reading.tally.invalid > MOST_TYPOS * reading.observed
    return not (
        warned(Effect.VOIDS)
        or (many and warned(Effect.VOIDS_IF_MANY))
        or (reading.counting(None).grouped and warned(Effect.VOIDS_GROUPS))
        or (by_permutation and warned(Effect.VOIDS_PERMUTATIONS))
    )


def _sign_of_a_filter(reading: Reading, histogram: Histogram, adaptive: bool) -> str | None:
    if reading.filtered_on and reading.tally.excluded:
        return (
            f"{flag('--where')} picks rows by {quoted(reading.filtered_on)}, which depends on "
            "how their tests came out. Then no guarantee holds: filter only on what does not, such "
            f"as the mean count, or pass {flag('--n-tests')} with the number of all tests."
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


def warn_on_each_family(families: Families) -> None:
    """Warns of one filtered contrast among the others.

    Of thousands of families, such as the variants of each gene, some are all small because of LD;
    so those are only looked at together.
    """
    if was_warned(Code.LOOKS_FILTERED):
        return
    counts = families.counts
    for i in range(len(families) if len(families) <= MOST_FAMILIES_CHECKED else 0):
        n = int(counts.observed[i])
        above = int(counts.upper_half[i])
        if too_few_for_the_nulls(n, above, 0.5, len(families)):
            warn(
                Code.LOOKS_FILTERED,
                f"In family {quoted(families.name(i))}, {above:,} of {n:,} p-values lie above 0.5, "
                "so rows may have been left out for their results. Then no guarantee holds: use "
                f"the full table, or pass {flag('--n-tests')} with the number of all tests in a "
                "family.",
            )
            return


def _warn_on_shape(histogram: Histogram, low_count_filter: str | None) -> None:
    too_many_large = {
        "piled-at-1": "The histogram rises to a pile at 1: "
        f"{histogram.above(ALMOST_ONE) / max(histogram.size, 1):.0%} of the p-values are exactly 1",
        "u-shaped": "The histogram is U-shaped",
        "rising": "The histogram rises towards 1, where true nulls would lie flat",
    }
    shape = odd_shape(histogram)
    if shape == "few-values":
        warn(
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
        warn(
            Code.NOT_UNIFORM,
            f"{too_many_large[shape]}. Too many large p-values cost discoveries, and spoil pi0 and "
            f"the expected false, but the default method's guarantee holds. "
            f"{causes}",
        )


def warn_on_p_values(reading: Reading, histogram: Histogram, whole: bool, adaptive: bool) -> None:
    """Raises the warnings on the p-values. `whole` is false if the user has added tests."""
    tally = reading.tally
    if tally.invalid:
        warn(
            Code.INVALID_VALUES,
            f"{counted(tally.invalid, 'value')} could not be p-values, and went untested. If that "
            "is more than a few typing errors, the others are no p-values either: check "
            f"{flag('--column')} and {flag('--scale')}.",
        )
    whole = whole and not was_warned(Code.LOOKS_FILTERED)
    if whole and (sign := _sign_of_a_filter(reading, histogram, adaptive)):
        warn(Code.LOOKS_FILTERED, sign)
    elif whole:
        _warn_on_shape(histogram, reading.low_count_filter)
    # A 0 that may be a header has a warning, and a remedy, of its own.
    zeros = tally.zeros - [one.code for one in gathered()].count(Code.MAYBE_HEADER)
    if zeros > 0 and not reading.min_p and not zeros_are_underflow(histogram, tally.zeros):
        warn(
            Code.ZERO_P_VALUES,
            f"{counted(tally.zeros, 'p-value')} of exactly 0 would be rejected at any alpha. "
            f"Permutations and rounding give such zeros. Pass {flag('--min-p')} with the largest "
            "p that a 0 may stand for: 1/(permutations + 1), or 0.005 for two decimals.",
        )


def _is_adjusted(column: str, by_producer: bool | None) -> bool:
    if by_producer is not None:
        return by_producer
    return is_adjusted(column) and not is_adjusted_within_test(column)


def warn_on_adjusted(columns: Iterable[str], by_producer: bool | None = None) -> None:
    for column in (name for name in columns if _is_adjusted(name, by_producer)):
        warn(
            Code.ADJUSTED_COLUMN,
            f"Column {quoted(column)} seems to be adjusted already; "
            "the procedures need raw p-values.",
        )


def _warn_on_mixing(reading: Reading) -> None:
    for column, values in reading.tally.mixed.items():
        main = main_test(values) if column == TEST_COLUMN else None
        where = flag("--where", f"{column}={main or 'VALUE'}")
        if len(values) > 1 and column != TEST_COLUMN:
            warn(
                Code.MIXED_TRAITS,
                f"Column {quoted(column)} has several values ({listed(values, 4)}). Their rows are "
                "pooled, so a locus that they share is listed for only one of them. If they are "
                f"different traits or studies, run each on its own, with {where}.",
            )
        elif len(values) > 1 and (main or reading.loci or reading.unit or reading.countable):
            warn(
                Code.MIXED_TESTS,
                f"The {column} column mixes {listed(values, 6)} in one family. To test only "
                f"{'the variants themselves' if main else 'the one that you mean'}, pass {where}.",
            )


def _warn_on_unplaced(reading: Reading) -> None:
    tally = reading.tally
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
    if said:
        warn(Code.UNPLACED_ROWS, " ".join(said))


def warn_on_reading(reading: Reading) -> None:
    tally = reading.tally
    tested = reading.columns or ([reading.column] if reading.column else [])
    if not reading.observed:
        by = flag("--where") if reading.excluded_by in (None, "--where") else reading.excluded_by
        cause = f"; all rows are left out by {by}" if 0 < tally.excluded == tally.rows else ""
        warn(Code.NO_TESTS, f"No usable p-value, so nothing was tested{cause}.")
    _warn_on_mixing(reading)
    _warn_on_unplaced(reading)
    for condition, nearest in tally.barred.items():
        if nearest:
            warn(
                Code.UNUSED_FILTER,
                f"{flag('--where', condition)} leaves out no row. The column has "
                f"{quoted(nearest)}; check the spelling.",
            )
    if reading.tied_leads:
        several = counted(reading.tied_leads, *reading.counting(None).nouns)
        remedy = "To find the true one, give a column of z or of -log10 p."
        if reading.finer_column:
            name, scale = reading.finer_column
            remedy = (
                f"To find the true one, pass {flag('--column', name)} and {flag('--scale', scale)}."
            )
        warn(
            Code.TIED_LEADS,
            f"In {several}, several p-values are written as 0, so the lead is an arbitrary one of "
            f"those rows. {remedy}",
        )
    if tally.bounded:
        warn(
            Code.BOUNDED_VALUES,
            f"{counted(tally.bounded, 'value')} such as <0.001 had to be taken at the bound.",
        )
    for column in filter(is_quality_check, tested):
        warn(
            Code.QUALITY_COLUMN,
            f"Column {quoted(column)} seems to test heterogeneity or Hardy-Weinberg "
            "equilibrium; check that these are the p-values you mean.",
        )
    warn_on_adjusted(tested, reading.adjusted)
    if tally.hashed:
        warn_on_hash_rows(tally.hashed)


def warn_if_unproven(procedures: Sequence[Procedure]) -> None:
    if any(procedure.unproven for procedure in procedures):
        warn(
            Code.UNPROVEN,
            "sarkar-guo-plugin has no proof of k-FDR control for k > 1; "
            "sarkar-guo-adaptive has one.",
        )


def warn_on_k(k: int, tests: Ints, rejected: Ints, by_family: bool) -> None:
    """Warns where k is large for a family. `tests` and `rejected` have an entry for each."""
    few = rejected[(rejected > 0) & (rejected < k)]
    if few.size:
        what = f"In {counted(few.size, 'family', 'families')} the" if by_family else f"The {few[0]}"
        warn(
            Code.FEWER_THAN_K,
            f"{what} rejected are fewer than k = {k}, so every one of them may be false.",
        )
    if small := int(np.count_nonzero((tests > 0) & (tests < k))):
        warn(
            Code.SMALL_FAMILY,
            f"{counted(small, 'family', 'families')} with fewer than k = {k} tests got NA.",
        )


def warn_on_families(families: Families) -> None:
    """When chance alone explains a good part of the families that have a discovery."""
    alpha = families.procedure.alpha
    tested = np.count_nonzero(families.adjusted)
    with_hits = np.count_nonzero(families.counts.rejected)
    if alpha * tested >= 5 and 0 < with_hits <= max(0.5, 2 * alpha) * tested:
        unit = flag("--unit", families.by)
        remedy = f"To count those that are real, pass {unit} in place of {flag('--by')}."
        if families.by.split(",")[-1] == "column":
            remedy = f"For one guarantee over all columns, leave out {flag('--each-column')}."
        warn(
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


def warn_on_loci(reading: Reading, histogram: Histogram, whole: bool, found: Discoveries) -> None:
    """Raises the warnings on a GWAS. `whole` is false if the user has added tests."""
    judged = whole and reading.genomic_control is None and not was_warned(Code.LOOKS_FILTERED)
    inflation = histogram.inflation() or 0
    if judged and is_inflated(inflation, histogram.size, found.among.sizes):
        warn(
            Code.INFLATED,
            f"The p-values look inflated: lambda GC is {inflation:.2f}. If that is "
            "from population structure or relatedness, many of the weaker loci are false. Real "
            "polygenic signal raises it too, and the intercept of LD score regression tells the "
            f"two apart: pass that intercept as {flag('--genomic-control')}, or 1 if it is "
            "lower.",
        )
    for region in reading.regions:
        if chromosome_name(region.chromosome) not in reading.chromosomes:
            warn(
                Code.ABSENT_REGION,
                f"The table has no chromosome {quoted(region.chromosome)}, so "
                f"{flag('--one-locus', str(region))} changes nothing. Check the chromosome's name.",
            )
    if _has_x_twice(reading.chromosomes):
        warn(
            Code.SPLIT_CHROMOSOME,
            "The table has both a chromosome 23 and an X, which were kept apart. In human data "
            "they are one, and its loci may then be counted twice: write X for 23, and run again.",
        )
    is_covered = any(
        chromosome_name(name) == MHC.chromosome and start < MHC.end and end > MHC.start
        for name, start, end in reading.regions
    )
    if not is_covered and (count := found.count_in(MHC)) > 1:
        warn(
            Code.MHC,
            f"{count} of the loci lie on chromosome 6 between 25 and 35 Mb. In human data that is "
            "the MHC, where LD reaches so far that they may be one signal. If these are human "
            f"data, pass {flag('--one-locus', 'MHC')} to count it once.",
        )


def warn_on_large_unit(procedure: Procedure, n: int, found: Discoveries) -> None:
    """Warns of a weighted unit that has more rows than the guarantee allows for."""
    most = largest_unit_allowed(procedure, n)
    largest = int(found.among.sizes.max(initial=0))
    if most is not None and largest > most:
        noun = found.counting.nouns[0]
        warn(
            Code.LARGE_UNIT,
            f"One {noun} has {largest:,} of the {n:,} rows, and at k = {procedure.k} the guarantee "
            f"allows for {most:,} at most. Use a smaller k, or {flag('--method', 'bh')}; or give "
            f"the whole table, without {flag('--n-tests')}.",
        )
