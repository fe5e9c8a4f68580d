"""What the first pass over a family's tables found."""

import shlex
from dataclasses import dataclass, field

from kfdr_cli.counting import Counting, describe_distance
from kfdr_cli.errors import counted, listed, quoted
from kfdr_cli.options.kinds import Condition, Region
from kfdr_cli.tables.batch import Tally
from kfdr_cli.tables.columns.genome import chromosome_name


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

    @property
    def missing(self) -> int:
        return (self.tally.rows - self.tally.excluded) * (len(self.columns) or 1) - self.observed

    def counting(self, n_tests: int | None) -> Counting:
        """Gives what is counted, with the unit's columns as the table spells them."""
        return Counting(self.unit, self.loci, weighted=bool(self.unit and n_tests))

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
