"""`shard merge`: the scans of all shards become one family, if they belong together."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from kfdr_cli.arrays import Ints
from kfdr_cli.errors import DataError, flag, listed, quoted
from kfdr_cli.jobs.groups import scores_and_n
from kfdr_cli.results.outcome import Outcome
from kfdr_cli.results.reading import Reading
from kfdr_cli.results.shard_files import Scan, Shard, read_scan, write_family
from kfdr_cli.results.summary import Summary, summarise
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.checks.histogram import Histogram
from kfdr_cli.stats.procedures.counting import Counting, describe_distance
from kfdr_cli.stats.procedures.family import Family
from kfdr_cli.stats.procedures.groups import Scored
from kfdr_cli.stats.procedures.methods import Procedure, check_usable
from kfdr_cli.store.container import FAMILY, check_destination
from kfdr_cli.store.outputs import Output
from kfdr_cli.store.runs import Runs
from kfdr_cli.tables.batches.batch import Tally
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.warning_codes import Code, warn


def _together(shards: Sequence[Shard]) -> Reading:
    readings, tally = [shard.reading for shard in shards], Tally()
    for reading in readings:
        tally.add(reading.tally)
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
        countable=first.countable and f"shard scan {first.countable}",
    )


def _way_of_reading(shard: Shard) -> str:
    """The settings that change which p-values a scan has, in words."""
    reading, options = shard.reading, shard.options
    said = [str(reading.column), reading.scale]
    said += sorted(f"{column}{sign}{value}" for column, sign, value in options.where)
    others = {
        "--position": reading.position,
        "--min-p": options.min_p,
        "--genomic-control": options.genomic_control,
    }
    return " ".join(said + [flag(name, value) for name, value in others.items() if value])


def _warn_on_scans(shards: Sequence[Shard]) -> None:
    for shard in shards:
        for doubt in shard.doubts:
            warn(*doubt)
    ways = dict.fromkeys(_way_of_reading(shard) for shard in shards if shard.reading.column)
    if len(ways) > 1:
        what = "how they were read"
        warn(Code.MIXED_SCANS, f"The scans differ in {what}: {listed(list(ways), 4)}.")


def _read_scans(paths: Sequence[str], runtime: Runtime) -> list[Scan]:
    scans, seen = [], dict[str, str]()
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
    """A locus or unit is scored within one shard, so a part of it elsewhere would count anew."""
    found_in: dict[str, str] = {}
    for path, scan in zip(paths, scans, strict=True):
        what = (
            "chromosome" if scan.shard.options.loci else Counting(scan.shard.reading.unit).nouns[0]
        )
        for name in scan.spans:
            if (first := found_in.setdefault(name, path)) != path:
                shown = quoted(name.replace("\0", ","))
                raise DataError(
                    f"{what} {shown} lies in two shards, those of {first} and {path}; "
                    f"split the table so that each {what} is whole in one file, and scan again"
                )


def _all_groups(scans: Sequence[Scan]) -> Scored:
    """Rows are numbered through the shards, as `adjust` numbers them through its files."""
    above = np.cumsum([0, *(scan.shard.reading.tally.rows for scan in scans)])
    return Scored(
        np.concatenate([scan.groups.least_ratios for scan in scans]),
        np.concatenate([scan.groups.sizes for scan in scans]),
        np.concatenate([scan.groups.lead_keys for scan in scans]),
        np.concatenate([scan.groups.lead_rows + above[i] for i, scan in enumerate(scans)]),
    )


def _numbers_by_shard(scans: Sequence[Scan], discoveries: Ints) -> list[list[int]]:
    """`discoveries` are places among all groups, the strongest first."""
    ends = np.cumsum([scan.groups.sizes.size for scan in scans])
    numbers: list[list[int]] = [[] for _ in scans]
    for number, shard in enumerate(ends.searchsorted(discoveries, "right").tolist(), 1):
        numbers[shard].append(number)
    return numbers


def merge(
    paths: Sequence[str],
    procedure: Procedure,
    n_tests: int | None,
    output: Output,
    runtime: Runtime,
) -> Outcome:
    check_destination(output, FAMILY)
    scans = _read_scans(paths, runtime)
    shards = [scan.shard for scan in scans]
    _check_counted_alike(paths, shards)
    _check_apart(paths, scans)
    _warn_on_scans(shards)
    reading = _together(shards)
    p, groups = Runs([scan.p for scan in scans], runtime.progress), _all_groups(scans)
    counting, leads = reading.counting(n_tests), None
    check_usable([procedure.method], None, counting)
    if counting.grouped:
        leads, histogram = groups.sizes.size, Histogram.of(p, procedure.lam)
        family = Family(procedure, *scores_and_n(groups, p.size, counting, n_tests))
    else:
        family = Family(procedure, p, n_tests)
        histogram = family.histogram

    @cache
    def summary() -> Summary:
        return summarise(reading, procedure, family.counts(), histogram, n_tests, leads=leads)

    def discoveries() -> list[list[int]]:
        return _numbers_by_shard(scans, groups.strongest_first(counting)[: summary()["n_rejected"]])

    write_family(output, shards, family.pieces(), summary, discoveries)
    return Outcome(summary())
