"""The manual's table of flags, drawn from the options. `make flags` writes it again."""

import re

import click

from kfdr_cli.cli.main import kfdr
from tests.support import ROOT

PAGE = ROOT / "docs" / "reference.md"
HEAD = "| flag | meaning |\n|---|---|\n"
TABLE = re.compile(re.escape(HEAD) + r"(?:\|.*\n)*")


def commands(group=kfdr, path=()):
    yield path, group
    for name, child in getattr(group, "commands", {}).items():
        yield from commands(child, (*path, name))


def flag_table():
    """A flag stands under the first command that has it, and again only if it differs there."""
    rows, seen = [], set()
    for path, command in commands():
        new = []
        for flag in command.params if path else ():
            if not isinstance(flag, click.Option) or flag.hidden:
                continue
            spelled, meaning = flag.get_help_record(click.Context(command))
            if spelled not in seen:
                seen.add(spelled)
                meaning = re.sub(r"\s+\[(default: .*|required)\]$", r" *(\1)*", meaning)
                meaning = re.sub(r"\(default: \((.*)\)\)", r"(default: \1)", meaning)
                meaning = re.sub(r"(?:kfdr )?--[a-z][a-z0-9-]*|'[^' ]+'", r"`\g<0>`", meaning)
                new.append([cell.replace("|", r"\|") for cell in (f"`{spelled}`", meaning)])
        rows += [[f"**{' '.join(path)}**", ""], *new] if new else []
    return HEAD + "".join(f"| {flag} | {meaning} |\n" for flag, meaning in rows)


if __name__ == "__main__":
    PAGE.write_text(TABLE.sub(lambda _: flag_table(), PAGE.read_text()))
