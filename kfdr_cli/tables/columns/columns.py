"""The columns that a run reads, and finding one that the user names."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from kfdr_cli.arrays import Bools, Floats
from kfdr_cli.counting import Counting
from kfdr_cli.errors import DataError, counted, flag, listed, quoted
from kfdr_cli.options.kinds import ANY_MISSING, COMPARISONS
from kfdr_cli.tables.columns.names import compact, is_result
from kfdr_cli.tables.columns.values import is_value


def spellings(text: str) -> set[str]:
    """Gives the texts that match this one: true and false in any case, and else only itself."""
    if text.lower() not in ("true", "false"):
        return {text}
    return set(map("".join, product(*((letter.lower(), letter.upper()) for letter in text))))


@dataclass(frozen=True)
class RowFilter:
    """The tests of --where.

    A row passes if each of these columns holds one of its `texts`, holds none of its `barred`
    texts, and is within its limits.
    """

    texts: dict[int, set[str]] = field(default_factory=dict)
    barred: dict[int, set[str]] = field(default_factory=dict)
    limits: dict[int, list[tuple[str, float]]] = field(default_factory=dict)
    unless: list[tuple[int, str, str]] = field(default_factory=list)  # column, condition and value

    @property
    def columns(self) -> list[int]:
        return sorted({*self.texts, *self.barred, *self.limits})

    def goes_by_values(self, column: int) -> bool:
        """Whether rows are picked by a column's values, and not just by whether there is one."""
        only_missing = self.barred.get(column, set()) <= {ANY_MISSING}
        return column in self.texts or column in self.limits or not only_missing

    def within_limits(self, column: int, numbers: Any) -> Any:
        """Whether each number is within the column's limits. NaN never is."""
        return np.all(
            [COMPARISONS[sign](numbers, limit) for sign, limit in self.limits[column]], axis=0
        )


class LeastEffect(NamedTuple):
    """--min-effect, and the column that it is held against."""

    least: float
    column: str
    is_ratio: bool

    def passes(self, sizes: Floats) -> Bools:
        """NaN does not. Some tools write a ratio of 1/2 as -2."""
        return (np.abs(sizes) >= self.least) | (
            self.is_ratio and (sizes >= 0) & (sizes <= 1 / self.least)
        )

    def __str__(self) -> str:
        if self.is_ratio:
            return f"{self.column} of at least {self.least:g}, or at most 1/{self.least:g}"
        return f"|{self.column}| of at least {self.least:g}"


class NoiseColumns(NamedTuple):
    """A `CountTest`, by the positions of its columns."""

    expression: int
    fold_change: int
    standard_error: int | None
    well_expressed: float


@dataclass(frozen=True)
class Columns:
    """The columns that a run reads, by position from 0."""

    names: tuple[str, ...] = ()
    tested: tuple[int, ...] = (0,)  # the p-value columns
    scale: str = "p"
    filters: RowFilter = field(default_factory=RowFilter)
    by: tuple[int, ...] = ()  # whose values make a family, or a unit
    mixing: tuple[int, ...] = ()  # in which several values mean several analyses in one table
    adjusted: bool | None = None  # whether the p-values are, if the producer is known to say so
    listed: bool = False  # by --columns, so that the new columns carry their names
    grouped: bool = False  # into units by `by`, or into loci by `position`
    position: tuple[int, ...] = ()  # the chromosome and the position, or an id with both
    countable: Counting | None = None  # the loci or genes that this table has, if rows are counted
    own_adjusted: tuple[int, ...] = ()  # what the table's own tool may have made of the p-values
    low_count_filter: str | None = None  # for --where, if the table has a mean count
    status_column: str | None = None  # by which `filters` go too, for the table's own tool says so
    ids_and_groups: tuple[int, ...] = ()  # two columns such as gene and cluster, if it has both
    finer: tuple[str, str] | None = None  # a column that holds p on a scale with no underflow
    noise: NoiseColumns | None = None
    effect: int | None = None  # the column of effect sizes
    least_effect: LeastEffect | None = None
    lenient: bool = False  # a row with a faulty cell goes untested, and is no error
    # Positions and units are read by the rules of this format of scans, or else by today's.
    scan_version: float = math.inf

    @property
    def p(self) -> int:
        """The first p-value column, by which rows are told from other lines."""
        return self.tested[0]

    @property
    def name(self) -> str:
        return ",".join(map(self.name_of, self.tested))

    def name_of(self, column: int) -> str:
        return self.names[column] or str(column + 1)

    @property
    def listed_names(self) -> list[str]:
        """The names of --columns. Those that share a name are told apart by their numbers."""
        names = list(map(self.name_of, self.tested)) if self.listed else []
        repeats = Counter(names)
        return [
            name if repeats[name] == 1 else f"{name}_{i + 1}"
            for name, i in zip(names, self.tested, strict=False)
        ]

    @property
    def labels(self) -> list[int]:
        """The columns that are read as text."""
        return sorted({*self.filters.columns, *self.by, *self.mixing})

    @property
    def needed(self) -> list[int]:
        effect = [self.effect] if self.least_effect and self.effect is not None else []
        return sorted({*self.tested, *self.labels, *self.position, *effect})

    @property
    def looked_at(self) -> list[int]:
        """The needed columns, and those that only the checks read."""
        noise = [i for i in self.noise[:3] if i is not None] if self.noise else []
        return sorted({*self.needed, *self.own_adjusted, *self.ids_and_groups, *noise})

    def filtered_on_result(self) -> str | None:
        """A column of --where that tells how the tests came out."""
        used = filter(self.filters.goes_by_values, self.filters.columns)
        found = (i for i in used if i in self.tested or is_result(self.names[i]))
        return next(map(self.name_of, found), None)


def position(column: str | None) -> int | None:
    """Gives a column's position from 0, if it is given by number."""
    return int(column) - 1 if column and column.isascii() and column.isdigit() else None


def describe_names(names: Sequence[str]) -> str:
    named = [name for name in names if name]
    if 2 * sum(map(is_value, named)) >= len(named):
        return "the table seems to have no header"
    return f"the columns are {listed(named, 30)}"


def find_column(names: Sequence[str], wanted: str, option: str, place: str) -> int:
    """Finds the column that the flag `option` asks for."""
    index = position(wanted)
    if index is not None:
        if 0 <= index < len(names):
            return index
        have = counted(len(names), "column")
        raise DataError(
            f"{place}: {flag(option)} asks for column {wanted}, but the table has {have}, from 1"
        )
    for form in (str, str.casefold, compact):
        found = [i for i, name in enumerate(names) if name and form(name) == form(wanted)]
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " and ".join(str(i + 1) for i in found)
            raise DataError(
                f"{place}: columns {numbers} are all named {quoted(wanted)}; give "
                f"{flag(option)} a number"
            )
    if option == "--where" and re.fullmatch(r"abs ?\(.*\)|\|.*\|", wanted, re.IGNORECASE):
        raise DataError(
            f"{place}: {flag(option)} takes a column, and no formula such as {quoted(wanted)}; to "
            f"ask for a least change, up or down, use {flag('--min-effect')}"
        )
    raise DataError(
        f"{place}: no column {quoted(wanted)} for {flag(option)}; {describe_names(names)}"
    )


def split_list(text: str, names: Sequence[str]) -> list[str]:
    """Splits a comma list of columns. A column whose own name has the comma wins."""
    if text.casefold() in map(str.casefold, names) or not text.strip(", "):
        return [text]
    return [part.strip() for part in text.split(",") if part.strip()]
