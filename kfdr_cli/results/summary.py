"""The summary of an adjustment, and the warnings that go with it."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from kfdr_cli import __version__
from kfdr_cli.errors import Notice, counted, listed, quoted
from kfdr_cli.stats.family import Counts
from kfdr_cli.stats.methods import Procedure
from kfdr_cli.tables.shape.column_names import (
    is_adjusted,
    is_adjusted_within_test,
    is_quality_check,
)
from kfdr_cli.tables.shape.line_kinds import hash_rows_warning
from kfdr_cli.tables.shape.producers import main_test
from kfdr_cli.tables.streaming.tally import Tally

SCHEMA_VERSION = 1
Summary = dict[str, Any]

# Ten true nulls all lie at or below 0.2 once in ten million times.
FILTERED_FROM, FILTERED_BELOW = 10, 0.2


def describe_source(inputs: list[str], sheet: str | None, column: str | None, scale: str) -> str:
    files = ["standard input" if path == "-" else path for path in inputs]
    source = files[0] if len(files) == 1 else counted(len(files), "file")
    source += f", sheet {quoted(sheet)}" if sheet else ""
    return f"{source}, column {quoted(column or '')} (scale {scale})"


@dataclass(frozen=True)
class Reading:
    """What was read, from where."""

    inputs: list[str]
    column: str | None
    scale: str
    sheet: str | None
    tally: Tally
    observed: int  # p-values
    largest: float
    doubts: list[Notice] = field(default_factory=list)  # on how an input was understood

    @property
    def missing(self) -> int:
        return self.tally.rows - self.tally.excluded - self.observed

    def describe(self) -> str:
        return describe_source(self.inputs, self.sheet, self.column, self.scale)

    def notices(self, n_tests: int | None) -> Iterator[Notice]:
        tally = self.tally
        if not self.observed:
            cause = (
                "; no row has the exact text of --where" if 0 < tally.excluded == tally.rows else ""
            )
            yield Notice("no-tests", f"No usable p-value, so nothing was tested{cause}.")
        if n_tests is None and self.observed >= FILTERED_FROM and self.largest <= FILTERED_BELOW:
            yield Notice(
                "looks-filtered",
                f"No p-value is above {self.largest:.3g}, so these may be only the significant "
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
        if self.column and is_quality_check(self.column):
            yield Notice(
                "quality-column",
                f"Column {quoted(self.column)} seems to test heterogeneity or Hardy-Weinberg "
                "equilibrium; check that these are the p-values you mean.",
            )
        if self.column and is_adjusted(self.column) and not is_adjusted_within_test(self.column):
            yield Notice(
                "adjusted-column",
                f"Column {quoted(self.column)} seems to be adjusted already; "
                "the procedures need raw p-values.",
            )
        if tally.hashed:
            yield hash_rows_warning(tally.hashed)
        yield from self.doubts


def unproven(procedures: Sequence[Procedure]) -> Iterator[Notice]:
    if any(procedure.unproven for procedure in procedures):
        yield Notice(
            "unproven",
            "sarkar-guo-plugin has no proof of k-FDR control for k > 1; "
            "sarkar-guo-adaptive has one.",
        )


def notices_on_k(k: int, families: Sequence[Counts], grouped: bool) -> Iterator[Notice]:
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


def summarise(
    reading: Reading,
    procedure: Procedure,
    counts: Counts,
    n_tests: int | None,
    families: Sequence[tuple[str, int, Counts]] | None = None,
    by: str | None = None,
) -> Summary:
    """`families` gives each family's name, rows and counts; `counts` are then their totals."""
    parts = [counts] if families is None else [part for _, _, part in families]
    notices = [
        *notices_on_k(procedure.k, parts, families is not None),
        *reading.notices(n_tests),
        *unproven([procedure]),
    ]
    return {
        "schema_version": SCHEMA_VERSION,
        "kfdr_version": __version__,
        "inputs": reading.inputs,
        "column": reading.column,
        "scale": reading.scale,
        "method": procedure.method.name,
        "error_rate": procedure.method.error_rate,
        "assumption": procedure.method.assumption,
        "k": procedure.k,
        "alpha": procedure.alpha,
        "lambda": procedure.lam,
        "n0": procedure.n0,
        "n_rows": reading.tally.rows,
        "n_tests": counts.n_tests,
        "n_missing": reading.missing,
        **asdict(counts),
        "families": families
        and [
            {"family": name, "n_rows": rows, "n_missing": rows - part.n_tests, **vars(part)}
            for name, rows, part in families
        ],
        "warnings": [notice._asdict() for notice in notices],
        "n_excluded": reading.tally.excluded,
        "sheet": reading.sheet,
        "by": by,
    }
