"""The summary of an adjustment: the keys that `--summary` writes."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from kfdr_cli.results.discoveries import Discoveries
from kfdr_cli.results.families import Families
from kfdr_cli.results.reading import Reading
from kfdr_cli.results.resampling import Resampling
from kfdr_cli.results.warnings import (
    guarantee_applies,
    warn_if_unproven,
    warn_on_each_family,
    warn_on_families,
    warn_on_k,
    warn_on_large_unit,
    warn_on_loci,
    warn_on_p_values,
    warn_on_reading,
)
from kfdr_cli.stats.checks.histogram import Histogram
from kfdr_cli.stats.procedures.counting import Counting, describe_distance
from kfdr_cli.stats.procedures.estimates import expected_false_loci
from kfdr_cli.stats.procedures.family import Counts
from kfdr_cli.stats.procedures.groups import GENOME_WIDE
from kfdr_cli.stats.procedures.guarantees import guarantees
from kfdr_cli.stats.procedures.levels import Rule
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.stats.procedures.rounding import FLOOR
from kfdr_cli.version import __version__
from kfdr_cli.warning_codes import Effect, gathered, warned

SCHEMA_VERSION = 1
Summary = dict[str, Any]


def counting_in(summary: Summary) -> Counting:
    return Counting(summary["unit"], summary["loci"], summary["weighted_by_size"])


def _assumption(procedure: Procedure, counting: Counting) -> str:
    if counting.loci:
        return f"LD does not reach past {describe_distance(counting.loci)}; shown by simulation"
    assumed = procedure.method.assumption.name
    if counting.unit:
        assumed += " between the units, and independence or positive dependence within each"
    return f"{assumed}; shown by simulation" if counting.weighted else assumed


def _falls_below_raw(procedure: Procedure, n: int, histogram: Histogram) -> bool:
    """Whether k > 1 takes the adjusted value of the smallest p-value below it."""
    p = np.array([max(histogram.smallest_positive, 10 * FLOOR)])
    if not (1 < procedure.k <= n and p[0] <= 1):
        return False
    rule = Rule(procedure, n, min(histogram.upto(procedure.lam), n))
    return bool(rule.level(p, [1])[0] < p[0])


def _of_loci(found: Discoveries | None) -> dict[str, int | None]:
    if found is None:
        return dict.fromkeys(("n_genome_wide", "n_genome_wide_missed", "n_shoulders"))
    of_all = int(np.sum(found.among.lead_keys < GENOME_WIDE))
    of_found = int(np.sum(found.groups.lead_keys < GENOME_WIDE))
    return {
        "n_genome_wide": of_all,
        "n_genome_wide_missed": of_all - of_found,
        "n_shoulders": None if found.shoulder_of is None else int(np.sum(found.shoulder_of > 0)),
    }


def summarise(
    reading: Reading,
    procedure: Procedure,
    counts: Counts,
    histogram: Histogram,
    n_tests: int | None,
    families: Families | None = None,
    drawn: Resampling | None = None,
    found: Discoveries | None = None,
    at_k_1: int | None = None,
) -> Summary:
    """Raises the warnings on a result, and gives its summary. `counts` are totals over families."""
    drawn = drawn or Resampling()
    leads = found and found.among.sizes.size
    all_rows = counts.n_tests if leads is None else n_tests or reading.observed
    counting = reading.counting(n_tests)
    if counting.against_all_rows:
        false = expected_false_loci(procedure, counts.n_tests, counts.n_rejected)
        counts = replace(counts, pi0=None, expected_false=false)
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
    if found and counting.loci:
        warn_on_loci(reading, histogram, all_rows == reading.observed, found)
    if found and counting.weighted:
        warn_on_large_unit(procedure, counts.n_tests, found)
    applies = guarantee_applies(reading, drawn.made_the_p_values)
    claims = guarantees(procedure, counting, counts.n_tests, bool(families)) if applies else []
    bounded = found if claims else None
    if bounded:
        counts = replace(counts, expected_false=bounded.capped(counts.expected_false))
    return {
        "schema_version": SCHEMA_VERSION,
        "kfdr_version": __version__,
        "inputs": reading.inputs,
        "column": reading.column,
        "scale": reading.scale,
        "method": procedure.method.name,
        "error_rate": procedure.method.error_rate,
        "assumption": _assumption(procedure, counting),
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
        "n_invalid": reading.tally.invalid + reading.tally.unplaced,
        "n_at_floor": counts.n_at_floor,
        "min_p": reading.min_p,
        "inflation": histogram.inflation() if all_rows == reading.observed else None,
        "guarantee_applies": applies,
        "estimates_apply": applies and not warned(Effect.SPOILS_ESTIMATES),
        "counted": counting.kind,
        "unit": reading.unit,
        "loci": reading.loci,
        "position": reading.position,
        "n_leads": leads,
        "n_rows_tested": None if leads is None else all_rows,
        "countable": reading.countable,
        "excluded_by": (reading.excluded_by or "--where") if reading.tally.excluded else None,
        "own_column": reading.own_column and asdict(reading.own_column),
        "below_raw": _falls_below_raw(procedure, int(tests.max(initial=0)), histogram),
        "weighted_by_size": counting.weighted,
        "genomic_control": reading.genomic_control,
        "one_locus": list(map(str, reading.regions)) or None,
        "n_at_k_1": at_k_1,
        **_of_loci(found if counting.loci else None),
        "real_at_least": bounded and bounded.real_at_least,
        "where": list(map(str, reading.where)) or None,
        "largest_p": reading.largest if reading.observed else None,
        "guarantees": [one._asdict() for one in claims],
    }
