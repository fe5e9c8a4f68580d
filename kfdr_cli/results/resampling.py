"""Draws, and what was used to make them."""

from collections.abc import Sequence
from dataclasses import dataclass

from kfdr_cli.errors import counted, listed, quoted
from kfdr_cli.stats.resampling.draws import Draws
from kfdr_cli.tables.matrices.design import SheetUse
from kfdr_cli.warning_codes import Code, warn

ENOUGH_DRAWS = 100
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
class Resampling:
    """The draws of a run, if it has any, and what was used of its matrix."""

    draws: Draws | None = None
    source: str | None = None  # a key of SOURCES
    seed: int | None = None
    matrix: MatrixUse | None = None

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


def warn_on_few_draws(count: int, remedy: str) -> None:
    if count < ENOUGH_DRAWS:
        message = f"With only {count} draws the result is rough, and changes with them; {remedy}."
        warn(Code.FEW_DRAWS, message)
