"""All that is known of a run before it is judged: what was read, drawn and found."""

import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kfdr_cli.arrays import Bools, Floats, Ints
from kfdr_cli.counting import Counting, describe_distance
from kfdr_cli.errors import counted, listed, quoted
from kfdr_cli.options.kinds import Condition, Region
from kfdr_cli.stats.p_value_checks import Histogram
from kfdr_cli.stats.procedures.estimates import expected_false, expected_false_in_all, pi0_star
from kfdr_cli.stats.procedures.family import Counts, FamilyCounts, family_size
from kfdr_cli.stats.procedures.groups import (
    GENOME_WIDE,
    Scored,
    Spans,
    longest_bunch,
    real_at_least,
    shoulders,
    strengths,
)
from kfdr_cli.stats.procedures.levels import Rule
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.stats.procedures.rounding import FLOOR
from kfdr_cli.stats.resampling.draws import Draws
from kfdr_cli.tables.batch import Tally
from kfdr_cli.tables.columns.columns import LeastEffect
from kfdr_cli.tables.columns.genome import chromosome_name
from kfdr_cli.tables.matrices.design import SheetUse


@dataclass(frozen=True)
class OwnColumn:
    """The table's own adjusted column, where it covers fewer rows than were tested."""

    column: str
    n_tests: int
    n_rejected: int


@dataclass(frozen=True)
class LargerFamily:
    """The table's own adjusted column, where it was made for more tests than the table has."""

    column: str
    n_tests: int
    method: str | None = None  # if none fits, `n_tests` is the least that will do
    by: str | None = None  # a column of groups, if `n_tests` is for each of them
    groups: int = 1


@dataclass(frozen=True)
class Reading:
    """What was read, from where."""

    inputs: list[str]
    column: str | None
    scale: str
    sheet: str | None
    tally: Tally
    observed: int  # p-values
    largest: float
    min_p: float | None = None
    adjusted: bool | None = None  # whether the column is, if its producer is known to say so
    columns: list[str] = field(default_factory=list)  # of --columns
    filtered_on: str | None = None  # a column of --where that tells how the tests came out
    unit: str | None = None  # its columns
    loci: int | None = None  # their distance
    position: tuple[str, ...] = ()  # its columns
    countable: Counting | None = None  # the loci or genes that could be counted in place of rows
    low_count_filter: str | None = None  # for --where
    own_column: OwnColumn | None = None
    larger_family: LargerFamily | None = None
    status_column: str | None = None  # in which the table's own tool says which rows hold a test
    genomic_control: float | None = None
    regions: list[Region] = field(default_factory=list)  # of --one-locus
    # With --loci, the lengths of the chromosomes that have short names or one of those regions.
    chromosomes: dict[str, int] = field(default_factory=dict)
    tied_leads: int = 0  # loci or units in which several p-values are written as 0
    finer_column: tuple[str, str] | None = None  # one that would tell those apart, and its scale
    where: tuple[Condition, ...] = ()
    repeats_across: str | None = None  # a column of groups, in several of which an id is tested
    from_scans: bool = False
    least_effect: LeastEffect | None = None
    n_tests: int | None = None  # as the user gave it

    @property
    def missing(self) -> int:
        return (self.tally.rows - self.tally.excluded) * (len(self.columns) or 1) - self.observed

    @property
    def counting(self) -> Counting:
        """What is counted, with the unit's columns as the table spells them."""
        return Counting(self.unit, self.loci, weighted=bool(self.unit and self.n_tests))

    @property
    def all_rows(self) -> int:
        """The tested rows of one family, with those that --n-tests adds."""
        return family_size(self.observed, self.n_tests)

    @property
    def applied_regions(self) -> list[Region]:
        """Those that lie on a chromosome of the table."""
        return [one for one in self.regions if chromosome_name(one.chromosome) in self.chromosomes]

    @property
    def excluded_by(self) -> str:
        """Says what leaves rows out."""
        causes = ["--where"] if self.where or not self.status_column else []
        causes += [f"their {quoted(self.status_column)}"] if self.status_column else []
        return " or ".join(causes)

    @property
    def flag_that_counts(self) -> str | None:
        """Spells the flag that would count what is `countable`."""
        if self.countable is None:
            return None
        unit = self.countable.unit
        option = f"--unit {shlex.quote(unit)}" if unit else "--loci 500kb"
        return f"shard scan {option}" if self.from_scans else option

    def describe(self) -> str:
        if not self.inputs:
            return "the p-values given"
        files = ["standard input" if path == "-" else path for path in self.inputs]
        source = files[0] if len(files) == 1 else counted(len(files), "file")
        source += f", sheet {quoted(self.sheet)}" if self.sheet else ""
        tested = f"column {quoted(self.column or '')}"
        if self.columns:
            tested = f"columns {listed(self.columns, 4)}"
        return f"{source}, {tested} (scale {self.scale})"

    def describe_groups(self) -> str:
        if self.loci:
            return f"within {describe_distance(self.loci)}, by {listed(self.position)}"
        return f"by {quoted(str(self.unit))}"


COUNTS_SCALE = "raw counts, as log2(count / size factor + 1)"
SOURCES = {
    "permutations": "relabellings of the samples",
    "matrix": "from the correlation in the matrix",
    "tables": "tables from shuffled labels",
}


@dataclass(frozen=True)
class MatrixUse:
    """What was used of a matrix."""

    file: str
    samples: list[str]
    values: str  # their scale, in words
    features: str | None = None  # in words, as is the test: only if kfdr made the p-values
    test: str | None = None
    id_form: str | None = None  # the part of the ids by which rows were matched, if not the whole
    id_column: str | None = None
    left_out: Sequence[str] = ()  # columns of numbers that are no samples
    in_rows: bool = False  # the samples are
    sheet: SheetUse | None = None

    def describe_sheet(self) -> str:
        sheet = self.sheet
        assert sheet
        roles = {"samples": sheet.samples, "groups": sheet.groups, "blocks": sheet.blocks}
        parts = [] if sheet.samples else ["samples by position"]
        parts += [f"{role} in {quoted(column)}" for role, column in roles.items() if column]
        said = f"{sheet.file} has {', '.join(parts)}"
        if example := sheet.name_example:
            said += f"; {quoted(example[0])} is taken to be {quoted(example[1])}, and so on"
        return f"{said}; the matrix has them in rows" if self.in_rows else said

    def describe(self) -> str:
        parts = [f"{counted(len(self.samples), 'sample')} ({listed(self.samples, 3)})", self.values]
        parts += filter(None, (self.features, self.test))
        if self.sheet:
            parts.append(self.describe_sheet())
        elif self.in_rows:
            parts.append("the samples are in rows")
        if self.left_out:
            parts.append(f"left out as no samples: {listed(self.left_out, 8)}")
        if column := self.id_column:
            by = "their names" if column == "1" else f"the table's column {quoted(column)}"
            form = f" (ids: {self.id_form})" if self.id_form else ""
            parts.append(f"rows matched by {by}{form}")
        return f"{self.file}: {'; '.join(parts)}"


@dataclass(frozen=True)
class Shuffled:
    """What the user's own tables from shuffled labels show."""

    bh_rejected: list[int]  # in each
    bh_with_true_labels: int
    departure: tuple[float, float] | None  # a p, and the share up to it, if far from uniform
    ranks: Ints
    sorted_p: list[Floats]  # at those ranks, of the first few

    @property
    def median_bh(self) -> float:
        median = float(np.median(self.bh_rejected))
        return int(median) if median.is_integer() else median


@dataclass(frozen=True)
class Resampling:
    """The draws of a run, if it has any, and what was used of its matrix."""

    draws: Draws | None = None
    source: str | None = None  # a key of SOURCES
    seed: int | None = None
    matrix: MatrixUse | None = None
    # These two come from real shuffles, even if the method uses no draws.
    limits: Floats | None = None  # of the bound
    shuffled: Shuffled | None = None

    def unused(self) -> "Resampling":
        """Gives what is left for a method that uses no draws."""
        return Resampling(limits=self.limits, shuffled=self.shuffled)

    @property
    def are_random(self) -> bool:
        """Whether other draws could have been made: not if they are all the relabellings."""
        return self.source == "tables" or self.seed is not None

    @property
    def made_the_p_values(self) -> bool:
        """Whether the p-values are kfdr's own, by permutation."""
        return self.matrix is not None and self.matrix.test is not None

    def caption(self) -> str:
        """Describes the draws, in words to be appended to a caption."""
        if self.draws is None or self.source is None:
            return ""
        used = f" {self.matrix.describe()}" if self.matrix else ""
        return f"; {counted(self.draws.B, 'draw')}, {SOURCES[self.source]}{used}"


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


def _numbered(chromosomes: Iterable[str]) -> Ints:
    return np.unique([chromosome_name(one) for one in chromosomes], return_inverse=True)[1]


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
            chromosome = _numbered(spans.chromosomes)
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

    @property
    def bunch(self) -> Spans | None:
        """The loci that may all be one broad peak, the strongest first."""
        if not (spans := self.groups.spans) or not self.counting.loci:
            return None
        run = longest_bunch(_numbered(spans.chromosomes), spans.shrunk, self.counting.loci)
        return self.groups.take(run).spans if run.size else None

    def count_in(self, region: Region) -> int:
        spans = self.groups.spans
        places = zip(spans.chromosomes, spans.positions.tolist(), strict=True) if spans else ()
        return sum(
            region.start <= at <= region.end and chromosome_name(name) == region.chromosome
            for name, at in places
        )


@dataclass(frozen=True)
class Facts:
    reading: Reading
    procedure: Procedure
    counts: Counts  # of loci and units, those of their scores; of several families, the totals
    histogram: Histogram  # of the rows
    drawn: Resampling = field(default_factory=Resampling)
    families: Families | None = None
    found: Discoveries | None = None  # of loci and units
    real_rows: Ints | None = None  # of rows, from shuffles: the bound at each discovery

    @property
    def counting(self) -> Counting:
        return self.reading.counting

    @property
    def n_groups(self) -> int | None:
        """The loci or units that were tested."""
        return self.found.among.sizes.size if self.found and self.counting.grouped else None

    @property
    def all_rows(self) -> int:
        """The tested rows, with those that --n-tests adds."""
        return self.reading.all_rows if self.counting.grouped else self.counts.n_tests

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
