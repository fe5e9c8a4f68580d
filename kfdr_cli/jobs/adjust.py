"""The main job: a table goes in, and comes out with two more columns."""

from dataclasses import replace

from kfdr_cli.errors import UsageError
from kfdr_cli.jobs.adjust_by import adjust_groups
from kfdr_cli.jobs.collect import open_reader, resample, sort_values
from kfdr_cli.results.adjusted_cells import AdjustedCells
from kfdr_cli.results.summary import Summary, summarise
from kfdr_cli.runtime import Runtime
from kfdr_cli.settings import NO_DRAWS, DrawSource
from kfdr_cli.stats.family import Family, family_size
from kfdr_cli.stats.methods import Procedure
from kfdr_cli.stats.steps import Steps
from kfdr_cli.store.outputs import Output
from kfdr_cli.tables.options import Annotation, Inputs
from kfdr_cli.tables.streaming.reader import Reader


def _adjust_family(
    reader: Reader,
    procedure: Procedure,
    n_tests: int | None,
    source: DrawSource,
    annotation: Annotation,
    runtime: Runtime,
) -> tuple[AdjustedCells, Summary]:
    runs, reading = sort_values(reader, runtime, annotation)
    procedure.check_size(family_size(runs.size, n_tests))
    drawn = resample(reader, runs, source, procedure.draws_depth(), runtime)
    family = Family(replace(procedure, draws=drawn.draws), runs, n_tests)
    steps = Steps(family.pieces())
    summary = summarise(reading, procedure, family.counts(), n_tests, drawn=drawn)
    return AdjustedCells(steps.codes, procedure.alpha, runs.size, steps), summary


def adjust_tables(
    inputs: Inputs,
    procedure: Procedure,
    annotation: Annotation,
    output: Output,
    runtime: Runtime,
    source: DrawSource = NO_DRAWS,
) -> Summary:
    grouped = inputs.options.by is not None
    if grouped and (inputs.n_tests is not None or procedure.n0 is not None):
        raise UsageError("--n-tests and --n0 describe one family, so they do not go with --by")
    reader = open_reader(inputs, runtime)
    reader.check_output(output, annotation)
    if grouped:
        results, summary = adjust_groups(reader, procedure, annotation, runtime)
    else:
        results, summary = _adjust_family(
            reader, procedure, inputs.n_tests, source, annotation, runtime
        )
    reader.write(output, annotation, results)
    return summary
