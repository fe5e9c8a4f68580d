"""The result of a command that answers with a small table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from kfdr_cli.errors import Notice


@dataclass(frozen=True)
class ResultTable:
    columns: Sequence[str]
    rows: Iterable[Sequence[Any]]  # None is NA
    caption: str = ""  # what was computed from what
    notices: Sequence[Notice] = ()

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]
