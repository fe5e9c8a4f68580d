"""The summary that `--summary` writes, and Python gives. No other code knows its keys."""

import html
import json
import os
import re
from collections.abc import Iterator
from dataclasses import asdict
from itertools import chain
from typing import Any

from kfdr_cli.counting import describe_distance
from kfdr_cli.display import wording
from kfdr_cli.display.text import delimited, encoded
from kfdr_cli.results.assess import Result
from kfdr_cli.results.facts import MatrixUse, OneFamily
from kfdr_cli.stats.procedures.methods import INDEPENDENCE, PRDS
from kfdr_cli.store.outputs import delimited_format, split_suffix
from kfdr_cli.version import __version__

SCHEMA_VERSION = 1
Summary = dict[str, Any]
FAMILY_COUNTS = (
    "n_tests", "n_rejected", "p_threshold", "pi0", "bh_rejected", "expected_false", "n_at_floor",
)  # fmt: skip
MULTIQC_SUFFIX = "_mqc.json"
# Where MultiQC 1.35 may cut a name, which would make one sample of liver and liver_trimmed.
MULTIQC_CUTS = re.compile(
    r"\.(?=[A-Za-z])|^[-._:]|[-._:]$|_(?=(val|summary|matrix|mqc)$)|^(?=runs_|short_summary_).|"
    r"(?=ccs|Aligned|ReadsPerGene).|_(?=trimme|counts|qual|tophat|star_al|fastqc|bismark|vep|dup|"
    r"slamdunk|gopeaks|hifi|cov|overall|mapq|strand|isize|cv_|total|Cp[GH]|NanoStats|SummaryStat)"
)
MULTIQC_COLUMNS: dict[str, dict[str, Any]] = {
    "method": {"title": "Method"},
    "k": {"title": "k", "format": "{:,.0f}", "scale": False},
    "alpha": {"title": "Alpha", "format": "{:g}", "scale": False},
    "n_tests": {"title": "Tests", "format": "{:,.0f}"},
    "n_rejected": {"title": "Rejected", "format": "{:,.0f}"},
    "expected_false": {"title": "Expected false", "format": "{:,.1f}"},
    "real_at_least": {"title": "Real, at least", "format": "{:,.0f}"},
    "bh_rejected": {"title": "Rejected by BH", "format": "{:,.0f}"},
    "pi0": {"title": "pi0", "format": "{:.3f}"},
    "warnings": {"title": "Warnings"},
}


def _assumption(result: Result) -> str:
    counting = result.counting
    if counting.loci:
        return f"LD does not reach past {describe_distance(counting.loci)}; shown by simulation"
    assumption = result.procedure.method.assumption
    is_lost = assumption is PRDS and result.reading.least_effect
    assumed = (INDEPENDENCE if is_lost else assumption).name
    if counting.unit:
        assumed += " between the units, and independence or positive dependence within each"
    return f"{assumed}; shown by simulation" if counting.weighted else assumed


def _family(family: OneFamily) -> dict[str, Any]:
    keys = {"family": family.name, "n_rows": family.rows, "n_missing": family.missing}
    return keys | {name: getattr(family.counts, name) for name in FAMILY_COUNTS}


def _matrix(used: MatrixUse) -> dict[str, Any]:
    always: dict[str, Any] = {"file": used.file, "samples": used.samples, "values": used.values}
    others = {
        "features": used.features,
        "test": used.test,
        "id_form": used.id_form,
        "id_column": used.id_column,
        "left_out": list(used.left_out),
        "samples_in": "rows" if used.in_rows else used.sheet and "columns",
    }
    keys = always | {key: value for key, value in others.items() if value}
    if sheet := used.sheet:
        keys |= {
            "sheet": sheet.file,
            "sample_column": sheet.samples,
            "group_column": sheet.groups,
            "block_column": sheet.blocks,
            "name_example": sheet.name_example and list(sheet.name_example),
        }
    return keys


def _keys(result: Result) -> Summary:
    """Gives all but the families, of which there may be millions. A new key goes last."""
    reading, procedure, counts = result.reading, result.procedure, result.counts
    tally, own, drawn = reading.tally, reading.own_column, result.drawn
    loci = result.found if reading.loci else None
    shuffled, least = drawn.shuffled, reading.least_effect
    return {
        "schema_version": SCHEMA_VERSION,
        "kfdr_version": __version__,
        "inputs": reading.inputs,
        "column": reading.column,
        "scale": reading.scale,
        "method": procedure.method.name,
        "error_rate": procedure.method.error_rate,
        "assumption": _assumption(result),
        "k": procedure.k,
        "alpha": procedure.alpha,
        "lambda": procedure.lam,
        "n0": procedure.n0,
        "n_rows": tally.rows,
        "n_tests": counts.n_tests,
        "n_missing": reading.missing,
        "n_rejected": counts.n_rejected,
        "p_threshold": counts.p_threshold,
        "pi0": result.as_computed.pi0,
        "bh_rejected": counts.bh_rejected,
        "expected_false": result.as_computed.expected_false,
        "families": None,
        "warnings": [{"code": one.code.text, "message": one.message} for one in result.warnings],
        "n_excluded": tally.excluded,
        "sheet": reading.sheet,
        "by": None if result.families is None else result.families.by,
        "draws": drawn.draws and drawn.draws.B,
        "draws_from": drawn.source,
        "seed": drawn.seed,
        "matrix": drawn.matrix and _matrix(drawn.matrix),
        "columns": reading.columns or None,
        "n_invalid": tally.invalid + tally.unplaced,
        "n_at_floor": counts.n_at_floor,
        "min_p": reading.min_p,
        "inflation": result.inflation,
        "guarantee_applies": result.guarantee_applies,
        "estimates_apply": result.estimates is not None,
        "counted": result.counting.kind,
        "unit": reading.unit,
        "loci": reading.loci,
        "position": ",".join(reading.position) or None,
        "n_leads": result.n_groups,
        "n_rows_tested": result.all_rows if result.counting.grouped else None,
        "countable": reading.flag_that_counts,
        "excluded_by": reading.excluded_by if tally.excluded else None,
        "own_column": own and asdict(own) | {"where": wording.where_filled(own)},
        "below_raw": result.below_raw,
        "weighted_by_size": result.counting.weighted,
        "genomic_control": reading.genomic_control,
        "one_locus": list(map(str, reading.applied_regions)) or None,
        "n_at_k_1": counts.at_k_1 if result.counting.grouped else None,
        "n_genome_wide": loci and loci.genome_wide + loci.genome_wide_missed,
        "n_genome_wide_missed": loci and loci.genome_wide_missed,
        "n_shoulders": loci and loci.n_shoulders,
        "real_at_least": result.real_at_least,
        "where": list(map(str, reading.where)) or None,
        "largest_p": reading.largest if reading.observed else None,
        "guarantees": [
            {"basis": one.basis, "condition": one.condition, "rate": one.rate}
            for one in result.guarantees or ()
        ],
        "shuffled_bh": shuffled and shuffled.median_bh,
        "shuffled_bh_least": shuffled and min(shuffled.bh_rejected),
        "shuffled_bh_most": shuffled and max(shuffled.bh_rejected),
        "min_effect": least and least.least,
        "effect": least and least.column,
        "n_below_min_effect": least and tally.too_small - tally.no_effect_size,
        "n_without_effect": least and tally.no_effect_size,
    }


def summary_of(result: Result) -> Summary:
    families = None if result.families is None else list(map(_family, result.families))
    return _keys(result) | {"families": families}


def summary_format(path: str) -> str:
    """The one that the file's name asks for; JSON if it asks for none."""
    delimited = split_suffix(path)[0].endswith((".tsv", ".txt", ".csv"))
    return delimited_format(path) if delimited else "JSON"


def _flat(result: Result) -> dict[str, Any]:
    """Gives the keys with no lists in them."""
    reading, matrix = result.reading, result.drawn.matrix
    return _keys(result) | {
        "inputs": ",".join(reading.inputs),
        "warnings": ",".join(one.code.text for one in result.warnings) or None,
        "where": " ".join(map(str, reading.where)) or None,
        "guarantees": wording.guarantee(result),
        "one_locus": ",".join(map(str, reading.applied_regions)) or None,
        "columns": reading.column if reading.columns else None,
        "matrix": matrix and matrix.describe(),
        "own_column": reading.own_column and wording.own_column(reading.own_column),
    }


def _flat_rows(result: Result) -> Iterator[list[Any]]:
    """Gives the header, and a row for each family."""
    shared = _flat(result)
    yield list(shared)
    if not result.families:
        yield list(shared.values())
    for own in map(_family, result.families or ()):
        name = own.pop("family")
        yield list((shared | own | {"families": name}).values())


def _no_formula(value: Any) -> Any:
    """Marks text such as =1+1 with an apostrophe, or a spreadsheet would run it."""
    is_formula = isinstance(value, str) and re.match(r"[=@]|[-+](?![\d.]*$)", value)
    return f"'{value}" if is_formula else value


def _as_multiqc_text(name: str) -> str:
    """MultiQC shows a name as HTML, so an entity keeps a character out of reach of its cleaning."""
    return MULTIQC_CUTS.sub(lambda found: f"&#{ord(found[0])};", html.escape(name, quote=False))


def _multiqc(result: Result, sample: str) -> dict[str, Any]:
    """MultiQC's custom content. Files with the same id become rows of one table."""
    record = _flat(result)
    if result.estimates is None:
        record["expected_false"] = None
    row = {key: record[key] for key in MULTIQC_COLUMNS if record[key] is not None}
    return {
        "id": "kfdr",
        "section_name": "kfdr",
        "description": "Discoveries under k-FDR or k-FWER control. Neither limits the first "
        "k - 1 false discoveries; see Expected false.",
        "plot_type": "table",
        "pconfig": {"id": "kfdr_table", "title": "kfdr: discoveries"},
        "headers": MULTIQC_COLUMNS,
        "data": {_as_multiqc_text(sample): row},
        "kfdr_summary": summary_of(result),
    }


def summary_file(result: Result, path: str) -> Iterator[bytes]:
    if summary_format(path) != "JSON":
        rows = _flat_rows(result)
        if summary_format(path) == "CSV":
            rows = (list(map(_no_formula, row)) for row in rows)
        return delimited(next(rows), rows, path)
    if path.endswith(MULTIQC_SUFFIX):
        summary = _multiqc(result, os.path.basename(path).removesuffix(MULTIQC_SUFFIX))
    else:
        summary = summary_of(result)
    return encoded(chain(json.JSONEncoder(indent=2).iterencode(summary), "\n"))
