"""The reader's hot loops in NumPy and Arrow. `compiled.pyx` has the same functions."""

import numpy as np

from kfdr_cli.arrays import Bools, Bytes, Floats, Ints
from kfdr_cli.tables import arrow

LF, CR, QUOTE, TAB, SPACE = b'\n\r"\t '
BYTES_PER_COLUMN = 1 << 18  # of a block. Larger blocks are quicker, and take more memory


def new_block(size: int) -> bytearray:
    """Gives room to read into, with any bytes in it."""
    return bytearray(size)


def holds(data: bytes | bytearray, byte: int) -> bool:
    return byte in data


def _in_quotes(text: Bytes, marks: Ints, stops: Ints) -> tuple[Bools, Ints]:
    """Says which marks lie inside quotes, and gives the lines whose quotes are out of place.

    In a line where no quote starts a cell, quotes are text, as in 5" or gene_id "A".
    """
    quotes = np.flatnonzero(text == QUOTE)
    next_mark = marks.searchsorted(quotes)
    starts_cell = marks[next_mark - 1] == quotes - 1
    ends_cell = marks[next_mark] == quotes + 1
    line = stops.searchsorted(quotes)
    counts = np.bincount(line, minlength=stops.size)
    opens = (np.arange(quotes.size) - (np.cumsum(counts) - counts)[line]) % 2 == 0
    after_quote = np.diff(quotes, prepend=-2) == 1
    before_quote = np.append(after_quote[1:], False)
    in_place = np.where(opens, starts_cell | after_quote, ends_cell | before_quote)

    has_quoting = np.bincount(line[starts_cell], minlength=stops.size) > 0
    is_faulty = (counts % 2 == 1) | (np.bincount(line[~in_place], minlength=stops.size) > 0)
    pairs = next_mark[(has_quoting & ~is_faulty)[line]]  # each opening quote, and its closing one
    inside = np.logical_xor.accumulate(np.bincount(pairs, minlength=marks.size) % 2 == 1)
    return inside, np.flatnonzero(has_quoting & is_faulty)


def find_cells(
    data: bytes | bytearray, sep: int, width: int, quoting: bool
) -> tuple[Ints, Ints, Bools, Ints, Ints, Ints]:
    """Finds the lines of a block that is not empty, and the cells of its regular lines.

    A regular line has `width` cells, and quotes only where they belong. A space as `sep` stands for
    runs of spaces and tabs. It gives, for each line: its start, its stop, whether it is regular,
    and the number of its first cell. Then, for each cell: the byte before it, and its stop.
    """
    text = np.frombuffer(data, np.uint8)
    is_break = text == LF
    if has_returns := CR in data:
        is_break |= text == CR
    is_mark = text == sep
    if sep == SPACE and TAB in data:
        is_mark |= text == TAB
    is_mark |= is_break
    open_end = np.flatnonzero(~is_break[-1:]) + text.size  # if the last line has no line end
    marks = np.concatenate(([-1], np.flatnonzero(is_mark), open_end))
    breaks = np.concatenate(([-1], np.flatnonzero(is_break), open_end))

    starts, stops = breaks[:-1] + 1, breaks[1:]
    if has_returns:  # no line lies between the CR and the LF of a pair
        in_pair = (text[starts - 1] == CR) & (text[starts] == LF) & (starts > 0)
        starts, stops = starts[~in_pair], stops[~in_pair]
    regular = stops > starts
    if quoting and QUOTE in data:
        inside, faulty = _in_quotes(text, marks, stops)
        marks = marks[~inside]
        regular[faulty] = False

    before, ends = marks[:-1], marks[1:]
    if sep == SPACE:
        filled = np.flatnonzero(ends - before > 1)
        before, ends = before[filled], ends[filled]
    firsts = np.arange(stops.size) * width
    # Mostly every line is whole, and then no search is needed.
    may_be_whole = ends.size == stops.size * width and not has_returns
    if not (may_be_whole and (ends[width - 1 :: width] == stops).all()):
        firsts = ends.searchsorted(starts)
        regular &= ends.searchsorted(stops, "right") - firsts == width
    return starts, stops, regular, firsts, before, ends


def read_numbers(data: Bytes, starts: Ints, stops: Ints, mark: int) -> Floats:
    """Gives the float that is nearest to each plain number; and NaN for any cell that it leaves.

    It may leave any cell, so the caller must read those in a more careful way.
    """
    first, last = data.take(starts, mode="clip"), data.take(stops - 1, mode="clip")
    # A byte wraps around below zero, so `x - a <= b - a` is `a <= x <= b` in one comparison.
    opens = first - np.uint8(ord(",")) <= ord("9") - ord(",")  # , - . / and the digits
    look_plain = opens & (last - np.uint8(ord("0")) < 10) & (stops > starts)
    values = np.full(starts.size, np.nan)
    starts, stops = starts[look_plain], stops[look_plain]
    if mark == ord(",") and starts.size:
        offsets, text = arrow.parts(arrow.cut(data, starts, stops))
        if (text == ord(".")).any():
            return values
        data, starts, stops = (
            np.where(text == mark, np.uint8(ord(".")), text),
            offsets[:-1],
            offsets[1:],
        )
    if (numbers := arrow.to_floats(data, starts, stops)) is not None:
        values[look_plain] = numbers
    return values


def read_columns(
    data: Bytes, before: Ints, ends: Ints, firsts: Ints, columns: Ints, mark: int
) -> Floats:
    """Does `read_numbers` on some cells of `find_cells`: ascending columns of regular lines."""
    cells = (firsts[:, None] + columns).ravel()
    return read_numbers(data, before[cells] + 1, ends[cells], mark).reshape(-1, columns.size)


def repeats_previous(data: Bytes, starts: Ints, stops: Ints) -> Bools:
    """Says whether each cell has the same bytes as the one before it."""
    return ~arrow.differs_from_previous(arrow.cut(data, starts, stops))


def splice(data: Bytes, places: Ints, texts: Bytes, starts: Ints, stops: Ints) -> Bytes:
    """Gives the data with a stretch of `texts` put in at each of the ascending places.

    The stretches of both are made the items of one Arrow array, and taken from it in turn.
    """
    count = places.size
    bounds = np.empty(3 * count + 2, np.int32)
    bounds[0], bounds[1 : count + 1], bounds[count + 1] = 0, places, data.size
    bounds[count + 2 :: 2], bounds[count + 3 :: 2] = starts + data.size, stops + data.size
    order = np.empty(2 * count + 1, np.int32)
    order[0::2] = np.arange(count + 1)
    order[1::2] = np.arange(count + 2, 3 * count + 2, 2)
    return arrow.parts(arrow.take(arrow.strings(bounds, np.concatenate((data, texts))), order))[1]
