"""Choosing columns: the p-value column by its name, and any column that the user names."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field

from kfdr_cli.errors import DataError, counted, listed, quoted
from kfdr_cli.tables.options import SCALES, TableOptions
from kfdr_cli.tables.shape.column_names import (
    compact,
    is_adjusted,
    is_adjusted_within_test,
    is_plain,
    is_raw_p,
    scale_of,
)
from kfdr_cli.tables.shape.producers import producer_of
from kfdr_cli.tables.shape.values import is_value


class NoColumn(DataError):
    """The table has no such column. In a workbook, the next sheet may."""


@dataclass(frozen=True)
class Columns:
    """The columns that a run reads, by position from 0."""

    names: tuple[str, ...] = ()
    p: int = 0
    scale: str = "p"
    # A row is tested if each of these columns holds one of its values.
    where: dict[int, set[str]] = field(default_factory=dict)
    by: int | None = None
    test: int | None = None  # the producer's test column, unless a flag deals with it

    @property
    def name(self) -> str:
        return self.name_of(self.p)

    def name_of(self, column: int) -> str:
        return self.names[column] or str(column + 1)

    @property
    def labels(self) -> list[int]:
        """The columns that are read as text."""
        return sorted({*self.where, *(c for c in (self.by, self.test) if c is not None)})


def position(column: str | None) -> int | None:
    """From 0, if the column is given by number."""
    return int(column) - 1 if column and column.isascii() and column.isdigit() else None


def _known(names: Sequence[str]) -> str:
    named = [name for name in names if name]
    if 2 * sum(map(is_value, named)) >= len(named):
        return "the table seems to have no header"
    return f"the columns are {listed(named, 30)}"


def find_column(names: Sequence[str], wanted: str, flag: str, place: str) -> int:
    index = position(wanted)
    if index is not None:
        if 0 <= index < len(names):
            return index
        have = counted(len(names), "column")
        raise NoColumn(
            f"{place}: {flag} asks for column {wanted}, but the table has {have}, from 1"
        )
    for form in (str, str.casefold, compact):
        found = [i for i, name in enumerate(names) if name and form(name) == form(wanted)]
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " and ".join(str(i + 1) for i in found)
            raise DataError(
                f"{place}: columns {numbers} are all named {quoted(wanted)}; give {flag} a number"
            )
    raise NoColumn(f"{place}: no column {quoted(wanted)} for {flag}; {_known(names)}")


def _guess_p(names: Sequence[str], textual: Container[int], place: str) -> int:
    raw = [i for i, name in enumerate(names) if is_raw_p(name)]
    raw += [i for i, name in enumerate(names) if raw and is_adjusted_within_test(name)]
    raw = [i for i in raw if i not in textual or is_plain(names[i])]
    found = [i for i in raw if is_plain(names[i])] or raw
    if len(found) == 1:
        return found[0]
    if found:
        choices = ", ".join(f"{quoted(names[i])} (column {i + 1})" for i in found[:20])
        raise DataError(
            f"{place}: several columns may hold the p-values: {choices}; pick one with --column"
        )
    if len(names) == 1 and not is_adjusted(names[0]):
        return 0
    adjusted = [name for name in names if is_adjusted(name)]
    aside = f" (already adjusted: {listed(adjusted)})" if adjusted else ""
    raise NoColumn(
        f"{place}: no column of raw p-values found{aside}; {_known(names)}. "
        "Pick one with --column NAME or --column NUMBER"
    )


def choose_columns(
    names: Sequence[str], textual: Container[int], options: TableOptions, place: str
) -> Columns:
    """`textual` are the columns that hold text and no number, such as HGVS.p."""
    if options.column is None:
        p = _guess_p(names, textual, place)
    else:
        p = find_column(names, options.column, "--column", place)
    scale = options.scale or scale_of(names[p])
    if scale is None:
        raise DataError(
            f"{place}: the name {quoted(names[p])} leaves open which logarithm the column holds; "
            f"pass --scale with one of {', '.join(SCALES)}"
        )
    where: dict[int, set[str]] = {}
    for column, value in options.where:
        where.setdefault(find_column(names, column, "--where", place), set()).add(value)
    by = None if options.by is None else find_column(names, options.by, "--by", place)
    test_column = producer_of(names).test_column
    test = names.index(test_column) if test_column else None
    return Columns(tuple(names), p, scale, where, by, None if test in (by, *where) else test)
