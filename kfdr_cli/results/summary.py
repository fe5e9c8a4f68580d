"""The summary of an adjustment: the keys that `--summary` writes."""

from collections.abc import Iterable, Sequence
from typing import Any

from kfdr_cli.errors import Notice
from kfdr_cli.results.distrust import guarantee_applies, on_p_values
from kfdr_cli.results.reading import Reading
from kfdr_cli.results.resampling import Resampling
from kfdr_cli.results.warnings import on_families, on_k, on_reading, unproven
from kfdr_cli.stats.family import Counts
from kfdr_cli.stats.histogram import Histogram
from kfdr_cli.stats.methods import Procedure
from kfdr_cli.version import __version__

SCHEMA_VERSION = 1
Summary = dict[str, Any]


def summarise(
    reading: Reading,
    procedure: Procedure,
    counts: Counts,
    histogram: Histogram,
    n_tests: int | None,
    families: Sequence[tuple[str, int, Counts]] | None = None,
    by: str | None = None,
    drawn: Resampling | None = None,
) -> Summary:
    """`families` gives each family's name, rows and counts; `counts` are then their totals."""
    drawn = drawn or Resampling()
    parts = [counts] if families is None else [part for _, _, part in families]
    whole = n_tests is None or n_tests <= reading.observed
    notices = [
        *on_p_values(reading, histogram, n_tests is None, procedure.method.adaptive),
        *on_families(procedure.alpha, parts),
        *on_k(procedure.k, parts, families is not None),
        *on_reading(reading),
        *drawn.warnings,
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
        "n_rejected": counts.n_rejected,
        "p_threshold": counts.p_threshold,
        "pi0": counts.pi0,
        "bh_rejected": counts.bh_rejected,
        "expected_false": counts.expected_false,
        "families": families
        and [
            {"family": name, "n_rows": rows, "n_missing": rows - part.n_tests, **vars(part)}
            for name, rows, part in families
        ],
        "warnings": [notice._asdict() for notice in notices],
        "n_excluded": reading.tally.excluded,
        "sheet": reading.sheet,
        "by": by,
        **drawn.summary_keys(),
        "n_invalid": reading.tally.invalid,
        "n_at_floor": counts.n_at_floor,
        "min_p": reading.min_p,
        "inflation": histogram.inflation() if whole else None,
        "guarantee_applies": guarantee_applies(notices, reading),
    }


def with_warnings(summary: Summary, warnings: Iterable[Notice]) -> Summary:
    return summary | {"warnings": [*summary["warnings"], *(one._asdict() for one in warnings)]}
