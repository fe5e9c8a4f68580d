"""A progress bar that appears once a run has proved to be long."""

import time
from typing import Any

from kfdr_cli.runtime import Progress

PATIENCE = 0.7  # seconds


class Bar(Progress):
    def __init__(self, hidden_stage: str | None = None) -> None:
        """`hidden_stage` is one that writes to the terminal itself."""
        self._hidden_stage = hidden_stage
        self._began = time.monotonic()
        self._bar: Any = None
        self._task: Any = None
        self._stage, self._total, self._done = "", 0.0, 0.0

    def start(self, stage: str, total: float) -> None:
        self._stage, self._total, self._done = stage, total, 0.0
        if stage == self._hidden_stage:
            self.close()
        elif self._bar:
            self._bar.reset(self._task, description=stage, total=total)

    def advance(self, amount: float) -> None:
        self._done += amount
        if self._bar:
            self._bar.update(self._task, completed=self._done)
        elif self._stage != self._hidden_stage and time.monotonic() - self._began > PATIENCE:
            import rich.console
            import rich.progress

            console = rich.console.Console(stderr=True)
            self._bar = rich.progress.Progress(
                console=console, transient=True, redirect_stdout=False
            )
            self._task = self._bar.add_task(self._stage, total=self._total, completed=self._done)
            self._bar.start()

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None
