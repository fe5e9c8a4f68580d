"""Settings that the commands gather before they import any numerics."""

from dataclasses import dataclass

from kfdr_cli.errors import UsageError

MOST_REPEATS = 10_000_000  # draws, permutations or replicates


def check_repeats(flag: str, count: int | None) -> None:
    if count is not None and count > MOST_REPEATS:
        raise UsageError(f"{flag} may be {MOST_REPEATS:,} at most; far fewer are enough as a rule")


@dataclass(frozen=True)
class Pipeline:
    """How a matrix becomes p-values."""

    permutations: int | None = 1000  # None is all of them
    seed: int = 0
    contrast: tuple[str, ...] | None = None
    log2: bool = False
    max_value: float | None = None
    statistic: str = "welch"
    null: str = "pooled"
    counts: bool = False
    zero_is_missing: bool = False
    pseudocount: float | None = None

    def __post_init__(self) -> None:
        check_repeats("--permutations", self.permutations)
        if self.contrast is not None and len(set(self.contrast)) != 2:
            raise UsageError(
                "--contrast takes two different groups, as in --contrast treated,control"
            )
        if self.counts and (self.log2 or self.zero_is_missing or self.pseudocount is not None):
            raise UsageError(
                "--counts takes the logarithm itself, and a count of 0 is a measurement; "
                "leave out --log2, --pseudocount and --zero-is-missing"
            )
        if self.pseudocount is not None and not (self.log2 and self.pseudocount > 0):
            raise UsageError("--pseudocount is a positive number to add before --log2; give both")
        if self.statistic not in ("welch", "pooled") or self.null not in ("pooled", "per-feature"):
            raise UsageError(
                "the statistic is welch or pooled, and the null is pooled or per-feature"
            )


@dataclass(frozen=True)
class SheetOptions:
    """A sample sheet, and how to read it."""

    groups: str
    group_column: str | None = None
    block: str | None = None
    sample_prefix: str | None = None


@dataclass(frozen=True)
class DrawSource:
    """Where the draws for a table of p-values come from, if from anywhere."""

    matrix: str | None = None
    groups: str | None = None
    id_column: str | None = None
    draws: int = 2000
    seed: int = 0
    permuted: tuple[str, ...] = ()  # a file for each draw
    sample_prefix: str | None = None

    def __post_init__(self) -> None:
        check_repeats("--draws", self.draws)

    def __bool__(self) -> bool:
        return self.matrix is not None or bool(self.permuted)

    @property
    def flag(self) -> str | None:
        """The one that gave them."""
        if self.permuted:
            return "--permuted"
        return "--matrix" if self else None

    @property
    def paths(self) -> list[str]:
        return [path for path in (self.matrix, self.groups, *self.permuted) if path is not None]


NO_DRAWS = DrawSource()
