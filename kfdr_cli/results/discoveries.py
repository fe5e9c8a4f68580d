"""The discovered loci or units: how far each may be believed."""

from dataclasses import dataclass

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.counting import Counting
from kfdr_cli.options.kinds import Region
from kfdr_cli.stats.procedures.groups import (
    GENOME_WIDE,
    Scored,
    real_at_least,
    shoulders,
    strengths,
)
from kfdr_cli.stats.procedures.rounding import FLOOR
from kfdr_cli.tables.columns.genome import chromosome_name


@dataclass(frozen=True)
class Discoveries:
    """Each array has an entry for each discovery, in the order of their numbers."""

    among: Scored  # all the groups
    which: Ints  # their places there
    groups: Scored
    counting: Counting
    chance: Floats  # how many so strong are expected by chance
    shoulder_of: Ints | None  # a number, or 0; None where that is not known
    real: Ints | None

    @classmethod
    def of(cls, among: Scored, counting: Counting, n: int, count: int) -> "Discoveries":
        """The `count` strongest of these groups. `n` is that of the method."""
        which = among.strongest_first(counting)[:count]
        groups = among.take(which)
        shoulder_of = None
        real = None
        chance = np.maximum(n * groups.scores(counting), FLOOR)
        if not counting.loci:
            real = real_at_least(chance, np.ones(count, np.bool_), of_loci=False)
        elif spans := groups.spans:
            _, chromosome = np.unique(
                [chromosome_name(one) for one in spans.chromosomes], return_inverse=True
            )
            strength = strengths(groups.lead_keys)
            shoulder_of = shoulders(strength, chromosome, spans.shrunk, counting.loci)
            real = real_at_least(chance, shoulder_of == 0, of_loci=True)
        return cls(among, which, groups, counting, chance, shoulder_of, real)

    @property
    def real_at_least(self) -> int | None:
        return None if self.real is None else int(self.real.max(initial=0))

    @property
    def n_shoulders(self) -> int | None:
        return None if self.shoulder_of is None else int(np.count_nonzero(self.shoulder_of))

    @property
    def genome_wide(self) -> int:
        """How many of the discoveries have a lead with p < 5e-8."""
        return int(np.sum(self.groups.lead_keys < GENOME_WIDE))

    @property
    def genome_wide_missed(self) -> int:
        return int(np.sum(self.among.lead_keys < GENOME_WIDE)) - self.genome_wide

    def count_in(self, region: Region) -> int:
        spans = self.groups.spans
        places = zip(spans.chromosomes, spans.positions.tolist(), strict=True) if spans else ()
        return sum(
            region.start <= at <= region.end and chromosome_name(name) == region.chromosome
            for name, at in places
        )
