"""Settings that the commands gather before they import any numerics."""

from dataclasses import dataclass

from kfdr_cli.errors import UsageError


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

    def __post_init__(self) -> None:
        if self.contrast is not None and len(set(self.contrast)) != 2:
            raise UsageError(
                "--contrast takes two different groups, as in --contrast treated,control"
            )


@dataclass(frozen=True)
class DrawSource:
    """Where the draws for a table of p-values come from, if from anywhere."""

    matrix: str | None = None
    groups: str | None = None
    id_column: str | None = None
    draws: int = 2000
    seed: int = 0
    permuted: tuple[str, ...] = ()  # a file for each draw

    def __bool__(self) -> bool:
        return self.matrix is not None or bool(self.permuted)

    @property
    def paths(self) -> list[str]:
        return [path for path in (self.matrix, self.groups, *self.permuted) if path is not None]


NO_DRAWS = DrawSource()
