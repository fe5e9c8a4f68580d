# cython: language_level=3, boundscheck=False, wraparound=False, initializedcheck=False
# cython: cdivision=True
"""The reader's hot loops, compiled. They run without Python's global lock.

`plain.py` has the same functions, and says what they do. The bytes may be anything. Positions that
a caller gives are checked before they are used.
"""

import numpy as np

from cpython.bytearray cimport PyByteArray_FromStringAndSize
from libc.math cimport NAN
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy

cdef extern from *:
    int lowest_bit "__builtin_ctzll"(uint64_t) nogil
    int FLT_EVAL_METHOD "__FLT_EVAL_METHOD__"

cdef enum:
    LF = 10
    CR = 13
    QUOTE = 34
    TAB = 9
    SPACE = 32
    MINUS = 45
    PLUS = 43
    ZERO = 48
    AT_ONCE = 12  # marks: a few more than 64 bytes of a table mostly have
BYTES_PER_COLUMN = 1 << 19

cdef double[23] POWERS_OF_TEN = [float(10**power) for power in range(23)]


def new_block(Py_ssize_t size):
    return PyByteArray_FromStringAndSize(NULL, size)


def holds(const uint8_t[::1] data, int byte):
    cdef bint found
    with nogil:
        found = data.shape[0] > 0 and memchr(&data[0], byte, data.shape[0]) != NULL
    return found


cdef inline const int32_t[::1] positions(array):
    return np.ascontiguousarray(array, np.int32)


cdef inline bint is_inside(Py_ssize_t start, Py_ssize_t stop, Py_ssize_t size) noexcept nogil:
    return 0 <= start <= stop <= size


# Finding cells. Only separators, line ends and quotes matter to it; those are the "marks".

cdef struct Dialect:
    uint8_t sep
    uint8_t other_sep  # a tab among spaces, and else `sep` again
    uint8_t quote  # or LF again, if there is no quoting


cdef inline uint64_t marks_among_64(
    const uint8_t* text, Dialect of, uint8_t* marks, uint8_t* others
) noexcept nogil:
    """Gives a bit for each mark. It counts them, and those that are no separator."""
    cdef uint8_t[64] flags
    cdef uint8_t is_other, other_count = 0, mark_count = 0
    cdef uint64_t eight, bits = 0
    cdef int i
    for i in range(64):  # with no branch, so that the compiler does many bytes at once
        is_other = (text[i] == LF) | (text[i] == CR) | (text[i] == of.quote)
        flags[i] = is_other | (text[i] == of.sep) | (text[i] == of.other_sep)
        other_count += is_other
        mark_count += flags[i]
    for i in range(8):  # the product gathers the lowest bits of eight bytes in its highest byte
        memcpy(&eight, &flags[8 * i], 8)
        bits |= (eight * 0x0102040810204080ULL >> 56) << (8 * i)
    marks[0], others[0] = mark_count, other_count
    return bits


cdef find_marks(const uint8_t* text, Py_ssize_t size, Dialect dialect):
    """Gives -1 and then the position of each mark; and how many marks are no separator.

    A last line that has no line end gets one, just past the text.
    """
    cdef uint64_t[::1] bits = np.empty(size // 64 + 1, np.uint64)
    counted = np.empty((2, len(bits)), np.uint8)
    cdef uint8_t[::1] counts = counted[0], of_others = counted[1]
    cdef Py_ssize_t word, i, whole = size // 64, rest = size % 64
    cdef uint8_t[64] last = [ZERO] * 64
    with nogil:
        for word in range(whole):
            bits[word] = marks_among_64(text + 64 * word, dialect, &counts[word], &of_others[word])
        memcpy(last, text + 64 * whole, rest)
        last[rest] = ZERO if text[size - 1] in (LF, CR) else LF
        bits[whole] = marks_among_64(last, dialect, &counts[whole], &of_others[whole])

    count, others = counted.sum(axis=1, dtype=np.int32).tolist()
    found = np.empty(1 + count + AT_ONCE, np.int32)
    cdef int32_t[::1] marks = found
    cdef int32_t* to = &marks[1]
    cdef uint64_t left
    marks[0] = -1
    with nogil:
        for word in range(whole + 1):
            left = bits[word]
            # A fixed number is quicker than a loop that must guess its end. What is too much
            # is overwritten.
            for i in range(AT_ONCE):
                to[i] = 64 * word + lowest_bit(left | 1ULL << 63)
                left &= left - 1
            for i in range(AT_ONCE, counts[word]):
                to[i] = 64 * word + lowest_bit(left)
                left &= left - 1
            to += counts[word]
    return found[: 1 + count], others
cdef bint are_all_whole(
    const uint8_t[::1] data, const int32_t[::1] marks, Py_ssize_t width
) noexcept nogil:
    """Whether an LF follows every `width` cells, and no line is empty."""
    cdef Py_ssize_t line, stop
    for line in range((marks.shape[0] - 1) // width):
        stop = marks[(line + 1) * width]
        if stop == marks[line * width] + 1 or (stop < data.shape[0] and data[stop] != LF):
            return False
    return True


def find_cells(const uint8_t[::1] data, uint8_t sep, Py_ssize_t width, bint quoting):
    if not 0 < data.shape[0] < INT32_MAX - 64:
        raise ValueError("a block must have between 1 byte and 2 GiB")
    dialect = Dialect(sep, TAB if sep == SPACE else sep, QUOTE if quoting else LF)
    marks, others = find_marks(&data[0], data.shape[0], dialect)
    # In most blocks, all that are no separator are the line ends of whole rows.
    if sep != SPACE and marks.size - 1 == others * width and are_all_whole(data, marks, width):
        firsts = np.arange(0, marks.size - 1, width, np.int32)
        starts, stops = marks[:-1:width] + 1, marks[width::width].copy()
        return starts, stops, np.ones(others, np.bool_), firsts, marks[:-1], marks[1:]
    return walk_marks(data, marks[1:], others, sep == SPACE, width)


cdef walk_marks(
    const uint8_t[::1] text, const int32_t[::1] marks, most_lines, bint in_runs, Py_ssize_t width
):
    """Does `find_cells` for any block."""
    of_lines, of_cells = np.empty((3, most_lines), np.int32), np.empty((2, len(marks)), np.int32)
    are_regular = np.empty(most_lines, np.bool_)
    cdef int32_t[::1] starts = of_lines[0], stops = of_lines[1], firsts = of_lines[2]
    cdef int32_t[::1] before = of_cells[0], ends = of_cells[1]
    cdef uint8_t[::1] regular = are_regular.view(np.uint8)

    cdef Py_ssize_t i, at, size = text.shape[0], lines = 0, cells = 0
    cdef Py_ssize_t line_start = 0, first_cell = 0, cell_start = 0, closed_at = -2
    cdef bint inside = False, has_quoting = False, is_misplaced = False
    cdef uint8_t byte
    with nogil:
        for i in range(marks.shape[0]):
            at = marks[i]
            byte = text[at] if at < size else LF

            if byte == QUOTE:  # a line end is still to come, so this is not the last mark
                if inside:
                    is_misplaced |= marks[i + 1] != at + 1
                    inside, closed_at = False, at
                elif at == cell_start or at == closed_at + 1:
                    inside = has_quoting = True
                else:
                    is_misplaced = True  # or text, if no quote in the line starts a cell

            elif byte != LF and byte != CR:
                if not inside:
                    before[cells], ends[cells] = cell_start - 1, at
                    cells += at > cell_start or not in_runs
                    cell_start = at + 1

            elif byte == LF and 0 < at == line_start and text[at - 1] == CR:
                line_start = cell_start = at + 1

            else:
                before[cells], ends[cells] = cell_start - 1, at
                cells += at > cell_start or not in_runs
                starts[lines], stops[lines], firsts[lines] = line_start, at, first_cell
                regular[lines] = (
                    at > line_start
                    and cells - first_cell == width
                    and not (inside or (has_quoting and is_misplaced))
                )
                lines += 1
                line_start = cell_start = at + 1
                first_cell = cells
                inside = has_quoting = is_misplaced = False

    line_starts, line_stops, first_cells = of_lines[:, :lines]
    return line_starts, line_stops, are_regular[:lines], first_cells, *of_cells[:, :cells]


# Reading numbers

cdef inline const uint8_t* read_digits(
    const uint8_t* at, const uint8_t* stop, uint64_t* number
) noexcept nogil:
    """Appends the digits that stand here to the number, and gives where they stop."""
    cdef uint64_t so_far = number[0]
    cdef uint8_t digit
    while at < stop:
        digit = at[0] - ZERO
        if digit > 9:
            break
        so_far = 10 * so_far + digit
        at += 1
    number[0] = so_far
    return at


cdef inline double exact_number(
    const uint8_t* at, const uint8_t* stop, uint8_t mark
) noexcept nogil:
    """Reads -1.25e-7 and the like, where that is exact; and gives NaN for all else.

    If the digits and the power of ten both fit a double, their one product or quotient is
    rounded correctly (Clinger, 1990).
    """
    cdef bint is_negative = at < stop and at[0] == MINUS
    cdef uint64_t digits = 0, exponent = 0
    cdef Py_ssize_t power = 0, sign = 1
    cdef const uint8_t* first = at + is_negative
    at = read_digits(first, stop, &digits)
    cdef Py_ssize_t count = at - first
    if at < stop and at[0] == mark:
        first = at + 1
        at = read_digits(first, stop, &digits)
        power = first - at
        count -= power
    if at + 1 < stop and (at[0] == ord("e") or at[0] == ord("E")):
        sign = -1 if at[1] == MINUS else 1
        first = at + 1 + (at[1] == MINUS or at[1] == PLUS)
        at = read_digits(first, stop, &exponent)
        if not 0 < at - first <= 4:
            return NAN
        power += sign * <Py_ssize_t>exponent
    # More than 19 digits may have overflowed. And an x87 processor would round twice.
    if at != stop or not 0 < count <= 19 or digits > 1ULL << 53 or not -22 <= power <= 22:
        return NAN
    if FLT_EVAL_METHOD == 2:
        return NAN
    cdef double value = <int64_t>digits
    value = value / POWERS_OF_TEN[-power] if power < 0 else value * POWERS_OF_TEN[power]
    return -value if is_negative else value


def read_numbers(const uint8_t[::1] data, starts, stops, uint8_t mark):
    cells = np.arange(len(starts))
    return read_columns(data, starts - 1, stops, cells, [0], mark).ravel()


def read_columns(const uint8_t[::1] data, all_before, all_ends, all_firsts, wanted, uint8_t mark):
    cdef const int32_t[::1] before = positions(all_before), ends = positions(all_ends)
    cdef const int32_t[::1] firsts = positions(all_firsts), columns = positions(wanted)
    numbers = np.empty((firsts.shape[0], columns.shape[0]))
    cdef double[:, ::1] values = numbers
    cdef const uint8_t* text = &data[0]
    cdef Py_ssize_t row, place, cell, size = len(data), cells = min(len(before), len(ends))
    with nogil:
        for row in range(firsts.shape[0]):
            for place in range(columns.shape[0]):
                cell = <Py_ssize_t>firsts[row] + columns[place]
                if not (0 <= cell < cells and is_inside(before[cell] + 1, ends[cell], size)):
                    raise IndexError("a cell lies outside the data")
                values[row, place] = exact_number(text + before[cell] + 1, text + ends[cell], mark)
    return numbers


# Comparing and copying cells

def repeats_previous(const uint8_t[::1] data, cell_starts, cell_stops):
    cdef const int32_t[::1] starts = positions(cell_starts), stops = positions(cell_stops)
    found = np.zeros(min(starts.shape[0], stops.shape[0]), np.bool_)
    cdef uint8_t[::1] repeats = found.view(np.uint8)
    cdef const uint8_t* text = &data[0]
    cdef Py_ssize_t i, length
    with nogil:
        for i in range(repeats.shape[0]):
            if not is_inside(starts[i], stops[i], data.shape[0]):
                raise IndexError("a cell lies outside the data")
            length = stops[i] - starts[i]
            if i and length == stops[i - 1] - starts[i - 1]:
                repeats[i] = memcmp(text + starts[i], text + starts[i - 1], length) == 0
    return found


def splice(const uint8_t[::1] data, all_places, const uint8_t[::1] texts, text_starts, text_stops):
    cdef const int32_t[::1] places = positions(all_places)
    cdef const int32_t[::1] starts = positions(text_starts), stops = positions(text_stops)
    cdef Py_ssize_t i, done = 0, size = data.shape[0]
    if not places.shape[0] == starts.shape[0] == stops.shape[0]:
        raise ValueError("each place takes one text")
    with nogil:
        for i in range(places.shape[0]):
            if not is_inside(done, places[i], data.shape[0]):
                raise IndexError("a place lies outside the data, or out of order")
            if not is_inside(starts[i], stops[i], texts.shape[0]):
                raise IndexError("a text lies outside the texts")
            done = places[i]
            size += stops[i] - starts[i]

    spliced = np.empty(size, np.uint8)
    cdef uint8_t[::1] room = spliced
    cdef uint8_t* to = &room[0]
    done = 0
    with nogil:
        for i in range(places.shape[0]):
            memcpy(to, &data[done], places[i] - done)
            to += places[i] - done
            done = places[i]
            memcpy(to, &texts[starts[i]], stops[i] - starts[i])
            to += stops[i] - starts[i]
        memcpy(to, &data[done], data.shape[0] - done)
    return spliced
