"""Whole columns of cells at once: as numbers, or as the labels of --by, --unit and --where."""

import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import SequenceMatcher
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


def is_bare(texts: arrow.Strings) -> bool:
    """Whether all are printable ASCII, with no quote inside and no space at either end."""
    offsets, data = arrow.parts(texts)
    if ((data < ord(" ")) | (data > ord("~")) | (data == ord('"'))).any():
        return False
    edges = np.append(offsets[:-1], offsets[1:] - 1)
    return not data.size or not (data.take(edges, mode="clip") == ord(" ")).any()


def _encode_runs(cells: arrow.Strings) -> tuple[Ints, arrow.Strings]:
    """Equals `arrow.encode`. Equal labels mostly follow each other, and then few are hashed."""
    firsts = np.flatnonzero(arrow.differs_from_previous(cells)).astype(np.int32)
    if 4 * firsts.size > len(cells):
        return arrow.encode(cells)
    which, texts = arrow.encode(arrow.take(cells, firsts))
    return np.repeat(which, np.diff(firsts, append=len(cells))), texts


def read_labels(data: Bytes, starts: Ints, stops: Ints) -> Labels:
    """Gives the `cell_text` of each cell. Most need nothing done, or only their quotes off."""
    which, texts = _encode_runs(arrow.cut(data, starts, stops))
    if is_bare(texts):
        return Labels(which, texts)
    offsets, spelled = arrow.parts(texts)
    inner = arrow.cut(spelled, *trimmed(spelled, offsets[:-1].copy(), offsets[1:].copy()))
    return (
        Labels(which, inner)
        if is_bare(inner)
        else Labels.of(which, map(cell_text, texts.to_pylist()))
    )


def joined(keys: Sequence[Labels]) -> Labels:
    """One label for each combination that occurs."""
    which, texts = keys[0]
    for key in keys[1:]:
        size = max(len(key.texts), 1)
        which, pairs = arrow.encode_numbers(which.astype(np.int64) * size + key.which)
        first, second = (part.astype(np.int32) for part in np.divmod(pairs, size))
        texts = arrow.join(arrow.take(texts, first), arrow.take(key.texts, second), KEY_SEPARATOR)
    return Labels(which, texts)


def selected_rows(
    columns: Columns, labels: Mapping[int, Labels], size: int, mark: str, lenient: bool
) -> Bools:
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
        if not lenient and (faulty & by_text).any():
            row = int(np.argmax(faulty & by_text))
            raise RowFault(
                row,
                f", column {quoted(columns.name_of(column))}: "
                f"{quoted(labels[column].of_rows()[row])} is no exact number, so "
                f"{flag('--where')} cannot compare it; correct it, or pass "
                f"{flag('--invalid', 'missing')} to leave such rows out",
            )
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
