from dataclasses import replace

import click

from kfdr_cli.cli import draw_options, options
from kfdr_cli.cli.help import Sectioned, example
from kfdr_cli.cli.session import Session, session
from kfdr_cli.settings import DrawSource
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.tables.options import Annotation, Inputs


@click.command(
    cls=Sectioned,
    epilog=example(
        "# A GWAS: its loci",
        "kfdr adjust example_data/simulated_loci.tsv --loci 500kb --k 5 --significant",
        "# eQTL pairs: their genes",
        "kfdr adjust example_data/simulated_pairs.tsv --unit gene_id --k 5 -o pairs.tsv",
        "# DESeq2: the table with its filter; add the counts to allow for correlation",
        "kfdr adjust example_data/simulated_counts_results.csv --where 'padj!=NA' \\",
        "    -m robust --k 20 --matrix example_data/simulated_counts.tsv -o genes.csv",
    ),
)
@options.procedure
@session(options.output, options.summary, options.report, options.threads)
@options.annotation
@draw_options.source
@options.inputs(
    options.n_tests,
    options.columns,
    *options.COUNTING_FLAGS,
    options.option("--each-column", is_flag=True, help="Make a family of each of --columns."),
    options.option("--by", metavar="COL,...", help="Make a family of each value of these columns."),
)
def adjust(
    inputs: Inputs,
    procedure: Procedure,
    annotation: Annotation,
    source: DrawSource,
    session: Session,
) -> None:
    """Mark the significant rows of a table.

    The table comes back as it was, with two more columns: kfdr_padj, the adjusted p-value, and
    kfdr_reject.

    Several files are one family: one set of tests under one guarantee. With no FILE, standard input
    is read.

    With --loci or --unit, the guarantee counts loci or genes. Each has its result in its lead row,
    and a third column, kfdr_unit, numbers the discoveries on the rows that support them.
    """
    from kfdr_cli.jobs.adjust import adjust_tables

    procedure = draw_options.procedure_for(procedure, source, inputs)
    annotation = replace(annotation, report=session.report_path is not None)
    with session.running([*inputs.paths, *source.paths]) as runtime:
        session.summarise(
            adjust_tables(inputs, procedure, annotation, session.main, runtime, source)
        )
