"""The first pass, which every job on a table of p-values starts with."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kfdr_cli.errors import Notice, counted
from kfdr_cli.jobs.draw_from_tables import draw_from_tables
from kfdr_cli.results.distrust import on_p_values
from kfdr_cli.results.reading import Reading
from kfdr_cli.results.resampling import Resampling
from kfdr_cli.results.warnings import on_reading
from kfdr_cli.runtime import Runtime
from kfdr_cli.settings import NO_DRAWS, DrawSource
from kfdr_cli.stats.draws import Draws
from kfdr_cli.stats.family import family_size
from kfdr_cli.stats.histogram import Histogram
from kfdr_cli.store.runs import Runs, Sorter
from kfdr_cli.tables.files.folders import open_sources
from kfdr_cli.tables.options import Annotation, Inputs
from kfdr_cli.tables.streaming.reader import Reader


def open_reader(inputs: Inputs, runtime: Runtime) -> Reader:
    reader = Reader(open_sources(inputs.paths), inputs.options, runtime)
    reader.require_content()
    return reader


def describe(reader: Reader, observed: int, largest: float) -> Reading:
    columns = reader.tables_with_columns[0].columns if reader.tables_with_columns else None
    sheets = dict.fromkeys(table.sheet for table in reader.tables_with_columns if table.sheet)
    return Reading(
        reader.paths,
        columns.name if columns else None,
        columns.scale if columns else "p",
        ", ".join(sheets) or None,
        reader.tally,
        observed,
        largest,
        list(dict.fromkeys(one for table in reader.tables_with_columns for one in table.notices)),
        reader.options.min_p,
        columns.adjusted if columns else None,
        columns.listed_names if columns else [],
        columns.filtered_on_result() if columns else None,
    )


def sort_values(
    reader: Reader,
    runtime: Runtime,
    annotation: Annotation | None = None,
    digest: Callable[[Any], None] | None = None,
) -> tuple[Runs, Reading]:
    sorter = Sorter(runtime)
    for batch in reader.scan(annotation, digest):
        untested = np.isnan(batch.p)
        sorter.add(batch.p[~untested] if untested.any() else batch.p)
    runs = sorter.finish()
    return runs, describe(reader, runs.size, runs.largest())


def resample(
    reader: Reader, p: Runs, source: DrawSource, depth: int, runtime: Runtime
) -> Resampling:
    """The draws for a family that has been read. `depth` is 0 if no method needs them."""
    if not source:
        return Resampling()
    if not depth:
        flag = "--permuted" if source.permuted else "--matrix"
        message = f"{flag} was not used: only -m resampled and -m westfall-young work with draws."
        return Resampling(warnings=[Notice("unused-draws", message)])
    if not p.size:  # nothing to test, and so nothing to draw
        return Resampling(Draws.none(depth))
    if source.permuted:
        return draw_from_tables(reader, source.permuted, min(depth, p.size), runtime)
    from kfdr_cli.jobs.draw_from_matrix import draw_from_matrix  # it imports SciPy

    values = np.concatenate([chunk for _, chunk in p.chunks()])
    return draw_from_matrix(reader, values, source, depth, runtime)


@dataclass(frozen=True)
class Collected:
    """A family that is read for its p-values alone."""

    p: Runs
    n: int
    histogram: Histogram
    caption: str
    notices: list[Notice]
    draws: Draws | None

    def count_upto(self, t: float) -> int:
        """R(t) of the paper. The tests that --n-tests adds have p = 1."""
        return self.n if t >= 1 else self.p.count_upto(t)


def collect(
    inputs: Inputs,
    runtime: Runtime,
    lam: float | None,
    source: DrawSource = NO_DRAWS,
    depth: int = 0,
) -> Collected:
    """`lam` is given if the p-values above it will estimate the share of true nulls."""
    reader = open_reader(inputs, runtime)
    runs, reading = sort_values(reader, runtime)
    n = family_size(runs.size, inputs.n_tests)
    drawn = resample(reader, runs, source, depth, runtime)
    histogram = Histogram.of(runs, lam or 0.5)
    caption = f"{counted(n, 'test')} in {reading.describe()}{drawn.caption()}"
    notices = [
        *on_p_values(reading, histogram, inputs.n_tests is None, adaptive=lam is not None),
        *on_reading(reading),
        *drawn.warnings,
    ]
    return Collected(runs, n, histogram, caption, notices, drawn.draws)
