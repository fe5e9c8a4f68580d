"""What the first pass over a family's tables found."""

from dataclasses import dataclass, field

from kfdr_cli.errors import counted, listed, quoted
from kfdr_cli.tables.batches.batch import Tally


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

    @property
    def missing(self) -> int:
        return (self.tally.rows - self.tally.excluded) * (len(self.columns) or 1) - self.observed

    def describe(self) -> str:
        return describe_source(self.inputs, self.sheet, self.column, self.scale, self.columns)
