"""What the scan and family files hold. docs/shards.md describes the same for their readers."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from kfdr_cli.errors import Notice
from kfdr_cli.results.reading import Reading
from kfdr_cli.results.summary import Summary
from kfdr_cli.stats.steps import Piece
from kfdr_cli.store.container import FAMILY, SCAN, Container, write_container
from kfdr_cli.store.outputs import Output
from kfdr_cli.store.runs import Run, Runs
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.options import TableOptions
from kfdr_cli.tables.streaming.tally import Tally
from kfdr_cli.version import __version__


@dataclass(frozen=True)
class Shard:
    sha256: str  # of its content, decompressed
    options: TableOptions
    reading: Reading

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Shard":
        options, reading = fields["options"], fields["reading"]
        reading = dict(reading, tally=Tally(**reading["tally"]))
        reading["input_warnings"] = [Notice(*warning) for warning in reading.pop("doubts")]
        return cls(
            fields["sha256"],
            TableOptions(**options | {"where": tuple(map(tuple, options["where"]))}),
            Reading(**reading),
        )

    def to_json(self) -> dict[str, Any]:
        fields = asdict(self)
        fields["reading"]["doubts"] = fields["reading"].pop("input_warnings")
        return fields


@contextmanager
def _understood(container: Container) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, EOFError):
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
    return shard, Run(size, lambda start, stop: container.read(8 * start, stop - start, "<f8"))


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
            self.shards = [Shard.from_json(shard) for shard in container.description["shards"]]

    def pieces(self) -> Iterator[Piece]:
        container, offset = self._container, 0
        while offset < container.payload:
            size = int(container.read(offset, 1, "<i8")[0])
            if not 0 < 16 * size < container.payload - offset:
                raise container.damaged()
            starts = container.read(offset + 8, size, "<f8")
            yield Piece(starts, container.read(offset + 8 + 8 * size, size, "<i8"))
            offset += 8 + 16 * size
