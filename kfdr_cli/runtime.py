"""How work runs: on how many threads, and who hears of its progress."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

# Each worker holds a few blocks, and one reader cannot feed more than this many.
MOST_WORKERS = 8


class Progress:
    """Hears how far a job has come. This one keeps it to itself."""

    def start(self, stage: str, total: float) -> None:
        """Begins a stage, and ends the one before it."""

    def advance(self, amount: float) -> None:
        """Another `amount` of the stage's total is done."""


@dataclass(frozen=True)
class Runtime:
    threads: int = 1
    progress: Progress = field(default_factory=Progress)
    block_size: int = 1 << 23  # of text, at most

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """Works as `map` does, on the threads, in order, and only a few items ahead."""
        rest = iter(items)
        first = list(islice(rest, 2 if self.threads > 1 else 0))
        alone = len(first) < 2
        items = chain(iter(first), rest)
        del first  # or these two would be held to the end
        if alone:
            yield from map(function, items)
            return
        from concurrent.futures import Future, ThreadPoolExecutor  # only now, to start faster

        workers = min(self.threads, MOST_WORKERS)
        pool = ThreadPoolExecutor(workers)
        pending: deque[Future[R]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(function, item))
                if len(pending) > workers + 1:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)

    def stage(self, name: str, total: float) -> Callable[..., Iterator[Any]]:
        """Gives a `map` that shows its progress, over batches whose lengths add up to `total`."""

        def counted(batches: Iterable[Any]) -> Iterator[Any]:
            self.progress.start(name, total)
            for batch in batches:
                yield batch
                self.progress.advance(len(batch))

        return lambda function, batches: self.map(function, counted(batches))
