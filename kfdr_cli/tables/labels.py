"""Whole columns of cells at once: as numbers, or as the labels of --by, --unit and --where."""

import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from difflib import SequenceMatcher
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kfdr_cli.arrays import Bools, Bytes, Floats, Ints
from kfdr_cli.errors import flag, quoted
from kfdr_cli.options.kinds import ANY_MISSING
from kfdr_cli.tables import arrow
from kfdr_cli.tables.columns.columns import Columns
from kfdr_cli.tables.columns.names import compact
from kfdr_cli.tables.columns.values import (
    ANY_NUMBER,
    BOUND,
    INVALID,
    MISSING_WORDS,
    RANGES,
    ValueReader,
    cell_text,
    is_missing,
    number_in,
)
from kfdr_cli.tables.loops import in_use as loops
from kfdr_cli.tables.loops import plain

FEW_CELLS = 200


def _are_settled(reader: ValueReader, values: Floats) -> Bools:
    """Which numbers need no second look: not NaN, a p of 0, -0, or anything out of range."""
    low, high = RANGES[reader.scale]
    return (values > low) & (values <= min(high, sys.float_info.max))


def read_the_rest(
    reader: ValueReader, data: Bytes, values: Floats, bounds: Callable[[Ints], tuple[Ints, Ints]]
) -> Bytes:
    """Fills in what the quick loop has left of `values`, and gives the kind of each cell.

    `bounds` says where some of the cells lie. Long and quoted numbers go to Arrow, and all else,
    which is mostly NA over and over, to `read_one`.
    """
    kinds = np.zeros(values.size, np.uint8)
    left = np.flatnonzero(~_are_settled(reader, values))
    starts, stops = bounds(left)
    if left.size > FEW_CELLS:
        inner = trimmed(data, starts.copy(), stops.copy())
        values[left] = numbers = plain.read_numbers(data, *inner, ord(reader.mark))
        odd = ~_are_settled(reader, numbers)
        which, different = arrow.encode(arrow.cut(data, starts[odd], stops[odd]))
        left, cells = left[odd], different.to_pylist()
    else:  # Arrow would take longer to start
        known: dict[bytes, int] = {}
        view = data.data
        pairs = zip(starts.tolist(), stops.tolist(), strict=True)
        which = np.array([known.setdefault(bytes(view[a:b]), len(known)) for a, b in pairs], int)
        cells = list(known)
    read = [reader.read_one(cell_text(cell)) for cell in cells]
    values[left], kinds[left] = np.reshape(read, (-1, 2))[which].T
    return kinds


def read_values(
    reader: ValueReader, data: Bytes, starts: Ints, stops: Ints
) -> tuple[Floats, Bytes]:
    """The value and the kind of each cell."""
    values = loops.read_numbers(data, starts, stops, ord(reader.mark))
    return values, read_the_rest(reader, data, values, lambda cells: (starts[cells], stops[cells]))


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


MOST_COMPARED = 500  # different texts, in the search for a misspelling
KEY_SEPARATOR = b"\0"  # which no text table holds


def _looks_alike(text: str, wanted: str) -> bool:
    if (number := number_in(wanted)) is not None and number_in(text) is not None:
        return number == number_in(text)
    ours, theirs = (compact(one).removeprefix("chr") for one in (text, wanted))
    if re.findall(r"\d+", ours) != re.findall(r"\d+", theirs):  # chr2 is no slip for chr23
        return False
    is_shuffled = len(ours) > 3 and sorted(ours) == sorted(theirs)
    return ours == theirs != "" or is_shuffled or SequenceMatcher(None, ours, theirs).ratio() > 0.8


class Labels(NamedTuple):
    """Texts, as UTF-8 in one Arrow array; and for each row which of them it holds."""

    which: Ints
    texts: arrow.Strings

    @classmethod
    def of(cls, which: Ints, texts: Iterable[str]) -> "Labels":
        return cls(which, arrow.from_bytes([text.encode(errors="surrogatepass") for text in texts]))

    def strings(self) -> list[str]:
        offsets, data = arrow.parts(self.texts)
        if (all_texts := data.tobytes()).isascii():  # the same, but quicker
            whole = all_texts.decode()
            return [whole[start:stop] for start, stop in pairwise(offsets.tolist())]
        return [text.decode(errors="surrogatepass") for text in self.texts.to_pylist()]

    def of_rows(self) -> list[str]:
        return np.array(self.strings(), object)[self.which].tolist()

    def holds(self, wanted: set[str]) -> Bools:
        """Whether each row has one of these texts."""
        found = arrow.is_in(self.texts, Labels.of(self.which, wanted).texts)
        if ANY_MISSING in wanted:
            lengths = np.diff(arrow.parts(self.texts)[0])
            short = np.flatnonzero(lengths <= max(map(len, MISSING_WORDS))).astype(np.int32)
            words = arrow.take(self.texts, short).to_pylist()
            found[short] |= np.array([is_missing(word.decode("latin-1")) for word in words], bool)
        return found[self.which] if found.any() else np.zeros(self.which.size, np.bool_)

    def without_repeats(self) -> tuple["Labels", Ints]:
        """Reads B;A;B as A;B, for Illumina names a gene once for each of its transcripts.

        Also gives the rows that are then left with several names. A lineage, such as
        k__Bacteria;p__Firmicutes, is one name.
        """
        data = arrow.parts(self.texts)[1]
        if not ((data == ord(";")) | (data == ord("/"))).any():
            return self, np.flatnonzero([])
        names = [
            [text] if "__" in text else sorted(set(filter(None, re.split(r" *(?:;|///) *", text))))
            for text in self.strings()
        ]
        several = np.array([len(own) > 1 for own in names])
        return Labels.of(self.which, map(";".join, names)), np.flatnonzero(several[self.which])

    def much_like(self, wanted: str) -> str | None:
        """Gives a text here of which `wanted` may be a misspelling."""
        if is_missing(wanted):
            return "NA" if self.holds({ANY_MISSING}).any() else None
        texts = self.strings() if len(self.texts) <= MOST_COMPARED else []
        return next((text for text in texts if _looks_alike(text, wanted)), None)

    def numbers(self, mark: str) -> tuple[Floats, Bytes]:
        """The number in each row, and its kind."""
        offsets, data = arrow.parts(self.texts)
        reader = ValueReader(ANY_NUMBER, mark)
        padded = np.append(data, np.uint8(0))
        numbers, kinds = read_values(reader, padded, offsets[:-1], offsets[1:])
        return numbers[self.which], kinds[self.which]


class RowFault(Exception):
    """Something wrong in one row of a batch. The message goes after "line N" or "row N"."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def cell_fault(row: int, column: str, cell: str, problem: str) -> RowFault:
    return RowFault(
        row,
        f", column {quoted(column)}: {quoted(cell)} {problem}; correct it, or pass "
        f"{flag('--invalid', 'missing')} to leave such rows out",
    )


def is_bare(texts: arrow.Strings) -> bool:
    """Whether all are printable ASCII, with no quote inside and no space at either end."""
    offsets, data = arrow.parts(texts)
    if ((data < ord(" ")) | (data > ord("~")) | (data == ord('"'))).any():
        return False
    edges = np.append(offsets[:-1], offsets[1:] - 1)
    return not data.size or not (data.take(edges, mode="clip") == ord(" ")).any()


def read_labels(data: Bytes, starts: Ints, stops: Ints) -> Labels:
    """Gives the `cell_text` of each cell. Most need nothing done, or only their quotes off."""
    # Equal labels mostly follow each other, and then few have to be cut out and hashed.
    firsts = np.flatnonzero(~loops.repeats_previous(data, starts, stops))
    which, texts = arrow.encode(arrow.cut(data, starts[firsts], stops[firsts]))
    if firsts.size < starts.size:
        which = np.repeat(which, np.diff(firsts, append=starts.size))
    if is_bare(texts):
        return Labels(which, texts)
    offsets, spelled = arrow.parts(texts)
    inner = arrow.cut(spelled, *trimmed(spelled, offsets[:-1].copy(), offsets[1:].copy()))
    if is_bare(inner):
        return Labels(which, inner)
    return Labels.of(which, map(cell_text, texts.to_pylist()))


def joined(keys: Sequence[Labels]) -> Labels:
    """One label for each combination that occurs."""
    which, texts = keys[0]
    for key in keys[1:]:
        size = max(len(key.texts), 1)
        which, pairs = arrow.encode_numbers(which.astype(np.int64) * size + key.which)
        first, second = (part.astype(np.int32) for part in np.divmod(pairs, size))
        texts = arrow.join(arrow.take(texts, first), arrow.take(key.texts, second), KEY_SEPARATOR)
    return Labels(which, texts)


def selected_rows(columns: Columns, labels: Mapping[int, Labels], size: int, mark: str) -> Bools:
    """The rows that --where lets through."""
    filters = columns.filters
    selected = np.ones(size, np.bool_)
    for column, wanted in filters.texts.items():
        selected &= labels[column].holds(wanted)
    for column, barred in filters.barred.items():
        selected &= ~labels[column].holds(barred)
    by_text = selected.copy()
    for column in filters.limits:
        numbers, kinds = labels[column].numbers(mark)
        faulty = np.isin(kinds, (INVALID, BOUND))
        if not columns.lenient and (faulty & by_text).any():
            row = int(np.argmax(faulty & by_text))
            problem = f"is no exact number, so {flag('--where')} cannot compare it"
            raise cell_fault(row, columns.name_of(column), labels[column].of_rows()[row], problem)
        selected &= filters.within_limits(column, numbers) & ~faulty
    return selected


NEVER = np.iinfo(np.int64).max


class FamilyKeys:
    """Family `key * per_key + column` has the rows of one key in one column, or in all."""

    def __init__(self, columns: Columns, each_column: bool) -> None:
        self._columns = columns
        self.per_key = len(columns.tested) if each_column else 1
        self._each_column = each_column
        self._keys = arrow.from_bytes([] if columns.by else [b""])
        self._rows = np.zeros(0, np.int64)  # of each key, those that --where lets through
        self._first_row = np.zeros(0, np.int64)
        self._seen = 0

    def __len__(self) -> int:
        return len(self._keys) * self.per_key

    def number(self, keys: Sequence[Labels], selected: np.ndarray) -> Ints:
        """The family of each test in these rows."""
        key = np.zeros(selected.size, np.int32)
        if keys:
            known = [self._keys, *(labels.texts for labels in keys)]
            numbers, self._keys = arrow.encode(arrow.concatenate(known))
            arrow.release_memory()
            starts = np.cumsum(list(map(len, known)))
            key = np.concatenate(
                [numbers[start:][labels.which] for start, labels in zip(starts, keys, strict=False)]
            )
        self._count(key if selected.all() else key[selected])
        tests = len(self._columns.tested)
        if tests == 1:
            return key
        return (
            key[:, None] * self.per_key + np.arange(tests, dtype=np.int32) % self.per_key
        ).ravel()

    def _count(self, key: Ints) -> None:
        rows = np.bincount(key, minlength=len(self._keys))
        new = len(self._keys) - self._rows.size
        self._rows = np.pad(self._rows, (0, new))
        self._first_row = np.pad(self._first_row, (0, new), constant_values=NEVER)
        if rows[self._rows == 0].any():
            np.minimum.at(self._first_row, key, np.arange(self._seen, self._seen + key.size))
        self._rows += rows
        self._seen += key.size

    def in_order(self) -> Ints:
        """The families that have rows, as they first appear."""
        keys = np.argsort(self._first_row)[: np.count_nonzero(self._rows)]
        return (keys[:, None] * self.per_key + np.arange(self.per_key)).ravel()

    def rows(self, families: Ints) -> Ints:
        return self._rows[families // self.per_key]

    @property
    def tests_in_a_row(self) -> int:
        """How many tests a row has in one family."""
        return len(self._columns.tested) // self.per_key

    def name(self, family: int, between: str = ",") -> str:
        key, column = divmod(family, self.per_key)
        parts = self._keys[key].as_py().split(KEY_SEPARATOR) if self._columns.by else []
        names = [part.decode(errors="surrogatepass") for part in parts]
        if self._each_column:
            names += self._columns.listed_names[column : column + 1]
        return between.join(names)
