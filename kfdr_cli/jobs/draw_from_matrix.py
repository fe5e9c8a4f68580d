"""`--matrix`: finding its samples, and making draws with the correlation of the tested rows."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from kfdr_cli.arrays import Bools, Floats, some_rows
from kfdr_cli.errors import DataError, counted, is_offered, listed
from kfdr_cli.options.settings import DrawSource, TableOptions
from kfdr_cli.results.facts import COUNTS_SCALE, MatrixUse, Resampling
from kfdr_cli.results.matrix_warnings import warn_on_spread
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.matrix_checks import (
    judge_columns,
    log_normalised,
    looks_like_counts,
    looks_unlogged,
)
from kfdr_cli.stats.p_value_checks import ALMOST_ONE
from kfdr_cli.stats.resampling.draws import matrix_draws, unit_rows, varies
from kfdr_cli.tables.columns.columns import find_column
from kfdr_cli.tables.columns.names import names_p, statistics_among
from kfdr_cli.tables.matrices.design import find_group_column, labels_in, read_sheet
from kfdr_cli.tables.matrices.feature_ids import (
    WHOLE,
    IdColumns,
    counts_rows,
    find_id_columns,
    match_rows,
)
from kfdr_cli.tables.matrices.matrix import (
    Matrix,
    build_matrix,
    locate,
    numeric_columns,
    read_matrix,
    read_turned,
)
from kfdr_cli.tables.reader import Reader, open_whole
from kfdr_cli.tables.sources import Source
from kfdr_cli.tables.table import ANY_COLUMN, WholeTable
from kfdr_cli.warning_codes import Code, warn


def _has_samples_in_rows(table: WholeTable, ids: dict[int, list[str]]) -> bool:
    """Whether most of some column's ids are found in the header."""
    found = find_id_columns(ids, [[table.names[i] for i in numeric_columns(table)]])
    return found is not None and found.rank.most_found_and_text and len(set(ids[found.ours])) > 1


def _turned(table: WholeTable, runtime: Runtime) -> Matrix:
    """The samples' names are in the first column of text, if there is one."""
    named = next((i for i in range(len(table.names)) if not table.has_number(i)), None)
    samples = {
        line: f"row {i}" if named is None else cells[named]
        for i, (line, cells) in enumerate(table.rows(), 1)
    }
    if named is not None:
        samples = dict(sorted(samples.items(), key=lambda item: item[1]))
    return read_turned(table, numeric_columns(table), samples, runtime)


def _may_be_samples(table: WholeTable) -> list[int]:
    """Picks the columns that may be samples, sorted by name so that their order changes no draw."""
    numeric = [
        i
        for i in numeric_columns(table, ids=None)
        if (i or table.names[i]) and not counts_rows(table.first_cells(i))
    ]
    statistics = {numeric[i] for i in statistics_among([table.names[i] for i in numeric])}
    letters = {i for i in numeric if len(table.names[i]) == 1}
    # These are limma's, and no samples A to F.
    if any(map(names_p, table.names)) and all(table.names[i] in "tFBz" for i in letters):
        statistics |= letters
    return sorted((i for i in numeric if i not in statistics), key=table.names.__getitem__)


def _check_enough(table: WholeTable, samples: int) -> None:
    if samples < 2:
        raise DataError(
            f"{table.header_place}: {counted(samples, 'column')} of numbers that can be samples; a "
            "matrix has a row for each feature, with its id, and a column for each sample"
        )


def _judged(matrix: Matrix, kept: Bools) -> Bools:
    """Which of these columns are samples."""
    left_out, unclear = judge_columns(
        some_rows(matrix.values)[some_rows(matrix.features())][:, kept]
    )
    columns = np.flatnonzero(kept)
    if names := [matrix.samples[i] for i in columns[unclear]]:
        remedy = "leave them out of the matrix"
        if is_offered("--groups"):
            remedy = "list the real samples in a sheet, and pass --groups"
        warn(
            Code.ODD_SAMPLES,
            f"{listed(names, 4)} counted as samples, but are unlike the others. If they are "
            f"annotation, {remedy}.",
        )
    return np.isin(np.arange(kept.size), columns[~left_out])


def find_samples(
    source: Source, ids: dict[int, list[str]], runtime: Runtime
) -> tuple[Matrix, MatrixUse]:
    """Reads a matrix that has no sheet. `ids` are the table's cells."""
    table = open_whole(source, TableOptions(), ANY_COLUMN)
    if _has_samples_in_rows(table, ids):
        matrix = _turned(table, runtime)
        return matrix, MatrixUse(matrix.label, matrix.samples, "", in_rows=True)
    columns = _may_be_samples(table)
    everything = range(len(table.names))
    _check_enough(table, len(columns))
    # Ids that are numbers stand first or last, so those columns are read as text too.
    as_text = [i for i in everything if i not in columns or i in (0, 1, everything[-1])]
    matrix = build_matrix(table, table.names, columns, as_text, runtime)
    found = find_id_columns(ids, list(zip(*matrix.annotations, strict=True)))
    id_column = as_text[found.theirs] if found else 0
    kept = _judged(matrix, np.not_equal(columns, id_column))
    samples = list(compress(columns, kept))
    _check_enough(table, len(samples))
    others = sorted(set(everything) - {id_column, *samples})
    left_out = [table.names[i] for i in others if table.names[i] and table.holds_numbers(i)]
    values = matrix.values if kept.all() else matrix.values[:, kept]
    matrix = replace(matrix, samples=[table.names[i] for i in samples], values=values)
    return matrix, MatrixUse(matrix.label, matrix.samples, "", left_out=left_out)


MOST_UNMATCHED = 0.05  # of the tests
FEW_SAMPLES = 8


class TableIds(NamedTuple):
    """The columns of a table of p-values that may hold the ids of the matrix's rows."""

    first_cells: dict[int, list[str]]
    of_tests: Callable[[int], Iterable[tuple[str, float]]]  # each test's cell of a column, and p
    names: dict[int, str]  # those that the summary may give
    no_match: str  # the error, with blanks for the matrix and some of its ids
    rows: int | None = None  # if row numbers on both sides mean that they go by position


def _read(
    file: Source, ids: TableIds, source: DrawSource, runtime: Runtime
) -> tuple[Matrix, list[str], MatrixUse]:
    """The matrix; the group of each of its samples, if a sheet gives one; and how it was read."""
    if source.groups is None:
        matrix, use = find_samples(file, ids.first_cells, runtime)
        return matrix, [], use
    located = locate(file, TableOptions(), read_sheet(source.groups), source.sample_prefix)
    sheet, samples = located.sheet, located.sample_column
    group = find_group_column(sheet, samples, None, None)
    labels = {} if group is None else labels_in(sheet, samples, group)
    used = sorted(sheet.column(samples) if group is None else labels)
    if len(used) < 2:
        raise DataError(f"{sheet.label} lists fewer than two samples with a group; add the others")
    matrix = read_matrix(located, used, [group], runtime)
    sheet_use = located.sheet_use(group)
    use = MatrixUse(matrix.label, matrix.samples, "", in_rows=located.in_rows, sheet=sheet_use)
    return matrix, [labels[name] for name in used if labels], use


def _warn_on_groups(x: Floats, groups: list[str]) -> None:
    """Unequal spread harms a test that pools the variance only if the groups differ in size."""
    sizes = Counter(sorted(groups))
    if len(sizes) == len(set(sizes.values())) == 2 and min(sizes.values()) > 1:
        warn_on_spread(x[:, np.argsort(groups, kind="stable")], sizes)


def ids_in_table(reader: Reader, given: str | None) -> TableIds:
    tables = reader.tables_with_columns
    table = next((one for one in tables if one.has_rows), tables[0])
    cells = table.first_cells()
    columns = table.columns
    label = table.source.label
    if given is None:
        del cells[columns.p]
    else:
        column = find_column(columns.names, given, "--id", label)
        cells = {column: cells[column]}

    def of_tests(column: int) -> Iterator[tuple[str, float]]:
        by_id = replace(reader.options, by=str(column + 1))
        for batch in Reader(reader.sources, by_id, reader.runtime).scan():
            rows = np.flatnonzero(~np.isnan(batch.p))
            ids = batch.cells.labels(column, rows).of_rows()
            yield from zip(ids, batch.p[rows].tolist(), strict=True)

    no_match = (
        f"{label.replace('%', '%%')} shares no ids with %s, whose rows are called %s and so on; "
        "rows are matched by id, so give both files the same ids, and name the table's column "
        "with --id"
    )
    return TableIds(cells, of_tests, {i: columns.name_of(i) for i in cells}, no_match)


def _id_columns(ids: TableIds, matrix: Matrix) -> IdColumns:
    theirs = list(zip(*matrix.annotations, strict=True))
    found = find_id_columns(ids.first_cells, theirs)
    if found is None:
        examples = listed([row[0] for row in matrix.annotations[:3] if row]) or "nothing"
        raise DataError(ids.no_match % (matrix.label, examples))
    by_position = counts_rows(ids.first_cells[found.ours]) and counts_rows(theirs[found.theirs])
    if by_position and ids.rows not in (None, len(matrix.values)):
        raise DataError(
            f"matrix has {len(matrix.values):,} rows for {ids.rows:,} p-values; without ids they "
            "are aligned by position, so give both the features' ids as their pandas index"
        )
    return found


def _check_unmatched(tests: list[tuple[str, float]], unmatched: set[str], label: str) -> None:
    """Warns of tests that the matrix lacks, or refuses many. Those with p = 1 do not count."""
    counting = [name for name, p in tests if p < ALMOST_ONE]
    ids = [name for name in counting if name in unmatched]
    if not ids:
        return
    what = (
        f"{len(ids):,} of the {counted(len(counting), 'row')} with a p below 1 are missing from "
        f"{label}, constant there, or listed there twice, such as "
        f"{listed(list(dict.fromkeys(ids))[:4])}"
    )
    if len(ids) > MOST_UNMATCHED * len(counting):
        and_id = ", and check which column holds the table's ids (--id)"
        raise DataError(
            f"{what}; give the matrix that the p-values came from, with the same ids"
            + (and_id if is_offered("--id") else "")
        )
    warn(Code.UNMATCHED_FEATURES, f"{what}. They count as independent tests.")


def _on_log_scale(matrix: Matrix) -> tuple[Bools, str]:
    """Takes logarithms in place if needed. Gives the usable rows, and the scale in words."""
    features = matrix.features()
    values = matrix.values
    usable = features & varies(values)
    own = values if features.all() else values[features]
    if looks_like_counts(own):
        scale = COUNTS_SCALE
    elif looks_unlogged(own):
        scale = "not on a log scale, so taken as log2(value / size factor + 1)"
    else:
        return usable, "values as given"
    matrix.check_counts()
    values[features] = log_normalised(own)
    return usable & varies(values), scale


def draw_from_matrix(
    file: Source, ids: TableIds, p: Floats, source: DrawSource, depth: int, runtime: Runtime
) -> Resampling:
    matrix, groups, use = _read(file, ids, source, runtime)
    _, in_table, id_column, form = _id_columns(ids, matrix)
    usable, scale = _on_log_scale(matrix)
    names = [matrix.annotations[row][id_column] for row in np.flatnonzero(usable).tolist()]
    tests = list(ids.of_tests(in_table))
    rows, unmatched = match_rows((name for name, _ in tests), names, form)
    x = matrix.values[np.flatnonzero(usable)[rows]]
    _check_unmatched(tests, unmatched, matrix.label)
    _warn_on_groups(x, groups)
    if x.shape[1] <= FEW_SAMPLES:
        message = (
            f"{x.shape[1]} samples cannot show that features are uncorrelated, so they add "
            "little to what k = 1 finds. The result is on the safe side."
        )
        warn(Code.FEW_SAMPLES, message)
    draws = matrix_draws(
        unit_rows(x), p, source.draws, source.seed, depth, runtime.stage("Drawing", source.draws)
    )
    id_form = None if form == WHOLE else form
    use = replace(use, values=scale, id_form=id_form, id_column=ids.names.get(in_table))
    return Resampling(draws, "matrix", source.seed, use)
