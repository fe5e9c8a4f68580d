"""Results as TSV and JSON."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, repeat
from typing import Any

from kfdr_cli.results.outcome import Listing, ResultTable
from kfdr_cli.store.outputs import delimited_format, is_bed
from kfdr_cli.tables.text.quoting import in_quotes, quote_cell

# These are compared with the data or read back in, so they are written with all their digits.
EXACT = frozenset(("p_threshold", "pvalue", "alpha", "lambda", "threshold"))
NOT_FINITE = {"nan": "NA", "inf": "Inf", "-inf": "-Inf"}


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
    text = "NA" if value is None else str(value)
    return in_quotes(text) if '"' in text else quote_cell(text, sep)


def _column(values: Sequence[Any], exact: bool, sep: str) -> Sequence[str]:
    """Spells a column as `_cell` would, but all at once if it has floats or plain text."""
    kinds = set(map(type, values))
    if kinds == {float}:
        return _floats(values, exact)
    if kinds == {str} and not re.search(f'["\n\r{sep}]', "".join(values)):
        return values
    return [_cell(value, exact, sep) for value in values]


def encoded(lines: Iterable[str]) -> Iterator[bytes]:
    lines = iter(lines)
    while text := "".join(islice(lines, 10_000)):
        yield text.encode(errors="surrogateescape")


def delimited(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], path: str = "", csv_sep: str = ","
) -> Iterator[bytes]:
    sep = csv_sep if delimited_format(path) == "CSV" else "\t"
    exact = [name in EXACT for name in columns]
    table = chain([columns], rows)
    while batch := list(islice(table, 10_000)):
        cells = map(_column, zip(*batch, strict=True), exact, repeat(sep))
        lines = map(sep.join, zip(*cells, strict=True))
        yield ("\n".join(lines) + "\n").encode(errors="surrogateescape")


def discoveries_file(listing: Listing, prefix: str, path: str) -> Iterable[bytes]:
    if is_bed(path):
        return encoded("\t".join(map(str, row)) + "\n" for row in listing.bed())

    new = (
        [_cell(value, False, "\t").replace(".", listing.mark) for value in values]
        for values in zip(*listing.new.values(), strict=True)
    )
    rows = ([*own, *more] for own, more in zip(listing.cells, new, strict=True))
    return delimited(listing.names(prefix), rows, path, listing.csv_sep)


def as_json(result: ResultTable) -> Iterator[bytes]:
    """A list with one object for each row. JSON has no NaN and no infinity, so those are null."""

    def finite(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    rows = (zip(result.columns, map(finite, row), strict=True) for row in result.rows)
    objects = (json.dumps(dict(row)) for row in rows)
    lines = (f"{',' if i else ''}\n  {text}" for i, text in enumerate(objects))
    return encoded(chain(["["], lines, ["\n]\n"]))
