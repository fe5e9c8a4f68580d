"""What the scan and family files hold. docs/shards.md describes the same for their readers."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from kfdr_cli.arrays import Floats
from kfdr_cli.results.reading import Reading
from kfdr_cli.results.summary import Summary
from kfdr_cli.stats.procedures.rounding import UNTESTED
from kfdr_cli.stats.procedures.steps import Piece
from kfdr_cli.store.container import FAMILY, SCAN, Container, write_container
from kfdr_cli.store.outputs import Output
from kfdr_cli.store.runs import Run, Runs
from kfdr_cli.tables.batches.batch import Tally
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.options import TableOptions
from kfdr_cli.version import __version__
from kfdr_cli.warning_codes import Notice


def _fits(value: Any, kind: Any) -> bool:
    """Whether what was read from JSON has the types that its class declares."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return any(_fits(value, part) for part in parts)
    if origin is tuple and parts[-1] is not ...:
        return len(value) == len(parts) and all(map(_fits, value, parts))
    if origin in (list, tuple):
        return isinstance(value, origin) and all(_fits(item, parts[0]) for item in value)
    if hints := get_type_hints(kind):
        return isinstance(value, kind) and all(
            _fits(getattr(value, name), hint) for name, hint in hints.items()
        )
    return isinstance(value, (int, float) if kind is float else kind)


@dataclass(frozen=True)
class Shard:
    sha256: str  # of its content, decompressed
    options: TableOptions
    reading: Reading
    doubts: list[Notice] = field(default_factory=list)  # the warnings on how it was understood

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Shard":
        options, reading = fields["options"], fields["reading"]
        reading = dict(reading, tally=Tally(**reading["tally"]))
        doubts = [Notice.from_json(*warning) for warning in reading.pop("doubts")]
        shard = cls(
            fields["sha256"],
            TableOptions(
                **{"heeds_status": False}
                | options
                | {
                    key: tuple(map(tuple, options.get(key, ())))
                    for key in ("where", "unless", "limits")
                }
            ),
            Reading(**reading),
            doubts,
        )
        if not _fits(shard, cls):
            raise TypeError(fields)
        return shard

    def to_json(self) -> dict[str, Any]:
        fields = asdict(self)
        fields["reading"]["doubts"] = [(code.text, said) for code, said in fields.pop("doubts")]
        return fields


@contextmanager
def _understood(container: Container) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, ValueError, EOFError):
        raise container.damaged() from None


def write_scan(output: Output, shard: Shard, runs: Runs) -> None:
    values = (chunk for _, chunk in runs.chunks())
    write_container(output, SCAN, values, lambda: {"kfdr_version": __version__, **shard.to_json()})


def read_scan(source: Source) -> tuple[Shard, Run]:
    container = Container(source.raw, source.label, SCAN)
    with _understood(container):
        shard = Shard.from_json(container.description)
    size = shard.reading.observed
    if container.payload != 8 * size:
        raise container.damaged()

    def read(start: int, stop: int) -> Floats:
        p = container.read(8 * start, stop - start, "<f8")
        if p.size and not (0 <= p[0] <= p[-1] <= 1 and (p[:-1] <= p[1:]).all()):
            raise container.damaged()
        return p

    return shard, Run(size, read)


def write_family(
    output: Output, shards: list[Shard], pieces: Iterable[Piece], summary: Callable[[], Summary]
) -> None:
    """`summary` is called once the pieces are written."""
    arrays = (part for p in pieces for part in (np.array([p.codes.size]), p.starts, p.codes))
    write_container(
        output,
        FAMILY,
        arrays,
        lambda: {"summary": summary(), "shards": [shard.to_json() for shard in shards]},
    )


class FamilyFile:
    def __init__(self, source: Source) -> None:
        self._container = container = Container(source.raw, source.label, FAMILY)
        self.label, self.most_steps = source.label, container.payload // 16
        with _understood(container):
            self.summary: Summary = container.description["summary"]
            used = [self.summary[key] for key in ("alpha", "n_tests", "n_rejected")]
            if not (
                _fits(used, list[float])
                and 0 < used[0] < 1
                and _fits(self.summary["p_threshold"], float | None)
            ):
                raise container.damaged()
            self.shards = [Shard.from_json(shard) for shard in container.description["shards"]]

    def pieces(self) -> Iterator[Piece]:
        container, offset = self._container, 0
        while offset < container.payload:
            size = int(container.read(offset, 1, "<i8")[0])
            if not 0 < 16 * size < container.payload - offset:
                raise container.damaged()
            starts = container.read(offset + 8, size, "<f8")
            codes = container.read(offset + 8 + 8 * size, size, "<i8")
            if not ((starts >= 0) & (starts <= 2) & (codes >= 0) & (codes < UNTESTED)).all():
                raise container.damaged()
            yield Piece(starts, codes)
            offset += 8 + 16 * size
