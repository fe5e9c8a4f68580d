"""What is said on standard error: the summary, notes and warnings."""

import sys
from collections.abc import Iterable

from kfdr_cli.display import wording
from kfdr_cli.display.wording import Paragraph
from kfdr_cli.errors import Notice, printable
from kfdr_cli.results.summary import Summary


def say(paragraph: Paragraph) -> None:
    """Only a terminal gets styles and line breaks."""
    styled, indent = [(printable(text), style) for text, style in paragraph.parts], paragraph.indent
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.padding import Padding
        from rich.text import Text

        padded = Padding(Text.assemble(*styled), (0, 0, 0, indent), expand=False)
        Console(stderr=True).print(padded if indent else padded.renderable)
    else:
        print(Paragraph(styled, indent), file=sys.stderr)


def note(text: str) -> None:
    say(Paragraph([(text, "")]))


def warn(notices: Iterable[Notice]) -> None:
    for notice in notices:
        say(wording.warning(notice))


def show_summary(summary: Summary) -> None:
    for paragraph in wording.paragraphs(summary):
        say(paragraph)
