import click

from kfdr_cli.cli import options, types
from kfdr_cli.cli.command_line import InOrder
from kfdr_cli.cli.help import Sectioned, example
from kfdr_cli.cli.session import Session, session
from kfdr_cli.stats.procedures.methods import Procedure, check_needs_no_draws
from kfdr_cli.tables.options import Annotation, Inputs

SCAN = "kfdr shard scan example_data/simulated_gwas_chr1.tsv -o chr1.scan"
MERGE = "kfdr shard merge *.scan --k 10 -o family.kfdr"
APPLY = "kfdr shard apply family.kfdr example_data/simulated_gwas_chr1.tsv -o chr1.tsv"

binary_output = options.option(
    "-o",
    "--output",
    type=types.PATH,
    metavar="FILE",
    required=True,
    help="The file to write; - is standard output.",
)


@click.command(cls=Sectioned, epilog=example(SCAN))
@session(binary_output, options.threads)
@options.one_input("[FILE]", (*options.COUNTING_FLAGS, *options.TABLE_FLAGS))
def scan(inputs: Inputs, session: Session) -> None:
    """Save the sorted p-values of one shard.

    A scan serves any method, k and alpha. With --loci each chromosome must be whole in one shard,
    and with --unit each unit.
    """
    from kfdr_cli.jobs.shard import scan

    with session.running(inputs.paths) as runtime:
        session.note(scan(inputs, session.main, runtime))


@click.command(epilog=example(SCAN, MERGE))
@click.argument("scans", metavar="SCAN...", nargs=-1, required=True, type=types.PATH)
@options.procedure
@options.n_tests
@session(binary_output, options.summary, options.threads)
def merge(
    scans: tuple[str, ...], procedure: Procedure, n_tests: int | None, session: Session
) -> None:
    """Run the procedure over the scans of all shards."""
    from kfdr_cli.jobs.merge import merge

    check_needs_no_draws([procedure.method])
    with session.running(scans) as runtime:
        session.summarise(merge(scans, procedure, n_tests, session.main, runtime))


@click.command(epilog=example(SCAN, MERGE, APPLY))
@click.argument("family", type=types.PATH)
@session(options.output, options.threads)
@options.annotation
@options.one_input("[FILE]")
def apply(family: str, inputs: Inputs, annotation: Annotation, session: Session) -> None:
    """Add the family's results to one shard.

    The shard is known by its content, and is read as it was for its scan.
    """
    from kfdr_cli.jobs.shard import apply

    with session.running([family, *inputs.paths]) as runtime:
        session.note(apply(family, inputs.paths[0], annotation, session.main, runtime))


@click.group(cls=InOrder, commands=(scan, merge, apply), epilog=apply.epilog)
def shard() -> None:
    """Adjust one family spread over many files and machines.

    Scan each shard, merge the scans once, and apply the result to each shard. The rows are byte
    for byte those of one kfdr adjust over all the files.
    """
