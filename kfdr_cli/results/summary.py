"""The summary of an adjustment: the keys that `--summary` writes."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from kfdr_cli.results.reading import Reading
from kfdr_cli.results.resampling import Resampling
from kfdr_cli.results.warnings import on_k, on_reading, unproven
from kfdr_cli.stats.family import Counts
from kfdr_cli.stats.methods import Procedure
from kfdr_cli.version import __version__

SCHEMA_VERSION = 1
Summary = dict[str, Any]


def summarise(
    reading: Reading,
    procedure: Procedure,
    counts: Counts,
    n_tests: int | None,
    families: Sequence[tuple[str, int, Counts]] | None = None,
    by: str | None = None,
    drawn: Resampling | None = None,
) -> Summary:
    """`families` gives each family's name, rows and counts; `counts` are then their totals."""
    drawn = drawn or Resampling()
    parts = [counts] if families is None else [part for _, _, part in families]
    notices = [
        *on_k(procedure.k, parts, families is not None),
        *on_reading(reading, n_tests),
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
        **drawn.summary_keys(),
    }
