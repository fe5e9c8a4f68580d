"""`--by`: one family for each value of a column."""

import numpy as np

from kfdr_cli.arrays import Floats, Ints
from kfdr_cli.jobs.collect import describe
from kfdr_cli.results.adjusted_cells import AdjustedCells
from kfdr_cli.results.diagnosis import diagnose
from kfdr_cli.results.outcome import Outcome
from kfdr_cli.results.summary import summarise
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.estimates import expected_false_in_all
from kfdr_cli.stats.family import Counts, adjust_array
from kfdr_cli.stats.histogram import Histogram
from kfdr_cli.stats.methods import Procedure
from kfdr_cli.stats.ranked import RankedArray
from kfdr_cli.stats.rounding import UNTESTED
from kfdr_cli.tables.options import Annotation
from kfdr_cli.tables.streaming.reader import Reader


def _read_groups(reader: Reader, annotation: Annotation) -> tuple[Floats, Ints, list[str]]:
    """Each row's p-value and family, and the families' names in the order they first appear."""
    numbers: dict[str, int] = {}
    values, groups = [np.empty(0)], [np.empty(0, np.int32)]
    for batch in reader.scan(annotation):
        which, names = batch.groups or (np.full(batch.p.size, -1), [])
        used, first_rows = np.unique(which, return_index=True)
        renumbered = np.full(len(names) + 1, -1, np.int32)
        for i in used[np.argsort(first_rows)].tolist():
            if i >= 0:
                renumbered[i] = numbers.setdefault(names[i], len(numbers))
        values.append(batch.p)
        groups.append(renumbered[which])
    return np.concatenate(values), np.concatenate(groups), list(numbers)


def _totals(parts: list[Counts], expected_false: float) -> Counts:
    thresholds = [part.p_threshold for part in parts if part.p_threshold is not None]
    return Counts(
        n_tests=sum(part.n_tests for part in parts),
        n_rejected=sum(part.n_rejected for part in parts),
        p_threshold=max(thresholds, default=None),
        bh_rejected=sum(part.bh_rejected for part in parts),
        expected_false=expected_false,
        n_at_floor=sum(part.n_at_floor for part in parts),
    )


def adjust_groups(
    reader: Reader, procedure: Procedure, annotation: Annotation, runtime: Runtime
) -> tuple[AdjustedCells, Outcome]:
    p, groups, names = _read_groups(reader, annotation)
    order = np.argsort(groups, kind="stable")
    bounds = np.cumsum(np.bincount(groups + 1, minlength=len(names) + 1))
    codes = np.full(p.size, UNTESTED)
    families, adjusted = [], []
    runtime.progress.start("Ranking", len(names))
    for i, name in enumerate(names):
        rows = order[bounds[i] : bounds[i + 1]]
        values = p[rows]
        counts = Counts(int(np.count_nonzero(~np.isnan(values))))
        if counts.n_tests >= procedure.k:
            codes[rows], counts = adjust_array(procedure, values)
            adjusted.append((counts.n_tests, np.sum(values <= procedure.lam), counts.n_rejected))
        families.append((name, rows.size, counts))
        runtime.progress.advance(1)
    totals = _totals(
        [counts for _, _, counts in families],
        expected_false_in_all(procedure, *np.array(adjusted, int).reshape(-1, 3).T),
    )
    reading = describe(reader, totals.n_tests, float(np.fmax.reduce(p, initial=0.0)))
    columns = reader.tables_with_columns[0].columns
    by = columns.name_of(columns.by or 0)
    ranked = RankedArray.of(p)
    histogram = Histogram.of(ranked, procedure.lam)
    figures = (
        diagnose(ranked, ranked.size, histogram, None)
        if annotation.report and ranked.size
        else None
    )
    summary = summarise(reading, procedure, totals, histogram, None, families, by)
    return AdjustedCells(codes, procedure.alpha, p.size), Outcome(summary, figures)
