"""`--permuted`: each table that the user's pipeline made from shuffled labels is a draw."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from kfdr_cli.arrays import Floats, RankedArray
from kfdr_cli.errors import DataError, counted, flag
from kfdr_cli.options.settings import FEWEST_DRAWS, TableOptions
from kfdr_cli.results.facts import Resampling, Shuffled
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.cuts import find_cuts, spread_ranks
from kfdr_cli.stats.procedures.methods import METHODS, Procedure
from kfdr_cli.stats.resampling.bound import DEEPEST, limits, slopes
from kfdr_cli.stats.resampling.draws import TableDraws
from kfdr_cli.tables.columns.names import is_adjusted
from kfdr_cli.tables.columns.values import ValueReader
from kfdr_cli.tables.reader import Reader
from kfdr_cli.tables.sources import Source
from kfdr_cli.warning_codes import gathering

SIZE_TOLERANCE = 0.1  # by this share, a draw's number of tests may differ from the family's
MOST_SHOWN = 100  # in the QQ plot
Shuffles = Iterable[tuple[str, Floats]]  # the label of each, and its p-values in their rows' order


def for_shuffles(options: TableOptions) -> TableOptions:
    """Shuffles have none of the inflation that genomic control is for, so it spares them."""
    return replace(options, genomic_control=None, min_effect=None, effect=None)


def _check_size(size: int, tests: int, label: str, options: TableOptions) -> None:
    if abs(size - tests) <= SIZE_TOLERANCE * tests:
        return
    remedy = "a draw must be the whole analysis, run again on shuffled labels"
    if any(is_adjusted(one.column) for one in options.where):
        remedy = (
            "which rows have an adjusted value changes with the labels, so filter on what does "
            f"not, as with {flag('--where', 'baseMean>=10')}"
        )
    raise DataError(
        f"{label} has {counted(size, 'test')}, and the main input has {tests:,}; {remedy}"
    )


def _checked(shuffles: Shuffles, main: Floats, options: TableOptions) -> Iterator[RankedArray]:
    """Sorts each, and refuses one that is no new draw of the main input's sorted p-values."""
    seen: dict[bytes, str] = {}
    for label, p in shuffles:
        draw = RankedArray.of(p)
        _check_size(draw.size, main.size, label, options)
        corrected = ValueReader.of(options, "p").to_p(draw.values)
        is_main = draw.size == main.size and np.allclose(corrected, main, 1e-9, 1e-300)
        digest = hashlib.sha256(p[~np.isnan(p)].data).digest()
        if same := "the main input" if is_main else seen.get(digest):
            raise DataError(
                f"{label} has the same p-values as {same}, so it is no new draw; "
                "leave it out, and check that each run shuffles the labels in another way"
            )
        seen[digest] = label
        yield draw


def draw_from_shuffles(
    p: Floats, shuffles: Shuffles, depth: int, alpha: float, options: TableOptions
) -> Resampling:
    """Looks at one shuffle at a time, and keeps little of it."""
    main = RankedArray.of(p)
    tables = TableDraws(main.values, depth)
    ranks = spread_ranks(main.size)

    def slope(draw: RankedArray) -> float:
        smallest = np.ones((1, min(main.size, DEEPEST)))  # a test that it lacks has p = 1
        smallest[0, : draw.size] = draw.values[: smallest.size]
        return float(slopes(smallest)[0])

    def rejected_by_bh(draw: RankedArray) -> int:
        return find_cuts([Procedure(METHODS["bh"], 1, alpha)], draw, draw.size)[0].count

    all_slopes, by_bh, shown = [slope(main)], list[int](), list[Floats]()
    for draw in _checked(shuffles, main.values, options):
        tables.add(draw)
        all_slopes.append(slope(draw))
        by_bh.append(rejected_by_bh(draw))
        if len(shown) < MOST_SHOWN:
            shown.append(draw.values[(ranks - 1) * draw.size // main.size])
    seen = Shuffled(by_bh, rejected_by_bh(main), tables.departure(), ranks, shown)
    return Resampling(tables.draws(), "tables", limits=limits(all_slopes, main.size), shuffled=seen)


def read_p_values(reader: Reader) -> Floats:
    """Gives the p-values in the order of the rows, with NaN where there is no test."""
    return np.concatenate([np.empty(0), *(batch.p for batch in reader.scan())])


def draw_from_tables(reader: Reader, paths: Sequence[str], depth: int, alpha: float) -> Resampling:
    if len(paths) < FEWEST_DRAWS:
        raise DataError(
            f"{counted(len(paths), 'draw')} given, and it takes {FEWEST_DRAWS} or more; give "
            "--permuted a folder with a table for each shuffle, or a pattern in quotes such as "
            "'runs/*.tsv'"
        )
    options, progress = reader.options, reader.runtime.progress
    quietly = Runtime(reader.runtime.threads)

    def shuffles() -> Shuffles:
        progress.start("Reading draws", len(paths))
        for path in paths:
            with gathering():  # what is odd about a draw's table is odd about the main input too
                draw = Reader([Source(path)], for_shuffles(options), quietly)
            draw.require_content()
            yield path, read_p_values(draw)
            progress.advance(1)

    p = read_p_values(Reader(reader.sources, options, quietly))
    return draw_from_shuffles(p, shuffles(), depth, alpha, options)
