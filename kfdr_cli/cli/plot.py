import click

from kfdr_cli.cli import draw_options, options, types
from kfdr_cli.cli.examples import TABLE, example
from kfdr_cli.cli.help_sections import Sectioned
from kfdr_cli.cli.session import Session, session
from kfdr_cli.settings import DrawSource
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.tables.options import Inputs


@click.command(cls=Sectioned, epilog=example(f"kfdr plot {TABLE} --k 8 -o check.png"))
@session(
    options.option(
        "-o",
        "--output",
        type=types.FigurePath(),
        required=True,
        help="The figure: .png, .svg or .pdf.",
    ),
    options.threads,
)
@options.procedure
@draw_options.source
@options.inputs(options.n_tests, options.columns)
def plot(inputs: Inputs, procedure: Procedure, source: DrawSource, session: Session) -> None:
    """Draw one sheet to check an analysis by eye.

    It shows the histogram and the QQ plot of the p-values, where the method cuts them, and how
    the number of discoveries depends on k and on alpha.
    """
    from kfdr_cli.display.figures.diagnosis import diagnosis_figure
    from kfdr_cli.jobs.plot import plot

    procedure = draw_options.procedure_for(procedure, source, inputs)
    with session.running([*inputs.paths, *source.paths]) as runtime:
        found, title, warnings = plot(inputs, procedure, source, runtime)
        session.draw(session.output, diagnosis_figure(found, title, warnings))
        session.warn(warnings)
        session.point_to_matrix([procedure.method], procedure.k)
