"""Where in a matrix the sheet's samples are, under names that pipelines like to decorate."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from kfdr_cli.errors import DataError, counted, flag, listed, quoted
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.tables.columns.names import compact
from kfdr_cli.tables.columns.producers import NOT_SAMPLES
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.formats import open_whole
from kfdr_cli.tables.matrices.sample_sheet import SAMPLE_NAMES, SampleSheet, SheetUse
from kfdr_cli.tables.table import ANY_COLUMN, WantedColumn, WholeTable

Decoration = tuple[str, str]  # what stands before a sample's name, and after it


class Matching(NamedTuple):
    """The positions of the names that may be each sample's own."""

    found: dict[str, list[int]]
    prefixes: list[str]  # of the sets of names that fit all samples, if there are several

    @property
    def matched(self) -> int:
        return sum(map(bool, self.found.values()))


def _pattern(sample: str) -> re.Pattern[str]:
    """The name in any case, as whole words: a1 is in aln/a1.bam, and not in a10.

    R turns punctuation into dots, and puts an X before a name that starts with no letter.
    """
    letters = (c if c.isalnum() else f"[{re.escape(c)}._]" for c in sample)
    mended = "" if sample[:1].isalpha() else "(?:^X)?"
    return re.compile(rf"(?<![^\W_]){mended}{''.join(letters)}(?![^\W_])", re.IGNORECASE)


def _decorated(
    sample: str, names: Sequence[str], folded: Sequence[str], prefix: str
) -> dict[int, set[Decoration]]:
    pattern = _pattern(sample)
    word = max(re.split(r"[\W_]", sample.lower()), key=len)
    found = defaultdict(set)
    for i, name in enumerate(names):
        if word in folded[i] and name.startswith(prefix):
            rest = name[len(prefix) :]
            for place in pattern.finditer(rest):
                if not prefix or place.start() == 0:
                    found[i].add((prefix + rest[: place.start()], rest[place.end() :]))
    return found


def match_names(samples: Sequence[str], names: Sequence[str], prefix: str | None) -> Matching:
    """Matches samples to names. An exact name wins, and must follow the prefix if there is one."""
    samples = [sample for sample in dict.fromkeys(samples) if sample]
    exact = defaultdict(list)
    for i, name in enumerate(names):
        exact[name].append(i)
    found = {sample: exact.get((prefix or "") + sample, []) for sample in samples}
    taken = {i for own in found.values() for i in own}
    folded = [name.lower() for name in names]
    others = {
        sample: {
            i: ways
            for i, ways in _decorated(sample, names, folded, prefix or "").items()
            if i not in taken
        }
        for sample in samples
        if not found[sample]
    }
    found |= {sample: list(own) for sample, own in others.items()}
    if all(len(own) <= 1 for own in others.values()):
        return Matching(found, [])
    common = set.intersection(*(set().union(*own.values()) for own in others.values()))
    if len(common) == 1:  # as when one sample's name is part of another's
        found |= {sample: [i for i in own if own[i] & common] for sample, own in others.items()}
    return Matching(found, sorted({before for before, _ in common}) if len(common) > 1 else [])


NAME_COLUMNS = 5  # with samples in rows, their names are looked for in this many first columns


@dataclass(frozen=True)
class Located:
    table: WholeTable
    sheet: SampleSheet  # with the samples' names filled in, if it goes by position
    sample_column: int  # of the sheet
    names: list[str]  # of the matrix's columns; or, with samples in rows, of its rows
    positions: dict[str, int]  # of each sample, among those
    in_rows: bool = False

    def sheet_use(self, group: int | None, block: int | None = None) -> SheetUse:
        sheet = self.sheet
        pairs = ((sample, self.names[i]) for sample, i in self.positions.items())
        return SheetUse(
            sheet.label,
            None if sheet.by_position else sheet.name_of(self.sample_column),
            None if group is None else sheet.name_of(group),
            None if block is None else sheet.name_of(block),
            next(((ours, theirs) for ours, theirs in pairs if ours != theirs), None),
        )


class ColumnRank(NamedTuple):
    """What speaks for a column of the sheet as that of the samples, the weightiest first."""

    matched: int
    exact: int
    is_the_usual_one: bool


class Attempt(NamedTuple):
    rank: ColumnRank
    located: Located
    matching: Matching


def numeric_columns(table: WholeTable, ids: int | None = 0) -> list[int]:
    """Gives the columns of numbers, less known annotation and the column of ids."""
    return [
        i
        for i, name in enumerate(table.names)
        if i != ids and table.holds_numbers(i) and compact(name) not in NOT_SAMPLES
    ]


def _by_position(table: WholeTable, sheet: SampleSheet) -> Located:
    columns = numeric_columns(table)
    if len(columns) != len(sheet.rows):
        raise DataError(
            f"{sheet.label} has {counted(len(sheet.rows), 'label')}, but {table.source.label} has "
            f"{counted(len(columns), 'column')} of numbers; a CLS file goes by position, so they "
            "must agree"
        )
    repeats = Counter(table.names)
    names = [
        name if name and repeats[name] == 1 else f"{name} (column {i + 1})"
        for i, name in enumerate(table.names)
    ]
    rows = [
        (line, [names[i], cells[1]]) for i, (line, cells) in zip(columns, sheet.rows, strict=True)
    ]
    return Located(table, replace(sheet, rows=rows), 0, names, {names[i]: i for i in columns})


def _attempt(
    table: WholeTable, sheet: SampleSheet, names: list[str], prefix: str | None, in_rows: bool
) -> Attempt:
    """Matches these names with the column of the sheet that fits them best."""
    usual = sheet.named(SAMPLE_NAMES) or 0
    present = set(names)
    attempts = []
    columns = range(len(sheet.header))
    all_exact = [
        i for i in columns if len(present.intersection(sheet.column(i))) == len(sheet.rows)
    ]
    for i in all_exact if all_exact and prefix is None else columns:
        matching = match_names(sheet.column(i), names, prefix)
        rank = ColumnRank(matching.matched, len(present.intersection(matching.found)), i == usual)
        # Labels such as 1 and 2 are found in many names. A sample is found in its own.
        if i == usual or len(matching.found) > len(sheet.rows) / 2:
            attempts.append(Attempt(rank, Located(table, sheet, i, names, {}, in_rows), matching))
    return max(attempts, key=lambda attempt: attempt.rank)


def _in_rows(table: WholeTable, sheet: SampleSheet, prefix: str | None) -> list[Attempt]:
    columns = range(min(len(table.names), NAME_COLUMNS))
    first = [_attempt(table, sheet, table.first_cells(i), prefix, True) for i in columns]
    column = max(columns, key=lambda i: (first[i].rank.matched, not table.has_number(i)))
    if not first[column].rank.matched or (column and table.has_number(column)):
        return []
    return [_attempt(table, sheet, [cells[column] for _, cells in table.rows()], prefix, True)]


def _checked(attempt: Attempt) -> Located:
    located, (found, prefixes) = attempt.located, attempt.matching
    table, sheet, names = located.table, located.sheet, located.names
    label = table.source.label
    kind = "row" if located.in_rows else "column"
    if len(prefixes) > 1:
        raise DataError(
            f"several sets of {kind}s in {label} fit the samples, which start with "
            f"{listed(prefixes)}; pick one with {flag('--sample-prefix')}"
        )
    owners: dict[int, str] = {}
    for row, sample in enumerate(sheet.column(located.sample_column)):
        own = found.get(sample, [])
        if not own:
            used = {i for positions in found.values() for i in positions}
            others = [name for i, name in enumerate(names) if name and i not in used]
            rest = (
                f". The {kind}s that the sheet does not list are {listed(others)}" if others else ""
            )
            raise DataError(
                f"{sheet.place(row)}: sample {quoted(sample)} is not a {kind} of {label}; correct "
                f"its name{rest}"
            )
        if len({names[i] for i in own}) > 1:
            raise DataError(
                f"{sheet.place(row)}: sample {quoted(sample)} may be any of "
                f"{listed([names[i] for i in own])} in {label}; write its whole name"
            )
        if len(own) > 1:
            raise DataError(
                f"{table.header_place}: several {kind}s are named "
                f"{quoted(names[own[0]])}; give each sample a name of its own"
            )
        if own[0] in owners:
            twice = (
                "is listed twice"
                if owners[own[0]] == sample
                else f"and {quoted(owners[own[0]])} are one {kind}"
            )
            raise DataError(f"{sheet.place(row)}: sample {quoted(sample)} {twice}; keep one")
        owners[own[0]] = sample
    return replace(located, positions={sample: i for i, sample in owners.items()})


def locate(
    source: Source, options: TableOptions, sheet: SampleSheet, prefix: str | None
) -> Located:
    """The header is the line with the samples' names or, failing that, any names above numbers."""
    if sheet.by_position:
        return _by_position(open_whole(source, options, ANY_COLUMN), sheet)
    attempts = []
    for wanted in (WantedColumn.exactly(sheet.column(sheet.named(SAMPLE_NAMES) or 0)), ANY_COLUMN):
        table = open_whole(source, options, wanted)
        attempts.append(_attempt(table, sheet, table.names, prefix, False))
        if attempts[-1].rank.matched == len(sheet.rows):
            return _checked(attempts[-1])
    attempts += _in_rows(table, sheet, prefix)
    return _checked(max(attempts, key=lambda attempt: attempt.rank.matched))
