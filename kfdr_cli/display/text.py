"""Results as TSV and JSON."""

import html
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, repeat
from typing import Any

from kfdr_cli.display.wording import guarantee, own_column
from kfdr_cli.results.discoveries import Listing, new_names
from kfdr_cli.results.outcome import ResultTable
from kfdr_cli.results.resampling import describe_matrix
from kfdr_cli.results.summary import Summary
from kfdr_cli.store.compression import split_suffix
from kfdr_cli.tables.text.quoting import quote_cell

# These are compared with the data or read back in, so they are written with all their digits.
EXACT = frozenset(("p_threshold", "pvalue", "alpha", "lambda", "threshold"))
NOT_FINITE = {"nan": "NA", "inf": "Inf", "-inf": "-Inf"}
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


def _floats(values: Sequence[float], exact: bool) -> list[str]:
    if exact:
        texts = list(map(str.removesuffix, map(float.__repr__, values), repeat(".0")))
    else:
        texts = list(map(float.__format__, values, repeat(".10g")))
    return list(map(NOT_FINITE.get, texts, texts))


def _cell(value: Any, exact: bool, sep: str) -> str:
    if isinstance(value, float):
        return _floats([value], exact)[0]
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    return "NA" if value is None else quote_cell(str(value), sep)


def _column(values: Sequence[Any], exact: bool, sep: str) -> Sequence[str]:
    """Spells a column as `_cell` would, but all at once if it has floats or plain text."""
    kinds = set(map(type, values))
    if kinds == {float}:
        return _floats(values, exact)
    if kinds == {str} and not re.search(f'["\n\r{sep}]', "".join(values)):
        return values
    return [_cell(value, exact, sep) for value in values]


def _encoded(lines: Iterable[str]) -> Iterator[bytes]:
    lines = iter(lines)
    while text := "".join(islice(lines, 10_000)):
        yield text.encode(errors="surrogateescape")


def delimited_format(path: str) -> str:
    return "CSV" if split_suffix(path)[0].endswith(".csv") else "TSV"


def summary_format(path: str) -> str:
    """The one that the file's name asks for; JSON if it asks for none."""
    delimited = split_suffix(path)[0].endswith((".tsv", ".txt", ".csv"))
    return delimited_format(path) if delimited else "JSON"


def delimited(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], path: str = ""
) -> Iterator[bytes]:
    sep = "," if delimited_format(path) == "CSV" else "\t"
    exact = [name in EXACT for name in columns]
    table = chain([columns], rows)
    while batch := list(islice(table, 10_000)):
        cells = map(_column, zip(*batch, strict=True), exact, repeat(sep))
        lines = map(sep.join, zip(*cells, strict=True))
        yield ("\n".join(lines) + "\n").encode(errors="surrogateescape")


def is_bed(path: str) -> bool:
    return split_suffix(path)[0].endswith(".bed")


def discoveries_file(listing: Listing, prefix: str, path: str) -> Iterable[bytes]:
    if is_bed(path):
        return _encoded("\t".join(map(str, row)) + "\n" for row in listing.bed())

    def with_mark(cell: Any) -> Any:
        return f"{cell:.10g}".replace(".", listing.mark) if isinstance(cell, float) else cell

    header = [*listing.header, *new_names(listing.found.counting, prefix)]
    return delimited(header, (list(map(with_mark, row)) for row in listing.rows()), path)


def as_json(result: ResultTable) -> Iterator[bytes]:
    """A list with one object for each row."""
    objects = (json.dumps(dict(zip(result.columns, row, strict=True))) for row in result.rows)
    lines = (f"{',' if i else ''}\n  {text}" for i, text in enumerate(objects))
    return _encoded(chain(["["], lines, ["\n]\n"]))


def _flat(summary: Summary) -> list[dict[str, Any]]:
    """One record for each family, with no lists in it."""
    shared = summary | {
        "inputs": ",".join(summary["inputs"]),
        "warnings": ",".join(warning["code"] for warning in summary["warnings"]) or None,
        "families": None,
        "where": summary["where"] and " ".join(summary["where"]),
        "guarantees": guarantee(summary),
        "one_locus": summary["one_locus"] and ",".join(summary["one_locus"]),
        "columns": summary["columns"] and summary["column"],
        "matrix": summary["matrix"] and describe_matrix(summary["matrix"]),
        "own_column": summary["own_column"] and own_column(summary),
    }
    return [
        shared | {"families" if key == "family" else key: value for key, value in family.items()}
        for family in summary["families"] or [{}]
    ]


def _no_formula(value: Any) -> Any:
    """Marks text such as =1+1 with an apostrophe, or a spreadsheet would run it."""
    is_formula = isinstance(value, str) and re.match(r"[=@]|[-+](?![\d.]*$)", value)
    return f"'{value}" if is_formula else value


def _as_multiqc_text(name: str) -> str:
    """MultiQC shows a name as HTML, so an entity keeps a character out of reach of its cleaning."""
    return MULTIQC_CUTS.sub(lambda found: f"&#{ord(found[0])};", html.escape(name, quote=False))


def _multiqc(summary: Summary, sample: str) -> dict[str, Any]:
    """MultiQC's custom content. Files with the same id become rows of one table."""
    (record,) = _flat(summary | {"families": None})
    if not summary["estimates_apply"]:
        record["expected_false"] = None
    return {
        "id": "kfdr",
        "section_name": "kfdr",
        "description": "Discoveries under k-FDR or k-FWER control. Neither limits the first "
        "k - 1 false discoveries; see Expected false.",
        "plot_type": "table",
        "pconfig": {"id": "kfdr_table", "title": "kfdr: discoveries"},
        "headers": MULTIQC_COLUMNS,
        "data": {
            _as_multiqc_text(sample): {
                key: record[key] for key in MULTIQC_COLUMNS if record[key] is not None
            }
        },
        "kfdr_summary": summary,
    }


def summary_file(summary: Summary, path: str) -> Iterator[bytes]:
    if summary_format(path) != "JSON":
        rows = [list(record.values()) for record in _flat(summary)]
        if summary_format(path) == "CSV":
            rows = [list(map(_no_formula, row)) for row in rows]
        return delimited(list(summary), rows, path)
    if path.endswith(MULTIQC_SUFFIX):
        summary = _multiqc(summary, os.path.basename(path).removesuffix(MULTIQC_SUFFIX))
    return _encoded(chain(json.JSONEncoder(indent=2, default=list).iterencode(summary), "\n"))
