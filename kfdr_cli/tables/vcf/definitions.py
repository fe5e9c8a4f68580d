"""The definitions in VCF headers, such as ##INFO=<ID=AF,...>, and merging those of several."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from kfdr_cli.errors import DataError, quoted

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
    """Of files' names and headers: the lines that the first needs, to head all their records."""
    settled: dict[tuple[str, str, str], tuple[str, str]] = {}
    known, lacking = set(), []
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
