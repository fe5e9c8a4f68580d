"""Sorting more numbers than memory holds: sorted runs, and their merge in chunks."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from kfdr_cli.arrays import Floats
from kfdr_cli.runtime import Progress, Runtime
from kfdr_cli.store.spool import Spool

RUN_SIZE = 1 << 24  # values sorted in memory at once: 128 MB
MERGE_SIZE = 1 << 21  # values held over all runs while merging


@dataclass(frozen=True)
class Run:
    """Ascending values that can be read from a start to a stop."""

    size: int
    read: Callable[[int, int], Floats]

    def count_upto(self, value: float) -> int:
        return bisect_right(range(self.size), value, key=lambda i: self.read(i, i + 1)[0])

    def mirrored(self) -> "Run":
        """The negated values, which ascend where these descend."""
        size = self.size
        return Run(size, lambda start, stop: -self.read(size - stop, size - start)[::-1])


def _sort(values: Floats, runtime: Runtime) -> None:
    """Sorts in place, with the lower and the upper half each on a thread."""
    middle = values.size // 2
    if runtime.threads == 1 or middle < MERGE_SIZE // 4:
        values.sort()
    else:
        values.partition(middle)
        list(runtime.map(np.ndarray.sort, (values[:middle], values[middle:])))


def _spooled_run(spool: Spool, offset: int, size: int) -> Run:
    return Run(size, lambda start, stop: spool.read(offset + 8 * start, stop - start, np.float64))


def _merge(runs: Sequence[Run]) -> Iterator[Floats]:
    total = sum(run.size for run in runs)
    shares = [max(run.size * MERGE_SIZE // max(total, 1), 64) for run in runs]
    held = [np.empty(0) for _ in runs]
    read = [0] * len(runs)
    while total:
        # Nothing unread lies below the smallest of the last values held.
        safe = np.inf
        for i, run in enumerate(runs):
            stop = min(run.size, read[i] + shares[i] - held[i].size)
            if stop > read[i]:
                held[i], read[i] = np.concatenate((held[i], run.read(read[i], stop))), stop
            if read[i] < run.size:
                safe = min(safe, held[i][-1])
        cuts = [values.searchsorted(safe, "right") for values in held]
        chunk = np.concatenate([values[:cut] for values, cut in zip(held, cuts, strict=True)])
        held = [values[cut:] for values, cut in zip(held, cuts, strict=True)]
        chunk.sort()
        total -= chunk.size
        yield chunk


@dataclass(frozen=True)
class Runs:
    """Several runs read as one sorted sequence."""

    runs: Sequence[Run]
    progress: Progress = field(default_factory=Progress)

    @property
    def size(self) -> int:
        return sum(run.size for run in self.runs)

    def count_upto(self, value: float) -> int:
        return sum(run.count_upto(value) for run in self.runs)

    def largest(self) -> float:
        lasts = [run.read(run.size - 1, run.size)[0] for run in self.runs if run.size]
        return float(max(lasts, default=0.0))

    def _ordered(self, descending: bool) -> Iterator[Floats]:
        if len(self.runs) == 1:
            (run,) = self.runs
            # The allocator maps an array of 16 MB afresh each time, and the kernel must clear it.
            size = MERGE_SIZE // 4
            for start in range(0, run.size, size)[:: -1 if descending else 1]:
                yield run.read(start, min(start + size, run.size))
        elif descending:
            yield from (-chunk[::-1] for chunk in _merge([run.mirrored() for run in self.runs]))
        else:
            yield from _merge(self.runs)

    def chunks(self, descending: bool = False) -> Iterator[tuple[int, Floats]]:
        """Ascending stretches, each with the number of values below it."""
        size = self.size
        done = 0
        self.progress.start("Ranking", size)
        for chunk in self._ordered(descending):
            yield (size - done - chunk.size if descending else done), chunk
            done += chunk.size
            self.progress.advance(chunk.size)

    def merged(self) -> "Runs":
        """The same values as one run, which reports no progress: it is read many times."""
        if len(self.runs) == 1:
            return Runs(self.runs)
        spool = Spool()
        for _, chunk in self.chunks():
            spool.append(chunk)
        return Runs([_spooled_run(spool, 0, self.size)])


class Sorter:
    """Takes values in any order, in bounded memory."""

    def __init__(self, runtime: Runtime, runs_held: int = 1) -> None:
        self._runtime = runtime
        self._buffer = np.empty(runs_held * RUN_SIZE)  # its pages cost nothing until filled
        self._filled = 0
        self._spool = Spool(in_memory=0)
        self._runs: list[Run] = []

    def add(self, values: Floats) -> None:
        while values.size:
            if self._filled == self._buffer.size:
                _sort(self._buffer, self._runtime)
                offset = self._spool.append(self._buffer)
                self._runs.append(_spooled_run(self._spool, offset, self._filled))
                self._filled = 0
            part = values[: self._buffer.size - self._filled]
            self._buffer[self._filled : self._filled + part.size] = part
            self._filled += part.size
            values = values[part.size :]

    def finish(self) -> Runs:
        last = self._buffer[: self._filled]
        _sort(last, self._runtime)
        if self._runs:
            run = _spooled_run(self._spool, self._spool.append(last), last.size)
        else:
            run = Run(last.size, lambda start, stop: last[start:stop])
        self._buffer = np.empty(0)
        return Runs([*self._runs, run], self._runtime.progress)
