"""The entry point: the one place where errors and signals become exit codes."""

import gc
import signal
from typing import Any

import click

from kfdr_cli.cli import adjust, permute, planning, shard
from kfdr_cli.cli.help import BRIEF, InOrder, WithBriefHelp, write_methods, write_reader
from kfdr_cli.cli.process import tune
from kfdr_cli.display.terminal import wrapped
from kfdr_cli.errors import KfdrError, UsageError, printable
from kfdr_cli.version import __version__

COMMANDS = {
    "Everyday": (adjust.adjust, adjust.compare, adjust.plot, adjust.estimate),
    "From a matrix": (permute.permute, permute.calibrate),
    "Planning, and the paper": (
        planning.critical,
        planning.simulate,
        planning.mixture,
        planning.hedenfalk,
    ),
    "At scale": (shard.shard,),
}


# Schedulers send the last three before they kill a job. Not every system has them all.
STOPPING_SIGNALS = ("SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU")
SIGPIPE = 13


class Stopped(KeyboardInterrupt):
    """A signal, raised like Ctrl-C so that half-written files are removed on the way out."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


def _wrapped(message: str) -> str:
    """Leaves room for the word that is printed before an error."""
    return wrapped(f"Error: {message}").removeprefix("Error: ")


class Commands(WithBriefHelp, InOrder):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, commands in COMMANDS.items():
            with formatter.section(heading):
                formatter.write_dl(
                    [(f"{one.name:<9}", one.get_short_help_str(limit=70)) for one in commands]
                )

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if not ctx.meta[BRIEF]:
            write_methods(formatter)
            write_reader(formatter)
        super().format_epilog(ctx, formatter)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.UsageError as error:
            if type(error) is click.exceptions.NoArgsIsHelpError:
                raise
            raise click.UsageError(_wrapped(error.format_message()), error.ctx) from None
        except BrokenPipeError:
            ctx.exit(128 + SIGPIPE)
        except KeyboardInterrupt as stop:
            number = stop.number if isinstance(stop, Stopped) else signal.SIGINT
            message = f"interrupted by {signal.Signals(number).name}"
            code = 128 + number
        except (KfdrError, OSError) as error:
            message = str(error)
            code = 2 if isinstance(error, UsageError) else 1
        except MemoryError:
            message = "out of memory; ask for more, or for less work at once"
            code = 1
        click.echo(f"Error: {_wrapped(printable(message))}", err=True)
        ctx.exit(code)


@click.group(
    cls=Commands,
    commands=[command for group in COMMANDS.values() for command in group],
    epilog=adjust.adjust.epilog,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, message="kfdr %(version)s")
def kfdr() -> None:
    """Decide which of many p-values to believe, by the k-FDR (Sarkar and Guo, 2009).

    The false discovery rate is the expected share of false results among those that you report. The
    k-FDR counts it only when k or more are false, so it lets you find more if you can afford k - 1
    false leads. With k = 1, the default method is that of Benjamini and Hochberg.
    """


def _stop(number: int, _frame: object) -> None:
    raise Stopped(number)


def main() -> None:
    tune()
    for name in STOPPING_SIGNALS:
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:  # nohup has SIGHUP ignored
            signal.signal(number, _stop)
    try:
        kfdr(prog_name="kfdr")
    finally:
        gc.freeze()  # or Python searches all its objects for garbage as it exits
