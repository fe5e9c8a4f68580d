"""The project's errors, and how outside text is quoted in them."""

from collections.abc import Sequence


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
