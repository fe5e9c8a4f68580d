"""`--where`: which rows are tested."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kfdr_cli.tables.options import COMPARISONS
from kfdr_cli.tables.shape.values import ANY_NUMBER, ValueReader


@dataclass(frozen=True)
class RowFilter:
    """A row is tested if each of these columns holds one of its texts, and is within its limits."""

    texts: dict[int, set[str]] = field(default_factory=dict)
    limits: dict[int, list[tuple[str, float]]] = field(default_factory=dict)

    @property
    def columns(self) -> list[int]:
        return sorted({*self.texts, *self.limits})

    def within_limits(self, column: int, numbers: Any) -> Any:
        """A missing value, which is NaN, never is."""
        return np.all(
            [COMPARISONS[sign](numbers, limit) for sign, limit in self.limits[column]], axis=0
        )

    def passes(self, cells: list[str], mark: str) -> bool:
        read = ValueReader(ANY_NUMBER, mark).read_one
        return all(cells[column] in wanted for column, wanted in self.texts.items()) and all(
            self.within_limits(column, read(cells[column])[0]) for column in self.limits
        )
