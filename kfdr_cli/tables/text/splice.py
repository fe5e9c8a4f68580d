"""Putting the new cells into a block of the input's own bytes."""

import numpy as np

from kfdr_cli.arrays import Bytes, Ints
from kfdr_cli.tables.batches import arrow
from kfdr_cli.tables.table import Texts


def insert(buffer: Bytes, size: int, places: Ints, texts: Texts) -> Bytes:
    """The first `size` bytes of `buffer` with one of the texts put in at each place.

    The stretches between the places and the texts are made the items of one Arrow array, and
    taken from it in turn. The texts go into the buffer's spare room if it has enough.
    """
    if buffer.size <= size + texts.data.size:
        buffer = np.concatenate((buffer[:size], texts.data))
    else:
        buffer[size : size + texts.data.size] = texts.data
    count = places.size
    bounds = np.empty(3 * count + 2, np.int32)
    bounds[0], bounds[1 : count + 1], bounds[count + 1] = 0, places, size
    np.add(texts.starts, size, out=bounds[count + 2 :: 2])
    np.add(texts.stops, size, out=bounds[count + 3 :: 2])
    order = np.empty(2 * count + 1, np.int32)
    order[0::2] = np.arange(count + 1, dtype=np.int32)
    order[1::2] = np.arange(count + 2, 3 * count + 2, 2, dtype=np.int32)
    return arrow.parts(arrow.take(arrow.strings(bounds, buffer), order))[1]


def drop_rows(
    data: Bytes, starts: Ints, stops: Ints, kept: Ints, marks: Ints
) -> tuple[Bytes, Ints]:
    """The data with only the `kept` rows, and where positions in it have moved to.

    What is no row, such as a comment, stays.
    """
    afters = np.minimum(stops + 1, data.size)
    if (
        starts.size
        and (starts[0], afters[-1]) == (0, data.size)
        and (starts[1:] == afters[:-1]).all()
    ):
        firsts, lasts = starts[kept], afters[kept]  # there is nothing but rows
    else:
        is_cr = data.take(stops, mode="clip") == ord("\r")
        is_lf = data.take(afters, mode="clip") == ord("\n")
        afters += is_cr & is_lf & (afters < data.size)
        # Stretch i is what lies between rows i - 1 and i, and row i too if that is kept.
        edges = np.empty((2, starts.size + 1), np.int32)
        edges[0, 0], edges[0, 1:], edges[1, :-1], edges[1, -1] = 0, afters, starts, data.size
        edges[1, kept] = afters[kept]
        firsts, lasts = edges[:, np.flatnonzero(edges[1] > edges[0])]
    offsets, rest = arrow.parts(arrow.cut(data, firsts, lasts))
    inside = firsts.searchsorted(marks, "right") - 1
    return rest, marks - firsts[inside] + offsets[inside]
