"""`shard scan`, `merge` and `apply`: the way of `adjust`, with files between its steps."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from kfdr_cli.arrays import Ranked
from kfdr_cli.counting import Counting, describe_distance
from kfdr_cli.display.summary import summary_of
from kfdr_cli.errors import DataError, UsageError, counted, flag, listed, quoted
from kfdr_cli.jobs.first_pass import Wanted
from kfdr_cli.jobs.groups import (
    Groups,
    Units,
    adjust_scores,
    cells_of,
    listing_of,
    read_and_group,
    support_limits,
)
from kfdr_cli.options.settings import Annotation, TableOptions
from kfdr_cli.results.adjusted_cells import CellsByStep
from kfdr_cli.results.assess import Result, assess
from kfdr_cli.results.facts import Discoveries, Facts, Reading
from kfdr_cli.results.outcome import Listing, Outcome, spelled_p
from kfdr_cli.results.shard_files import (
    FAMILY,
    SCAN,
    Cutoff,
    FamilyFile,
    Scan,
    Shard,
    check_destination,
    read_scan,
    write_family,
    write_scan,
)
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.p_value_checks import Histogram
from kfdr_cli.stats.procedures.family import Family
from kfdr_cli.stats.procedures.groups import Scored, Simes, Spans
from kfdr_cli.stats.procedures.methods import Procedure, check_usable
from kfdr_cli.stats.procedures.steps import Steps
from kfdr_cli.store.outputs import Output
from kfdr_cli.store.scratch import Runs
from kfdr_cli.tables.batch import Tally
from kfdr_cli.tables.columns.genome import without_decimals
from kfdr_cli.tables.columns.values import ValueReader
from kfdr_cli.tables.reader import Reader
from kfdr_cli.tables.sources import Source
from kfdr_cli.tables.table import NewCells, ScanRequest
from kfdr_cli.warning_codes import Code, Notice, gathered, gathering, warn_of


class _Read(NamedTuple):
    reader: Reader
    p: Ranked
    groups: Groups | None
    shard: Shard


def _read_shard(
    source: Source, options: TableOptions, request: ScanRequest, runtime: Runtime
) -> _Read:
    with gathering():  # its warnings are stored, for the merge to say
        reader = Reader([source], options, runtime)
        digest = hashlib.sha256()
        groups, rows = read_and_group(reader, replace(request, digest=digest.update))
        shard = Shard(digest.hexdigest(), options, rows.reading, gathered())
        return _Read(reader, rows.p, groups, shard)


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


def _find_shard(
    source: Source, family: FamilyFile, wanted: Wanted, runtime: Runtime
) -> tuple[int, _Read]:
    """Reads the file with the settings of each scan (as a rule, all alike) until it is known."""
    decisive = attrgetter(
        "sha256", "reading.column", "reading.scale", "reading.position", "reading.observed"
    )
    cause = ""
    attempts = [(shard.options, i) for i, shard in enumerate(family.shards)]
    attempts += [(_pinned(shard), i) for i, shard in enumerate(family.shards)]
    for options in dict.fromkeys(options for options, _ in attempts):
        request = wanted.request(family.cutoff.alpha, options)
        try:
            read = _read_shard(source, options, request, runtime)
        except DataError as error:
            cause = cause or f" (reading it as the scans were read: {error})"
            continue
        for tried, i in attempts:
            if tried == options and decisive(read.shard) == decisive(family.shards[i]):
                return i, read
    raise DataError(
        f"{source.label} is not part of the family in {family.label}, or has changed since its "
        f"scan; scan it, and merge again{cause}"
    )


def _cells_of_rows(family: FamilyFile, p: Ranked) -> tuple[NewCells, int]:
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
        cells, rejected = _cells_of_rows(family, p)
        size = p.size
        of_all = cutoff.n_tests
    del p, groups
    reader.write(output, annotation, cells)
    tests = counted(size, *family.shards[i].nouns)
    return (
        f"{rejected:,} of this shard's {tests} rejected; in the whole family, "
        f"{cutoff.n_rejected:,} of {of_all:,}"
    )


def _settings(shards: Sequence[Shard], name: str) -> list[Any]:
    """Gives the different values that an option has among the shards that hold a table."""
    with_table = [shard for shard in shards if shard.reading.column] or shards
    values = (getattr(shard.options, name) for shard in with_table)
    return list({frozenset(one) if isinstance(one, tuple) else one: one for one in values}.values())


def _together(shards: Sequence[Shard]) -> Reading:
    """A setting is stated only if all the shards had it."""

    def common(name: str) -> Any:
        first, *others = _settings(shards, name)
        return None if others else first

    readings = [shard.reading for shard in shards]
    tally = Tally()
    for reading in readings:
        # The zeros of one with --min-p are dealt with, whatever the others had.
        tally.add(replace(reading.tally, zeros=0) if reading.min_p else reading.tally)
    first = next((reading for reading in readings if reading.column), readings[0])
    return replace(
        first,
        inputs=[path for reading in readings for path in reading.inputs],
        sheet=", ".join(dict.fromkeys(one.sheet for one in readings if one.sheet)) or None,
        tally=tally,
        observed=sum(reading.observed for reading in readings),
        largest=max(reading.largest for reading in readings),
        filtered_on=next(filter(None, (reading.filtered_on for reading in readings)), None),
        unit=first.unit or shards[0].options.unit,  # if no shard has a header
        where=common("where") or (),
        regions=list(dict.fromkeys(common("one_locus") or ())),
        min_p=common("min_p"),
        genomic_control=common("genomic_control"),
        chromosomes=dict(sorted(pair for one in readings for pair in one.chromosomes.items())),
        tied_leads=sum(reading.tied_leads for reading in readings),
        from_scans=True,
    )


def _way_of_reading(shard: Shard) -> str:
    """The settings that change which p-values a scan has, in words."""
    reading, options = shard.reading, shard.options
    said = [str(reading.column), reading.scale]
    said += sorted(map(str, options.where))
    others = {
        "--position": reading.position,
        "--min-p": options.min_p,
        "--genomic-control": options.genomic_control,
        "--one-locus": tuple(map(str, options.one_locus)),
    }
    return " ".join(said + [flag(name, value) for name, value in others.items() if value])


def _warn_on_scans(shards: Sequence[Shard]) -> None:
    for shard in shards:
        warn_of(shard.doubts)
    ways = dict.fromkeys(_way_of_reading(shard) for shard in shards if shard.reading.column)
    if len(ways) > 1:
        said = f"The scans differ in how they were read: {listed(list(ways), 4)}."
        voids = any(len(_settings(shards, name)) > 1 for name in ("genomic_control", "one_locus"))
        if voids:
            said += " Then no guarantee holds: scan all shards with the same flags."
        warn_of([Notice(Code.MIXED_SCANS, said, voids)])


def _read_scans(paths: Sequence[str], runtime: Runtime) -> list[Scan]:
    scans = []
    seen = dict[str, str]()
    runtime.progress.start("Checking", len(paths))
    for path in paths:
        scans.append(scan := read_scan(Source(path)))
        # Shards with no tests are often alike, and counting one twice changes no result.
        key = scan.shard.sha256 if scan.p.size else path
        if key in seen:
            raise DataError(
                f"one shard is given twice, as {seen[key]} and as {path}, "
                "which would count its tests twice; leave one out"
            )
        seen[key] = path
        runtime.progress.advance(1)
    return scans


def _check_counted_alike(paths: Sequence[str], shards: Sequence[Shard]) -> None:
    ways: dict[str, str] = {}
    # A shard with no header cannot say how its unit's column is spelled.
    any_unit = next(filter(None, (shard.reading.unit for shard in shards)), "")
    for path, shard in zip(paths, shards, strict=True):
        way = "rows"
        if shard.options.loci:
            way = f"loci within {describe_distance(shard.options.loci)}"
        elif shard.options.unit:
            way = f"units by {quoted(shard.reading.unit or any_unit)}"
        ways.setdefault(way, path)
    if len(ways) > 1:
        (one, here), (other, there), *_ = ways.items()
        raise DataError(
            f"{here} counts {one}, but {there} counts {other}; "
            "scan all shards with the same --loci or --unit"
        )


def _check_apart(paths: Sequence[str], scans: Sequence[Scan]) -> None:
    """Refuses a chromosome or unit that lies in two shards, where each part would count anew."""
    found_in: dict[str, str] = {}
    for path, scan in zip(paths, scans, strict=True):
        shard = scan.shard
        what = "chromosome" if shard.options.loci else Counting(shard.reading.unit).nouns[0]
        for name in scan.names:
            if (first := found_in.setdefault(name, path)) != path:
                shown = quoted(name.replace("\0", ","))
                raise DataError(
                    f"{what} {shown} lies in two shards, those of {first} and {path}; "
                    f"split the table so that each {what} is whole in one file, and scan again"
                )


def _all_groups(scans: Sequence[Scan]) -> Scored:
    """Rows are numbered through the shards, as `adjust` numbers them through its files."""
    above = np.cumsum([0, *(scan.shard.reading.tally.rows for scan in scans)])
    spans = [scan.groups.spans for scan in scans if scan.groups.spans]
    has_spans = scans[0].shard.options.loci and len(spans) == len(scans)
    return Scored(
        np.concatenate([scan.groups.least_ratios for scan in scans]),
        np.concatenate([scan.groups.sizes for scan in scans]),
        np.concatenate([scan.groups.lead_keys for scan in scans]),
        np.concatenate([scan.groups.lead_rows + above[i] for i, scan in enumerate(scans)]),
        Spans(*map(np.concatenate, zip(*spans, strict=True))) if has_spans else None,
    )


def _places(scans: Sequence[Scan], found: Discoveries) -> list[tuple[int, int]]:
    """Gives each discovery's shard, and its place among the groups of that shard."""
    starts = np.cumsum([0, *(scan.groups.sizes.size for scan in scans)])
    shards = starts.searchsorted(found.which, "right") - 1
    return list(zip(shards.tolist(), (found.which - starts[shards]).tolist(), strict=True))


def _check_listable(paths: Sequence[str], scans: Sequence[Scan]) -> None:
    for path, scan in zip(paths, scans, strict=True):
        if not scan.shard.options.counting.grouped:
            raise UsageError(
                "from scans, --discoveries lists loci or units; scan with --loci or --unit, or get "
                "the rows from kfdr shard apply --significant"
            )
        if scan.shard.options.scanned_before(4):
            raise DataError(
                f"{path} is from an earlier kfdr, which did not save what --discoveries needs; "
                "scan the shards again, or leave out --discoveries"
            )


def _raw_p(key: float, options: TableOptions) -> str:
    """A scan has its p-values as they are after genomic control, which this undoes."""
    if (options.genomic_control or 1) == 1 or key == options.min_p or not key or math.isinf(key):
        return spelled_p(key)
    undoing = ValueReader("p", genomic_control=1 / (options.genomic_control or 1))
    values = np.array([key])
    return spelled_p(float(undoing.order_keys(undoing.to_p(values), values)[0]), 10)


def _listing(scans: Sequence[Scan], found: Discoveries, steps: Steps, result: Result) -> Listing:
    """Makes the table of discoveries, with each lead's place and p-value in place of its cells."""
    places = _places(scans, found)
    supporting = np.ones(found.which.size, np.int64)
    if spans := found.groups.spans:
        header = ["chromosome", "position"]
        cells = [[without_decimals(name), str(at)] for name, at in zip(*spans[:2], strict=True)]
    else:
        header = [str(result.reading.unit)]
        cells = []
        limits = support_limits(found.groups, Cutoff.of(result))
        for i, (shard, unit) in enumerate(places):
            names, unit_keys = scans[shard].names, scans[shard].unit_keys
            assert unit_keys
            keys = unit_keys(unit)
            rows = Simes(keys, np.zeros(keys.size, np.int64)).supporting(limits[[i]])
            supporting[i] = max(rows.size, 1)
            cells.append([names[unit].replace("\0", ",")])
    for own, key, (shard, _) in zip(cells, found.groups.lead_keys.tolist(), places, strict=True):
        own.append(_raw_p(key, scans[shard].shard.options))
    listing = listing_of(found, steps, result, supporting)
    return replace(listing, header=[*header, "pvalue"], cells=cells)


def merge(
    paths: Sequence[str],
    procedure: Procedure,
    n_tests: int | None,
    output: Output,
    runtime: Runtime,
    check_listing: Callable[[Counting], None] | None = None,
) -> Outcome:
    """Lists the discoveries if given `check_listing`, which may refuse what the scans count."""
    check_destination(output, FAMILY)
    scans = _read_scans(paths, runtime)
    shards = [scan.shard for scan in scans]
    _check_counted_alike(paths, shards)
    _check_apart(paths, scans)
    if check_listing:
        _check_listable(paths, scans)
        check_listing(shards[0].options.counting)
    _warn_on_scans(shards)
    reading = replace(_together(shards), n_tests=n_tests)
    p = Runs([scan.p for scan in scans], runtime.progress)
    check_usable([procedure.method], None, reading.counting)
    numbers: list[list[int]] = [[] for _ in scans]  # of each shard's discoveries
    if not reading.counting.grouped:
        family = Family(procedure, p, n_tests)

        @cache
        def of_rows() -> Result:  # known once the pieces, which may be many, have gone by
            return assess(Facts(reading, procedure, family.counts(), family.histogram), gathered())

        write_family(output, shards, family.pieces(), lambda: summary_of(of_rows()), numbers)
        return Outcome(of_rows())
    histogram = Histogram.of(p, procedure.lam)
    pieces, found, result = adjust_scores(_all_groups(scans), histogram, reading, procedure)
    for number, (shard, _) in enumerate(_places(scans, found), 1):
        numbers[shard].append(number)
    write_family(output, shards, pieces, lambda: summary_of(result), numbers)
    listing = _listing(scans, found, Steps(pieces), result) if check_listing else None
    return Outcome(result, listing=listing)
