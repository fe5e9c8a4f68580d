"""The project's errors, and how a message quotes outside text and refers to an option."""

import shlex
from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from typing import Any


class KfdrError(Exception):
    """A fault with a message fit for the user."""


class DataError(KfdrError, ValueError):
    """The data, or reading or writing it, is at fault."""


class UsageError(KfdrError, ValueError):
    """The settings are wrong whatever the data."""


def printable(text: str) -> str:
    """Escape control characters and undecodable bytes, which a terminal would act on."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def quoted(text: str, longest: int = 60) -> str:
    shown = text if len(text) <= longest else text[:longest] + "..."
    return f"'{printable(shown)}'"


def listed(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(quoted(name) for name in names[:most]) + more


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


# While a Python function runs: the keyword that it has for each flag.
KEYWORDS: ContextVar[Mapping[str, str] | None] = ContextVar("keywords", default=None)


def is_offered(name: str) -> bool:
    """Whether advice may name this flag: not if a Python function runs that lacks it."""
    keywords = KEYWORDS.get()
    return keywords is None or name in keywords


def flag(name: str, value: Any = None) -> str:
    """Spells an option as the user would type it: `--n-tests 90`, or in Python `n_tests=90`."""
    keywords = KEYWORDS.get()
    if keywords is not None and name in keywords:
        return f"`{keywords[name]}`" if value is None else f"{keywords[name]}={value!r}"
    typed = name
    if value is not None and value is not True:
        text = ",".join(value) if isinstance(value, tuple) else str(value)
        typed = f"{'-m' if name == '--method' else name} {shlex.quote(text)}"
    return typed if keywords is None else f"the command line's {typed}"


def adjust_with_matrix() -> str:
    """Spells the way from another tool's p-values to draws, which much advice ends with."""
    return "kfdr adjust --matrix" if KEYWORDS.get() is None else "annotate(table, matrix=...)"
