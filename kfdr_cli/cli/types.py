"""The kinds of value that flags take."""

import math
from decimal import Decimal, InvalidOperation
from typing import Any

import click
from click.shell_completion import CompletionItem

from kfdr_cli.errors import UsageError, quoted
from kfdr_cli.stats.procedures.methods import ALL, find_method, method_names
from kfdr_cli.tables.options import parse_condition, parse_distance


class Kind(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    def parse(self, text: str) -> Any:
        """Raises UsageError for text that is not of this kind."""
        raise NotImplementedError

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.parse(value) if isinstance(value, str) else value
        except UsageError as error:
            self.fail(str(error), param, ctx)


class Count(Kind):
    """A whole number, which may be written as 1e6."""

    name = "N"
    MOST = 10**15  # floats hold every rank exactly up to here

    def __init__(self, least: int, all_is_none: bool = False) -> None:
        self.least, self.all_is_none = least, all_is_none

    def parse(self, text: str) -> int | None:
        if self.all_is_none and text == "all":
            return None
        try:
            number = Decimal(text)
            if self.least <= number <= self.MOST and number == int(number):
                return int(number)
        except InvalidOperation:
            pass
        others = ", or 'all'" if self.all_is_none else ""
        raise UsageError(f"{quoted(text)} is not a whole number from {self.least} to 1e15{others}")


class Number(Kind):
    """A number in an interval such as "(0, 1]"."""

    name = "X"

    def __init__(self, interval: str = "(-inf, inf)") -> None:
        self.interval = interval

    def parse(self, text: str) -> float:
        low, high = map(float, self.interval[1:-1].split(","))
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        at_edge = (number, self.interval[0]) == (low, "[")
        at_edge |= (number, self.interval[-1]) == (high, "]")
        if not (low < number < high or at_edge):
            raise UsageError(f"{quoted(text)} is not a number in {self.interval}")
        return number


class MethodName(Kind):
    name = "METHOD"

    def parse(self, text: str) -> Any:
        return find_method(text)

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        return [CompletionItem(name) for name in method_names() if name.startswith(incomplete)]


class Several(Kind):
    """A comma list, without repeats."""

    def __init__(self, item: Kind) -> None:
        self.item, self.name = item, f"{item.name},..."

    def parse(self, text: str) -> tuple[Any, ...]:
        if isinstance(self.item, MethodName) and text == "all":
            return ALL
        return tuple(dict.fromkeys(self.item.parse(part.strip()) for part in text.split(",")))

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        done, comma, last = incomplete.rpartition(",")
        return [
            CompletionItem(done + comma + item.value)
            for item in self.item.shell_complete(ctx, param, last)
        ]


class Separator(Kind):
    name = "SEP"
    WORDS = (
        ("tab", "\t"),
        ("\\t", "\t"),
        ("comma", ","),
        ("semicolon", ";"),
        ("space", " "),
        ("whitespace", " "),
    )

    def parse(self, text: str) -> str:
        sep = dict(self.WORDS).get(text.lower(), text)
        if len(sep) != 1 or not sep.isascii() or sep.isalnum() or sep in '"\r\n\0.+-#':
            raise UsageError(
                f"{quoted(text)} is not tab, comma, semicolon, space or one mark such as |"
            )
        return sep


class Condition(Kind):
    name = "COL=VALUE"

    def parse(self, text: str) -> Any:
        return parse_condition(text)


class Distance(Kind):
    name = "DISTANCE"

    def parse(self, text: str) -> int:
        return parse_distance(text)


class Word(Kind):
    name = "TEXT"

    def parse(self, text: str) -> str:
        return text


class Prefix(Kind):
    name = "TEXT"

    def parse(self, text: str) -> str:
        if not text or not all(c.isalnum() or c in "_.-" for c in text):
            raise UsageError(f"{quoted(text)} may hold only letters, digits and _ . -")
        return text


class FigurePath(Kind):
    name = "FILE"

    def parse(self, text: str) -> str:
        if not text.lower().endswith((".png", ".svg", ".pdf")):
            raise UsageError(f"{quoted(text)} must end in .png, .svg or .pdf")
        return text

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        return [CompletionItem(incomplete, type="file")]


# Opening a file is the job's business, so that a missing one exits with 1 like other I/O faults.
PATH = click.Path(readable=False, allow_dash=True)
