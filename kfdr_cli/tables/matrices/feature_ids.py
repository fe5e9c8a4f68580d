"""Matching the rows of a table of p-values to those of a matrix, by their ids."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from kfdr_cli.tables.columns.values import is_missing, is_value

_VERSION = re.compile(r"(?<=[A-Za-z]{2})(\w*\d)\.\d+$")
_KIND = re.compile(
    r"^(?:(?i:gene|m?rna|transcript|cds|exon|protein|id)[-:]|[a-z]__)"
)  # as in GFF and MetaPhlAn


FEWEST_IDS = 5  # fewer different values, that repeat, are labels


def _without_version(name: str) -> str:
    return _VERSION.sub(r"\1", name)


def _part(place: int, name: str) -> str:
    parts = name.split("|")
    return _without_version(_KIND.sub("", parts[min(place, len(parts) - 1)]))


# What may be compared of two ids, under the words that the summary says it in.
WHOLE = "whole"
FORMS: dict[str, Callable[[str], str]] = {
    WHOLE: str,
    "without versions": _without_version,
    "last part": partial(_part, -1),
    "first part": partial(_part, 0),
    "second part": partial(_part, 1),
}


class IdRank(NamedTuple):
    """What speaks for a pair of columns as the ids, the weightiest first."""

    most_found_and_text: bool  # numbers may agree by chance
    no_row_numbers: bool  # to match those would be to match by position
    found: int
    no_fractions: bool


class IdColumns(NamedTuple):
    rank: IdRank
    ours: int  # of the table
    theirs: int  # of the matrix
    form: str


def counts_rows(cells: Sequence[str]) -> bool:
    return any(all(cell == str(i) for i, cell in enumerate(cells, first)) for first in (0, 1))


def _pairs(
    table: dict[int, list[str]], matrix: Sequence[Sequence[str]], form: str
) -> Iterator[IdColumns]:
    known = [set(map(FORMS[form], set(column))) for column in matrix]
    row_numbers = list(map(counts_rows, matrix))
    for i, cells in table.items():
        ids = {FORMS[form](cell) for cell in cells if not is_missing(cell)}
        for j, theirs in enumerate(known):
            found = ids & theirs
            are_numbers = all(map(is_value, found))
            # An id may come once for each contrast. A few numbers agree by chance.
            is_most = 2 * len(found) > (len(ids) if len(found) >= FEWEST_IDS else len(cells))
            if found and (is_most or not are_numbers):
                rank = IdRank(
                    is_most and not are_numbers,
                    not (counts_rows(cells) or row_numbers[j]),
                    len(found),
                    not any("." in one and is_value(one) for one in found),
                )
                yield IdColumns(rank, i, j, form)


def find_id_columns(
    table: dict[int, list[str]], matrix: Sequence[Sequence[str]]
) -> IdColumns | None:
    """The column of the table and that of the matrix that share the most different values."""
    pairs: list[IdColumns] = []
    best = None
    for form in FORMS:
        pairs += _pairs(table, matrix, form)
        best = max(pairs, key=lambda pair: pair.rank, default=None)
        if best and best.rank.no_row_numbers and best.rank.found >= 0.95 * len(table[best.ours]):
            break
    return best


def match_rows(
    ids: Iterable[str], matrix_ids: Sequence[str], form: str
) -> tuple[list[int], set[str]]:
    """The matrix's row for each id that has one, and the ids that have none.

    Several tests of one id may share a row. Rows that share an id count only if there are as many
    tests, since it then makes no difference to the draws which test is which row. Ids that are not
    found whole are compared in the `form`, and must then be one to one.
    """
    tests = Counter(ids)
    rows_of = defaultdict(list)
    rows = []
    for row, name in enumerate(matrix_ids):
        rows_of[name].append(row)
    unmatched = set()
    alike = defaultdict(list)
    for name, count in tests.items():
        found = rows_of.pop(name, [])
        if len(found) in (1, count):
            rows += found * (count // len(found))
        elif found:
            unmatched.add(name)
        else:
            alike[FORMS[form](name)].append(name)
    rows_in_form: dict[str, list[int]] = defaultdict(list)
    for name, found in rows_of.items():
        rows_in_form[FORMS[form](name)] += found
    for key, names in alike.items():
        if len(names) == len(rows_in_form[key]) == 1:
            rows += rows_in_form[key] * tests[names[0]]
        else:
            unmatched.update(names)
    return sorted(rows), unmatched
