"""The warnings of a run on p-values. docs/reference.md lists them."""

from collections.abc import Iterable, Sequence

import numpy as np

from kfdr_cli.arrays import Ints
from kfdr_cli.errors import counted, flag, listed, quoted
from kfdr_cli.results.families import Families
from kfdr_cli.results.reading import Reading
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.tables.columns.names import is_adjusted, is_adjusted_within_test, is_quality_check
from kfdr_cli.tables.columns.producers import main_test
from kfdr_cli.tables.text.line_kinds import warn_on_hash_rows
from kfdr_cli.warning_codes import Code, warn

SHORTEST_USUAL_DISTANCE = 10_000  # base pairs; other tools take this flag's number as kilobases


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


def warn_on_reading(reading: Reading) -> None:
    tally, tested = reading.tally, reading.columns or ([reading.column] if reading.column else [])
    if not reading.observed:
        by = flag("--where") if reading.excluded_by in (None, "--where") else reading.excluded_by
        cause = f"; all rows are left out by {by}" if 0 < tally.excluded == tally.rows else ""
        warn(Code.NO_TESTS, f"No usable p-value, so nothing was tested{cause}.")
    if len(tally.test_names) > 1 and (main := main_test(tally.test_names)):
        column, test = main
        warn(
            Code.MIXED_TESTS,
            f"The {column} column mixes {listed(tally.test_names, 6)} in one family. "
            f"To leave out the covariates, pass {flag('--where', f'{column}={test}')}.",
        )
    if reading.loci and reading.loci < SHORTEST_USUAL_DISTANCE:
        warn(
            Code.SHORT_DISTANCE,
            f"The distance of the loci is only {reading.loci:,} base pairs. Where LD reaches "
            f"further, one signal counts as many loci. For kilobases, write {reading.loci}kb.",
        )
    if tally.unplaced:
        lacking = "position" if reading.loci else "unit"
        warn(
            Code.UNPLACED_ROWS, f"{counted(tally.unplaced, 'row')} with no {lacking} went untested."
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
    """With an entry of `tests` and `rejected` for each family."""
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
    alpha, tested = families.procedure.alpha, np.count_nonzero(families.adjusted)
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
