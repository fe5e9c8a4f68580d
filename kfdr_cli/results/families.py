"""The families of a summary. There may be millions, so each is spelled out only when asked for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from kfdr_cli.arrays import Bools, Ints
from kfdr_cli.stats.procedures.estimates import expected_false, expected_false_in_all, pi0_star
from kfdr_cli.stats.procedures.family import Counts
from kfdr_cli.stats.procedures.many_families import FamilyCounts
from kfdr_cli.stats.procedures.methods import Procedure


@dataclass(frozen=True)
class Families:
    """The families of a run, which read as the list under the summary's key `families`."""

    procedure: Procedure
    by: str
    name: Callable[[int], str]
    rows: Ints
    tests_in_a_row: int
    counts: FamilyCounts

    @property
    def adjusted(self) -> Bools:
        """Which have k tests or more."""
        return self.counts.n >= self.procedure.k

    def __len__(self) -> int:
        return self.rows.size

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return map(self.entry, range(len(self)))

    def entry(self, i: int) -> dict[str, Any]:
        counts = self.counts
        rows = int(self.rows[i])
        n = int(counts.n[i])
        rejected = int(counts.rejected[i])
        threshold = float(counts.threshold[i]) if rejected else None
        pi0 = pi0_star(n, int(counts.j[i]), self.procedure.lam) if n >= self.procedure.k else None
        return {
            "family": self.name(i),
            "n_rows": rows,
            "n_missing": rows * self.tests_in_a_row - int(counts.observed[i]),
            "n_tests": n,
            "n_rejected": rejected,
            "p_threshold": threshold,
            "pi0": pi0,
            "bh_rejected": int(counts.bh_rejected[i]),
            "expected_false": None if pi0 is None else expected_false(n, pi0, threshold, rejected),
            "n_at_floor": int(counts.at_floor[i]),
        }

    def with_most_rejected(self, count: int) -> list[dict[str, Any]]:
        return list(
            map(self.entry, np.argsort(-self.counts.rejected, kind="stable")[:count].tolist())
        )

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
