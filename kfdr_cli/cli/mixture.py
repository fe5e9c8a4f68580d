import click

from kfdr_cli.cli import options, types
from kfdr_cli.cli.examples import example
from kfdr_cli.cli.session import Session, reporting


@click.command(epilog=example("kfdr mixture --n 500 --pi0 0.9 --effect 2 --threshold 0.01 --k 1,8"))
@options.size(required=True)
@options.option(
    "--pi0", type=types.Number("[0, 1]"), required=True, help="The chance that a null is true."
)
@options.effect
@options.thresholds
@options.ks("1")
@reporting()
def mixture(
    n: int,
    pi0: float,
    effect: float,
    thresholds: tuple[float, ...],
    ks: tuple[int, ...],
    session: Session,
) -> None:
    """Compute the exact k-FDR of a planned study.

    The study is N independent two-sided normal tests, cut at a fixed p-value (Section 2).
    """
    from kfdr_cli.jobs.mixture import plan_study

    with session.running():
        session.deliver(plan_study(n, pi0, effect, ks, thresholds))
