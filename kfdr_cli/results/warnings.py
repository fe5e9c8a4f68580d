"""The warnings of a run on p-values. docs/reference.md lists them."""

import os
from collections.abc import Iterator, Sequence

from kfdr_cli.errors import Notice, counted, listed, quoted
from kfdr_cli.results.reading import Reading
from kfdr_cli.stats.family import Counts
from kfdr_cli.stats.methods import Procedure
from kfdr_cli.store.compression import split_suffix
from kfdr_cli.tables.shape.column_names import (
    is_adjusted,
    is_adjusted_within_test,
    is_quality_check,
)
from kfdr_cli.tables.shape.line_kinds import hash_rows_warning
from kfdr_cli.tables.shape.producers import main_test


def _is_adjusted(column: str, by_producer: bool | None) -> bool:
    if by_producer is not None:
        return by_producer
    return is_adjusted(column) and not is_adjusted_within_test(column)


def on_reading(reading: Reading) -> Iterator[Notice]:
    tally = reading.tally
    if not reading.observed:
        cause = "; no row has the exact text of --where" if 0 < tally.excluded == tally.rows else ""
        yield Notice("no-tests", f"No usable p-value, so nothing was tested{cause}.")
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
    if reading.column and _is_adjusted(reading.column, reading.adjusted):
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


def on_families(alpha: float, families: Sequence[Counts]) -> Iterator[Notice]:
    """When chance alone explains a good part of the families that have a discovery."""
    tested = sum(counts.pi0 is not None for counts in families)
    with_hits = sum(counts.n_rejected > 0 for counts in families)
    if alpha * tested >= 5 and 0 < with_hits <= max(0.5, 2 * alpha) * tested:
        yield Notice(
            "many-families",
            f"The guarantee is for each family, not for all together. Of {tested:,} families "
            f"with nothing real, about {alpha * tested:,.0f} would get a discovery by chance (more "
            f"if k > 1); here {with_hits:,} have one. For one guarantee over all rows, leave out "
            "--by.",
        )


# What a file of each suffix may hold.
PROMISED = {
    ".csv": "CSV", ".tsv": "TSV", ".tab": "TSV", ".json": "JSON", ".vcf": "VCF",
    ".html": "HTML", ".htm": "HTML", ".parquet": "Parquet", ".pq": "Parquet",
} | dict.fromkeys(
    (".zip", ".tar", ".tgz", ".7z", ".xls", ".xlsx", ".ods", ".pdf", ".png", ".svg", ".docx",
     ".xml", ".yaml", ".yml", ".rds", ".rdata", ".h5", ".feather", ".arrow", ".bcf"),
    "something that kfdr does not write",
)  # fmt: skip


def on_name(path: str, content: str) -> Iterator[Notice]:
    suffix = os.path.splitext(split_suffix(path)[0])[1]
    if PROMISED.get(suffix, content) != content:
        fitting = next((end for end, held in PROMISED.items() if held == content), ".txt")
        yield Notice(
            "misleading-name",
            f"{path} holds {content}, which its name does not say; end the name in {fitting}.",
        )
