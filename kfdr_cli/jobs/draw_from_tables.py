"""`--permuted`: each table that the user's pipeline made from shuffled labels is a draw."""

import hashlib
from collections.abc import Sequence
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


class Shuffles:
    """Checks each draw as it comes. Every array of p-values is in the order of its rows."""

    def __init__(self, p: Floats, depth: int, alpha: float, options: TableOptions) -> None:
        # Shuffles have none of the inflation that genomic control is for, so it spares them.
        self.options = replace(options, genomic_control=None, min_effect=None, effect=None)
        self._as_main = ValueReader.of(options, "p")
        self._main = RankedArray.of(p)
        self._tables = TableDraws(self._main.values, depth)
        self._seen: dict[bytes, str] = {}
        self._bh = Procedure(METHODS["bh"], 1, alpha)
        self._bh_rejected: list[int] = []
        self._slopes = [self._slope(self._main)]
        self._ranks = spread_ranks(self._main.size)
        self._shown: list[Floats] = []

    def _slope(self, p: RankedArray) -> float:
        smallest = np.ones((1, min(self._main.size, DEEPEST)))  # a test that it lacks has p = 1
        smallest[0, : p.size] = p.values[: smallest.size]
        return float(slopes(smallest)[0])

    def _rejected_by_bh(self, p: RankedArray) -> int:
        return find_cuts([self._bh], p, p.size)[0].count

    def _is_main(self, p: Floats) -> bool:
        main = self._main.values
        return p.size == main.size and np.allclose(self._as_main.to_p(p), main, 1e-9, 1e-300)

    def _check_size(self, size: int, label: str) -> None:
        tests = self._main.size
        if abs(size - tests) <= SIZE_TOLERANCE * tests:
            return
        remedy = "a draw must be the whole analysis, run again on shuffled labels"
        if any(is_adjusted(one.column) for one in self.options.where):
            remedy = (
                "which rows have an adjusted value changes with the labels, so filter on what does "
                f"not, as with {flag('--where', 'baseMean>=10')}"
            )
        raise DataError(
            f"{label} has {counted(size, 'test')}, and the main input has {tests:,}; {remedy}"
        )

    def add(self, p: Floats, label: str) -> None:
        tested = p[~np.isnan(p)]
        self._check_size(tested.size, label)
        digest = hashlib.sha256(tested.data).digest()
        ranked = RankedArray.of(tested)
        if same := "the main input" if self._is_main(ranked.values) else self._seen.get(digest):
            raise DataError(
                f"{label} has the same p-values as {same}, so it is no new draw; "
                "leave it out, and check that each run shuffles the labels in another way"
            )
        self._seen[digest] = label
        self._tables.add(ranked)
        self._slopes.append(self._slope(ranked))
        self._bh_rejected.append(self._rejected_by_bh(ranked))
        if len(self._shown) < MOST_SHOWN:
            self._shown.append(ranked.values[(self._ranks - 1) * ranked.size // self._main.size])

    def finish(self) -> Resampling:
        by_bh = self._bh_rejected, self._rejected_by_bh(self._main)
        return Resampling(
            self._tables.draws(),
            "tables",
            limits=limits(self._slopes, self._main.size),
            shuffled=Shuffled(*by_bh, self._tables.departure(), self._ranks, self._shown),
        )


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
    runtime = reader.runtime
    quietly = Runtime(runtime.threads)
    p = read_p_values(Reader(reader.sources, reader.options, quietly))
    shuffles = Shuffles(p, depth, alpha, reader.options)
    runtime.progress.start("Reading draws", len(paths))
    for path in paths:
        with gathering():  # what is odd about a draw's table is odd about the main input too
            draw = Reader([Source(path)], shuffles.options, quietly)
        draw.require_content()
        shuffles.add(read_p_values(draw), path)
        runtime.progress.advance(1)
    return shuffles.finish()
