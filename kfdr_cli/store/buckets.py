"""The p-values of many families, dealt into buckets on disk so that each family lies in one.

Tests come in segments, in the order of their rows. A bucket is a slice of every segment. Its
results are written over its p-values, and then read back in the rows' order.
"""

import threading
from bisect import bisect_right
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.store.spool import Spool

BUCKETS = 256  # family f is in bucket f % BUCKETS, where it has the number f // BUCKETS


class Segment(NamedTuple):
    first_test: int
    size: int  # its tests, the missing ones included
    bounds: Ints  # of the buckets, among the others
    values_at: int  # in the spool: p-values, or later their results
    numbers_at: int  # each one's family, by its number in the bucket
    places_at: int  # and its place in the segment


class Slice(NamedTuple):
    """What one segment has of one bucket."""

    values_at: int
    p: Floats
    numbers: Ints


class Buckets:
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
        parts = (
            p.take(places),
            (family // BUCKETS).astype(np.int32).take(places),
            places.astype(np.int32),
        )
        first = self._segments[-1].first_test + self._segments[-1].size if self._segments else 0
        values_at, numbers_at, places_at = (self._spool.append(np.asarray(part)) for part in parts)
        self._segments.append(Segment(first, p.size, bounds, values_at, numbers_at, places_at))

    def _stretches(self, bucket: int) -> Iterator[tuple[Segment, int, int]]:
        """The segments that have some of it, with where that starts and its size."""
        for segment in self._segments:
            start, stop = segment.bounds[bucket : bucket + 2].tolist()
            if stop > start:
                yield segment, start, stop - start

    def _slice(self, segment: Segment, start: int, size: int) -> Slice:
        at = segment.values_at + 8 * start
        numbers = self._spool.read(segment.numbers_at + 4 * start, size, np.int32)
        return Slice(at, self._spool.read(at, size, np.float64), numbers)

    def slices(self, bucket: int) -> Iterator[Slice]:
        return (self._slice(*stretch) for stretch in self._stretches(bucket))

    def whole(self, bucket: int) -> tuple[Floats, Ints, Ints]:
        """Gives a bucket's p-values, their families' numbers, and their numbers among all tests."""
        parts = [(np.empty(0), np.empty(0, np.int32), np.empty(0, np.int64))]
        for segment, start, size in self._stretches(bucket):
            part = self._slice(segment, start, size)
            places = self._spool.read(segment.places_at + 4 * start, size, np.int32)
            parts.append((part.p, part.numbers, places + np.int64(segment.first_test)))
        p, numbers, tests = map(np.concatenate, zip(*parts, strict=True))
        return p, numbers, tests

    def put_results(self, part: Slice, results: Ints) -> None:
        self._spool.overwrite(part.values_at, results.astype(np.int64, copy=False))

    def _read_results(self, index: int) -> Ints:
        segment = self._segments[index]
        count = int(segment.bounds[-1])
        results = np.full(segment.size, self._missing)
        places = self._spool.read(segment.places_at, count, np.int32)
        results[places] = self._spool.read(segment.values_at, count, np.int64)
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
