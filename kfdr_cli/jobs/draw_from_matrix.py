"""`--matrix`: draws with the correlation of the rows that the table tests."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from kfdr_cli.arrays import Floats
from kfdr_cli.errors import DataError, counted, listed
from kfdr_cli.results.matrix_warnings import warn_on_odd_columns, warn_on_spread
from kfdr_cli.results.resampling import COUNTS_SCALE, ENOUGH_DRAWS, Resampling, warn_on_few_draws
from kfdr_cli.runtime import Runtime
from kfdr_cli.settings import DrawSource
from kfdr_cli.stats.checks.read_counts import log_normalised, looks_like_counts
from kfdr_cli.stats.resampling.matrix_draws import matrix_draws, unit_rows, varies
from kfdr_cli.tables.columns.columns import find_column
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.formats import unzipped
from kfdr_cli.tables.matrices.design import find_group_column, labels_in
from kfdr_cli.tables.matrices.feature_ids import find_id_columns, match_rows
from kfdr_cli.tables.matrices.locate import locate
from kfdr_cli.tables.matrices.matrix import Matrix, read_matrix, read_numeric_columns
from kfdr_cli.tables.matrices.sample_sheet import read_sheet
from kfdr_cli.tables.options import TableOptions
from kfdr_cli.tables.reader import Reader
from kfdr_cli.warning_codes import Code, warn

MOST_UNMATCHED = 0.05  # of the tests
FEW_SAMPLES = 8


def _read(source: DrawSource, runtime: Runtime) -> tuple[Matrix, list[str], dict[str, Any]]:
    """The matrix; the group of each of its samples, if a sheet gives one; and how it was read."""
    file = unzipped(Source(str(source.matrix)))
    if source.groups is None:
        matrix = read_numeric_columns(file, runtime)
        warn_on_odd_columns(matrix.values, matrix.samples)
        return matrix, [], {}
    located = locate(file, TableOptions(), read_sheet(source.groups), source.sample_prefix)
    sheet, samples = located.sheet, located.sample_column
    group = find_group_column(sheet, samples, None, None)
    labels = {} if group is None else labels_in(sheet, samples, group)
    used = sorted(sheet.column(samples) if group is None else labels)
    if len(used) < 2:
        raise DataError(f"{sheet.label} lists fewer than two samples with a group; add the others")
    matrix = read_matrix(located, used, runtime)
    return matrix, [labels[name] for name in used if labels], located.summary_keys(group)


def _warn_on_groups(x: Floats, groups: list[str]) -> None:
    """Unequal spread harms a test that pools the variance only if the groups differ in size."""
    sizes = Counter(sorted(groups))
    if len(sizes) == len(set(sizes.values())) == 2 and min(sizes.values()) > 1:
        warn_on_spread(x[:, np.argsort(groups, kind="stable")], sizes)


def _id_columns(reader: Reader, matrix: Matrix, given: str | None) -> tuple[int, int]:
    """The position of the ids in the table, and among the matrix's annotation."""
    table = next(
        (one for one in reader.tables_with_columns if one.has_rows), reader.tables_with_columns[0]
    )
    cells, columns = table.first_cells(), table.columns
    if given is None:
        del cells[columns.p]
    else:
        column = find_column(columns.names, given, "--id", table.source.label)
        cells = {column: cells[column]}
    found = find_id_columns(cells, list(zip(*matrix.annotations, strict=True)))
    if found is None:
        theirs = [row[0] for row in matrix.annotations[:3] if row]
        raise DataError(
            f"{table.source.label} shares no ids with {matrix.label}, whose rows are called "
            f"{listed(theirs) or 'nothing'} and so on; rows are matched by id, so give both files "
            "the same ids, and name the table's column with --id. If its samples are in rows, "
            "name them with --groups"
        )
    return found


def _tested_ids(reader: Reader, column: int, runtime: Runtime) -> Iterator[str]:
    keyed = Reader(reader.sources, replace(reader.options, by=str(column + 1)), runtime)
    for batch in keyed.scan():
        if batch.keys:
            ids = batch.keys.strings()
            yield from (ids[i] for i in batch.keys.which[~np.isnan(batch.p)].tolist())


def _check_unmatched(ids: list[str], tests: int, label: str) -> None:
    if not ids:
        return
    what = (
        f"{len(ids):,} of the {counted(tests, 'tested row')} are missing from {label}, constant "
        f"there, or listed there twice, such as {listed(list(dict.fromkeys(ids))[:4])}"
    )
    if len(ids) > MOST_UNMATCHED * tests:
        raise DataError(
            f"{what}; give the matrix that the p-values came from, with the same ids, and "
            "check which column holds the table's ids (--id)"
        )
    warn(Code.UNMATCHED_FEATURES, f"{what}. They count as independent tests.")


def draw_for_ids(
    matrix: Matrix,
    id_column: int,
    groups: list[str],
    ids: Iterable[str],
    p: Floats,
    source: DrawSource,
    depth: int,
    runtime: Runtime,
) -> Resampling:
    """`ids` are those of the tests `p`, and `id_column` is among the matrix's annotation."""
    features = matrix.features()
    values, counts = matrix.values, looks_like_counts(matrix.values[features])
    usable = features & varies(values)
    if counts:
        matrix.check_counts()
        values[features] = log_normalised(values[features])
        usable &= varies(values)
    names = [matrix.annotations[row][id_column] for row in np.flatnonzero(usable).tolist()]
    rows, unmatched = match_rows(ids, names)
    x = values[np.flatnonzero(usable)[rows]]
    _check_unmatched(unmatched, p.size, matrix.label)
    _warn_on_groups(x, groups)
    warn_on_few_draws(source.draws, f"set --draws to {ENOUGH_DRAWS} or more")
    if x.shape[1] <= FEW_SAMPLES:
        message = (
            f"{x.shape[1]} samples cannot show that features are uncorrelated, so little can be "
            "gained over -m bh. The result is on the safe side."
        )
        warn(Code.FEW_SAMPLES, message)
    draws = matrix_draws(
        unit_rows(x), p, source.draws, source.seed, depth, runtime.stage("Drawing", source.draws)
    )
    used = {
        "file": matrix.label,
        "samples": matrix.samples,
        "values": COUNTS_SCALE if counts else "values as given",
    }
    return Resampling(draws, "matrix", source.seed, used)


def draw_from_matrix(
    reader: Reader, p: Floats, source: DrawSource, depth: int, runtime: Runtime
) -> Resampling:
    matrix, groups, sheet_keys = _read(source, runtime)
    in_table, in_matrix = _id_columns(reader, matrix, source.id_column)
    ids = _tested_ids(reader, in_table, runtime)
    drawn = draw_for_ids(matrix, in_matrix, groups, ids, p, source, depth, runtime)
    id_column = reader.tables_with_columns[0].columns.name_of(in_table)
    return replace(drawn, matrix={**(drawn.matrix or {}), "id_column": id_column, **sheet_keys})
