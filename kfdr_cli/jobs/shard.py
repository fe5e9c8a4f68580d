"""The three stages of `adjust`, with files between them."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from kfdr_cli.errors import DataError, counted, listed
from kfdr_cli.jobs.collect import sort_values
from kfdr_cli.results.adjusted_cells import CellsByStep
from kfdr_cli.results.outcome import Outcome
from kfdr_cli.results.reading import Reading
from kfdr_cli.results.shard_files import FamilyFile, Shard, read_scan, write_family, write_scan
from kfdr_cli.results.summary import Summary, summarise
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.cuts import MARGIN
from kfdr_cli.stats.procedures.family import Family
from kfdr_cli.stats.procedures.methods import Procedure
from kfdr_cli.stats.procedures.steps import Steps
from kfdr_cli.store.container import FAMILY, SCAN, check_destination
from kfdr_cli.store.outputs import Output
from kfdr_cli.store.runs import Runs
from kfdr_cli.tables.batches.batch import Tally
from kfdr_cli.tables.files.sources import Source
from kfdr_cli.tables.options import Annotation, Inputs, TableOptions
from kfdr_cli.tables.reader import Reader
from kfdr_cli.warning_codes import Code, gathered, gathering, warn


def _read_shard(
    source: Source, options: TableOptions, runtime: Runtime, annotation: Annotation | None = None
) -> tuple[Reader, Runs, Shard]:
    with gathering():  # its warnings are stored, for the merge to say
        reader, digest = Reader([source], options, runtime), hashlib.sha256()
        runs, reading = sort_values(reader, runtime, annotation, digest.update)
        return reader, runs, Shard(digest.hexdigest(), options, reading, gathered())


def scan(inputs: Inputs, output: Output, runtime: Runtime) -> str:
    check_destination(output, SCAN)
    _, runs, shard = _read_shard(Source(inputs.paths[0]), inputs.options, runtime)
    write_scan(output, shard, runs)
    return f"{counted(runs.size, 'test')} in {shard.reading.describe()}"


def _together(readings: Sequence[Reading]) -> Reading:
    tally = Tally()
    for reading in readings:
        tally.add(reading.tally)
    first = next((reading for reading in readings if reading.column), readings[0])
    return Reading(
        [path for reading in readings for path in reading.inputs],
        first.column,
        first.scale,
        ", ".join(dict.fromkeys(reading.sheet for reading in readings if reading.sheet)) or None,
        tally,
        sum(reading.observed for reading in readings),
        max(reading.largest for reading in readings),
        first.min_p,
        first.adjusted,
        filtered_on=next(filter(None, (reading.filtered_on for reading in readings)), None),
        countable=first.countable,
        low_count_filter=first.low_count_filter,
        excluded_by=first.excluded_by,
    )


def _warn_on_scans(shards: Sequence[Shard]) -> None:
    for shard in shards:
        for doubt in shard.doubts:
            warn(*doubt)
    ways = dict.fromkeys(
        " ".join(
            [shard.reading.column, shard.reading.scale, *sorted(map("=".join, shard.options.where))]
            + sorted(map("!=".join, shard.options.unless))
            + sorted(f"{name}{sign}{limit:g}" for name, sign, limit in shard.options.limits)
            + ([f"--min-p {shard.options.min_p}"] if shard.options.min_p else [])
        )
        for shard in shards
        if shard.reading.column
    )
    message = f"The scans differ in column, scale, --where or --min-p: {listed(list(ways), 4)}."
    if len(ways) > 1:
        warn(Code.MIXED_SCANS, message)


def merge(
    paths: Sequence[str],
    procedure: Procedure,
    n_tests: int | None,
    output: Output,
    runtime: Runtime,
) -> Outcome:
    check_destination(output, FAMILY)
    shards, runs, seen = [], [], dict[str, str]()
    runtime.progress.start("Checking", len(paths))
    for path in paths:
        shard, run = read_scan(Source(path))
        # Shards with no tests are often alike, and counting one twice changes no result.
        key = shard.sha256 if run.size else path
        if key in seen:
            raise DataError(
                f"one shard is given twice, as {seen[key]} and as {path}, "
                "which would count its tests twice; leave one out"
            )
        seen[key] = path
        shards.append(shard)
        runs.append(run)
        runtime.progress.advance(1)
    _warn_on_scans(shards)
    reading = _together([shard.reading for shard in shards])
    family = Family(procedure, Runs(runs, runtime.progress), n_tests)

    @cache
    def summary() -> Summary:
        return summarise(reading, procedure, family.counts(), family.histogram, n_tests)

    write_family(output, shards, family.pieces(), summary)
    return Outcome(summary())


def _pinned(shard: Shard) -> TableOptions:
    """A scan's flags, with what its kfdr found out by itself: this one might choose otherwise."""
    reading = shard.reading
    return replace(shard.options, column=reading.column, scale=reading.scale, sheet=reading.sheet)


def _read_alike(found: Shard, shard: Shard) -> bool:
    ours, theirs = found.reading, shard.reading
    same_column = (ours.column, ours.scale) == (theirs.column, theirs.scale)
    return found.sha256 == shard.sha256 and same_column and ours.observed == theirs.observed


def _find_shard(
    source: Source, family: FamilyFile, annotation: Annotation, runtime: Runtime
) -> tuple[Reader, Runs]:
    """Reads the file with the settings of each scan (as a rule, all alike) until it is known."""
    cause = ""
    attempts = [(shard.options, shard) for shard in family.shards]
    attempts += [(_pinned(shard), shard) for shard in family.shards]
    for options in dict.fromkeys(options for options, _ in attempts):
        try:
            reader, runs, found = _read_shard(source, options, runtime, annotation)
        except DataError as error:
            cause = cause or f" (reading it as the scans were read: {error})"
            continue
        if any(tried == options and _read_alike(found, shard) for tried, shard in attempts):
            return reader, runs
    raise DataError(
        f"{source.label} is not part of the family in {family.label}, or has changed since its "
        f"scan; scan it, and merge again{cause}"
    )


def apply(
    family_path: str, path: str, annotation: Annotation, output: Output, runtime: Runtime
) -> str:
    family = FamilyFile(Source(family_path))
    annotation = replace(
        annotation, hits_upto=(family.summary["p_threshold"] or 0.0) * (1 + MARGIN)
    )
    reader, runs = _find_shard(Source(path), family, annotation, runtime)
    reader.check_output(output, annotation)
    pieces, summary = family.pieces(), family.summary
    if family.most_steps > runs.size:  # memory then follows the shard, not the family
        own = np.concatenate([np.empty(0), *(chunk for _, chunk in runs.chunks())])
        pieces = (piece.needed_for(own) for piece in pieces)
    steps = Steps(pieces)
    threshold, tests = summary["p_threshold"], counted(runs.size, "test")
    rejected = 0 if threshold is None else runs.count_upto(threshold)
    results = CellsByStep(steps, summary["alpha"], threshold, runs.size)
    del runs
    reader.write(output, annotation, results)
    return (
        f"{rejected:,} of this shard's {tests} rejected; in the whole family, "
        f"{summary['n_rejected']:,} of {summary['n_tests']:,}"
    )
