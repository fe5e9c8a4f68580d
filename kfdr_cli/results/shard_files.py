"""The scan and family files: a version, arrays, a JSON description and a checksum.

docs/appendix.md gives the layout. The description comes last so that the arrays can be streamed.
"""

import json
import re
import shlex
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import chain
from types import UnionType
from typing import Any, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from kfdr_cli.arrays import Floats, Ints, Ranked
from kfdr_cli.counting import Counting
from kfdr_cli.errors import DataError, UsageError, printable
from kfdr_cli.options.kinds import Choice, Count, Number, options_of
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.results.assess import Result
from kfdr_cli.results.facts import Reading
from kfdr_cli.stats.procedures.groups import Scored, Spans
from kfdr_cli.stats.procedures.rounding import UNTESTED
from kfdr_cli.stats.procedures.steps import Piece
from kfdr_cli.store.outputs import Output, crc32, split_suffix
from kfdr_cli.store.scratch import Run, read_at
from kfdr_cli.tables.sources import Source
from kfdr_cli.version import __version__
from kfdr_cli.warning_codes import Notice

HEAD = struct.Struct("<8sQ")  # magic, format version
TAIL = struct.Struct("<QI")  # length of the description, CRC-32 of all bytes before the CRC


@dataclass(frozen=True)
class Format:
    name: str
    magic: bytes
    version: int
    command: str  # that writes it


SCAN = Format("scan", b"KFDRSCAN", 5, "kfdr shard scan")
FAMILY = Format("family", b"KFDRFMLY", 5, "kfdr shard merge")


def check_destination(output: Output, form: Format) -> None:
    if output.isatty() or split_suffix(output.path)[1]:
        raise UsageError(
            f"a {form.name} file is binary and not compressed; pass -o with a plain name"
        )


def write_container(
    output: Output,
    form: Format,
    arrays: Iterable[NDArray[Any]],
    describe: Callable[[], dict[str, Any]],
) -> None:
    """Writes a shard file. `describe` is called once the arrays are written."""
    checksum = 0

    def put(data: Any) -> None:
        nonlocal checksum
        checksum = crc32(data, checksum)
        output.write(data)

    put(HEAD.pack(form.magic, form.version))
    for array in arrays:
        put(array.astype(array.dtype.newbyteorder("<"), order="C", copy=False))
    description = json.dumps(describe()).encode()
    put(description + struct.pack("<Q", len(description)))
    output.write(struct.pack("<I", checksum))


class Container:
    """Checked whole when opened. No file stays open, so a merge may have thousands."""

    def __init__(self, source: Source, form: Format) -> None:
        self._source, self.label, self._form = source, source.label, form
        size = source.size
        with source.raw() as file:
            self._check_head(file.read(HEAD.size), size)
            file.seek(0)
            checksum = 0
            for start in range(0, size - 4, 1 << 20):
                checksum = crc32(file.read(min(1 << 20, size - 4 - start)), checksum)
            file.seek(size - TAIL.size)
            length, expected = TAIL.unpack(file.read(TAIL.size))
            self.payload = size - HEAD.size - length - TAIL.size  # the arrays' bytes
            if checksum != expected or self.payload < 0:
                raise self.damaged()
            file.seek(HEAD.size + self.payload)
            try:
                self.description: dict[str, Any] = json.loads(file.read(length))
            except ValueError:
                raise self.damaged() from None

    def _check_head(self, head: bytes, size: int) -> None:
        form = self._form
        if not form.magic.startswith(head[:8]):
            other = next((other for other in (SCAN, FAMILY) if head.startswith(other.magic)), None)
            what = f"is a {other.name} file, not" if other else "is not"
            raise DataError(
                f"{self.label} {what} a {form.name} file; `{form.command}` writes those"
            )
        if size < HEAD.size + TAIL.size:
            raise self.damaged()
        if (version := HEAD.unpack(head)[1]) > form.version:
            raise DataError(
                f"{self.label} has {form.name} format version {version}, newer than the "
                f"{form.version} that this kfdr reads; upgrade kfdr"
            )

    def damaged(self) -> DataError:
        return DataError(f"{self.label} is cut short or corrupt; run `{self._form.command}` again")

    def read(self, offset: int, count: int, dtype: str) -> NDArray[Any]:
        """Reads an array. `offset` counts bytes from the first array."""
        with self._source.raw() as file:
            self._source.check_unchanged()
            return read_at(file.fileno(), HEAD.size + offset, count, dtype)


# What a shard file holds. If any of these changes, so must the versions of SCAN and FAMILY.
STORED_OPTIONS = [one.name for one in options_of(TableOptions) if one.stored]
STORED_READING = (
    "inputs", "column", "scale", "sheet", "observed", "largest", "min_p", "adjusted", "filtered_on",
    "unit", "loci", "position", "countable", "low_count_filter", "status_column", "genomic_control",
    "regions", "chromosomes", "tied_leads", "finer_column",
)  # fmt: skip
STORED_TALLY = (
    "rows", "excluded", "bounded", "invalid", "zeros", "hashed", "unplaced", "at_zero",
    "least_unplaced", "mixed", "barred", "empty", "well_expressed", "noisy", "several_names",
)  # fmt: skip
GROUP_ARRAYS = {"least_ratios": "<f8", "sizes": "<i8", "lead_keys": "<f8", "lead_rows": "<i8"}


def _typed(value: Any, kind: Any) -> Any:
    """Gives what was read from JSON the type that its class declares, or raises TypeError."""
    if type(value) is kind:  # of which there may be millions
        return value
    origin = get_origin(kind)
    parts = get_args(kind)
    if origin is UnionType:
        for part in parts:
            with suppress(TypeError):
                return _typed(value, part)
    elif origin is dict and isinstance(value, dict):
        return {key: _typed(item, parts[1]) for key, item in value.items()}
    elif origin in (list, tuple) and isinstance(value, list):
        kinds = parts if origin is tuple and parts[-1] is not ... else parts[:1] * len(value)
        return origin(_typed(*pair) for pair in zip(value, kinds, strict=True))
    elif isinstance(value, list) and hasattr(kind, "_fields"):  # a named tuple
        return _typed(dict(zip(kind._fields, value, strict=True)), kind)
    elif isinstance(value, dict) and (hints := get_type_hints(kind)):
        return kind(**{name: _typed(item, hints[name]) for name, item in value.items()})
    elif origin is None and isinstance(value, (int, float) if kind is float else kind):
        return value
    raise TypeError(value)


@dataclass(frozen=True)
class Shard:
    sha256: str  # of its content, decompressed
    options: TableOptions
    reading: Reading
    doubts: list[Notice] = field(default_factory=list)  # the warnings on how it was understood

    @property
    def nouns(self) -> tuple[str, str]:
        return Counting(self.reading.unit or self.options.unit, self.options.loci).nouns

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Shard":
        options, reading = fields["options"], fields["reading"]
        if "scan_version" not in options:
            options, reading = _from_format_3(options, reading)
        if "status_column" not in reading:
            reading = _from_format_4(reading)
        stored = {
            name: options[name] for name in (*STORED_OPTIONS, "scan_version") if name in options
        }
        for one in options_of(TableOptions):
            if isinstance(one.kind, Count | Number | Choice) and stored.get(one.name) is not None:
                one.kind.parse(stored[one.name])  # raises ValueError if no flag could have given it
        found = {name: reading[name] for name in (*STORED_READING, "tally") if name in reading}
        doubts = [Notice.from_json(*pair) for pair in _typed(reading["doubts"], list[list[str]])]
        sha256 = _typed(fields["sha256"], str)
        return cls(sha256, _typed(stored, TableOptions), _typed(found, Reading), doubts)

    def to_json(self) -> dict[str, Any]:
        options = {name: getattr(self.options, name) for name in STORED_OPTIONS}
        options["scan_version"] = self.options.scan_version or SCAN.version
        reading = {name: getattr(self.reading, name) for name in STORED_READING}
        reading["tally"] = {name: getattr(self.reading.tally, name) for name in STORED_TALLY}
        reading["doubts"] = [(one.code.text, one.message) for one in self.doubts]
        return {"sha256": self.sha256, "options": options, "reading": reading}


def _from_format_3(options: dict[str, Any], reading: dict[str, Any]) -> tuple[Any, Any]:
    """Brings the description of a scan of formats 1 to 3 up to format 4."""
    where = [[name, "=", text] for name, text in options["where"]]
    where += [[name, "!=", text] for name, text in options.get("unless", ())]
    where += options.get("limits", [])
    version = 3 if options.get("heeds_status") else 2
    tally = dict(reading["tally"])
    tally["mixed"] = {"TEST": tally.pop("test_names")}
    return options | {"where": where, "scan_version": version}, reading | {"tally": tally}


def _from_format_4(reading: dict[str, Any]) -> dict[str, Any]:
    """Up to format 4, these three facts were stored as the words that told of them."""
    status = re.search("their '(.*)'", reading.get("excluded_by") or "")
    countable: list[Any] | None = None
    if words := shlex.split(reading.get("countable") or ""):
        countable = [words[1], None, False] if words[0] == "--unit" else [None, 500_000, False]
    position = reading["position"].split(",") if reading.get("position") else []
    return reading | {
        "status_column": status and status[1],
        "countable": countable,
        "position": position,
    }


def _numbers_in(version: str) -> list[int]:
    return list(map(int, re.findall(r"\d+", version)))


@contextmanager
def _understood(container: Container) -> Iterator[None]:
    """Turns a description that makes no sense into an error, which names a later kfdr as such."""
    try:
        yield
    except (KeyError, TypeError, ValueError, AttributeError, EOFError):
        with suppress(KeyError, TypeError):
            writer = container.description["kfdr_version"]
            if _numbers_in(writer) > _numbers_in(__version__):
                raise DataError(
                    f"{container.label} was written by kfdr {printable(writer)}, which is later "
                    f"than this one, {__version__}; upgrade kfdr"
                ) from None
        raise container.damaged() from None


class Scan(NamedTuple):
    shard: Shard
    p: Run
    groups: Scored  # none where rows are counted
    names: list[str]  # the chromosomes or units that it has
    unit_keys: Callable[[int], Floats] | None  # of one unit's rows, ascending; not in format 3


def write_scan(
    output: Output,
    shard: Shard,
    runs: Ranked,
    groups: Scored | None = None,
    names: Sequence[str] = (),
    by_unit: tuple[Ints, Iterable[Floats]] | None = None,
) -> None:
    """Writes a scan. `by_unit` has where each unit's p-values start, and all of those."""
    arrays: Iterable[NDArray[Any]] = (chunk for _, chunk in runs.chunks())
    description = {"kfdr_version": __version__, **shard.to_json()}
    if groups:
        scored = (np.asarray(getattr(groups, name), kind) for name, kind in GROUP_ARRAYS.items())
        arrays = chain(arrays, scored)
        description |= {"groups": groups.sizes.size, "spans": names}
    if groups and groups.spans:
        chromosomes, *numbers = groups.spans
        arrays = chain(arrays, (array.astype("<i8") for array in numbers))
        description["chromosomes"] = chromosomes.tolist()
    elif by_unit:
        arrays = chain(arrays, [by_unit[0].astype("<i8")], by_unit[1])
        description["by_unit"] = True
    write_container(output, SCAN, arrays, lambda: description)


def read_scan(source: Source) -> Scan:
    container = Container(source, SCAN)
    with _understood(container):
        described = container.description
        shard = Shard.from_json(described)
        count = _typed(described.get("groups", 0), int)
        names = _typed(described.get("spans", []), list[str])
        chromosomes = _typed(described.get("chromosomes"), list[str] | None)
    if count < 0:
        raise container.damaged()
    size = shard.reading.observed
    kinds = list(GROUP_ARRAYS.values())
    by_unit = "by_unit" in described
    kinds += ["<i8"] * (len(Spans._fields) - 1 if chromosomes is not None else by_unit)
    end = size + len(kinds) * count
    if container.payload != 8 * (end + size * by_unit) or len(chromosomes or range(count)) != count:
        raise container.damaged()
    least_ratios, sizes, keys, rows, *more = (
        container.read(8 * (size + i * count), count, kind) for i, kind in enumerate(kinds)
    )
    spans = None if chromosomes is None else Spans(np.array(chromosomes, object), *more)
    if not ((least_ratios >= 0) & (sizes > 0)).all():
        raise container.damaged()

    def read(start: int, stop: int) -> Floats:
        p = container.read(8 * start, stop - start, "<f8")
        if p.size and not (0 <= p[0] <= p[-1] <= 1 and (p[:-1] <= p[1:]).all()):
            raise container.damaged()
        return p

    def unit_keys(unit: int) -> Floats:
        start = int(more[0][unit])
        if not 0 <= start <= size - sizes[unit]:
            raise container.damaged()
        return container.read(8 * (end + start), int(sizes[unit]), "<f8")

    groups = Scored(least_ratios, sizes, keys, rows, spans)
    return Scan(shard, Run(size, read), groups, names, unit_keys if by_unit else None)


def write_family(
    output: Output,
    shards: list[Shard],
    pieces: Iterable[Piece],
    summary: Callable[[], dict[str, Any]],
    discoveries: list[list[int]],
) -> None:
    """Writes a family file. `summary` is called once the pieces are written."""
    arrays = (part for p in pieces for part in (np.array([p.codes.size]), p.starts, p.codes))

    def describe() -> dict[str, Any]:
        return {
            "kfdr_version": __version__,
            "summary": summary(),
            "shards": [shard.to_json() for shard in shards],
            "discoveries": discoveries,
        }

    write_container(output, FAMILY, arrays, describe)


class Cutoff(NamedTuple):
    """Where a family was cut: all that the second pass needs to know of its result."""

    alpha: float
    n_tests: int  # the n of the method
    n_rejected: int
    p_threshold: float | None
    counting: Counting
    n_groups: int | None

    @classmethod
    def of(cls, result: Result) -> "Cutoff":
        counts = result.counts
        cut = counts.n_tests, counts.n_rejected, counts.p_threshold
        return cls(result.procedure.alpha, *cut, result.counting, result.n_groups)

    @classmethod
    def from_json(cls, summary: dict[str, Any], grouped: bool) -> "Cutoff":
        cut = [summary[key] for key in ("alpha", "n_tests", "n_rejected", "p_threshold")]
        if not grouped:
            return _typed([*cut, Counting(), None], cls)
        # Format 3 shows only by the lack of a pi0 that units were weighted.
        weighted = summary.get("weighted_by_size", summary["pi0"] is None)
        counting = [summary["unit"], summary["loci"], weighted]
        return _typed([*cut, counting, _typed(summary["n_leads"], int)], cls)


class FamilyFile:
    def __init__(self, source: Source) -> None:
        self._container = container = Container(source, FAMILY)
        self.label = source.label
        self.most_steps = container.payload // 16
        with _understood(container):
            described = container.description
            self.shards = [Shard.from_json(shard) for shard in described["shards"]]
            # For each shard, the numbers of its loci or units that were discovered, in order.
            numbers = described.get("discoveries", [[]] * len(self.shards))
            self.discoveries: list[list[int]] = _typed(numbers, list[list[int]])
            grouped = any(shard.options.counting.grouped for shard in self.shards)
            self.cutoff = Cutoff.from_json(described["summary"], grouped)
            if not (0 < self.cutoff.alpha < 1 and 0 < len(self.shards) == len(numbers)):
                raise ValueError(described)

    def pieces(self) -> Iterator[Piece]:
        container = self._container
        offset = 0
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
