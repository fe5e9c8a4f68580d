"""What a job hands back: a small table; or the result, with its table of discoveries."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kfdr_cli.arrays import Bools, Floats, Ints
from kfdr_cli.counting import Counting
from kfdr_cli.results.assess import Result
from kfdr_cli.results.diagnosis import Diagnosis
from kfdr_cli.stats.procedures.groups import GENOME_WIDE, Spans
from kfdr_cli.stats.procedures.rounding import FLOOR
from kfdr_cli.tables.columns.genome import without_decimals
from kfdr_cli.tables.columns.values import is_missing

NEW_COLUMNS = {
    "loci": ("unit", "padj", "start", "end", "rows", "chance", "found_by", "shoulder_of", "real"),
    "units": ("unit", "padj", "rows", "chance", "found_by", "real"),
    "rows": ("padj", "chance", "found_by", "real"),
}


def new_names(counting: Counting, prefix: str) -> list[str]:
    return [f"{prefix}_{name}" for name in NEW_COLUMNS[counting.kind]]


@dataclass(frozen=True)
class Listing:
    """The discoveries, or a report's top rows. Their own columns come first, once fetched."""

    rows_read: Ints  # the number of each one's own row, among all that were read
    new: dict[str, Sequence[Any]]  # by their names less the prefix, with None for NA
    spans: Spans | None = None  # of loci
    header: Sequence[str] = ()
    cells: Sequence[Sequence[str]] = ()
    id_column: int | None = None  # among those
    mark: str = "."  # the decimal mark of those
    csv_sep: str = ","  # the separator that goes with it

    def names(self, prefix: str) -> list[str]:
        return [*self.header, *(f"{prefix}_{name}" for name in self.new)]

    def rows(self) -> list[list[Any]]:
        new = zip(*self.new.values(), strict=True)
        return [[*own, *more] for own, more in zip(self.cells, new, strict=True)]

    def chromosomes(self) -> list[str]:
        """As the table spells them; but 6.0, which one missing value makes of a 6, is 6 again."""
        assert self.spans
        return list(map(without_decimals, self.spans.chromosomes))

    def lead_names(self) -> list[str]:
        """The id of each locus's lead, or else its place."""
        spans = self.spans
        assert spans
        names = [
            f"{name}:{at}" for name, at in zip(self.chromosomes(), spans.positions, strict=True)
        ]
        for i, cells in enumerate(self.cells):
            if self.id_column is not None and not is_missing(cells[self.id_column]):
                names[i] = cells[self.id_column]
        return names

    def bed(self) -> list[tuple[str, int, int, str]]:
        """BED counts from 0 and leaves out the end. They are sorted, as bedtools wants them."""
        spans = self.spans
        assert spans
        chromosomes = [re.sub(r"\s", "_", name) for name in self.chromosomes()]
        names = [re.sub(r"\s", "_", name) for name in self.lead_names()]
        starts, ends = np.maximum(spans.starts - 1, 0).tolist(), np.maximum(spans.ends, 1).tolist()
        return sorted(zip(chromosomes, starts, ends, names, strict=True))


def spelled_p(key: float, digits: int = 17) -> str:
    """Writes out the p-value of a key, even one that is too small for a float."""
    if key >= 0 or math.isinf(key):
        return repr(float(f"{max(key, 0.0):.{digits}g}")).removesuffix(".0")
    mantissa, _, power = f"{10 ** (key % 1):.7e}".partition("e")  # it may round up to 10
    return f"{float(mantissa):.8g}e{math.floor(key) + int(power)}"


def _new_columns(result: Result, keys: Floats, columns: dict[str, Any]) -> dict[str, Sequence[Any]]:
    """These columns and those that follow from the result, as lists, in the table's order."""
    found_by = columns["found_by"] = np.full(keys.size, f"k={result.procedure.k}", object)
    found_by[: result.counts.at_k_1] = "k=1"
    if result.counting.loci:
        found_by[keys < GENOME_WIDE] = "p<5e-8"
    if columns["real"] is None or result.real_at_least is None:
        columns["real"] = np.full(keys.size, None)
    new = {name: columns[name].tolist() for name in NEW_COLUMNS[result.counting.kind]}
    if result.reading.genomic_control is not None:
        new["corrected_p"] = [spelled_p(key, 10) for key in keys.tolist()]
    return new


def listing_of_rows(result: Result, rows: Ints, keys: Floats, padj: Floats) -> Listing:
    """The arrays have an entry for each discovery, the strongest first."""
    chance = np.maximum(result.counts.n_tests * keys, FLOOR)
    columns = {"padj": padj, "chance": chance, "real": result.real_rows}
    return Listing(rows, _new_columns(result, keys, columns))


def listing_of_groups(result: Result, padj: Floats, sizes: Ints) -> Listing:
    """`sizes` counts the rows that support each locus or unit."""
    found = result.found
    assert found
    columns = {"padj": padj, "chance": found.chance, "real": found.real}
    columns |= {"unit": np.arange(1, padj.size + 1), "rows": sizes}
    if spans := found.groups.spans:
        shoulder_of = np.array([one or None for one in np.asarray(found.shoulder_of).tolist()])
        columns |= {"start": spans.starts, "end": spans.ends, "shoulder_of": shoulder_of}
    new = _new_columns(result, found.groups.lead_keys, columns)
    return Listing(found.groups.lead_rows, new, spans)


def flags_or_none(rejected: Bools, padj: Floats) -> list[bool | None]:
    """A test with no adjusted value is neither rejected nor kept."""
    return np.where(np.isnan(padj), np.array(None), rejected).tolist()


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
