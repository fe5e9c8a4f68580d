"""The words that the user typed: flags given twice, and the command for a report."""

import shlex

import click

from kfdr_cli.cli import types
from kfdr_cli.warning_codes import Code, warn

WORDS = "kfdr.words"  # in the context's meta: what follows the command's name
NO_EFFECT_ON_RESULT = ("--threads", "--report")
# How to take several values of a flag that takes one.
SEVERAL = {
    "--by": "To use them together, write --by {}.",
    "--column": "To test them all, write --columns {} (in adjust, compare and plot).",
    "--columns": "To test them all, write --columns {}.",
    "--method": "To see several, run kfdr compare with -m {}.",
    "--k": "To see several, run kfdr compare with --k {}.",
}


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


def warn_on_repeated_flags() -> None:
    """The last value wins, as scripts that override a flag expect; but not in silence."""
    ctx = click.get_current_context()
    flags = [one for one in ctx.command.params if isinstance(one, click.Option)]
    # The same flags again, but each keeps every value that it is given, as text.
    keeping: list[click.Parameter] = [
        click.Option(
            [f"flag{i}", *flag.opts, *flag.secondary_opts],
            count=flag.is_flag,
            multiple=not flag.is_flag,
        )
        for i, flag in enumerate(flags)
    ]
    shadow = click.Command(None, params=keeping, add_help_option=False)
    given = shadow.make_context(None, list(ctx.meta[WORDS]), allow_extra_args=True).params
    for i, flag in enumerate(flags):
        values = [] if flag.is_flag or flag.multiple else given[f"flag{i}"]
        if len(set(values)) > 1:
            name = flag.opts[-1]
            advice = SEVERAL.get(name, "")
            if isinstance(flag.type, types.Several) and name != "--contrast":
                advice = f"To take them all, write {name} {{}}."
            together = shlex.quote(",".join(dict.fromkeys(values)))
            message = (
                f"{name} is given {len(values)} times, and only the last, {values[-1]}, counts."
            )
            warn(Code.REPEATED_FLAG, f"{message} {advice.format(together)}".rstrip())


def as_typed() -> str:
    """Less the flags that do not change the result, so that equal results give equal reports."""
    ctx = click.get_current_context()
    words, kept = iter(ctx.meta[WORDS]), []
    for word in words:
        if word in NO_EFFECT_ON_RESULT:
            next(words, None)
        elif word.partition("=")[0] not in NO_EFFECT_ON_RESULT:
            kept.append(word)
    return f"{ctx.command_path} {shlex.join(kept)}"
