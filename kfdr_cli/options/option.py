"""How an option is declared: as a field of a settings class.

The command line (`cli/flags.py`), the Python functions (`api/arguments.py`) and the shard files
(`results/shard_files.py`) all read these declarations.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from kfdr_cli.errors import UsageError, flag
from kfdr_cli.options.kinds import Kind

# The headings of --help, in their order.
SECTIONS = (
    COMMON := "Common options",
    LOCI := "Loci and genes",
    CORRELATION := "Correlated tests",
    FAMILY := "Which tests make a family",
    DESIGN := "The design",
    VALUES := "The values",
    TEST := "The test",
    READING := "Reading the table",
    FILE := "How the file is written",
    OTHER := "Other options",
)


@dataclass(frozen=True)
class Option:
    section: str
    kind: Kind
    help: str
    default: Any = None
    shown: str = ""  # the default in words, where its value would not do
    flags: str = ""  # such as "-c --column", if it is not just the name with dashes
    repeats: bool = False  # it may be given several times, and gives a tuple
    required: bool = False
    needs: str = ""  # the flags of which one must be given too
    not_with: Mapping[str, str] = field(default_factory=dict)  # flags, and why not
    stored: bool = False  # in a scan. That changes its format, whose version must then rise
    name: str = ""  # of the field, which is the keyword in Python too

    @property
    def spellings(self) -> list[str]:
        return self.flags.split() or ["--" + self.name.replace("_", "-")]

    @property
    def flag(self) -> str:
        return self.spellings[-1]


def option(section: str, kind: Kind, help: str, default: Any = None, **more: Any) -> Any:
    """Declares a field of a settings class to be an Option."""
    return field(default=default, metadata={Option: Option(section, kind, help, default, **more)})


def options_of(settings: Any) -> list[Option]:
    declared = (one for one in fields(settings) if Option in one.metadata)
    return [replace(one.metadata[Option], name=one.name) for one in declared]


def check_together(options: Iterable[Option], given: Collection[str]) -> None:
    """Refuses options that contradict each other. `given` has the flags that the user set."""
    for one in options:
        if one.flag not in given:
            continue
        for others, reason in one.not_with.items():
            for other in others.split():
                if other in given:
                    raise UsageError(f"{flag(one.flag)} does not go with {flag(other)}: {reason}")
        if one.needs and not any(other in given for other in one.needs.split()):
            needed = " or ".join(map(flag, one.needs.split()))
            raise UsageError(f"{flag(one.flag)} needs {needed}; give both, or neither")
