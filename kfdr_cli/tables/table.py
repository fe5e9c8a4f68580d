"""What every format gives: a `Table` of p-values, or a `WholeTable` such as a matrix."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from kfdr_cli.arrays import Bools, Bytes, Floats, Ints
from kfdr_cli.errors import DataError, listed, quoted
from kfdr_cli.options.settings import Annotation
from kfdr_cli.runtime import Runtime
from kfdr_cli.store.outputs import Output, check_text_name
from kfdr_cli.store.scratch import Spool
from kfdr_cli.tables.batch import Batch
from kfdr_cli.tables.columns.columns import Columns
from kfdr_cli.tables.columns.names import compact
from kfdr_cli.tables.columns.values import ValueReader, is_value, number_in
from kfdr_cli.tables.sources import Source


class Texts(NamedTuple):
    """Stretches of `data`, in order. There may be gaps between them."""

    data: Bytes
    starts: Ints
    stops: Ints


class NewCells(Protocol):
    """The new cells of each test. A test's key is all that is needed to give them."""

    largest_rejected: float  # no larger p-value is rejected

    def keys(self, p: Floats, first_test: int) -> Ints: ...

    def keys_of_some(self, p: Floats, tests: Ints) -> Ints:
        """Gives the keys of the tests with these numbers, which ascend and are not far apart."""
        first = int(tests[0]) if tests.size else 0
        with_gaps = np.full(tests.max(initial=-1) + 1 - first, np.nan)
        with_gaps[tests - first] = p
        return self.keys(with_gaps, first)[tests - first]

    def rejected(self, keys: Ints) -> Bools: ...

    def values(self, keys: Ints) -> Floats: ...

    def units(self, keys: Ints) -> Ints | None:
        """The number of the discovery that each supports, or 0. None if rows are counted."""
        return None

    def text(self, keys: Ints, sep: bytes, mark: bytes) -> Texts:
        """All its cells, each after a separator."""


class Writing(NamedTuple):
    """What the second pass works with."""

    output: Output
    annotation: Annotation
    results: NewCells
    runtime: Runtime


@dataclass(frozen=True)
class ScanRequest:
    """What a job wants of the first pass, beside the p-values."""

    spool: Spool | None = None  # if a second pass is to follow: where to note what it will need
    hits_upto: float | None = None  # if that will want only the hits: their largest likely p
    every_column: bool = False  # whether whole rows will be asked for
    digest: Callable[[Any], None] | None = None  # is shown all the content


class Table(ABC):
    """A table that is read twice: for its p-values, and to write it with the new cells."""

    source: Source
    format: str  # in a word
    columns: Columns  # with no names, if there is nothing in it
    values: ValueReader
    has_rows: bool
    first_test: int = 0  # the tests in the family's tables before it, untested cells included
    sheet: str | None = None
    sep: str | None = None  # between the cells of text
    dialect: Hashable = None  # what else must agree, in the files of one family

    @abstractmethod
    def first_cells(self) -> dict[int, list[str]]:
        """Each column's cells in the first few hundred rows."""

    @abstractmethod
    def scan(self, runtime: Runtime, request: ScanRequest) -> Iterator[Batch]:
        """The first pass."""

    def rows_set_aside(self, numbers: Ints) -> dict[int, list[str]]:
        """The cells of those of these rows that the first pass has kept at hand, if it kept any."""
        return {}

    def check_output(self, output: Output) -> None:
        """Refuses a destination that is meant for another format."""
        check_text_name(output.path)

    def write(self, tables: Sequence[Self], writing: Writing) -> None:
        """The second pass, over these tables, of which this is the first."""
        raise NotImplementedError

    def new_names(self, annotation: Annotation) -> list[str]:
        """Names the new columns: two for each of --columns, or three for loci and units."""
        names = annotation.names
        if self.columns.grouped:
            return [*names, f"{annotation.prefix}_unit"]
        return [f"{name}_{one}" for one in self.columns.listed_names for name in names] or names

    def names_beside(self, other: "Table") -> Sequence[str]:
        """Gives the column names that must be the other table's too."""
        return self.columns.names

    def check_together(self, tables: Sequence[Self]) -> None:
        """Whether these, of which this is one, can go under its header."""
        for table in tables:
            ours, theirs = table.names_beside(self), self.names_beside(table)
            if ours != theirs:
                raise DataError(
                    f"{table.source.label} has the columns {listed(ours)}, but {self.source.label} "
                    f"has {listed(theirs)}; the files of one family need the same header"
                )
            alike = (table.format, table.dialect) == (self.format, self.dialect)
            if not alike or table.columns.name != self.columns.name:
                raise DataError(
                    f"{table.source.label} differs from {self.source.label} in its format "
                    "or separator; save the files of one family alike"
                )


@dataclass(frozen=True)
class WantedColumn:
    """The column of numbers by which the header is known."""

    hint: str  # a pattern found on every line that could name it
    has_name: Callable[[str], bool]
    position: int | None = None
    may_stand_alone: bool = True  # whether a table of this one column is of any use

    @classmethod
    def named(cls, names: list[str]) -> "WantedColumn":
        """Wants one of these names, in any spelling.

        A line with it has one of the hint's letters.
        """
        letters = {max(re.findall("[A-Za-z0-9]", name), default=".") for name in names}
        compacted = {compact(name) or name for name in names}
        return cls("|".join(letters), lambda name: (compact(name) or name) in compacted)

    @classmethod
    def exactly(cls, names: list[str]) -> "WantedColumn":
        """Wants exactly these names. A line with all of them has the longest word of the first."""
        word = max(re.findall("[A-Za-z0-9]+", names[0]), key=len, default=".")
        return cls(word, set(filter(None, names)).__contains__)


ANY_COLUMN = WantedColumn("(?!)", lambda name: False, may_stand_alone=False)

Row = tuple[int, list[str]]  # the number of a line, or of a row if there are no lines; its cells


class Part(NamedTuple):
    """Some rows of a matrix."""

    values: Floats
    annotations: list[Sequence[str]]
    lines: Ints

    def at(self, lines: list[int] | None) -> "Part":
        """The rows at these lines, in their order."""
        if lines is None:
            return self
        rows = self.lines.searchsorted(lines)
        return Part(self.values[rows], [self.annotations[i] for i in rows], self.lines[rows])


class WholeTable(ABC):
    """A matrix or a sample sheet, which is held in memory."""

    source: Source
    names: list[str]
    header_place: str  # for errors

    @abstractmethod
    def place(self, line: int) -> str:
        """Names a line, for an error."""

    @abstractmethod
    def first_cells(self, column: int) -> list[str]:
        """Gives a column's cells in the first few hundred rows."""

    @abstractmethod
    def rows(self) -> list[Row]:
        """All of them, as text."""

    @abstractmethod
    def read(
        self, numeric: list[int], annotation: list[int], runtime: Runtime, lines: list[int] | None
    ) -> Part:
        """Some columns as numbers and some as text, of all rows or of those at these lines."""

    def rows_with_header(self, is_header: Callable[[list[Row]], bool]) -> list[Row]:
        """Gives the header and rows of a table of text. The caller knows what a header is."""
        return [(0, self.names), *self.rows()]

    def has_number(self, column: int) -> bool:
        return any(number_in(cell) is not None for cell in self.first_cells(column))

    def share_of_values(self, column: int) -> float:
        """Gives the share of a column's first cells that are numbers or missing."""
        cells = self.first_cells(column)
        return sum(map(is_value, cells)) / max(len(cells), 1)

    def holds_numbers(self, column: int) -> bool:
        return self.has_number(column) and self.share_of_values(column) > 0.5

    def not_finite(self, line: int, column: int, cell: str, mark: str) -> DataError:
        return DataError(
            f"{self.place(line)}, column {quoted(self.names[column] or str(column + 1))}: "
            f"{quoted(cell)} is not a finite number with the decimal mark '{mark}'; correct it, "
            "or write NA"
        )
