"""How a caller spreads the batches of a long computation over its threads."""

from collections.abc import Callable, Iterable
from typing import Any

# Python's `map`, or anything that gives the same results in the same order.
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
