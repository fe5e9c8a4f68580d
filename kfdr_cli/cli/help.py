"""The help's layout. -h has what most runs need, and --help all flags under headings.

Both end with examples, each of which runs from the top of a clone.
"""

import inspect
import os
import sys
import textwrap
from collections.abc import Callable
from importlib.machinery import EXTENSION_SUFFIXES
from typing import Any

import click

from kfdr_cli.cli.flags import WORDS, Flag
from kfdr_cli.options.settings import OTHER, SECTIONS
from kfdr_cli.stats.procedures.methods import METHODS

TABLE = "example_data/simulated_deseq2.csv"
MATRIX = "example_data/simulated_matrix.tsv \\\n    --groups example_data/simulated_samples.tsv"
HEADING = "\b\nExamples:\n"  # click does not reflow a paragraph that starts with \b


def command(*example_lines: str) -> Callable[[Any], click.Command]:
    """Makes a function a command, whose help ends with this example."""
    return click.command(cls=Sectioned, epilog=HEADING + "\n".join(example_lines))


# The flags of -h, in its order. A command's required flags come before them.
MOST_NEEDED = (
    "--k --alpha --method --loci --unit --discoveries --min-effect --where --contrast --block "
    "--counts --log2 --n-tests --panels --column --output --significant --report"
)
FIT_ON_A_SCREEN = 17  # flags
BRIEF = "kfdr.brief"  # in the context's meta: whether it was -h that was typed


class WithBriefHelp(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[BRIEF] = "-h" in args and "--help" not in args
        return super().parse_args(ctx, args)


class InOrder(click.Group):
    """Lists its commands as they were given, and keeps the words that it hands to one."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, words = super().resolve_command(ctx, args)
        ctx.meta[WORDS] = list(words)
        return name, command, words


class Sectioned(WithBriefHelp):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """For a flag that only other commands have, click would suggest one that looks like it."""
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            commands = getattr(ctx.find_root().command, "commands", {}).values()
            name = error.option_name
            if others := [one.name for one in commands if any(name in p.opts for p in one.params)]:
                said = f"No such option: {name}. It goes only with kfdr {', '.join(others)}."
                raise click.UsageError(said, ctx) from None
            raise

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        paragraphs = inspect.cleandoc(str(self.help)).split("\n\n")
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text("\n\n".join(paragraphs[:2] if ctx.meta[BRIEF] else paragraphs))

    def _sections(self, flags: dict[str, click.Option], brief: bool) -> dict[str, list[str]]:
        if brief and len(flags) > FIT_ON_A_SCREEN:
            required = [name for name, flag in flags.items() if flag.required]
            return {f"Main options (--help has all {len(flags)})": required + MOST_NEEDED.split()}
        sections: dict[str, list[str]] = {heading: [] for heading in SECTIONS}
        for name, one in flags.items():
            sections[one.declared.section if isinstance(one, Flag) else OTHER].append(name)
        return {"Options": list(flags)} if len(flags) <= FIT_ON_A_SCREEN else sections

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [flag for flag in self.get_params(ctx) if isinstance(flag, click.Option)]
        flags = {max(flag.opts, key=len): flag for flag in options}
        for heading, names in self._sections(flags, ctx.meta[BRIEF]).items():
            records = [flags.pop(name).get_help_record(ctx) for name in names if name in flags]
            if rows := list(filter(None, records)):
                with formatter.section(heading):
                    formatter.write_dl(rows, col_max=24)


def write_methods(formatter: click.HelpFormatter) -> None:
    kinds: dict[str, list[str]] = {}
    for method in METHODS.values():
        kind = "that use draws" if method.needs_draws else f"for the {method.error_rate}"
        aliases = f" ({', '.join(method.aliases)})" if method.aliases else ""
        kinds.setdefault(kind, []).append(method.name + aliases)
    for kind, names in kinds.items():
        with formatter.section(f"Methods {kind}"):
            # click's own wrapping would break a name at its hyphens.
            lines = textwrap.wrap(", ".join(names), formatter.width - 2, break_on_hyphens=False)
            formatter.write("".join(f"  {line}\n" for line in lines))


def write_reader(formatter: click.HelpFormatter) -> None:
    """Looks for the file of the compiled loops. To import them would import NumPy."""
    stem = os.path.join(os.path.dirname(os.path.dirname(__file__)), "tables", "loops", "compiled")
    is_built = any(os.path.exists(stem + suffix) for suffix in EXTENSION_SUFFIXES)
    is_used = is_built and sys.byteorder == "little" and not os.environ.get("KFDR_PLAIN")
    formatter.write_paragraph()
    formatter.write_text(f"The text reader is {'compiled' if is_used else 'plain, and slower'}.")
