import click

from kfdr_cli.cli.flags import Parsed, input_files, takes
from kfdr_cli.cli.help import InOrder, command
from kfdr_cli.cli.session import REQUIRED, Session, session
from kfdr_cli.options.kinds import options_of
from kfdr_cli.options.settings import PATH, Annotation, MethodOptions, TableOptions

SCAN = "kfdr shard scan example_data/simulated_gwas_chr1.tsv -o chr1.scan"
MERGE = "kfdr shard merge *.scan --k 10 -o family.kfdr"
APPLY = "kfdr shard apply family.kfdr example_data/simulated_gwas_chr1.tsv -o chr1.tsv"

LISTED = {"help": "List the loci or units that are found: .tsv, .csv or .bed."}
BINARY = REQUIRED | {"help": "The file to write; - is standard output."}


@command(SCAN)
@input_files("[FILE]")
@session("threads", output=BINARY)
@takes("table", TableOptions, *(one.name for one in options_of(TableOptions) if one.stored))
def scan(paths: tuple[str], table: TableOptions, session: Session) -> None:
    """Save the sorted p-values of one shard.

    A scan serves any method, k and alpha. With --loci each chromosome must be whole in one shard,
    and with --unit each unit.
    """
    from kfdr_cli.jobs.shard import scan

    with session.running(paths) as runtime:
        session.note(scan(paths[0], table, session.main, runtime))


@command(SCAN, MERGE)
@click.argument("scans", metavar="SCAN...", nargs=-1, required=True, type=Parsed(PATH))
@takes("chosen", MethodOptions, method={"shown": "sarkar-guo"})
@takes("table", TableOptions, "n_tests")
@session("summary_path", "discoveries", "threads", output=BINARY, discoveries=LISTED)
@takes("annotation", Annotation, "prefix")
def merge(
    scans: tuple[str, ...],
    chosen: MethodOptions,
    table: TableOptions,
    annotation: Annotation,
    session: Session,
) -> None:
    """Run the procedure over the scans of all shards."""
    from kfdr_cli.jobs.shard import merge

    procedure = chosen.procedure()
    with session.running(scans) as runtime:
        check = None if session.discoveries is None else session.check_listing
        outcome = merge(scans, procedure, table.n_tests, session.main, runtime, check)
        session.summarise(outcome, annotation.prefix)


@command(SCAN, MERGE, APPLY)
@click.argument("family", type=Parsed(PATH))
@input_files("[FILE]")
@session("threads")
@takes("annotation", Annotation)
def apply(family: str, paths: tuple[str], annotation: Annotation, session: Session) -> None:
    """Add the family's results to one shard.

    The shard is known by its content, and is read as it was for its scan.
    """
    from kfdr_cli.jobs.shard import apply

    with session.running([family, *paths]) as runtime:
        session.note(apply(family, paths[0], annotation, session.main, runtime))


@click.group(cls=InOrder, commands=(scan, merge, apply), epilog=apply.epilog)
def shard() -> None:
    """Adjust one family spread over many files and machines.

    Scan each shard, merge the scans once, and apply the result to each shard. The rows are byte
    for byte those of one kfdr adjust over all the files.
    """
