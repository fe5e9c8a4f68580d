"""The first pass, which every job on a table of p-values starts with."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from kfdr_cli.errors import flag
from kfdr_cli.jobs.effects import EffectColumn
from kfdr_cli.jobs.own_column import OwnColumns
from kfdr_cli.options.settings import Annotation, DrawSource, TableOptions
from kfdr_cli.results.reading import Reading
from kfdr_cli.results.resampling import Resampling
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.resampling.draws import Draws
from kfdr_cli.store.runs import Runs, Sorter
from kfdr_cli.tables.columns.columns import Columns
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.limits import LARGEST_P_IN_A_LOCUS
from kfdr_cli.tables.parquet.folders import open_sources
from kfdr_cli.tables.reader import Reader
from kfdr_cli.tables.table import Digest
from kfdr_cli.warning_codes import Code, warn


def open_reader(paths: Sequence[str], options: TableOptions, runtime: Runtime) -> Reader:
    reader = Reader(open_sources(paths), options, runtime)
    reader.require_content()
    return reader


def describe(reader: Reader, observed: int, largest: float) -> Reading:
    tables = reader.tables_with_columns
    columns = tables[0].columns if tables else Columns()
    sheets = dict.fromkeys(table.sheet for table in tables if table.sheet)
    return Reading(
        inputs=reader.paths,
        column=columns.name if tables else None,
        scale=columns.scale,
        sheet=", ".join(sheets) or None,
        tally=reader.tally,
        observed=observed,
        largest=largest,
        min_p=reader.options.min_p,
        adjusted=columns.adjusted,
        columns=columns.listed_names,
        filtered_on=columns.filtered_on_result(),
        unit=columns.names_of(columns.by) if reader.options.unit else None,
        loci=reader.options.loci,
        position=columns.names_of(columns.position),
        countable=columns.countable,
        low_count_filter=columns.low_count_filter,
        excluded_by=columns.excluded_by,
    )


def sort_values(
    reader: Reader,
    runtime: Runtime,
    annotation: Annotation | None = None,
    digest: Digest | None = None,
    own: OwnColumns | None = None,
    effect: EffectColumn | None = None,
) -> tuple[Runs, Reading]:
    sorter = Sorter(runtime)
    for batch in reader.scan(annotation, digest):
        if own:
            own.see(batch)
        if effect:
            effect.see(batch)
        untested = np.isnan(batch.p)
        sorter.add(batch.p[~untested] if untested.any() else batch.p)
    runs = sorter.finish()
    reading = describe(reader, runs.size, runs.largest())
    return runs, replace(reading, own_column=own.compare()) if own else reading


def resample(
    given: str | None, tests: int, depth: int, draw: Callable[[int], Resampling]
) -> Resampling:
    """Calls `draw` if needed. `given` names the draws' source; depth 0 means no method uses any."""
    if given is None:
        return Resampling()
    if not depth:
        message = (
            f"{flag(given)} was not used: only resampled, robust and westfall-young use draws."
        )
        warn(Code.UNUSED_DRAWS, message)
        return Resampling()
    return draw(min(depth, tests)) if tests else Resampling(Draws.none(depth))


def draw_from_files(
    source: DrawSource, reader: Reader, p: Runs, depth: int, runtime: Runtime
) -> Resampling:
    def draw(depth: int) -> Resampling:
        if source.permuted:
            from kfdr_cli.jobs.draw_from_tables import draw_from_tables

            return draw_from_tables(reader, source.permuted, depth, runtime)
        # Only now, since it imports SciPy.
        from kfdr_cli.jobs.draw_from_matrix import draw_from_matrix, ids_in_table

        values = np.concatenate([chunk for _, chunk in p.chunks()])
        ids = ids_in_table(reader, source.id_column, runtime)
        return draw_from_matrix(Source(str(source.matrix)), ids, values, source, depth, runtime)

    return resample(source.flag, p.size, depth, draw)


def likely_hits(alpha: float, options: TableOptions) -> float:
    """The largest p-value that --significant is likely to need."""
    return LARGEST_P_IN_A_LOCUS if options.loci else alpha
