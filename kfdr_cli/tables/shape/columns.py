"""The columns that a run reads, and finding one that the user names."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from kfdr_cli.errors import DataError, Notice, counted, listed, quoted
from kfdr_cli.tables.shape.column_names import (
    compact,
)
from kfdr_cli.tables.shape.values import is_value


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
    adjusted: bool | None = None  # whether the p-values are, if the producer is known to say so
    warnings: tuple[Notice, ...] = ()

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


def describe_names(names: Sequence[str]) -> str:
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
        raise DataError(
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
    raise DataError(f"{place}: no column {quoted(wanted)} for {flag}; {describe_names(names)}")
