"""Draws, together with what the summary says about them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kfdr_cli.errors import counted, listed, quoted
from kfdr_cli.stats.procedures.family import Counts
from kfdr_cli.stats.resampling.draws import Draws
from kfdr_cli.warning_codes import Code, Effect, warn, warned

ENOUGH_DRAWS = 100
COUNTS_SCALE = "raw counts, as log2(count / size factor + 1)"
SOURCES = {
    "permutations": "relabellings of the samples",
    "matrix": "from the correlation in the matrix",
    "tables": "tables from shuffled labels",
}


@dataclass(frozen=True)
class Resampling:
    """The draws of a run, if it has any, and what was used of its matrix."""

    draws: Draws | None = None
    source: str | None = None  # a key of SOURCES
    seed: int | None = None
    matrix: dict[str, Any] | None = None  # what was used of it: the summary's key

    @property
    def made_the_p_values(self) -> bool:
        """Whether the p-values are kfdr's own, by permutation."""
        return self.matrix is not None and "test" in self.matrix

    def expected_false(self, counts: Counts, lam: float, above_lam: int) -> float | None:
        """The usual estimate takes null p-values to be uniform. If the draws show that they are
        not, the draws' own distribution stands in."""
        if not self.draws or counts.p_threshold is None or not warned(Effect.ESTIMATES_BY_DRAWS):
            return counts.expected_false
        below_cut, below_lam = (
            self.draws.N(np.array([counts.p_threshold, lam])) / self.draws.B
        ).tolist()
        pi0 = min((above_lam + 1) / max(counts.n_tests - below_lam, 1), 1.0)
        return min(max(pi0 * below_cut, counts.expected_false or 0.0), float(counts.n_rejected))

    def summary_keys(self) -> dict[str, Any]:
        count = self.draws.B if self.draws else None
        return {"draws": count, "draws_from": self.source, "seed": self.seed, "matrix": self.matrix}

    def caption(self) -> str:
        """Describes the draws, in words to be appended to a caption."""
        if self.draws is None or self.source is None:
            return ""
        used = f" {describe_matrix(self.matrix)}" if self.matrix else ""
        return f"; {counted(self.draws.B, 'draw')}, {SOURCES[self.source]}{used}"


def describe_sheet(used: dict[str, Any]) -> str:
    parts = [
        f"{role}s in {quoted(used[f'{role}_column'])}"
        if used[f"{role}_column"]
        else "samples by position"
        for role in ("sample", "group", "block")
        if used[f"{role}_column"] or role == "sample"
    ]
    said = f"{used['sheet']} has {', '.join(parts)}"
    if example := used["name_example"]:
        said += f"; {quoted(example[0])} is taken to be {quoted(example[1])}, and so on"
    if used["samples_in"] == "rows":
        said += "; the matrix has them in rows"
    return said


def describe_matrix(used: dict[str, Any]) -> str:
    samples = used["samples"]
    parts = [f"{counted(len(samples), 'sample')} ({listed(samples, 3)})", used["values"]]
    if used.get("test"):
        parts += [used["features"], used["test"]]
    if used.get("sheet"):
        parts.append(describe_sheet(used))
    elif used.get("samples_in") == "rows":
        parts.append("the samples are in rows")
    if used.get("left_out"):
        parts.append(f"left out as no samples: {listed(used['left_out'], 8)}")
    if column := used.get("id_column"):
        by = "their names" if column == "1" else f"the table's column {quoted(column)}"
        form = f" (ids: {used['id_form']})" if "id_form" in used else ""
        parts.append(f"rows matched by {by}{form}")
    return f"{used['file']}: {'; '.join(parts)}"


def warn_on_few_draws(count: int, remedy: str) -> None:
    if count < ENOUGH_DRAWS:
        message = f"With only {count} draws the result is rough, and changes with them; {remedy}."
        warn(Code.FEW_DRAWS, message)
