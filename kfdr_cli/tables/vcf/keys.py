"""The shape of a VCF file: the definitions in its header, and its keys, which count as columns."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from kfdr_cli.errors import DataError, UsageError, listed, quoted
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.tables.columns.choice import choose_columns
from kfdr_cli.tables.columns.names import is_raw_p, scale_of
from kfdr_cli.tables.columns.values import ValueReader
from kfdr_cli.tables.limits import SAMPLE
from kfdr_cli.tables.text.form import TextForm
from kfdr_cli.tables.text.header_search import FirstLines
from kfdr_cli.tables.text.layout import Layout, lines_from
from kfdr_cli.tables.text.plan import Plan
from kfdr_cli.tables.text.quoting import TAB

_DEFINITION = re.compile(rb"^##([^=\s]+)=<([^\r\n]*)>", re.MULTILINE)
_FIELD = re.compile(r'([^=,\s]+)=("(?:[^"\\]|\\.)*"|[^,]*)')
# The fields on which the meaning of a record depends. A description may be worded in any way.
BINDING = {
    "INFO": ("Number", "Type"),
    "FORMAT": ("Number", "Type"),
    "contig": ("length", "md5", "assembly"),
}


class Definition(NamedTuple):
    kind: str
    id: str
    fields: dict[str, str]
    line: bytes


def definitions(top: bytes) -> Iterator[Definition]:
    for found in _DEFINITION.finditer(top):
        fields = dict(_FIELD.findall(found[2].decode("latin-1")))
        if "ID" in fields:
            yield Definition(found[1].decode("latin-1"), fields["ID"], fields, found[0])


def lacking_in_first(tops: Iterable[tuple[str, bytes]]) -> list[bytes]:
    """Gives the lines that the first file's header needs, to head the records of all."""
    settled: dict[tuple[str, str, str], tuple[str, str]] = {}
    known = set()
    lacking = []
    for i, (label, top) in enumerate(tops):
        for kind, name, fields, line in definitions(top):
            for field in filter(fields.__contains__, BINDING.get(kind, ())):
                value, origin = settled.setdefault((kind, name, field), (fields[field], label))
                if value != fields[field] and origin != label:
                    raise DataError(
                        f"{label} defines {kind} {quoted(name)} with {field}={fields[field]}, but "
                        f"{origin} with {field}={value}; check that they belong together, and give "
                        "them one header with bcftools reheader"
                    )
            if i and (kind, name) not in known:
                lacking.append(line)
            known.add((kind, name))
    return lacking


INFO, FORMAT = 7, 8  # positions among a record's fields; the studies follow


class Key(NamedTuple):
    field: int
    name: str
    is_flag: bool = False  # it has no value, and reads as 1 or 0

    def value_in(self, record: list[str]) -> str:
        if self.is_flag:
            return str(int(self.name in record[INFO].split(";")))
        if self.field == INFO:
            pairs = (entry.partition("=") for entry in record[INFO].split(";"))
            return next((value for name, _, value in pairs if name == self.name), "")
        return dict(
            zip(record[FORMAT].split(":"), record[self.field].split(":"), strict=False)
        ).get(self.name, "")


def _keys(top: bytes, layout: Layout) -> dict[str, Key]:
    """Gives the keys by their names as columns, with any that the first records use undeclared."""
    declared = {(one.kind, one.id): one for one in definitions(top)}
    info = {
        name: one.fields.get("Type") == "Flag"
        for (kind, name), one in declared.items()
        if kind == "INFO"
    }
    for entry in ";".join(layout.column(INFO)).split(";"):
        name, equals, _ = entry.partition("=")
        if name not in ("", "."):
            info.setdefault(name, not equals)
    keys = {f"INFO/{name}": Key(INFO, name, is_flag) for name, is_flag in info.items()}
    if studies := range(FORMAT + 1, layout.width):
        names = [name for kind, name in declared if kind == "FORMAT"]
        names += [name for cell in layout.column(FORMAT) for name in cell.split(":")]
        for study in studies:
            label = layout.names[study] if len(studies) > 1 else "FORMAT"
            keys |= {f"{label}/{name}": Key(study, name) for name in dict.fromkeys(names)}
    return keys


def _column(wanted: str | None, keys: dict[str, Key], layout: Layout, place: str) -> str:
    """The key of the p-values, which may be left to be found, or named in part."""
    if wanted in keys:
        return wanted
    if wanted is None:
        found = [name for name, key in keys.items() if key.name == "LP"]
        found = [name for name in found if keys[name].field != INFO] or found
        found = found or [
            name for name, key in keys.items() if is_raw_p(key.name) and not key.is_flag
        ]
    else:
        where, _, own = wanted.rpartition("/")
        found = [
            name
            for name, key in keys.items()
            if key.name == own
            and where in ("", layout.names[key.field], "INFO" if key.field == INFO else "FORMAT")
        ]
    if len(found) == 1:
        return found[0]
    problem = "several keys may hold the p-values" if found else f"no key {wanted or 'LP'}"
    raise DataError(
        f"{place}: {problem}; pick one of {listed(found or list(keys), 30) or 'its keys'} with "
        "--column"
    )


def plan_vcf(text: TextForm) -> tuple[Plan, list[Key]]:
    """The plan's columns are the record's fields, and then these keys."""
    if text.options.columns is not None:
        raise UsageError(
            "a VCF file takes one key at a time; use --column, with a --prefix for each"
        )
    top = FirstLines(text.source, TableOptions()).data
    label = text.source.label
    line = next(
        one
        for one in lines_from(top + b"\n\n", 0, 1)
        if not one.text.lstrip(b"\xef\xbb\xbf").startswith(b"##")
    )
    place = f"{label}, line {line.number}"
    if not line.text.startswith(b"#CHROM\t") or line.text.count(TAB) < INFO or b'"' in line.text:
        raise DataError(
            f"{place}: VCF needs its #CHROM line here, with eight or more names between tabs"
        )
    layout = replace(
        Layout.read(top, line, TAB, True, SAMPLE),
        width=line.text.count(TAB) + 1,
        unnamed=0,
        trailing=False,
    )
    keys = _keys(top[: line.start], layout)
    listed_keys = list(keys.values())
    records = [row for row in layout.rows if len(row) == layout.width]

    def cells(column: int) -> list[str]:
        if column < layout.width:
            return layout.column(column)
        return [listed_keys[column - layout.width].value_in(record) for record in records]

    column = _column(text.options.column, keys, layout, place)
    scale = "neglog10" if keys[column].name == "LP" else scale_of(keys[column].name)
    options = replace(text.options, column=column, scale=text.options.scale or scale)
    columns = choose_columns([*layout.names, *keys], cells, options, place)
    values = ValueReader.of(options, columns.scale)
    plan = Plan(
        replace(layout, rows=layout.rows[:1]), columns, values, [], options.invalid == "missing"
    )
    return plan, listed_keys
