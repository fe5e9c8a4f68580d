"""What the first pass over a family's tables found."""

from dataclasses import dataclass, field

from kfdr_cli.errors import counted, listed, quoted
from kfdr_cli.options.kinds import Condition, Region
from kfdr_cli.stats.procedures.counting import Counting, describe_distance
from kfdr_cli.tables.batches.batch import Tally


def describe_groups(counting: Counting, position: str | None) -> str:
    if counting.loci:
        return f"within {describe_distance(counting.loci)}, by {listed(str(position).split(','))}"
    return f"by {quoted(str(counting.unit))}"


def describe_source(
    inputs: list[str], sheet: str | None, column: str | None, scale: str, columns: list[str] | None
) -> str:
    if not inputs:
        return "the p-values given"
    files = ["standard input" if path == "-" else path for path in inputs]
    source = files[0] if len(files) == 1 else counted(len(files), "file")
    source += f", sheet {quoted(sheet)}" if sheet else ""
    tested = f"columns {listed(columns, 4)}" if columns else f"column {quoted(column or '')}"
    return f"{source}, {tested} (scale {scale})"


@dataclass(frozen=True)
class OwnColumn:
    """The table's own adjusted column, where it covers fewer rows than were tested."""

    column: str
    n_tests: int
    n_rejected: int
    where: str  # the flag that gives its family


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
    position: str | None = None  # its columns
    countable: str | None = None  # the flag that would count loci or genes, if none was given
    low_count_filter: str | None = None  # for --where
    own_column: OwnColumn | None = None
    excluded_by: str | None = None  # --where, or a column that says which rows hold a test
    genomic_control: float | None = None
    regions: list[Region] = field(default_factory=list)  # of --one-locus
    # With --loci, the lengths of the chromosomes that have short names or one of those regions.
    chromosomes: dict[str, int] = field(default_factory=dict)
    tied_leads: int = 0  # loci or units in which several p-values are written as 0
    finer_column: tuple[str, str] | None = None  # one that would tell those apart, and its scale
    where: tuple[Condition, ...] = ()
    repeats_across: str | None = None  # a column of groups, in several of which an id is tested

    @property
    def missing(self) -> int:
        return (self.tally.rows - self.tally.excluded) * (len(self.columns) or 1) - self.observed

    def counting(self, n_tests: int | None) -> Counting:
        """Gives what is counted, with the unit's columns as the table spells them."""
        return Counting(self.unit, self.loci, weighted=bool(self.unit and n_tests))

    def describe(self) -> str:
        return describe_source(self.inputs, self.sheet, self.column, self.scale, self.columns)
