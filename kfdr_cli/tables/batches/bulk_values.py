"""`ValueReader.read_one` for a whole column of cells at once."""

import numpy as np

from kfdr_cli.arrays import Bools, Bytes, Floats, Ints
from kfdr_cli.tables.batches import arrow
from kfdr_cli.tables.columns.values import RANGES, ValueReader, cell_text


def read_values(
    reader: ValueReader, data: Bytes, starts: Ints, stops: Ints
) -> tuple[Floats, Bytes]:
    """The value and the kind of each cell. Plain numbers go to Arrow, the rest to `read_one`."""
    kinds = np.zeros(starts.size, np.uint8)
    plain = _look_plain(reader, data, starts, stops)
    inner_starts = starts
    inner_stops = stops
    odd = np.flatnonzero(~plain)
    if odd.size:
        inner = trimmed(data, starts[odd], stops[odd])
        inner_starts, inner_stops = starts.copy(), stops.copy()
        inner_starts[odd], inner_stops[odd] = inner
        plain[odd] = _look_plain(reader, data, *inner)
    values = np.full(starts.size, np.nan)
    rows = slice(None) if plain.all() else plain.copy()
    numbers = _convert(reader, data, inner_starts[rows], inner_stops[rows])
    if numbers is None:
        plain[:] = False
    else:
        values[rows] = numbers
        plain &= ~(reader.out_of_range(values) | reader.mean_zero(values))
    others = np.flatnonzero(~plain)
    if others.size:  # mostly NA, over and over
        which, cells = arrow.encode(arrow.cut(data, starts[others], stops[others]))
        read = np.array([reader.read_one(cell_text(cell)) for cell in cells.to_pylist()])
        values[others], kinds[others] = read[which, 0], read[which, 1]
    return values, kinds


def _look_plain(reader: ValueReader, data: Bytes, starts: Ints, stops: Ints) -> Bools:
    """Whether a cell begins and ends as a number of this scale's sign does."""
    first, last = data.take(starts, mode="clip"), data.take(stops - 1, mode="clip")
    # A byte wraps around below zero, so `x - a <= b - a` is `a <= x <= b` in one comparison.
    opens = first - np.uint8(ord(",")) <= ord("9") - ord(",")  # , - . / and the digits
    if RANGES[reader.scale][0] == 0:
        opens &= first != ord("-")
    return opens & (last - np.uint8(ord("0")) < 10) & (stops > starts)


def _convert(reader: ValueReader, data: Bytes, starts: Ints, stops: Ints) -> Floats | None:
    if reader.mark == "," and starts.size:
        offsets, text = arrow.parts(arrow.cut(data, starts, stops))
        if reader.scale != "p" and (text == ord(".")).any():
            return None
        comma_to_point = np.uint8(ord(".") - ord(","))
        data = text + (text == ord(",")) * comma_to_point
        starts = offsets[:-1]
        stops = offsets[1:]
    return arrow.to_floats(data, starts, stops)


def trimmed(data: Bytes, starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Moves these cells' bounds past the spaces around them, and then past one pair of quotes."""
    for edge, inside, step in ((starts, 0, 1), (stops, -1, -1)):
        for _ in range(32):
            padded = (data.take(edge + inside, mode="clip") == ord(" ")) & (starts < stops)
            if not padded.any():
                break
            edge += step * padded
    first, last = data.take(starts, mode="clip"), data.take(stops - 1, mode="clip")
    quoted = (first == ord('"')) & (last == ord('"')) & (stops - starts > 1)
    return starts + quoted, stops - quoted
