"""Draws that the user's own pipeline made, from shuffled labels."""

import numpy as np

from kfdr_cli.arrays import Floats
from kfdr_cli.stats.procedures.ranked import Ranked
from kfdr_cli.stats.resampling.draws import Draws, counted_at, points_for

# At each p: how far the share of p-values at or below it may lie under and over p.
UNIFORM_WITHIN = {0.01: (1, 0.01), 0.05: (0.04, 0.05), 0.25: (0.15, 0.15), 0.5: (0.2, 0.2)}


class TableDraws:
    """Takes the draws one by one, and keeps of each only its tail and a few counts."""

    def __init__(self, observed_p: Floats, depth: int) -> None:
        self._points, self._depth = points_for(observed_p), depth
        self._counts = np.zeros(self._points.size, np.int64)
        self._smallest: list[Floats] = []
        self._shares: list[list[float]] = []

    def add(self, p: Ranked) -> None:
        smallest = np.full(self._depth, np.inf)
        for below, chunk in p.chunks():
            self._counts += chunk.searchsorted(self._points, "right")
            first = chunk[: max(self._depth - below, 0)]
            smallest[below : below + first.size] = first
        self._smallest.append(smallest)
        self._shares.append([p.count_upto(t) / p.size for t in UNIFORM_WITHIN])

    def draws(self) -> Draws:
        N = counted_at(self._points, self._counts)
        return Draws(np.array(self._smallest), N, uniform=False)

    def departure(self) -> tuple[float, float] | None:
        """A p, and the share of p-values at or below it, if that is far from uniform.

        Correlated draws scatter widely, so the share must be beyond that scatter too.
        """
        shares = np.array(self._shares)
        errors = shares.std(axis=0, ddof=1) / np.sqrt(len(shares))
        for (t, (under, over)), share, error in zip(
            UNIFORM_WITHIN.items(), shares.mean(axis=0), errors, strict=True
        ):
            if not t - under - 3 * error <= share <= t + over + 3 * error:
                return t, float(share)
        return None
