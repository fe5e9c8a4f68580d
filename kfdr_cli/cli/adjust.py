"""The commands for a table of p-values: `adjust`, `compare`, `plot` and `estimate`."""

from kfdr_cli.cli.flags import input_files, takes, with_files
from kfdr_cli.cli.help import TABLE, command
from kfdr_cli.cli.session import REQUIRED, Session, reporting, session
from kfdr_cli.errors import UsageError
from kfdr_cli.options.kinds import FigureFile
from kfdr_cli.options.settings import (
    EFFECT,
    LOCI,
    Annotation,
    CutOffs,
    DrawSource,
    Grid,
    MethodOptions,
    TableOptions,
)
from kfdr_cli.warning_codes import warn_of


@command(
    "# A GWAS: its loci",
    "kfdr adjust example_data/simulated_loci.tsv --loci 500kb --k 5 \\",
    "    --discoveries loci.tsv",
    "# eQTL pairs: their genes",
    "kfdr adjust example_data/simulated_pairs.tsv --unit gene_id --k 5 -o pairs.tsv",
    "# Genes. If samples vary a lot, as patients' do, use kfdr permute --counts",
    "kfdr adjust example_data/simulated_deseq2.csv --where 'baseMean>=10' \\",
    "    -m robust --min-effect 1 --discoveries genes.csv",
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

    --discoveries writes a short table of what is found, fit for a paper.
    """
    from kfdr_cli.jobs.adjust import adjust_tables

    procedure = chosen.procedure(source.flag, table.counting)
    session.check_listing(table.counting)
    source, draw_files = with_files(source)
    extras = {"figures": bool(session.report_path), "listing": bool(session.discoveries)}
    with session.running([*paths, *draw_files]) as runtime:
        output = None if session.only_lists else session.main
        outcome = adjust_tables(
            paths, table, procedure, annotation, output, runtime, source, **extras
        )
        session.summarise(outcome, annotation.prefix)


ONE_FAMILY = takes("table", TableOptions, but=("by", "each_column"))


@command(f"kfdr compare {TABLE} --k 1,5,10")
@input_files()
@takes("grid", Grid)
@ONE_FAMILY
@reporting("plot", "threads")
@takes("source", DrawSource)
def compare(
    paths: tuple[str, ...], table: TableOptions, grid: Grid, source: DrawSource, session: Session
) -> None:
    """Count the discoveries of each method at each k.

    This is the paper's Table 1 for any table of p-values.
    """
    from kfdr_cli.display import views
    from kfdr_cli.jobs.explore import compare_family, read_family

    grid = grid.to_compare(source.flag, table.counting)
    source, draw_files = with_files(source)
    with session.running([*paths, *draw_files]) as runtime:
        family = read_family(paths, table, runtime, source, grid)
        result = compare_family(family, grid)
        if session.plot:
            from kfdr_cli.display.figures.curves import compare_figure

            session.draw(session.plot, compare_figure(result))
        session.deliver(result, views.compare)
        k = max(row[1] for row in result.rows)
        at_risk = () if source.flag or table.loci else grid.methods
        session.point_onwards(family.rows.reading, at_risk, k)


FIGURE = {"kind": FigureFile("FILE"), "help": "Write the figure here: .png, .svg or .pdf."}


@command(f"kfdr plot {TABLE} --k 8 -o check.png")
@input_files()
@session("panels", "threads", output=FIGURE | REQUIRED)
@takes("chosen", MethodOptions)
@ONE_FAMILY
@takes("source", DrawSource)
def plot(
    paths: tuple[str, ...],
    table: TableOptions,
    chosen: MethodOptions,
    source: DrawSource,
    session: Session,
) -> None:
    """Draw one sheet to check an analysis by eye.

    It shows the histogram and the QQ plot of the p-values, where the method cuts them, and how
    the number of discoveries depends on k and on alpha. A table with effect sizes gets a
    volcano plot, and --loci a Manhattan plot.
    """
    from kfdr_cli.display.figures.diagnosis import diagnosis_figure
    from kfdr_cli.jobs.adjust import adjust_tables

    if "manhattan" in session.panels and not table.loci:
        raise UsageError("a Manhattan plot shows loci; add --loci with a distance such as 500kb")
    procedure = chosen.procedure(source.flag, table.counting)
    source, draw_files = with_files(source)
    with session.running([*paths, *draw_files]) as runtime:
        outcome = adjust_tables(
            paths, table, procedure, Annotation(), None, runtime, source, figures=True
        )
        session.draw(session.output, diagnosis_figure(outcome, session.panels))
        at_risk = [] if table.loci else [procedure.method]
        warn_of(outcome.result.warnings)
        session.point_onwards(outcome.result.reading, at_risk, procedure.k)


@command(f"kfdr estimate {TABLE} -t 0.001,0.01 --k 5")
@input_files()
@takes("cut_offs", CutOffs)
@takes("table", TableOptions, but=(LOCI, EFFECT, "by", "columns", "each_column"))
@reporting("threads")
def estimate(
    paths: tuple[str, ...], table: TableOptions, cut_offs: CutOffs, session: Session
) -> None:
    """Estimate the k-FDR of a cut-off you already use.

    The estimates are those of the paper's Section 3, and assume independent tests.
    """
    from kfdr_cli.display.wording import on_counting
    from kfdr_cli.jobs.explore import estimate_thresholds, read_family

    with session.running(paths) as runtime:
        family = read_family(paths, table, runtime, DrawSource(), Grid())
        session.deliver(estimate_thresholds(family, cut_offs))
        if family.rows.reading.countable:
            session.note(on_counting(family.rows.reading, "These estimates count", "kfdr adjust "))
