"""The families of --by. There may be millions, so each is spelled out only when asked for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kfdr_cli.arrays import Bools, Ints
from kfdr_cli.stats.procedures.estimates import expected_false, expected_false_in_all, pi0_star
from kfdr_cli.stats.procedures.family import Counts, FamilyCounts
from kfdr_cli.stats.procedures.methods import Procedure


class OneFamily(NamedTuple):
    name: str
    rows: int
    missing: int  # p-values
    counts: Counts


@dataclass(frozen=True)
class Families:
    procedure: Procedure
    columns: list[str]  # of --by
    each_column: bool
    name: Callable[[int], str]
    rows: Ints
    tests_in_a_row: int
    counts: FamilyCounts

    @property
    def by(self) -> str:
        """Says what they are told apart by."""
        return ",".join([*self.columns, "column"] if self.each_column else self.columns)

    @property
    def adjusted(self) -> Bools:
        """Which have k tests or more."""
        return self.counts.n >= self.procedure.k

    def __len__(self) -> int:
        return self.rows.size

    def __iter__(self) -> Iterator[OneFamily]:
        return map(self.one, range(len(self)))

    def one(self, i: int) -> OneFamily:
        counts = self.counts
        rows, n, j, rejected = (int(a[i]) for a in (self.rows, counts.n, counts.j, counts.rejected))
        threshold = float(counts.threshold[i]) if rejected else None
        pi0 = pi0_star(n, j, self.procedure.lam) if n >= self.procedure.k else None
        false = None if pi0 is None else expected_false(n, pi0, threshold, rejected)
        by_bh, at_floor = int(counts.bh_rejected[i]), int(counts.at_floor[i])
        missing = rows * self.tests_in_a_row - int(counts.observed[i])
        own = Counts(n, rejected, threshold, pi0, by_bh, false, at_floor)
        return OneFamily(self.name(i), rows, missing, own)

    def with_most_rejected(self, count: int) -> list[OneFamily]:
        order = np.argsort(-self.counts.rejected, kind="stable")
        return list(map(self.one, order[:count].tolist()))

    def totals(self) -> Counts:
        counts = self.counts
        tested = self.counts.take(np.flatnonzero(self.adjusted))
        thresholds = counts.threshold[counts.rejected > 0]
        return Counts(
            n_tests=int(counts.n.sum()),
            n_rejected=int(counts.rejected.sum()),
            p_threshold=float(thresholds.max()) if thresholds.size else None,
            bh_rejected=int(counts.bh_rejected.sum()),
            expected_false=expected_false_in_all(
                self.procedure, tested.n, tested.j, tested.rejected
            ),
            n_at_floor=int(counts.at_floor.sum()),
        )
