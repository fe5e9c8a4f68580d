import click

from kfdr_cli.cli import options
from kfdr_cli.cli.examples import TABLE, example
from kfdr_cli.cli.session import Session, reporting
from kfdr_cli.tables.options import Inputs


@click.command(epilog=example(f"kfdr estimate {TABLE} -t 0.001,0.01 --k 5"))
@options.thresholds
@options.ks("1")
@options.lam(interval="[0, 1)")
@reporting(options.threads)
@options.inputs(options.n_tests)
def estimate(
    inputs: Inputs, ks: tuple[int, ...], thresholds: tuple[float, ...], lam: float, session: Session
) -> None:
    """Estimate the k-FDR of a cut-off you already use.

    The estimates are those of the paper's Section 3, and assume independent tests.
    """
    from kfdr_cli.jobs.estimate import estimate_thresholds

    with session.running(inputs.paths) as runtime:
        session.deliver(estimate_thresholds(inputs, ks, thresholds, lam, runtime))
