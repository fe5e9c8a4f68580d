from kfdr_cli.cli.flags import input_files, takes, with_files
from kfdr_cli.cli.help import command
from kfdr_cli.cli.session import Session, session
from kfdr_cli.options.settings import Annotation, DrawSource, MethodOptions, TableOptions


@command(
    "# A GWAS: its loci",
    "kfdr adjust example_data/simulated_loci.tsv --loci 500kb --k 5 \\",
    "    --discoveries loci.tsv",
    "# eQTL pairs: their genes",
    "kfdr adjust example_data/simulated_pairs.tsv --unit gene_id --k 5 -o pairs.tsv",
    "# DESeq2: the table with its filter; add the counts to allow for correlation",
    "kfdr adjust example_data/simulated_counts_results.csv --where 'padj!=NA' \\",
    "    -m robust --k 20 --matrix example_data/simulated_counts.tsv -o genes.csv",
)
@input_files()
@takes("chosen", MethodOptions)
@takes("table", TableOptions)
@session("summary_path", "report_path", "discoveries", "threads")
@takes("annotation", Annotation)
@takes("source", DrawSource)
def adjust(
    paths: tuple[str, ...],
    table: TableOptions,
    chosen: MethodOptions,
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
    --discoveries writes a short table of them, fit for a paper.
    """
    from kfdr_cli.jobs.adjust import adjust_tables

    procedure = chosen.procedure(source.flag, table.counting)
    source, draw_files = with_files(source)
    extras = {"figures": bool(session.report_path), "listing": bool(session.discoveries)}
    with session.running([*paths, *draw_files]) as runtime:
        output = None if session.only_lists else session.main
        outcome = adjust_tables(
            paths, table, procedure, annotation, output, runtime, source, **extras
        )
        session.summarise(outcome, annotation.prefix)
