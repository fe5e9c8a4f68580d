"""What is said on standard error: paragraphs, broken into lines, and a progress bar."""

import shutil
import sys
import textwrap
import time
from typing import Any, NamedTuple

from kfdr_cli.errors import printable
from kfdr_cli.runtime import Progress
from kfdr_cli.warning_codes import Notice

LONGEST_LOG_LINE = 199
GOES_ON = "\n      "  # in a log, a line that goes on from the one above is indented


def _where_to_break(line: str, room: int) -> int:
    """Gives the place of a space, or -1. One after a clause lets grep still find a phrase."""
    for mark in (". ", "; ", ", ", " "):
        if (found := line.rfind(mark, room // 4, room + 1)) >= 0:
            return found + mark.index(" ")
    return line.find(" ", room)  # one long word, such as a path, stays whole


def _for_a_log(line: str) -> str:
    done = ""
    room = LONGEST_LOG_LINE
    while len(line) > room and (end := _where_to_break(line, room)) >= 0:
        done += line[:end] + GOES_ON
        line = line[end + 1 :]
        room = LONGEST_LOG_LINE - len(GOES_ON) + 1
    return done + line


def wrapped(text: str) -> str:
    """Gives the text as standard error should show it. No word or flag is split."""
    if not sys.stderr.isatty():
        return "\n".join(map(_for_a_log, text.split("\n")))
    width = shutil.get_terminal_size().columns
    return textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)


class Paragraph(NamedTuple):
    parts: list[tuple[str, str]]  # each text, with its style on a terminal
    indent: int = 0

    def __str__(self) -> str:
        return " " * self.indent + "".join(text for text, _ in self.parts)

    @classmethod
    def plain(cls, text: str, indent: int = 0) -> "Paragraph":
        return cls([(text, "")], indent)

    @classmethod
    def warning(cls, notice: Notice) -> "Paragraph":
        return cls([(f"Warning [{notice.code.text}]: ", "bold yellow"), (notice.message, "")])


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


PATIENCE = 0.7  # seconds


class Bar(Progress):
    """A progress bar, which appears once a run has proved to be long."""

    def __init__(self, hidden_stage: str | None = None) -> None:
        """`hidden_stage` is one whose output may appear on the terminal."""
        self._hidden_stage = hidden_stage
        self._began = time.monotonic()
        self._bar: Any = None
        self.start("", 0)

    def start(self, stage: str, total: float) -> None:
        self._stage, self._total, self._done = stage, total, 0.0
        if stage == self._hidden_stage:
            self.close()
        elif self._bar:
            self._bar.reset(self._bar.task_ids[0], description=stage, total=total)

    def advance(self, amount: float) -> None:
        self._done += amount
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=self._done)
        elif self._stage != self._hidden_stage and time.monotonic() - self._began > PATIENCE:
            from rich import console, progress

            stderr = console.Console(stderr=True)
            self._bar = progress.Progress(console=stderr, transient=True, redirect_stdout=False)
            self._bar.add_task(self._stage, total=self._total, completed=self._done)
            self._bar.start()

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None
