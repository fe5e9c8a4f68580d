"""The summary of an adjustment: the keys that `--summary` writes."""

from typing import Any

import numpy as np

from kfdr_cli.results.distrust import guarantee_applies, warn_on_each_family, warn_on_p_values
from kfdr_cli.results.families import Families
from kfdr_cli.results.reading import Reading
from kfdr_cli.results.resampling import Resampling
from kfdr_cli.results.warnings import warn_if_unproven, warn_on_families, warn_on_k, warn_on_reading
from kfdr_cli.stats.checks.histogram import Histogram
from kfdr_cli.stats.procedures.family import Counts
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.version import __version__
from kfdr_cli.warning_codes import gathered

SCHEMA_VERSION = 1
Summary = dict[str, Any]


def summarise(
    reading: Reading,
    procedure: Procedure,
    counts: Counts,
    histogram: Histogram,
    n_tests: int | None,
    families: Families | None = None,
    drawn: Resampling | None = None,
) -> Summary:
    """With `families`, the `counts` are their totals."""
    drawn = drawn or Resampling()
    tests, rejected = np.array([[counts.n_tests], [counts.n_rejected]])
    if families is not None:
        tests, rejected = families.counts.n, families.counts.rejected
    warn_on_p_values(reading, histogram, n_tests is None, procedure.method.adaptive)
    if families and n_tests is None:
        warn_on_each_family(families)
    if families:
        warn_on_families(families)
    warn_on_k(procedure.k, tests, rejected, families is not None)
    warn_on_reading(reading)
    warn_if_unproven([procedure])
    return {
        "schema_version": SCHEMA_VERSION,
        "kfdr_version": __version__,
        "inputs": reading.inputs,
        "column": reading.column,
        "scale": reading.scale,
        "method": procedure.method.name,
        "error_rate": procedure.method.error_rate,
        "assumption": procedure.method.assumption.name,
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
        "expected_false": drawn.expected_false(
            counts, procedure.lam, histogram.above(procedure.lam)
        ),
        "families": families,
        "warnings": [notice.to_json() for notice in gathered()],
        "n_excluded": reading.tally.excluded,
        "sheet": reading.sheet,
        "by": None if families is None else families.by,
        **drawn.summary_keys(),
        "columns": reading.columns or None,
        "n_invalid": reading.tally.invalid,
        "n_at_floor": counts.n_at_floor,
        "min_p": reading.min_p,
        "inflation": histogram.inflation() if counts.n_tests == reading.observed else None,
        "guarantee_applies": guarantee_applies(reading, drawn.made_the_p_values),
    }
