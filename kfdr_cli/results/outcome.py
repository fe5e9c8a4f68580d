"""What a job hands back: a small table, or the outcome of an adjustment."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from kfdr_cli.results.assess import Result
from kfdr_cli.results.diagnosis import Diagnosis
from kfdr_cli.results.listing import Listing


@dataclass(frozen=True)
class ResultTable:
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]  # None is NA
    caption: str = ""  # what was computed from what
    note: str = ""  # what a reader of the values should know

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]


@dataclass(frozen=True)
class Outcome:
    """The result and, for a report, its figures and top rows."""

    result: Result
    diagnosis: Diagnosis | None = None  # None too if there are no tests
    top_rows: Listing | None = None
    listing: Listing | None = None
