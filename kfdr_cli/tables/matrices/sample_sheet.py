"""The sample sheet: which group each sample belongs to."""

from collections.abc import Sequence
from typing import NamedTuple

from kfdr_cli.errors import DataError, Notice, listed, quoted
from kfdr_cli.tables.matrices.whole_table import open_whole_table
from kfdr_cli.tables.options import TableOptions
from kfdr_cli.tables.shape.column_names import compact
from kfdr_cli.tables.shape.header import ANY_COLUMN

SAMPLE_NAMES = ("sample", "sampleid", "samplename", "id", "name")
GROUP_NAMES = ("group", "condition", "class", "treatment")


class Sample(NamedTuple):
    name: str
    group: str | None
    place: str  # file and line


def _named(header: list[str], names: tuple[str, ...]) -> int | None:
    compacted = [compact(cell) for cell in header]
    return next((compacted.index(name) for name in names if name in compacted), None)


def read_samples(path: str) -> tuple[list[Sample], list[Notice]]:
    """Two columns, sample and group; or, among more, those that a header calls so."""
    table = open_whole_table(path, TableOptions(header=True), ANY_COLUMN)
    line, first = table.layout.line.number, table.layout.names
    rows = [(line, first), *table.rows()]
    width = max(i + 1 for _, cells in rows for i, cell in enumerate(cells) if cell or not i)
    group = _named(first, GROUP_NAMES)
    if width < 2 or (width > 2 and group is None):
        raise DataError(
            f"{table.place(line)}: a sample sheet needs two columns, the sample's name and its "
            "group; if it has more, give it a header that calls them sample and group"
        )
    sample = _named(first, SAMPLE_NAMES) or 0
    group = int(sample == 0) if group is None else group
    # A header's "group" has no other members. A first row whose group has some is a sample,
    # even if its name is misspelled.
    others = {cells[group] for _, cells in rows[1:]}
    if first[group] not in others and (len(others) > 1 or _named(first, GROUP_NAMES) is not None):
        rows = rows[1:]
    samples: dict[str, Sample] = {}
    for line, cells in rows:
        name = cells[sample]
        if name in samples:
            raise DataError(f"{table.place(line)}: sample {quoted(name)} is listed twice; keep one")
        label = None if cells[group] == "" or cells[group].upper() == "NA" else cells[group]
        samples[name] = Sample(name, label, table.place(line))
    return list(samples.values()), table.warnings()


def check_groups(groups: dict[str, list[str]], contrast: Sequence[str], source: str) -> None:
    for name in contrast:
        if name not in groups:
            raise DataError(
                f"{source} has no group {quoted(name)}; its groups are {listed(list(groups))}"
            )
        if len(groups[name]) < 2:
            raise DataError(
                f"{source}: group {quoted(name)} has one sample, and a t-test needs two or more"
            )
