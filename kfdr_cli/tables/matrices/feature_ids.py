"""Matching the rows of a table of p-values to those of a matrix, by their ids."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from kfdr_cli.tables.columns.values import is_missing, is_value


class IdRank(NamedTuple):
    """What speaks for a pair of columns as the ids, the weightiest first."""

    most_found_and_text: bool  # numbers may agree by chance
    no_row_numbers: bool  # to match those would be to match by position
    found: int


def counts_rows(cells: Sequence[str]) -> bool:
    return any(
        list(cells) == [str(i) for i in range(first, first + len(cells))] for first in (0, 1)
    )


def find_id_columns(
    table: dict[int, list[str]], matrix: Sequence[Sequence[str]]
) -> tuple[int, int] | None:
    """The column of the table and that of the matrix that share the most different values."""
    known = [set(column) for column in matrix]
    row_numbers, ranks = list(map(counts_rows, matrix)), {}
    for i, cells in table.items():
        ids = {cell for cell in cells if not is_missing(cell)}
        for j, theirs in enumerate(known):
            if found := ids & theirs:
                text = not all(map(is_value, found))
                ranks[i, j] = IdRank(
                    2 * len(found) > len(cells) and text,
                    not (counts_rows(cells) or row_numbers[j]),
                    len(found),
                )
    return max(ranks, key=ranks.__getitem__, default=None)


def match_rows(ids: Iterable[str], matrix_ids: Sequence[str]) -> tuple[list[int], list[str]]:
    """The matrix's row for each id that has one, and the ids that have none.

    Several tests may share a row. Rows that share an id count only if there are as many tests,
    since it then makes no difference to the draws which test is which row.
    """
    rows_of = defaultdict(list)
    for row, name in enumerate(matrix_ids):
        rows_of[name].append(row)
    rows, unmatched = [], []
    for name, tests in Counter(ids).items():
        found = rows_of.get(name, [])
        if len(found) in (1, tests):
            rows += found * (tests // len(found))
        else:
            unmatched += [name] * tests
    return sorted(rows), unmatched
