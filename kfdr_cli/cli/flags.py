"""The flags of a command, made from the declared options; and the words that the user typed."""

import functools
import glob
import os
import shlex
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import click
from click.shell_completion import CompletionItem

from kfdr_cli.errors import DataError, UsageError
from kfdr_cli.options import kinds
from kfdr_cli.options.kinds import Option, check_together, options_of
from kfdr_cli.options.settings import PATH, DrawSource
from kfdr_cli.warning_codes import Code, warn

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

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


class Parsed(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    """One of our kinds of value, as click wants it."""

    def __init__(self, kind: kinds.Kind) -> None:
        self.kind = kind
        self.name = kind.metavar

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.kind.parse(value) if isinstance(value, str) else value
        except UsageError as error:
            self.fail(str(error), param, ctx)

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        if isinstance(self.kind, kinds.File):
            return [CompletionItem(incomplete, type="file")]
        done, comma, last = incomplete.rpartition(",")
        fitting = (word for word in self.kind.completions() if word.startswith(last))
        return [CompletionItem(done + comma + word) for word in fitting]


class Flag(click.Option):
    """One of our options, as click wants it."""

    def __init__(self, names: Sequence[str], declared: Option) -> None:
        self.declared = declared
        shown = declared.shown or declared.default
        settings: dict[str, Any] = {"is_flag": True}
        if not isinstance(declared.kind, kinds.Switch):
            settings = {"type": Parsed(declared.kind), "metavar": declared.kind.metavar}
            settings |= {"multiple": declared.repeats, "required": declared.required}
        help = declared.help + (f"  [default: {shown}]" if shown else "")
        super().__init__(names, help=help, **settings)


def _flags() -> list[Flag]:
    return [one for one in click.get_current_context().command.params if isinstance(one, Flag)]


def takes(
    argument: str, settings: Any, *only: str, but: tuple[str, ...] = (), **changes: dict[str, Any]
) -> Decorator:
    """Gives a command the options of a settings class, and hands it an instance as `argument`.

    `only` and `but` pick options by their names or sections. `changes` alters one for this command.
    """

    def is_among(one: Option, picked: tuple[str, ...]) -> bool:
        return one.name in picked or one.section in picked

    options = [
        one._replace(**changes.get(one.name, {}))
        for one in options_of(settings)
        if (not only or is_among(one, only)) and not is_among(one, but)
    ]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_settings(**values: Any) -> Any:
            given = [one.declared for one in _flags() if was_given(one.declared.name)]
            check_together(options, {one.flag for one in given})
            own = {}
            for one in options:
                typed = values.pop(one.name)
                own[one.name] = typed if one in given else one.default
            return command(**values, **{argument: settings(**own)})

        for one in reversed(options):
            click.option(*one.spellings, one.name, cls=Flag, declared=one)(with_settings)
        return with_settings

    return decorate


def _or_standard_input(ctx: click.Context, param: click.Parameter, files: Any) -> tuple[str, ...]:
    if not files and not ctx.resilient_parsing and (sys.stdin is None or sys.stdin.isatty()):
        raise click.UsageError("Give a FILE, or pipe a table in.")
    return (files,) if isinstance(files, str) else files or ("-",)


def input_files(metavar: str = "[FILE]...") -> Decorator:
    """The argument `paths`. It takes several files if `metavar` ends with dots."""
    return click.argument(
        "paths",
        metavar=metavar,
        nargs=-1 if metavar.endswith("...") else 1,
        required=False,
        type=Parsed(PATH),
        callback=_or_standard_input,
    )


def _files(path: str) -> list[str]:
    """A folder's files, a pattern's matches, or the one file."""
    if os.path.exists(path) and not os.path.isdir(path):
        return [path]
    pattern = os.path.join(glob.escape(path), "*") if os.path.isdir(path) else path
    found = sorted(filter(os.path.isfile, glob.glob(pattern, recursive=True)))
    if not found:
        raise DataError(f"--permuted {path} finds no file; give the folder of shuffled results")
    return found


def with_files(source: DrawSource) -> tuple[DrawSource, list[str]]:
    """Gives the source with a file for each draw of --permuted, and all the files that it reads."""
    draws = [file for path in source.permuted or () for file in _files(path)]
    others = [path for path in (source.matrix, source.groups) if path is not None]
    return replace(source, permuted=draws or None), others + draws


def was_given(name: str) -> bool:
    source = click.get_current_context().get_parameter_source(name)
    return source is click.core.ParameterSource.COMMANDLINE


def warn_on_repeated_flags() -> None:
    """The last value wins, as scripts that override a flag expect; but not in silence."""
    flags = _flags()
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
    words = list(click.get_current_context().meta[WORDS])
    given = shadow.make_context(None, words, allow_extra_args=True).params
    for i, flag in enumerate(flags):
        values = [] if flag.is_flag or flag.multiple else given[f"flag{i}"]
        if len(set(values)) > 1:
            name = flag.declared.flag
            advice = SEVERAL.get(name, "")
            if type(flag.declared.kind) is kinds.Several:
                advice = f"To take them all, write {name} {{}}."
            together = shlex.quote(",".join(dict.fromkeys(values)))
            message = (
                f"{name} is given {len(values)} times, and only the last, {values[-1]}, counts."
            )
            warn(Code.REPEATED_FLAG, f"{message} {advice.format(together)}".rstrip())


def as_typed() -> str:
    """The command, less the flags that change no result: equal results give equal reports."""
    ctx = click.get_current_context()
    words = iter(ctx.meta[WORDS])
    kept = []
    for word in words:
        if word in NO_EFFECT_ON_RESULT:
            next(words, None)
        elif word.partition("=")[0] not in NO_EFFECT_ON_RESULT:
            kept.append(word)
    return f"{ctx.command_path} {shlex.join(kept)}"
