"""What every command does around its job: check the outputs, show progress, deliver results."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

from kfdr_cli.cli import flags
from kfdr_cli.cli.process import usable_cores
from kfdr_cli.counting import Counting
from kfdr_cli.display.terminal import Bar, Paragraph, say
from kfdr_cli.errors import UsageError
from kfdr_cli.options.kinds import Choice, Count, FigureFile, File, Several, Switch, option
from kfdr_cli.options.settings import COMMON, LOCI, OTHER, PATH
from kfdr_cli.runtime import Progress, Runtime
from kfdr_cli.stats.procedures.methods import Method
from kfdr_cli.warning_codes import Notice, gathered, gathering, warn_of

if TYPE_CHECKING:
    from kfdr_cli.display.views import View
    from kfdr_cli.results.facts import Reading
    from kfdr_cli.results.outcome import Outcome, ResultTable
    from kfdr_cli.store.outputs import Output

REQUIRED = {"required": True, "default": None, "shown": ""}  # a change to an option
PANELS = ("manhattan", "histogram", "qq", "ranks", "k", "alpha", "volcano")
MOST_DRAWN_ROWS = 2000  # beyond this a terminal gets TSV, which needs no second look at the rows


@dataclass
class Session:
    """The options that say where the results go."""

    # fmt: off
    output: str = option(
        COMMON, PATH, "Write the result to this file. A name that ends in .gz, .bz2, .xz or .zst "
        "is compressed.", "-", shown="standard output", flags="-o --output")
    report_path: str | None = option(
        COMMON, File("FILE.html"),
        "Write one page for a collaborator, with the result, figures and a methods paragraph.",
        flags="--report")
    summary_path: str | None = option(
        COMMON, PATH, "Write the summary to a file: .json, .tsv, or NAME_mqc.json for MultiQC.",
        flags="--summary")
    discoveries: str | None = option(
        LOCI, PATH, "List what is found, strongest first: .tsv, .csv, or .bed for loci. The "
        "annotated table is then written only with -o.")
    style: str | None = option(  # "rows" is as auto, but never drawn as a table
        OTHER, Choice("auto", "table", "tsv", "json"),
        "The form of the result; auto is a table on a terminal, and TSV elsewhere.",
        shown="auto", flags="--format")
    plot: str | None = option(OTHER, FigureFile("FILE"), "Draw a figure too: .png, .svg or .pdf.")
    panels: tuple[str, ...] = option(
        COMMON, Several(Choice(*PANELS), "NAME,..."),
        f"Draw only these panels: {', '.join(PANELS)}.", ())
    threads: int | None = option(
        OTHER, Count(), "How many cores to use.", shown="the cores this process may use")
    quiet: bool = option(
        OTHER, Switch(), "Print only errors on standard error.", False, flags="-q --quiet")
    # fmt: on

    @contextmanager
    def running(self, inputs: Sequence[str] = (), *more_outputs: str | None) -> Iterator[Runtime]:
        """Files appear, and what was left to be said is said, only if the block ends well."""
        from kfdr_cli.store.outputs import check_text_name, open_outputs
        from kfdr_cli.tables.sources import files_in

        if self.style:
            check_text_name(self.output)
        self._afterwards: list[Paragraph] = []
        self._said: list[Notice] = []
        if self.discoveries is not None:
            check_text_name(self.discoveries)
        paths = [self.discoveries, None if self.only_lists else self.output]
        paths += [self.plot, self.summary_path, self.report_path, *more_outputs]
        with gathering():
            flags.warn_on_repeated_flags()
            with open_outputs(paths, files_in(inputs)) as self.outputs:
                self._bar = Bar("Writing" if self.main.may_reach_terminal() else None)
                shown = sys.stderr.isatty() and not self.quiet
                threads = self.threads or usable_cores()
                self._runtime = Runtime(threads, self._bar if shown else Progress())
                try:
                    yield self._runtime
                finally:
                    self._bar.close()
            for paragraph in [] if self.quiet else [*self._afterwards, *self._new_warnings()]:
                say(paragraph)

    @property
    def only_lists(self) -> bool:
        """Whether the table of discoveries takes the place of the annotated table."""
        return self.discoveries is not None and not flags.was_given("output")

    def check_listing(self, counting: Counting) -> None:
        """Refuses a BED file of what has no place, before anything is written."""
        from kfdr_cli.store.outputs import is_bed

        if self.discoveries and is_bed(self.discoveries) and not counting.loci:
            raise UsageError(
                f"{counting.kind} have no place on the genome; name it .tsv or .csv, not "
                f"{self.discoveries}"
            )

    @property
    def main(self) -> "Output":
        return self.outputs[self.discoveries if self.only_lists else self.output]

    def write(self, path: str, chunks: Iterable[Any]) -> None:
        from kfdr_cli.store.outputs import write_chunks

        self._bar.close()
        write_chunks(self.outputs[path], chunks, self._runtime)

    def note(self, *texts: str) -> None:
        self._afterwards += map(Paragraph.plain, filter(None, texts))

    def _new_warnings(self) -> list[Paragraph]:
        """Gives those that have come since it was last asked."""
        new = [one for one in gathered() if one not in self._said]
        self._said = gathered()
        return list(map(Paragraph.warning, new))

    def summarise(self, outcome: "Outcome", prefix: str = "kfdr") -> None:
        from kfdr_cli.display import wording
        from kfdr_cli.store.outputs import delimited_format, warn_on_name

        if self.discoveries and outcome.listing:
            from kfdr_cli.display.text import discoveries_file

            warn_on_name(self.discoveries, delimited_format(self.discoveries))
            lines = discoveries_file(outcome.listing, prefix, self.discoveries)
            self.write(self.discoveries, lines)
        if self.summary_path:
            from kfdr_cli.display.summary import summary_file, summary_format

            warn_on_name(self.summary_path, summary_format(self.summary_path))
        if self.report_path:
            warn_on_name(self.report_path, "HTML")
        warn_of(outcome.result.warnings)
        self._said = gathered()  # with those on the outputs, which the job did not see
        result = replace(outcome.result, warnings=self._said)
        if self.summary_path:
            self.write(self.summary_path, summary_file(result, self.summary_path))
        if self.report_path:
            from kfdr_cli.display.report import report_page

            page = report_page(replace(outcome, result=result), flags.as_typed(), prefix)
            self.write(self.report_path, [page])
        self._afterwards += wording.paragraphs(result, prefix)

    def point_onwards(self, reading: "Reading", methods: Iterable[Method], k: int) -> None:
        """Gives the last line of a run that has no summary. Correlation may harm these methods."""
        from kfdr_cli.display import wording

        self._afterwards += self._new_warnings()
        if reading.countable:
            self.note(wording.on_counting(reading))
        elif k > 1 and any(method.assumption in wording.ASSUME_INDEPENDENCE for method in methods):
            self.note(wording.ON_CORRELATED_UNITS if reading.unit else wording.on_correlation())

    def draw(self, path: str, figure: Any) -> None:
        from kfdr_cli.display.figures.canvas import render

        self.write(path, [render(figure, path)])

    def deliver(
        self,
        result: "ResultTable",
        view: "Callable[[ResultTable], list[View]] | None" = None,
        conclusion: str = "",
    ) -> None:
        """Writes a small table. Its caption and conclusion are in the view, or else on stderr."""
        from kfdr_cli.display import text, views
        from kfdr_cli.store.outputs import delimited_format, split_suffix, warn_on_name

        style = self.style
        if style == "auto" and self.main.isatty():
            rows = iter(result.rows)
            first = list(islice(rows, MOST_DRAWN_ROWS + 1))
            style = "table" if len(first) <= MOST_DRAWN_ROWS else "tsv"
            result = replace(result, rows=chain(first, rows))
            if style == "tsv" and self.plot:
                self.note(f"Drew {self.plot}. The table is too long to show; pass -o FILE for it.")
                return
        if style == "table":
            warn_on_name(self.output, "text")
            shown = (view or views.plain)(replace(result, rows=list(result.rows)))
            if conclusion and not self.quiet:  # which should be the last thing on the screen
                self._bar.close()
                for paragraph in self._new_warnings():
                    say(paragraph)
            self.write(self.output, [views.draw(shown, self.main.isatty())])
            return
        named = self.output if style in ("auto", "rows") else ""
        if style == "json" or split_suffix(named)[0].endswith(".json"):
            warn_on_name(self.output, "JSON")
            self.write(self.output, text.as_json(result))
        else:
            warn_on_name(self.output, delimited_format(named))
            self.write(self.output, text.delimited(result.columns, result.rows, named))
        self.note(result.caption, result.note)
        self._afterwards += self._new_warnings()
        self.note(conclusion)


def session(*names: str, **changes: dict[str, Any]) -> flags.Decorator:
    """Gives a command -o, -q, and these other options of a Session."""
    return flags.takes("session", Session, "output", "quiet", *names, but=(), **changes)


def reporting(*names: str) -> flags.Decorator:
    """Gives a command whose result is a small table -o, -q, --format and these other options."""
    return session("style", *names, style={"default": "auto"})
