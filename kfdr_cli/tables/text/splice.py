"""Putting the new cells into a block of the input's own bytes."""

import numpy as np

from kfdr_cli.arrays import Bools, Bytes, Ints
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
    data: Bytes, starts: Ints, stops: Ints, kept: Bools, marks: Ints
) -> tuple[Bytes, Ints]:
    """The data without the rows that are not kept, and where positions in it have moved to."""
    starts, stops = starts[~kept], stops[~kept]
    last = data.size - 1
    pair = (data.take(stops, mode="clip") == ord("\r")) & (stops < last)
    pair &= data.take(stops + 1, mode="clip") == ord("\n")
    afters = np.minimum(stops + 1 + pair, data.size)
    removed = np.concatenate(([0], np.cumsum(afters - starts)))
    rest = arrow.cut(data, np.append(0, afters), np.append(starts, data.size))
    return arrow.parts(rest)[1], marks - removed[np.searchsorted(starts, marks)]
