"""What does not fit in memory: a spool, sorted runs, and buckets of families."""

import os
import tempfile
import threading
import weakref
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.errors import DataError
from kfdr_cli.runtime import Progress, Runtime


@contextmanager
def scratch_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        folder = os.environ.get("TMPDIR") or tempfile.tempdir or "the temporary folder"
        raise DataError(
            f"cannot write a temporary file in {folder}: {error.strerror}; "
            "set TMPDIR to a folder with enough room"
        ) from None


def scratch_file(owner: object) -> IO[bytes]:
    """A file with no name, so nothing is left behind however the process ends."""
    with scratch_errors():
        file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - closed with its owner
    weakref.finalize(owner, file.close)
    return file


def write_at(descriptor: int, offset: int, data: bytes | memoryview) -> None:
    """Writes all of the data to a scratch file, which may take only part of one write."""
    view = memoryview(data)
    with scratch_errors():
        while view:
            written = os.pwrite(descriptor, view, offset)
            view = view[written:]
            offset = offset + written


def read_at(descriptor: int, offset: int, count: int, dtype: DTypeLike) -> NDArray[Any]:
    values = np.empty(count, dtype)
    view = values.view(np.uint8).data
    while view:
        got = os.preadv(descriptor, [view], offset)
        if not got:
            raise EOFError
        view = view[got:]
        offset = offset + got
    return values


class Spooled(NamedTuple):
    """An array in a spool."""

    spool: "Spool"
    offset: int
    size: int
    dtype: Any

    def read(self, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        count = (self.size if stop is None else stop) - start
        return self.spool.read(self.offset + start * self.dtype.itemsize, count, self.dtype)


class Spool:
    """Arrays are appended from one thread, and read back by position from any."""

    def __init__(self, in_memory: int = 1 << 23) -> None:
        self._in_memory = in_memory
        self._memory = bytearray()
        self._file: IO[bytes] | None = None
        self.size = 0

    def append(self, values: NDArray[Any]) -> Spooled:
        offset = self.size
        self.size += values.nbytes
        if self._file is None and self.size > self._in_memory:
            self._file = scratch_file(self)
            self.write(0, np.frombuffer(self._memory, np.uint8))
            self._memory = bytearray()
        self.write(offset, values)
        return Spooled(self, offset, values.size, values.dtype)

    def write(self, offset: int, values: NDArray[Any]) -> None:
        """Any thread may replace values in this way, once nothing more is appended."""
        view = values.ravel().view(np.uint8).data
        if self._file is None:
            self._memory[offset : offset + len(view)] = view
        else:
            write_at(self._file.fileno(), offset, view)

    def read(self, offset: int, count: int, dtype: DTypeLike) -> NDArray[Any]:
        if self._file is None:
            return np.frombuffer(self._memory, dtype, count, offset).copy()
        return read_at(self._file.fileno(), offset, count, dtype)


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


def _sorted(values: Floats, runtime: Runtime) -> Floats:
    """Sorts in place, with each half on a thread; and gives those that are not NaN."""
    middle = values.size // 2
    if runtime.threads == 1 or middle < MERGE_SIZE // 4:
        values.sort()
    else:
        values.partition(middle)
        list(runtime.map(np.ndarray.sort, (values[:middle], values[middle:])))
    return values[: values.searchsorted(np.nan)]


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
        return Runs([Run(self.size, Spooled(spool, 0, self.size, np.dtype(float)).read)])


class Sorter:
    """Takes values in any order, in bounded memory."""

    def __init__(self, runtime: Runtime, runs_held: int = 1) -> None:
        self._runtime = runtime
        self._buffer = np.empty(runs_held * RUN_SIZE)  # its pages cost nothing until filled
        self._filled = 0
        self._spool = Spool(in_memory=0)
        self._runs: list[Run] = []

    def add(self, values: Floats) -> None:
        """NaN is left out. A few are quicker to drop after the sort."""
        if 100 * np.count_nonzero(is_nan := np.isnan(values)) > values.size:
            values = values[~is_nan]
        while values.size:
            if self._filled == self._buffer.size:
                run = _sorted(self._buffer, self._runtime)
                self._runs.append(Run(run.size, self._spool.append(run).read))
                self._filled = 0
            part = values[: self._buffer.size - self._filled]
            self._buffer[self._filled : self._filled + part.size] = part
            self._filled += part.size
            values = values[part.size :]

    def finish(self) -> Runs:
        last = _sorted(self._buffer[: self._filled], self._runtime)
        if self._runs:
            run = Run(last.size, self._spool.append(last).read)
        else:
            run = Run(last.size, lambda start, stop: last[start:stop])
        self._buffer = np.empty(0)
        return Runs([*self._runs, run], self._runtime.progress)


BUCKETS = 256  # family f is in bucket f % BUCKETS, where it has the number f // BUCKETS


class Segment(NamedTuple):
    first_test: int
    size: int  # its tests, the missing ones included
    bounds: Ints  # of the buckets, among the others
    values: Spooled  # p-values, or later their results
    numbers: Spooled  # each one's family, by its number in the bucket
    places: Spooled  # and its place in the segment


class Slice(NamedTuple):
    """What one segment has of one bucket."""

    segment: Segment
    start: int  # among the segment's values
    p: Floats
    numbers: Ints


class Buckets:
    """The p-values of many families, dealt out on disk so that each family lies in one bucket.

    Tests come in segments, in the order of their rows. A bucket is a slice of every segment. Its
    results are written over its p-values, and then read back in the rows' order.
    """

    def __init__(self, missing: int) -> None:
        """`missing` is the result of a test that has no p-value."""
        self._missing = missing
        self._spool = Spool()
        self._segments: list[Segment] = []
        self._lock = threading.Lock()
        self._results_of = lru_cache(maxsize=3)(self._read_results)

    def add(self, p: Floats, family: Ints) -> None:
        """The next segment. NaN is a test with no p-value."""
        bucket = family.astype(np.uint8)
        places = np.argsort(bucket, kind="stable")
        places = places[~np.isnan(p).take(places)]
        bounds = np.append(
            bucket.take(places).searchsorted(np.arange(BUCKETS, dtype=np.uint8)), places.size
        )
        numbers = (family // BUCKETS).astype(np.int32).take(places)
        append = self._spool.append
        kept = append(p.take(places)), append(numbers), append(places.astype(np.int32))
        first = self._segments[-1].first_test + self._segments[-1].size if self._segments else 0
        self._segments.append(Segment(first, p.size, bounds, *kept))

    def slices(self, bucket: int) -> Iterator[Slice]:
        """One for each segment that has some of the bucket."""
        for segment in self._segments:
            start, stop = segment.bounds[bucket : bucket + 2].tolist()
            if stop > start:
                p, numbers = segment.values.read(start, stop), segment.numbers.read(start, stop)
                yield Slice(segment, start, p, numbers)

    def whole(self, bucket: int) -> tuple[Floats, Ints, Ints]:
        """Gives a bucket's p-values, their families' numbers, and their numbers among all tests."""
        parts = [(np.empty(0), np.empty(0, np.int32), np.empty(0, np.int64))]
        for segment, start, p, numbers in self.slices(bucket):
            places = segment.places.read(start, start + p.size)
            parts.append((p, numbers, places + np.int64(segment.first_test)))
        p, numbers, tests = map(np.concatenate, zip(*parts, strict=True))
        return p, numbers, tests

    def put_results(self, part: Slice, results: Ints) -> None:
        at = part.segment.values.offset + 8 * part.start
        self._spool.write(at, results.astype(np.int64, copy=False))

    def _read_results(self, index: int) -> Ints:
        segment = self._segments[index]
        results = np.full(segment.size, self._missing)
        results[segment.places.read()] = segment.values.read().view(np.int64)
        return results

    def results(self, start: int, count: int) -> Ints:
        """Gives the results of these tests, in the order of their rows. Any thread may ask."""
        parts = [np.empty(0, np.int64)]
        while count:
            index = bisect_right(self._segments, start, key=lambda one: one.first_test) - 1
            with self._lock:
                results = self._results_of(index)
            parts.append(results[start - self._segments[index].first_test :][:count])
            start = start + parts[-1].size
            count = count - parts[-1].size
        return np.concatenate(parts)
