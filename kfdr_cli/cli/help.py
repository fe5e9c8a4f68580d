"""The help's layout: flags under headings, the common ones first, and an example at the end.

Each example runs from the top of a clone.
"""

import textwrap

import click

from kfdr_cli.stats.procedures.methods import METHODS

TABLE = "example_data/simulated_deseq2.csv"
MATRIX = "example_data/simulated_matrix.tsv \\\n    --groups example_data/simulated_samples.tsv"
HEADING = "\b\nExample:\n"  # click does not reflow a paragraph that starts with \b


def example(*commands: str) -> str:
    return HEADING + "\n".join(commands)


SECTIONS = {
    "Common options": "--groups --k --alpha --method --column --output --significant --report "
    "--summary",
    "Loci and genes": "--loci --unit --position",
    "Correlated tests": "--matrix --permuted --id --draws",
    "Which tests make a family": "--by --columns --each-column --where --n-tests",
    "The design": "--group-column --contrast --block --sample-prefix",
    "The values": "--counts --log2 --pseudocount --zero-is-missing --max-value",
    "The test": "--permutations --statistic --null --seed",
    "Reading the table": "--scale --min-p --invalid --sheet --header --sep --decimal --skip "
    "--skip-footer",
}
WITH_MATRIX = ("--groups", "--sample-prefix", "--seed")  # in a command that has --matrix


class Sectioned(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            max(flag.opts, key=len): record
            for flag in self.get_params(ctx)
            if isinstance(flag, click.Option) and (record := flag.get_help_record(ctx))
        }
        sections = {heading: names.split() for heading, names in SECTIONS.items()}
        if "--matrix" in records:
            sections = {
                heading: [name for name in names if name not in WITH_MATRIX]
                for heading, names in sections.items()
            }
            sections["Correlated tests"] += WITH_MATRIX
        sections["Other options"] = list(records)
        for heading, names in sections.items():
            if rows := [records.pop(name) for name in names if name in records]:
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
