"""`shard scan` and `shard apply`: the two passes of `adjust` over one shard."""

import hashlib
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from kfdr_cli.errors import DataError, counted
from kfdr_cli.jobs.first_pass import Wanted, sort_values
from kfdr_cli.jobs.groups import cells_of
from kfdr_cli.jobs.read_groups import Groups, Units, read_groups
from kfdr_cli.options.settings import Annotation, TableOptions
from kfdr_cli.results.adjusted_cells import CellsByStep
from kfdr_cli.results.shard_files import FamilyFile, Shard, write_scan
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.steps import Steps
from kfdr_cli.store.container import SCAN, check_destination
from kfdr_cli.store.outputs import Output
from kfdr_cli.store.scratch import Runs
from kfdr_cli.tables.reader import Reader
from kfdr_cli.tables.sources import Source
from kfdr_cli.tables.table import NewCells, ScanRequest
from kfdr_cli.warning_codes import gathered, gathering


class _Read(NamedTuple):
    reader: Reader
    p: Runs
    groups: Groups | None
    shard: Shard


def _read_shard(
    source: Source, options: TableOptions, request: ScanRequest, runtime: Runtime
) -> _Read:
    with gathering():  # its warnings are stored, for the merge to say
        reader = Reader([source], options, runtime)
        digest = hashlib.sha256()
        request = replace(request, digest=digest.update)
        groups = None
        if options.counting.grouped:
            groups, p, reading = read_groups(reader, request, runtime)
        else:
            p, reading = sort_values(reader, request, runtime)
        return _Read(reader, p, groups, Shard(digest.hexdigest(), options, reading, gathered()))


def scan(path: str, options: TableOptions, output: Output, runtime: Runtime) -> str:
    check_destination(output, SCAN)
    _, p, groups, shard = _read_shard(Source(path), options, ScanRequest(), runtime)
    by_unit = groups.p_by_unit() if isinstance(groups, Units) else None
    write_scan(output, shard, p, groups, groups.names() if groups else (), by_unit)
    said = f"{counted(p.size, 'test')} in {shard.reading.describe()}"
    if groups:
        said += f"; {counted(groups.sizes.size, *shard.nouns)} to be tested"
    return said


def _pinned(shard: Shard) -> TableOptions:
    """Gives a scan's options, with the column and the like that its kfdr chose by itself."""
    reading = shard.reading
    return replace(
        shard.options,
        column=reading.column,
        scale=reading.scale,
        sheet=reading.sheet,
        position=",".join(reading.position) or None,
    )


def _read_alike(found: Shard, shard: Shard) -> bool:
    ours, theirs = found.reading, shard.reading
    decisive = attrgetter("column", "scale", "position", "observed")
    return found.sha256 == shard.sha256 and decisive(ours) == decisive(theirs)


def _find_shard(
    source: Source, family: FamilyFile, wanted: Wanted, runtime: Runtime
) -> tuple[int, _Read]:
    """Reads the file with the settings of each scan (as a rule, all alike) until it is known."""
    cause = ""
    attempts = [(shard.options, i) for i, shard in enumerate(family.shards)]
    attempts += [(_pinned(shard), i) for i, shard in enumerate(family.shards)]
    for options in dict.fromkeys(options for options, _ in attempts):
        try:
            read = _read_shard(
                source, options, wanted.request(family.cutoff.alpha, options), runtime
            )
        except DataError as error:
            cause = cause or f" (reading it as the scans were read: {error})"
            continue
        for tried, i in attempts:
            if tried == options and _read_alike(read.shard, family.shards[i]):
                return i, read
    raise DataError(
        f"{source.label} is not part of the family in {family.label}, or has changed since its "
        f"scan; scan it, and merge again{cause}"
    )


def _cells_of_rows(family: FamilyFile, p: Runs) -> tuple[NewCells, int]:
    """Gives the new cells of a shard's rows, and how many of those are rejected."""
    pieces = family.pieces()
    threshold = family.cutoff.p_threshold
    if family.most_steps > p.size:  # memory then follows the shard, not the family
        own = np.concatenate([np.empty(0), *(chunk for _, chunk in p.chunks())])
        pieces = (piece.needed_for(own) for piece in pieces)
    cells = CellsByStep(Steps(pieces), family.cutoff.alpha, threshold, p.size)
    return cells, 0 if threshold is None else p.count_upto(threshold)


def apply(
    family_path: str, path: str, annotation: Annotation, output: Output, runtime: Runtime
) -> str:
    family = FamilyFile(Source(family_path))
    cutoff = family.cutoff
    wanted = Wanted(every_row=not annotation.significant)
    i, (reader, p, groups, _) = _find_shard(Source(path), family, wanted, runtime)
    reader.check_output(output, annotation)
    cells: NewCells
    if groups:
        numbers = np.array(family.discoveries[i], np.int64)
        cells, _ = cells_of(groups, Steps(family.pieces()), numbers, cutoff)
        rejected = numbers.size
        size = groups.sizes.size
        of_all = cutoff.n_groups
    else:
        (cells, rejected) = _cells_of_rows(family, p)
        size = p.size
        of_all = cutoff.n_tests
    del p, groups
    reader.write(output, annotation, cells)
    tests = counted(size, *family.shards[i].nouns)
    return (
        f"{rejected:,} of this shard's {tests} rejected; in the whole family, "
        f"{cutoff.n_rejected:,} of {of_all:,}"
    )
