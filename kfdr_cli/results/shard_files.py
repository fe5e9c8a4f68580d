"""What the scan and family files hold. docs/workflows.md describes the same for their readers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from itertools import chain
from types import UnionType
from typing import Any, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from kfdr_cli.arrays import Floats
from kfdr_cli.results.reading import Reading
from kfdr_cli.results.summary import Summary
from kfdr_cli.stats.procedures.groups import Scored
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

GROUP_ARRAYS = {"least_ratios": "<f8", "sizes": "<i8", "lead_keys": "<f8", "lead_rows": "<i8"}


def _fits(value: Any, kind: Any) -> bool:
    """Whether what was read from JSON has the types that its class declares."""
    if kind in (int, str):  # of which there may be millions
        return isinstance(value, kind)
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
        options = {"heeds_status": False} | options  # formats 1 and 2 lack this key
        for key in ("where", "unless", "limits"):  # JSON has no tuples
            options[key] = tuple(map(tuple, options.get(key, ())))
        shard = cls(fields["sha256"], TableOptions(**options), Reading(**reading), doubts)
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


class Scan(NamedTuple):
    shard: Shard
    p: Run
    groups: Scored  # none where rows are counted
    spans: list[str]  # the chromosomes or units that it has


def write_scan(
    output: Output,
    shard: Shard,
    runs: Runs,
    groups: Scored | None = None,
    spans: Sequence[str] = (),
) -> None:
    arrays: Iterable[NDArray[Any]] = (chunk for _, chunk in runs.chunks())
    description = {"kfdr_version": __version__, **shard.to_json()}
    if groups:
        scored = (np.asarray(getattr(groups, name), kind) for name, kind in GROUP_ARRAYS.items())
        arrays = chain(arrays, scored)
        description |= {"groups": groups.sizes.size, "spans": spans}
    write_container(output, SCAN, arrays, lambda: description)


def read_scan(source: Source) -> Scan:
    container = Container(source.raw, source.label, SCAN)
    with _understood(container):
        shard = Shard.from_json(container.description)
        count, spans = (
            container.description.get("groups", 0),
            container.description.get("spans", []),
        )
    size = shard.reading.observed
    if not (_fits(count, int) and count >= 0 and _fits(spans, list[str])):
        raise container.damaged()
    if container.payload != 8 * (size + len(GROUP_ARRAYS) * count):
        raise container.damaged()
    groups = Scored(
        *(
            container.read(8 * (size + i * count), count, kind)
            for i, kind in enumerate(GROUP_ARRAYS.values())
        )
    )
    if not ((groups.least_ratios >= 0) & (groups.sizes > 0)).all():
        raise container.damaged()

    def read(start: int, stop: int) -> Floats:
        p = container.read(8 * start, stop - start, "<f8")
        if p.size and not (0 <= p[0] <= p[-1] <= 1 and (p[:-1] <= p[1:]).all()):
            raise container.damaged()
        return p

    return Scan(shard, Run(size, read), groups, spans)


def write_family(
    output: Output,
    shards: list[Shard],
    pieces: Iterable[Piece],
    summary: Callable[[], Summary],
    discoveries: Callable[[], list[list[int]]],
) -> None:
    """The two functions are called once the pieces are written."""
    arrays = (part for p in pieces for part in (np.array([p.codes.size]), p.starts, p.codes))

    def describe() -> dict[str, Any]:
        described = [shard.to_json() for shard in shards]
        return {"summary": summary(), "shards": described, "discoveries": discoveries()}

    write_container(output, FAMILY, arrays, describe)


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
            # For each shard, the numbers of its loci or units that were discovered, in order.
            self.discoveries: list[list[int]] = container.description.get(
                "discoveries", [[]] * len(self.shards)
            )
            if not _fits(self.discoveries, list[list[int]]) or not (
                0 < len(self.shards) == len(self.discoveries)
            ):
                raise container.damaged()
            if any(shard.options.grouped for shard in self.shards) and not (
                _fits(self.summary["n_leads"], int) and _fits(self.summary["pi0"], float | None)
            ):
                raise container.damaged()

    @property
    def against_all_rows(self) -> bool:
        """Of loci and units. Their scores are then no p-values, and give no pi0."""
        return self.summary["pi0"] is None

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
