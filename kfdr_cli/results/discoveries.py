"""The discovered loci or units: how far each may be believed, and their table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.options.kinds import Region
from kfdr_cli.stats.procedures import belief
from kfdr_cli.stats.procedures.counting import Counting
from kfdr_cli.stats.procedures.groups import GENOME_WIDE, Scored, strengths
from kfdr_cli.stats.procedures.rounding import FLOOR
from kfdr_cli.tables.columns.genome import chromosome_name
from kfdr_cli.tables.columns.values import is_missing

NEW_COLUMNS = {
    "loci": ("unit", "padj", "start", "end", "rows", "chance", "found_by", "shoulder_of", "real"),
    "units": ("unit", "padj", "rows", "chance", "found_by", "real"),
}


def new_names(counting: Counting, prefix: str) -> list[str]:
    return [f"{prefix}_{name}" for name in NEW_COLUMNS[counting.kind]]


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
            real = belief.real_at_least(chance, np.ones(count, np.bool_), of_loci=False)
        elif spans := groups.spans:
            _, chromosome = np.unique(
                [chromosome_name(one) for one in spans.chromosomes], return_inverse=True
            )
            strength = strengths(groups.lead_keys)
            shoulder_of = belief.shoulders(strength, chromosome, spans.shrunk, counting.loci)
            real = belief.real_at_least(chance, shoulder_of == 0, of_loci=True)
        return cls(among, which, groups, counting, chance, shoulder_of, real)

    @property
    def real_at_least(self) -> int | None:
        return None if self.real is None else int(self.real.max(initial=0))

    def capped(self, expected_false: float | None) -> float | None:
        """Lowers the expected number of false ones to what the bound leaves room for."""
        room = self.which.size - (self.real_at_least or 0)
        return expected_false and min(expected_false, float(room))

    def count_in(self, region: Region) -> int:
        spans = self.groups.spans
        places = zip(spans.chromosomes, spans.positions.tolist(), strict=True) if spans else ()
        return sum(
            region.start <= at <= region.end and chromosome_name(name) == region.chromosome
            for name, at in places
        )

    def new_columns(
        self, summary: dict[str, Any], padj: Floats, rows: Ints
    ) -> dict[str, Sequence[Any]]:
        """Gives the columns of NEW_COLUMNS, with None for NA. `rows` counts the rows of each."""
        count = self.which.size
        spans = self.groups.spans
        found_by = np.full(count, f"k={summary['k']}", object)
        found_by[: summary["n_at_k_1"]] = "k=1"
        has_bound = self.real is not None and summary["real_at_least"] is not None
        columns: dict[str, Any] = {
            "unit": np.arange(1, count + 1),
            "padj": padj,
            "rows": rows,
            "chance": self.chance,
            "found_by": found_by,
            "real": self.real if has_bound else np.full(count, None),
        }
        if spans:
            found_by[self.groups.lead_keys < GENOME_WIDE] = "p<5e-8"
            shoulder_of = np.array(
                [number or None for number in np.asarray(self.shoulder_of).tolist()]
            )
            columns |= {"start": spans.starts, "end": spans.ends, "shoulder_of": shoulder_of}
        return {name: columns[name].tolist() for name in NEW_COLUMNS[self.counting.kind]}


@dataclass(frozen=True)
class Listing:
    """The table of discoveries. Its first columns are the leads' own, once those are fetched."""

    found: Discoveries
    new: dict[str, Sequence[Any]]
    header: Sequence[str] = ()
    cells: Sequence[Sequence[str]] = ()
    id_column: int | None = None  # among those
    mark: str = "."  # the decimal mark of those

    def rows(self) -> list[list[Any]]:
        new = zip(*self.new.values(), strict=True)
        return [[*own, *more] for own, more in zip(self.cells, new, strict=True)]

    def lead_names(self) -> list[str]:
        """The id of each locus's lead, or else its place."""
        spans = self.found.groups.spans
        assert spans
        names = [f"{name}:{at}" for name, at in zip(*spans[:2], strict=True)]
        for i, cells in enumerate(self.cells):
            if self.id_column is not None and not is_missing(cells[self.id_column]):
                names[i] = cells[self.id_column]
        return names

    def bed(self) -> list[tuple[str, int, int, str]]:
        """BED counts from 0 and leaves out the end. They are sorted, as bedtools wants them."""
        spans = self.found.groups.spans
        assert spans
        columns = spans.chromosomes, spans.starts.tolist(), spans.ends.tolist(), self.lead_names()
        return sorted(
            (
                re.sub(r"\s", "_", chromosome),
                max(start - 1, 0),
                max(end, 1),
                re.sub(r"\s", "_", name),
            )
            for chromosome, start, end, name in zip(*columns, strict=True)
        )
