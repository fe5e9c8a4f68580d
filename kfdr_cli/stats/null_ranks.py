"""Ranking the statistics of relabellings against the null that they make up together.

A statistic is part of the null that it is ranked against, so nothing is added to its count.
"""

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.stats.permutation import tie_thresholds
from kfdr_cli.stats.ranked import Ranked


def reaching_in_pool(null: Ranked, squared_t: Floats) -> Floats:
    """For each of these statistics, how many of the whole sorted null reach it."""
    wanted = tie_thresholds(squared_t).ravel()
    order = np.argsort(wanted)
    wanted = wanted[order]
    reaching, done = np.empty(wanted.size), 0
    for below, chunk in null.chunks():
        end = int(wanted.searchsorted(chunk[-1], "right"))
        reaching[order[done:end]] = null.size - below - chunk.searchsorted(wanted[done:end])
        done = end
    return reaching.reshape(squared_t.shape)


def reaching_in_own_column(squared_t: Floats) -> Ints:
    """For each statistic, how many of its own feature's reach it. A row is a labelling."""
    below = [np.sort(own).searchsorted(tie_thresholds(own)) for own in squared_t.T]
    return len(squared_t) - np.transpose(below)
