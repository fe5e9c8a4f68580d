"""A sample sheet, and what it says of the study: the two groups, and any blocks."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kfdr_cli.errors import DataError, counted, flag, listed, quoted
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.tables.columns.columns import find_column
from kfdr_cli.tables.columns.names import compact
from kfdr_cli.tables.reader import open_whole
from kfdr_cli.tables.sources import Source, unzipped
from kfdr_cli.tables.table import ANY_COLUMN, Row

SAMPLE_NAMES = ("sample", "sampleid", "samplename", "id", "name")
GROUP_NAMES = ("group", "condition", "class", "treatment")
MOST_TITLE_LINES = 10
_CLS = re.compile(r"\s*(\d+)\s+(\d+)\s+1\s*[\r\n]\s*#([^\r\n]*)(.*)", re.DOTALL)


@dataclass(frozen=True)
class SampleSheet:
    label: str
    header: list[str]  # of empty names if there is none
    rows: list[Row]
    by_position: bool = False  # it names no samples, and follows the matrix's columns

    def column(self, index: int) -> list[str]:
        return [cells[index] for _, cells in self.rows]

    def name_of(self, index: int) -> str:
        return self.header[index] or str(index + 1)

    def named(self, names: Sequence[str]) -> int | None:
        """The column with the first of these names that it has."""
        compacted = list(map(compact, self.header))
        return next((compacted.index(name) for name in names if name in compacted), None)

    def place(self, row: int) -> str:
        return f"{self.label}, line {self.rows[row][0]}"


def _read_cls(source: Source) -> SampleSheet | None:
    """Three lines: the numbers of samples and classes, the classes' names, and a label for each."""
    if not source.is_text:
        return None
    with source.text() as stream:
        found = _CLS.match(stream.read(1 << 24).decode("utf-8-sig", "replace"))
    if found is None:
        return None
    names = found[3].split()
    labels = found[4].split()
    different = list(dict.fromkeys(labels))
    if len(labels) != int(found[1]) or not len(names) == len(different) == int(found[2]):
        raise DataError(
            f"{source.label}, line 1: this CLS file announces {found[1]} samples in {found[2]} "
            f"classes, but has {len(labels)} labels of {len(different)} kinds, and {len(names)} "
            "names; correct it"
        )
    # The format pairs other labels with the names in the order in which they first appear.
    if set(different) != set(names):
        name_of = dict(zip(different, names, strict=True))
        labels = [name_of[one] for one in labels]
    return SampleSheet(source.label, ["", "class"], [(3, ["", one]) for one in labels], True)


def _heads_the_samples(cell: str, samples: set[str], is_beside_a_name: bool) -> bool:
    """Whether a first cell can be no sample, so that a column treatment may have such a level."""
    if cell in samples:
        return False
    has_number = re.compile(r"\d").search
    is_unlike = not has_number(cell) and all(map(has_number, samples))
    return compact(cell) in SAMPLE_NAMES or (is_unlike and is_beside_a_name)


def _is_header(rows: list[Row]) -> bool:
    """Whether the first row is a header, whose cells do not come again.

    One whose group has others is a sample, even if its name is misspelled.
    """
    first = rows[0][1]
    below = [set(column) for column in zip(*(cells for _, cells in rows[1:]), strict=True)]
    columns = list(zip(first, below, strict=False))
    names_samples = any(compact(cell) in SAMPLE_NAMES for cell in first)
    names_groups = any(compact(cell) in GROUP_NAMES for cell in first)
    if names_samples and names_groups:
        return True
    unnamed = (others for cell, others in columns if not cell)
    if any(first) and any(len(others - {""}) == len(rows) - 1 > 1 for others in unnamed):
        return True  # R and pandas give the column of the samples no name
    if repeated := [cell for cell, others in columns if cell and cell in others]:
        is_beside_a_name = all(compact(one) in GROUP_NAMES for one in repeated)
        return _heads_the_samples(first[0], below[0], is_beside_a_name)
    has_names = names_samples or names_groups
    return has_names or (len(first) > 1 and any(len(others) > 1 for others in below[1:]))


def read_sheet(path: str) -> SampleSheet:
    source = unzipped(Source(path))
    if cls := _read_cls(source):
        return cls
    rows = open_whole(source, TableOptions(header=True), ANY_COLUMN).rows_with_header(_is_header)
    width = max(i + 1 for _, cells in rows for i, cell in enumerate(cells) if cell or not i)
    rows = [(line, cells[:width]) for line, cells in rows]
    # A title may split as the rows do, and is then told by the header below it.
    titles = next(
        (i for i in range(min(len(rows) - 2, MOST_TITLE_LINES), 0, -1) if _follows_titles(rows, i)),
        0,
    )
    rows = rows[titles:]
    header = rows.pop(0)[1] if _is_header(rows) else [""] * width
    if not rows:
        raise DataError(f"{source.label} lists no samples; check the step that wrote it")
    return SampleSheet(source.label, header, rows)


def _follows_titles(rows: list[Row], index: int) -> bool:
    cells = rows[index][1]
    named = sum(compact(cell) in (*SAMPLE_NAMES, *GROUP_NAMES) for cell in cells)
    # A title stands in the first column.
    sparse_above = not any(any(above[1:]) for _, above in rows[:index])
    return (
        (sum(map(bool, cells)) > 1 or not cells[0])
        and (named > 1 or sparse_above)
        and _is_header(rows[index:])
        and (index == 1 or sparse_above)
    )


class SheetUse(NamedTuple):
    """The columns of a sample sheet that were used."""

    file: str
    samples: str | None  # None if they go by position
    groups: str | None
    blocks: str | None
    name_example: tuple[str, str] | None  # a sample that the matrix spells in another way


_BLOCK_NAME = re.compile(
    r"(.*(pair|batch|donor|block|patient|subject|individual|indiv|participant|litter|plate|animal|"
    r"mouse|mice|person|volunteer|cage)|ind|subj|rat|pig|cow|fish|plant)"
    r"(s|ed|ing|id|no|nr|number)?"
)


class Covariate(NamedTuple):
    """A column of the sheet that ties samples together, and not just as the groups do."""

    name: str
    levels: tuple[int, ...]  # of each sample
    is_named_like_a_block: bool
    crosses_the_groups: bool


@dataclass(frozen=True)
class Design:
    """The samples of the first group, and then those of the second."""

    samples: list[str]
    sizes: dict[str, int]
    blocks: tuple[int, ...] | None = None  # of each sample
    covariates: Sequence[Covariate] = ()


def labels_in(sheet: SampleSheet, samples: int, column: int) -> dict[str, str]:
    """Gives the label of each sample that has one in this column."""
    pairs = zip(sheet.column(samples), sheet.column(column), strict=True)
    return {sample: label for sample, label in pairs if label and label.upper() != "NA"}


def _plain(label: str) -> str:
    return "".join(label.casefold().split())


def find_group_column(
    sheet: SampleSheet, samples: int, block: int | None, contrast: Sequence[str] | None
) -> int | None:
    """The one that is named so; or else the only one that can be it."""
    others = [i for i in range(len(sheet.header)) if i not in (samples, block)]
    if (named := sheet.named(GROUP_NAMES)) in others:
        return named

    def can_be(column: int) -> bool:
        sizes = Counter(map(_plain, labels_in(sheet, samples, column).values()))
        if contrast:
            return all(_plain(group) in sizes for group in contrast)
        return len(sizes) == 2 and min(sizes.values()) > 1

    possible = others if len(others) == 1 else list(filter(can_be, others))
    return possible[0] if len(possible) == 1 else None


def no_group_column(sheet: SampleSheet, samples: int) -> DataError:
    levels = [
        f"{quoted(sheet.name_of(i))} ({listed(list(dict.fromkeys(sheet.column(i))), 4)})"
        for i in range(len(sheet.header))
        if i != samples
    ]
    if not levels:
        return DataError(
            f"{sheet.place(0)}: a sample sheet needs two columns, the sample's name and its group"
        )
    return DataError(
        f"{sheet.label}: pick the column of the groups with --group-column. It has "
        f"{'; '.join(levels[:30])}"
    )


def sheet_column(sheet: SampleSheet, wanted: str | None, option: str) -> int | None:
    return None if wanted is None else find_column(sheet.header, wanted, option, sheet.label)


def _check_spellings(labels: Sequence[str], contrast: Sequence[str] | None, source: str) -> None:
    """Refuses labels that differ only in case, unless those are compared, as A and a may be."""
    for label in contrast or labels:
        alike = [other for other in labels if _plain(other) == _plain(label)]
        if len(alike) > 1 and set(alike) != set(contrast or labels):
            raise DataError(
                f"{source}: the labels {listed(alike)} differ only in case or spaces; spell them "
                "alike"
            )


def check_groups(groups: Mapping[str, list[str]], contrast: Sequence[str], source: str) -> None:
    for name in contrast:
        if name not in groups:
            raise DataError(
                f"{source} has no group {quoted(name)}; its groups are {listed(list(groups))}"
            )
        if len(groups[name]) < 2:
            raise DataError(
                f"{source}: group {quoted(name)} has one sample, and a t-test needs two or more"
            )


def _mixed_blocks(groups: Mapping[str, str], blocks: Mapping[str, str]) -> int:
    """How many blocks have samples of both groups."""
    pairs = {(blocks[sample], group) for sample, group in groups.items() if sample in blocks}
    return sum(count > 1 for count in Counter(block for block, _ in pairs).values())


def _number_blocks(
    groups: Mapping[str, str], blocks: Mapping[str, str], source: str
) -> tuple[int, ...]:
    if lacking := [sample for sample in groups if sample not in blocks]:
        raise DataError(
            f"{source}: no block is given for {listed(lacking, 6)}; fill it in, or leave the "
            "sample out"
        )
    if not _mixed_blocks(groups, blocks):
        raise DataError(
            f"{source}: no block has samples of both groups, so the groups cannot be told from the "
            f"blocks; check {flag('--block')}"
        )
    numbers = {
        block: i for i, block in enumerate(dict.fromkeys(blocks[sample] for sample in groups))
    }
    if len(groups) - len(numbers) < 2:
        raise DataError(
            f"{source}: one pair leaves nothing to estimate the variance from; check "
            f"{flag('--block')}"
        )
    return tuple(numbers[blocks[sample]] for sample in groups)


def make_design(
    labels: Mapping[str, str],
    blocks: Mapping[str, str] | None,
    contrast: Sequence[str] | None,
    source: str,
) -> Design:
    """Makes the design from the group, and perhaps the block, of each sample."""
    members: dict[str, list[str]] = {}
    for sample, label in labels.items():
        members.setdefault(label, []).append(sample)
    _check_spellings(list(members), contrast, source)
    if contrast is None and len(members) != 2:
        remedy = "a comparison needs two"
        if len(members) > 2:
            remedy = f"pick two with {flag('--contrast', ('A', 'B'))}"
        raise DataError(
            f"{source} has {counted(len(members), 'group')} ({listed(list(members))}); {remedy}"
        )
    # Sorted by name, so that no order of columns, sheet or contrast changes what a seed draws.
    compared = sorted(contrast or members)
    check_groups(members, compared, source)
    groups = {sample: group for group in compared for sample in sorted(members[group])}
    numbered = None if blocks is None else _number_blocks(groups, blocks, source)
    return Design(list(groups), {group: len(members[group]) for group in compared}, numbered)


def covariates(
    sheet: SampleSheet, samples: int, group: int, design: Design, features: set[str]
) -> list[Covariate]:
    """Finds the sheet's covariates. If the matrix is its own sheet, its `features` are none."""
    in_sheet = labels_in(sheet, samples, group)
    found = []
    groups = {sample: in_sheet[sample] for sample in design.samples}
    for column, name in enumerate(sheet.header):
        labels = labels_in(sheet, samples, column)
        own = [labels.get(sample, (sample,)) for sample in groups]  # a blank is like no other
        numbers = {label: i for i, label in enumerate(dict.fromkeys(own))}
        splits_a_group = len(set(zip(own, groups.values(), strict=True))) > 2
        if name not in features and splits_a_group and 1 < len(numbers) < len(own):
            levels = tuple(map(numbers.__getitem__, own))
            named = _BLOCK_NAME.fullmatch(compact(name))
            crosses = _mixed_blocks(groups, labels) > 0
            found.append(Covariate(sheet.name_of(column), levels, bool(named), crosses))
    return found
