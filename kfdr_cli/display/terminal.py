"""What is said on standard error: the summary, notes, warnings and a progress bar."""

import sys
import time
from collections.abc import Iterable
from typing import Any

from kfdr_cli.display import wording
from kfdr_cli.display.wording import Paragraph
from kfdr_cli.display.wrapping import wrapped
from kfdr_cli.errors import printable
from kfdr_cli.results.assess import Result
from kfdr_cli.runtime import Progress
from kfdr_cli.warning_codes import Notice


def say(paragraph: Paragraph) -> None:
    """Prints a paragraph on standard error. Only a terminal gets styles."""
    styled = [(printable(text), style) for text, style in paragraph.parts]
    indent = paragraph.indent
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.padding import Padding
        from rich.text import Text

        padded = Padding(Text.assemble(*styled), (0, 0, 0, indent), expand=False)
        Console(stderr=True).print(padded if indent else padded.renderable)
    else:
        print(wrapped(str(Paragraph(styled, indent))), file=sys.stderr)


def note(text: str) -> None:
    say(Paragraph([(text, "")]))


def show_warnings(notices: Iterable[Notice]) -> None:
    for notice in notices:
        say(wording.warning(notice))


def show_summary(result: Result, prefix: str) -> None:
    for paragraph in wording.paragraphs(result, prefix):
        say(paragraph)


PATIENCE = 0.7  # seconds


class Bar(Progress):
    """A progress bar, which appears once a run has proved to be long."""

    def __init__(self, hidden_stage: str | None = None) -> None:
        """`hidden_stage` is one whose output may appear on the terminal."""
        self._hidden_stage = hidden_stage
        self._began = time.monotonic()
        self._bar: Any = None
        self._task: Any = None
        self._stage = ""
        self._total = 0.0
        self._done = 0.0

    def start(self, stage: str, total: float) -> None:
        self._stage = stage
        self._total = total
        self._done = 0.0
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
