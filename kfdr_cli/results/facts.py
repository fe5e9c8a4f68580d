"""All that is known of a run before it is judged."""

from dataclasses import dataclass, field

import numpy as np

from kfdr_cli.arrays import Ints
from kfdr_cli.counting import Counting
from kfdr_cli.results.discoveries import Discoveries
from kfdr_cli.results.families import Families
from kfdr_cli.results.reading import Reading
from kfdr_cli.results.resampling import Resampling
from kfdr_cli.stats.p_value_checks import Histogram
from kfdr_cli.stats.procedures.family import Counts
from kfdr_cli.stats.procedures.levels import Rule
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.stats.procedures.rounding import FLOOR


@dataclass(frozen=True)
class Facts:
    reading: Reading
    procedure: Procedure
    counts: Counts  # of loci and units, those of their scores; of several families, the totals
    histogram: Histogram  # of the rows
    n_tests: int | None = None  # as the user gave it
    drawn: Resampling = field(default_factory=Resampling)
    families: Families | None = None
    found: Discoveries | None = None  # of loci and units
    at_k_1: int | None = None  # how many of those the same method finds at k = 1

    @property
    def counting(self) -> Counting:
        return self.reading.counting(self.n_tests)

    @property
    def n_groups(self) -> int | None:
        """The loci or units that were tested."""
        return self.found.among.sizes.size if self.found and self.counting.grouped else None

    @property
    def all_rows(self) -> int:
        """The tested rows, with those that --n-tests adds."""
        if self.counting.grouped:
            return self.n_tests or self.reading.observed
        return self.counts.n_tests

    @property
    def added_tests(self) -> int:
        return self.all_rows - self.reading.observed

    @property
    def inflation(self) -> float | None:
        return None if self.added_tests else self.histogram.inflation()

    @property
    def by_family(self) -> tuple[Ints, Ints]:
        """How many tests each family has, and how many of them are rejected."""
        if self.families is None:
            return np.array([self.counts.n_tests]), np.array([self.counts.n_rejected])
        return self.families.counts.n, self.families.counts.rejected

    @property
    def below_raw(self) -> bool:
        """Whether k > 1 takes the adjusted value of the smallest p-value below it."""
        procedure = self.procedure
        n = int(self.by_family[0].max(initial=0))
        p = np.array([max(self.histogram.smallest_positive, 10 * FLOOR)])
        if not (1 < procedure.k <= n and p[0] <= 1):
            return False
        rule = Rule(procedure, n, min(self.histogram.upto(procedure.lam), n))
        return bool(rule.level(p, [1])[0] < p[0])
