"""What --loci and --unit need of each row: where it is, or which unit it belongs to."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.errors import flag, quoted
from kfdr_cli.options.kinds import ANY_MISSING, FARTHEST
from kfdr_cli.tables.batches import arrow
from kfdr_cli.tables.batches.labels import Labels, RowFault
from kfdr_cli.tables.columns.columns import Columns
from kfdr_cli.tables.columns.genome import ID_PATTERN, VARIANT_NAME, chromosome_name
from kfdr_cli.tables.columns.values import NUMBER


class Places(NamedTuple):
    """Where some rows of a batch lie on the genome."""

    rows: Ints
    chromosomes: Labels  # as the table spells them
    positions: Ints


def _fault(row: int, column: str, cell: str, problem: str) -> RowFault:
    return RowFault(
        row,
        f", column {quoted(column)}: {quoted(cell)} {problem}; correct it, or pass "
        f"{flag('--invalid', 'missing')} to leave such rows out",
    )


def rows_without_unit(
    columns: Columns, labels: Mapping[int, Labels], p: Floats, lenient: bool
) -> Ints:
    """Among those that have a p-value."""
    missing = {column: labels[column].holds({ANY_MISSING}) for column in columns.by}
    rows = np.flatnonzero(np.logical_or.reduce(list(missing.values())))
    rows = rows[~np.isnan(p[rows])]
    if rows.size and not lenient:
        row = int(rows[0])
        column = next(column for column in columns.by if missing[column][row])
        raise _fault(row, columns.name_of(column), labels[column].of_rows()[row], "names no unit")
    return rows


def read_places(
    columns: Columns, labels: Callable[[int, Ints], Labels], rows: Ints, mark: str, lenient: bool
) -> tuple[Places, Ints]:
    """Reads the columns of --position in these rows. Also gives the rows whose cells are faulty.

    A marker at chromosome 0, position 0 is in neither: that is how PLINK says "unplaced".
    """
    found = [labels(column, rows) for column in columns.position]
    chromosomes, positions = found[0], found[-1]
    if len(found) == 1:
        names, numbers = arrow.extract(found[0].texts, ID_PATTERN)
        offsets, text = arrow.parts(names)  # each ends with its separator, unless it is empty
        names = arrow.cut(text, offsets[:-1], np.maximum(offsets[1:] - 1, offsets[:-1]))
        which, different = arrow.encode(names)
        chromosomes = Labels(which[found[0].which], different)
        positions = Labels(found[0].which, numbers)
        mark = "."
    at, kinds = positions.numbers(mark)
    nameless = chromosomes.holds({ANY_MISSING})
    if len(found) == 1 and not columns.old_rules:
        nameless |= arrow.search(chromosomes.texts, VARIANT_NAME)[chromosomes.which]
    faulty = nameless | (kinds != NUMBER) | ~((at >= 0) & (at <= FARTHEST) & (at == np.rint(at)))
    if faulty.any() and not lenient:
        i = int(faulty.argmax())
        place, problem = (0, "names no chromosome") if nameless[i] else (1, "is no position")
        if len(found) == 1:
            place = 0
            problem = "is no id with a chromosome and a position, such as 1:12345:A:G"
        name = columns.name_of(columns.position[place])
        problem += f", which {flag('--loci')} needs ({flag('--position')} picks other columns)"
        raise _fault(int(rows[i]), name, found[place].of_rows()[i], problem)
    kept = ~faulty
    if (at == 0).any() and not columns.old_rules:
        is_zero = np.array([chromosome_name(name) == "0" for name in chromosomes.strings()])
        kept &= ~(is_zero[chromosomes.which] & (at == 0))
    placed = Labels(chromosomes.which[kept], chromosomes.texts)
    return Places(rows[kept], placed, at[kept].astype(np.int64)), rows[faulty]
