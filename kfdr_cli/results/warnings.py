"""The warnings of a run on p-values. docs/reference.md lists them."""

from collections.abc import Iterator, Sequence

from kfdr_cli.errors import Notice, counted, listed, quoted
from kfdr_cli.results.reading import Reading
from kfdr_cli.stats.family import Counts
from kfdr_cli.stats.methods import Procedure
from kfdr_cli.tables.shape.column_names import (
    is_adjusted,
    is_adjusted_within_test,
    is_quality_check,
)
from kfdr_cli.tables.shape.line_kinds import hash_rows_warning
from kfdr_cli.tables.shape.producers import main_test

# Ten true nulls all lie at or below 0.2 once in ten million times.
FILTERED_FROM, FILTERED_BELOW = 10, 0.2


def on_reading(reading: Reading, n_tests: int | None) -> Iterator[Notice]:
    tally = reading.tally
    if not reading.observed:
        cause = "; no row has the exact text of --where" if 0 < tally.excluded == tally.rows else ""
        yield Notice("no-tests", f"No usable p-value, so nothing was tested{cause}.")
    if n_tests is None and reading.observed >= FILTERED_FROM and reading.largest <= FILTERED_BELOW:
        yield Notice(
            "looks-filtered",
            f"No p-value is above {reading.largest:.3g}, so these may be only the significant "
            "rows. Then no guarantee holds: use the full table, or pass --n-tests with the "
            "number of all tests.",
        )
    if len(tally.test_names) > 1 and (main := main_test(tally.test_names)):
        column, test = main
        yield Notice(
            "mixed-tests",
            f"The {column} column mixes {listed(tally.test_names, 6)} in one family. "
            f"To leave out the covariates, pass --where {column}={test}.",
        )
    if tally.bounded:
        yield Notice(
            "bounded-values",
            f"{counted(tally.bounded, 'value')} such as <0.001 had to be taken at the bound.",
        )
    if reading.column and is_quality_check(reading.column):
        yield Notice(
            "quality-column",
            f"Column {quoted(reading.column)} seems to test heterogeneity or Hardy-Weinberg "
            "equilibrium; check that these are the p-values you mean.",
        )
    if (
        reading.column
        and is_adjusted(reading.column)
        and not is_adjusted_within_test(reading.column)
    ):
        yield Notice(
            "adjusted-column",
            f"Column {quoted(reading.column)} seems to be adjusted already; "
            "the procedures need raw p-values.",
        )
    if tally.hashed:
        yield hash_rows_warning(tally.hashed)
    yield from reading.input_warnings


def unproven(procedures: Sequence[Procedure]) -> Iterator[Notice]:
    if any(procedure.unproven for procedure in procedures):
        yield Notice(
            "unproven",
            "sarkar-guo-plugin has no proof of k-FDR control for k > 1; "
            "sarkar-guo-adaptive has one.",
        )


def on_k(k: int, families: Sequence[Counts], grouped: bool) -> Iterator[Notice]:
    few = [counts.n_rejected for counts in families if 0 < counts.n_rejected < k]
    if few:
        what = f"In {counted(len(few), 'family', 'families')} the" if grouped else f"The {few[0]}"
        yield Notice(
            "fewer-than-k",
            f"{what} rejected are fewer than k = {k}, so every one of them may be false.",
        )
    if small := sum(0 < counts.n_tests < k for counts in families):
        yield Notice(
            "small-family",
            f"{counted(small, 'family', 'families')} with fewer than k = {k} tests got NA.",
        )
