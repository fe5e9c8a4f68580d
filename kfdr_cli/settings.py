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
