"""The warnings that the p-values themselves raise, which put the guarantee in doubt."""

from kfdr_cli.errors import counted, flag, quoted
from kfdr_cli.results.families import Families
from kfdr_cli.results.reading import Reading
from kfdr_cli.stats.checks import faults
from kfdr_cli.stats.checks.histogram import ALMOST_ONE, Histogram
from kfdr_cli.warning_codes import Code, Effect, gathered, warn, warned, was_warned

MOST_FAMILIES_CHECKED = 200
MOST_TYPOS = 0.01  # of the values; with more invalid ones, the column itself is in doubt


def guarantee_applies(reading: Reading, by_permutation: bool) -> bool:
    """By the warnings so far."""
    many = reading.tally.invalid > MOST_TYPOS * reading.observed
    return not (
        warned(Effect.VOIDS)
        or (many and warned(Effect.VOIDS_IF_MANY))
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
        if faults.is_empty_above(histogram, t):
            seen = f"No p-value is above {histogram.largest:.3g}"
            if above := histogram.above(t):
                seen = f"Only {above:,} of {histogram.size:,} p-values lie above {t:g}"
            return (
                f"{seen}, so rows may have been left out for their results. Then no guarantee "
                f"holds: use the full table, or pass {flag('--n-tests')} with the number of all "
                "tests."
            )
    return None


def warn_on_each_family(families: Families) -> None:
    """One filtered contrast hides among the others. Of thousands of families, such as the variants
    of each gene, some are all small because of LD; so those are only looked at together."""
    if was_warned(Code.LOOKS_FILTERED):
        return
    counts = families.counts
    for i in range(len(families) if len(families) <= MOST_FAMILIES_CHECKED else 0):
        n, above = int(counts.observed[i]), int(counts.upper_half[i])
        if faults.too_few_for_the_nulls(n, above, 0.5, len(families)):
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
    shape = faults.odd_shape(histogram)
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
            f"the expected false, but the guarantee holds. {causes}",
        )


def warn_on_p_values(reading: Reading, histogram: Histogram, whole: bool, adaptive: bool) -> None:
    """`whole` is false if the user has said that the table is only part of the family."""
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
    if zeros > 0 and not reading.min_p and not faults.zeros_are_underflow(histogram, tally.zeros):
        warn(
            Code.ZERO_P_VALUES,
            f"{counted(tally.zeros, 'p-value')} of exactly 0 would be rejected at any alpha. "
            f"Permutations and rounding give such zeros. Pass {flag('--min-p')} with the largest "
            "p that a 0 may stand for: 1/(permutations + 1), or 0.005 for two decimals.",
        )
