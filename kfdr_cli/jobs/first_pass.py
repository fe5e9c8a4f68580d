"""The first pass, with which every job on a table of p-values starts, and what watches it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kfdr_cli.arrays import Floats, Ranked
from kfdr_cli.errors import DataError, flag
from kfdr_cli.options.settings import DrawSource, TableOptions
from kfdr_cli.results.diagnosis import Effects, shown_in_volcano
from kfdr_cli.results.facts import LargerFamily, OwnColumn, Reading, Resampling
from kfdr_cli.results.outcome import Listing
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.p_value_checks import follows, larger_family, least_family
from kfdr_cli.stats.resampling.draws import Draws
from kfdr_cli.store.scratch import Runs, Sorter, Spool
from kfdr_cli.tables.batch import Batch
from kfdr_cli.tables.columns.genome import id_column
from kfdr_cli.tables.columns.names import is_scaled_bh
from kfdr_cli.tables.columns.values import ValueReader
from kfdr_cli.tables.limits import LARGEST_P_IN_A_LOCUS, MOST_BYTES_COMPARED, MOST_ROWS_COMPARED
from kfdr_cli.tables.reader import Reader
from kfdr_cli.tables.sources import Source, open_sources
from kfdr_cli.tables.table import ScanRequest, Table
from kfdr_cli.warning_codes import Code, warn

TOP_ROWS = 50
Watcher = Callable[[Batch], None]


@dataclass(frozen=True)
class Wanted:
    """What a job is to prepare, beside its result."""

    every_row: bool = True  # whether new cells will be asked for, and not just those of the hits
    figures: bool = False  # and the top rows, which go with them in a report
    listing: bool = False  # the table of discoveries

    def request(self, alpha: float, options: TableOptions) -> ScanRequest:
        """Asks for a first pass that a second can follow."""
        likely_hits = LARGEST_P_IN_A_LOCUS if options.loci else alpha
        return ScanRequest(Spool(), None if self.every_row else likely_hits, self.figures)


class TopRow(NamedTuple):
    key: float  # by which it sorts
    number: int  # among all rows, from 0
    p: Floats  # one for each p-value column
    cells: list[str]


class TopRows:
    """Show it each batch. It keeps the `most` strongest rows, none with a p above `largest`."""

    def __init__(self, reader: Reader, most: int = TOP_ROWS, largest: float = 1.0) -> None:
        self._values, self._most, self._largest = reader.first.values, most, largest
        self._rows: list[TopRow] = []

    def see(self, batch: Batch) -> None:
        if not batch.tally.rows:
            return
        p = batch.ranked_p.reshape(batch.tally.rows, -1)
        keys = self._values.order_keys(batch.ranked_p, batch.values)
        keys = np.fmin.reduce(keys.reshape(p.shape), axis=1)
        rows = np.flatnonzero(keys <= self._largest)
        for i in rows[np.argsort(keys[rows], kind="stable")[: self._most]].tolist():
            self._rows.append(TopRow(keys[i], batch.first_row + i, p[i].copy(), batch.cells.row(i)))
        if len(self._rows) > self._most:
            self._rows = self.in_order()
            self._largest = self._rows[-1].key

    def in_order(self) -> list[TopRow]:
        """Of rows with equal p-values, the earlier comes first."""
        return sorted(self._rows, key=lambda row: row.key)[: self._most]


class EffectColumn:
    """Show it each batch, and then call `effects`. It holds only the rows that may be drawn."""

    def __init__(self, reader: Reader) -> None:
        self._table = reader.first
        self.column = self._table.columns.effect
        self._keys = np.empty(0)
        self._sizes = np.empty(0)
        self._rows = np.empty(0, np.int64)

    def see(self, batch: Batch) -> None:
        if self.column is None:
            return
        values = self._table.values
        held = self._rows.size
        tested = np.flatnonzero(~np.isnan(batch.p))
        keys = np.append(self._keys, values.order_keys(batch.p[tested], batch.values[tested]))
        rows = np.append(self._rows, tested + batch.first_row)
        shown = shown_in_volcano(keys, rows)
        old, new = shown[shown < held], shown[shown >= held] - held
        sizes = batch.cells.numbers(self.column, values.mark, tested[new])
        self._keys, self._rows = keys[shown], rows[shown]
        self._sizes = np.append(self._sizes[old], sizes)

    def effects(self) -> Effects | None:
        if self.column is None:
            return None
        columns = self._table.columns
        name = columns.name_of(self.column)
        return Effects.of(name, self._sizes, self._keys, columns.least_effect)


class OwnColumns:
    """Show it each batch of the first pass, and then call `added_to`."""

    def __init__(self, reader: Reader, alpha: float) -> None:
        self._reader, self._table, self._alpha = reader, reader.first, alpha
        options, tables, columns = reader.options, reader.tables_with_columns, reader.first.columns
        is_small = sum(table.source.size for table in tables) <= MOST_BYTES_COMPARED
        is_compared = is_small and not (options.by or options.columns)
        self._columns = [
            i
            for i in columns.own_adjusted
            if is_compared and all(i in one.columns.own_adjusted for one in tables)
        ]
        self._ids_and_groups = columns.ids_and_groups if is_compared and not columns.grouped else ()
        self._parts = list[Floats]()
        self._pairs: set[tuple[str, ...]] = set()  # of an id and a group, in the tested rows

    def see(self, batch: Batch) -> None:
        if self._reader.tally.rows > MOST_ROWS_COMPARED:
            self._columns = []
            self._parts = []
            self._ids_and_groups = ()
        if self._ids_and_groups:
            rows = np.flatnonzero(~np.isnan(batch.p))
            both = (batch.cells.labels(i, rows).of_rows() for i in self._ids_and_groups)
            self._pairs.update(zip(*both, strict=True))
        if self._columns:
            values = self._table.values
            # Its own tool saw the rows that --where leaves out too, and the values uncorrected.
            all_p = ValueReader(values.scale).to_p(batch.values)
            own = (batch.cells.numbers(column, values.mark) for column in self._columns)
            self._parts.append(np.array([batch.p, all_p, *own]))

    def repeats_across(self) -> str | None:
        """Names the column of groups, if an id is tested in several, as genes are in clusters."""
        if self._ids_and_groups and len({pair[0] for pair in self._pairs}) < len(self._pairs):
            return self._table.columns.name_of(self._ids_and_groups[1])
        return None

    def _larger_family(self, name: str, p: Floats, own: Floats) -> LargerFamily | None:
        by = self.repeats_across()
        groups = len({pair[1] for pair in self._pairs}) if by else 1
        size = max(self._reader.tally.rows, self._reader.options.n_tests or 0)
        fit = larger_family(p, own, size // groups)
        if fit and by and fit.method == "Bonferroni":
            return LargerFamily(name, fit.n, fit.method, by, groups)
        if (fit := larger_family(p, own, size)) and (fit.is_exact or not is_scaled_bh(name)):
            return LargerFamily(name, fit.n, fit.method)
        least = least_family(p, own, size)
        return LargerFamily(name, least) if least and "local" not in name.lower() else None

    def added_to(self, reading: Reading) -> Reading:
        """Notes if a column shows a larger family, or covers fewer rows than were tested."""
        reading = replace(reading, repeats_across=self.repeats_across())
        if not self._parts:
            return reading
        tested_p, all_p, *columns = np.hstack(self._parts)
        tested = ~np.isnan(tested_p)
        larger = smaller = None
        for column, own in zip(self._columns, columns, strict=True):
            name = self._table.columns.name_of(column)
            covered = ~np.isnan(own + all_p)
            order = np.flatnonzero(covered)[np.lexsort((own[covered], all_p[covered]))]
            if not order.size or not follows(own[order]):
                continue
            larger = larger or self._larger_family(name, all_p[order], own[order])
            largest = all_p[order[-1]]
            # A column that is filled in only for the hits is no filter to copy.
            is_filter = largest > 0.5 and np.nanmin(tested_p[~covered], initial=1) < largest
            if is_filter and not reading.counting.grouped:
                rejected = int(np.count_nonzero(own[tested] <= self._alpha))
                smaller = smaller or OwnColumn(name, int(np.sum(tested & covered)), rejected)
        return replace(reading, own_column=smaller, larger_family=larger)


def open_reader(paths: Sequence[str], options: TableOptions, runtime: Runtime) -> Reader:
    reader = Reader(open_sources(paths), options, runtime)
    reader.require_content()
    return reader


def _describe(reader: Reader, p: Runs) -> Reading:
    tables = reader.tables_with_columns
    columns = reader.first.columns
    sheets = dict.fromkeys(table.sheet for table in tables if table.sheet)
    return Reading(
        inputs=[source.path for source in reader.sources],
        column=columns.name if tables else None,
        scale=columns.scale,
        sheet=", ".join(sheets) or None,
        tally=reader.tally,
        observed=p.size,
        largest=p.largest(),
        min_p=reader.options.min_p,
        genomic_control=reader.options.genomic_control,
        adjusted=columns.adjusted,
        columns=columns.listed_names,
        filtered_on=columns.filtered_on_result(),
        unit=",".join(map(columns.name_of, columns.by)) if columns.grouped and columns.by else None,
        loci=reader.options.loci,
        position=tuple(map(columns.name_of, columns.position)),
        countable=columns.countable,
        low_count_filter=columns.low_count_filter,
        status_column=columns.status_column,
        where=reader.options.where,
        finer_column=columns.finer,
        least_effect=columns.least_effect,
        n_tests=reader.options.n_tests,
    )


@dataclass(frozen=True)
class SortedFamily:
    """What the first pass gives."""

    p: Ranked  # of all the tested rows
    reading: Reading
    eligible: Ranked | None = None  # under --min-effect, those that can be discoveries


def first_pass(
    reader: Reader, request: ScanRequest, *watchers: Watcher, alpha: float = 0.05
) -> SortedFamily:
    """Reads and sorts the p-values. A job that needs more of the rows gives watchers."""
    own = OwnColumns(reader, alpha)
    sorter = Sorter(reader.runtime)
    # Under --by, each family finds its own eligible tests.
    sorts_eligible = reader.options.min_effect is not None and not reader.options.by
    eligible = Sorter(reader.runtime) if sorts_eligible else None
    if not request.digest:  # only a shard has a digest, and its scan does not store this check
        watchers += (own.see,)
    for batch in reader.scan(request):
        for see in watchers:
            see(batch)
        sorter.add(batch.p)
        if eligible:
            eligible.add(batch.ranked_p[batch.ranked_p < 1])
    p = sorter.finish()
    reading = own.added_to(_describe(reader, p))
    return SortedFamily(p, reading, eligible.finish() if eligible else None)


def resample(
    given: str | None, tests: int, depth: int, draw: Callable[[int], Resampling]
) -> Resampling:
    """Calls `draw` if needed. `given` names the draws' source; depth 0 means no method uses any."""
    if given is None:
        return Resampling()
    if depth:
        return draw(min(depth, tests)) if tests else Resampling(Draws.none(depth))
    found = Resampling()
    said = (
        f"{flag(given)} was not used to decide what is found: only resampled, robust and "
        "westfall-young use draws."
    )
    if given == "--permuted" and tests:  # for the bound, without which the run can go on
        try:
            found = draw(1).unused()
        except DataError as error:
            said += f" Nor does it give a bound: {error}."
    warn(Code.UNUSED_DRAWS, said)
    return found


def draw_from_files(
    source: DrawSource, reader: Reader, p: Ranked, depth: int, alpha: float
) -> Resampling:
    def draw(depth: int) -> Resampling:
        if source.permuted:
            from kfdr_cli.jobs.draw_from_tables import draw_from_tables

            return draw_from_tables(reader, source.permuted, depth, alpha)
        # Only now, since it imports SciPy.
        from kfdr_cli.jobs.draw_from_matrix import draw_from_matrix, ids_in_table

        values = np.concatenate([chunk for _, chunk in p.chunks()])
        ids = ids_in_table(reader, source.id_column)
        matrix = Source(str(source.matrix))
        return draw_from_matrix(matrix, ids, values, source, depth, reader.runtime)

    return resample(source.flag, p.size, depth, draw)


def with_cells(listing: Listing, table: Table, cells: Sequence[Sequence[str]]) -> Listing:
    """Puts the discoveries' own rows of this table, or of one like it, before their new columns."""
    names = table.columns.names
    # A separator at the end of each line makes a last column that has neither name nor content.
    width = len(names) - (not names[-1] and any(names) and not any(row[-1] for row in cells))
    return replace(
        listing,
        header=names[:width] if any(names) else [f"column_{i + 1}" for i in range(width)],
        cells=[row[:width] for row in cells],
        id_column=id_column(names, table.columns.position),
        mark=table.values.mark,
        csv_sep=";" if table.sep == ";" or (table.values.mark == "," != table.sep) else ",",
    )
