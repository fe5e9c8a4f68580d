"""The table of discoveries."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.counting import Counting
from kfdr_cli.results.assess import Result
from kfdr_cli.results.facts import Discoveries
from kfdr_cli.stats.procedures.groups import GENOME_WIDE
from kfdr_cli.tables.columns.values import is_missing

NEW_COLUMNS = {
    "loci": ("unit", "padj", "start", "end", "rows", "chance", "found_by", "shoulder_of", "real"),
    "units": ("unit", "padj", "rows", "chance", "found_by", "real"),
}


def new_names(counting: Counting, prefix: str) -> list[str]:
    return [f"{prefix}_{name}" for name in NEW_COLUMNS[counting.kind]]


def new_columns(result: Result, padj: Floats, rows: Ints) -> dict[str, Sequence[Any]]:
    """Gives the columns of NEW_COLUMNS, with None for NA. `rows` counts the rows of each."""
    found = result.found
    assert found
    count = found.which.size
    spans = found.groups.spans
    found_by = np.full(count, f"k={result.procedure.k}", object)
    found_by[: result.at_k_1] = "k=1"
    has_bound = found.real is not None and result.real_at_least is not None
    columns: dict[str, Any] = {
        "unit": np.arange(1, count + 1),
        "padj": padj,
        "rows": rows,
        "chance": found.chance,
        "found_by": found_by,
        "real": found.real if has_bound else np.full(count, None),
    }
    if spans:
        found_by[found.groups.lead_keys < GENOME_WIDE] = "p<5e-8"
        shoulder_of = np.array(
            [number or None for number in np.asarray(found.shoulder_of).tolist()]
        )
        columns |= {"start": spans.starts, "end": spans.ends, "shoulder_of": shoulder_of}
    return {name: columns[name].tolist() for name in NEW_COLUMNS[found.counting.kind]}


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
