"""One sheet of figures, to check an analysis by eye."""

from dataclasses import replace

import numpy as np

from kfdr_cli.errors import DataError, Notice
from kfdr_cli.jobs.collect import collect
from kfdr_cli.results.diagnosis import Diagnosis, diagnose, draws_depth
from kfdr_cli.results.warnings import on_k, unproven
from kfdr_cli.runtime import Runtime
from kfdr_cli.settings import DrawSource
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.tables.options import Inputs


def plot(
    inputs: Inputs, procedure: Procedure, source: DrawSource, runtime: Runtime
) -> tuple[Diagnosis, str, list[Notice]]:
    """The numbers to draw, their title and the warnings."""
    lam = procedure.lam if procedure.method.adaptive else None
    family = collect(inputs, runtime, lam, source, draws_depth(procedure, with_figures=True))
    if not family.p.size:
        raise DataError(f"nothing to draw: {family.caption}; check --column and --where")
    procedure.check_size(family.n)
    found = diagnose(
        family.p, family.n, family.histogram, replace(procedure, draws=family.drawn.draws)
    )
    rejected = found.choices.counts.n_rejected if found.choices else 0
    too_few = on_k(procedure.k, np.array([family.n]), np.array([rejected]), False)
    title = (
        f"{procedure.method.name}, k = {procedure.k}, alpha = {procedure.alpha:g}: {family.caption}"
    )
    return (
        found,
        title,
        [*family.notices, *too_few, *unproven([procedure])],
    )
