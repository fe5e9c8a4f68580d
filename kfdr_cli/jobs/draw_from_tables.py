"""`--permuted`: each table that the user's pipeline made from shuffled labels is a draw."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kfdr_cli.arrays import Floats, RankedArray
from kfdr_cli.errors import DataError, counted
from kfdr_cli.options.settings import FEWEST_DRAWS, TableOptions
from kfdr_cli.results.facts import ENOUGH_DRAWS, Resampling, warn_on_few_draws
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.resampling.draws import TableDraws
from kfdr_cli.tables.columns.values import ValueReader
from kfdr_cli.tables.reader import Reader
from kfdr_cli.tables.sources import Source
from kfdr_cli.warning_codes import Code, gathering, warn

SIZE_TOLERANCE = 0.1  # by this share, a draw's number of tests may differ from the family's


class Shuffles:
    """Checks each draw as it comes. Every array of p-values is in the order of its rows."""

    def __init__(self, p: Floats, depth: int, options: TableOptions) -> None:
        # Shuffles have none of the inflation that genomic control is for, so it spares them.
        self.options = replace(options, genomic_control=None)
        self._as_main = ValueReader.of(options, "p")
        tested = p[~np.isnan(p)]
        self._tests = tested.size
        self._tables = TableDraws(tested, depth)
        self._main = np.sort(tested)
        self._seen: dict[bytes, str] = {}

    def _is_main(self, p: Floats) -> bool:
        return p.size == self._tests and np.allclose(
            self._as_main.to_p(p), self._main, 1e-9, 1e-300
        )

    def add(self, p: Floats, label: str) -> None:
        tested = p[~np.isnan(p)]
        if abs(tested.size - self._tests) > SIZE_TOLERANCE * self._tests:
            raise DataError(
                f"{label} has {counted(tested.size, 'test')}, and the main input has "
                f"{self._tests:,}; a draw must be the whole analysis, run again on shuffled labels"
            )
        digest = hashlib.sha256(tested.data).digest()
        ranked = RankedArray.of(tested)
        if same := "the main input" if self._is_main(ranked.values) else self._seen.get(digest):
            raise DataError(
                f"{label} has the same p-values as {same}, so it is no new draw; "
                "leave it out, and check that each run shuffles the labels in another way"
            )
        self._seen[digest] = label
        self._tables.add(ranked)

    def finish(self) -> Resampling:
        draws = self._tables.draws()
        warn_on_few_draws(draws.B, f"shuffle {ENOUGH_DRAWS} times or more")
        if departure := self._tables.departure():
            t, share = departure
            message = (
                f"The shuffled p-values are far from uniform: {share:.1%} are at or below {t:g}. "
                "Check that the labels were shuffled, and that the test suits the data."
            )
            warn(Code.DRAWS_NOT_UNIFORM, message)
        return Resampling(draws, "tables")


def read_p_values(reader: Reader) -> Floats:
    """Gives the p-values in the order of the rows, with NaN where there is no test."""
    return np.concatenate([np.empty(0), *(batch.p for batch in reader.scan())])


def draw_from_tables(
    reader: Reader, paths: Sequence[str], depth: int, runtime: Runtime
) -> Resampling:
    if len(paths) < FEWEST_DRAWS:
        raise DataError(
            f"{counted(len(paths), 'draw')} given, and it takes {FEWEST_DRAWS} or more; give "
            "--permuted a folder with a table for each shuffle, or a pattern in quotes such as "
            "'runs/*.tsv'"
        )
    quietly = Runtime(runtime.threads)
    p = read_p_values(Reader(reader.sources, reader.options, quietly))
    shuffles = Shuffles(p, depth, reader.options)
    runtime.progress.start("Reading draws", len(paths))
    for path in paths:
        with gathering():  # what is odd about a draw's table is odd about the main input too
            draw = Reader([Source(path)], shuffles.options, quietly)
        draw.require_content()
        shuffles.add(read_p_values(draw), path)
        runtime.progress.advance(1)
    return shuffles.finish()
