"""The warnings about a matrix and its design. docs/permutations.md lists them."""

from collections.abc import Sequence

import numpy as np

from kfdr_cli.arrays import Bools, Floats, some_rows
from kfdr_cli.errors import counted, listed, quoted
from kfdr_cli.settings import Pipeline
from kfdr_cli.stats.checks.matrix_values import FEWEST_READS, looks_like_counts, spread_ratio
from kfdr_cli.stats.resampling.labellings import Labellings
from kfdr_cli.warning_codes import Code, warn


def warn_on_spread(x: Floats, sizes: dict[str, int]) -> None:
    """`sizes` are those of the two groups, whose columns follow each other."""
    (first, n_a), (second, _) = sizes.items()
    if ratio := spread_ratio(x, n_a):
        wide, narrow = (first, second) if ratio > 1 else (second, first)
        warn(
            Code.UNEQUAL_SPREAD,
            f"The typical feature has {max(ratio, 1 / ratio):.1f} times the spread in "
            f"{quoted(wide)} that it has in {quoted(narrow)}. Permutations, and tests that pool "
            "the variance, can then give p-values that are too small. Use a test that "
            "allows for it, such as limma with a weight for each group, and kfdr adjust --matrix.",
        )


def warn_on_odd_columns(x: Floats, samples: Sequence[str]) -> None:
    """For a matrix with no sheet, whose samples were guessed."""
    typical = np.nan_to_num(np.abs(some_rows(x, 2000))).mean(axis=0)
    limit = 20 * np.median(typical)
    if odd := [name for name, size in zip(samples, typical, strict=True) if size > limit]:
        warn(
            Code.ODD_SAMPLES,
            f"{listed(odd, 4)} counted as samples, but have far larger values than the others. "
            "If they are annotation, list the real samples in a sheet, and pass --groups.",
        )


def warn_on_values(x: Floats, pipeline: Pipeline) -> None:
    if not pipeline.counts and looks_like_counts(x):
        warn(
            Code.RAW_COUNTS,
            "These look like raw counts, so differences in sequencing depth are tested as if they "
            "were biology. Pass --counts; or use DESeq2 or edgeR, then kfdr adjust --matrix.",
        )
    some = some_rows(x)
    zeros_matter = not (pipeline.counts or pipeline.zero_is_missing or pipeline.pseudocount)
    others = some[np.abs(some) > 0]
    if zeros_matter and (some == 0).any() and others.size and others.min() > 1000:
        warn(
            Code.ZEROS_AS_VALUES,
            "Zeros counted as measurements, though every other value is above 1,000. If 0 means "
            "not measured, as in MaxQuant, pass --zero-is-missing.",
        )


def warn_on_untested(tested: Bools, enough_reads: Bools) -> None:
    causes = {
        "with a missing value or no variance": np.count_nonzero(~tested & enough_reads),
        f"with {FEWEST_READS} reads in fewer samples than the smaller group has": np.count_nonzero(
            ~enough_reads
        ),
    }
    if said := [
        f"{counted(int(count), 'feature')} {cause}" for cause, count in causes.items() if count
    ]:
        warn(Code.UNTESTED_FEATURES, f"{', and '.join(said)} got NA.")


def warn_on_splits(labellings: Labellings, alpha: float) -> None:
    """The observed split is one of the null's, so no FDR can come out below 1 / splits."""
    if (splits := labellings.possible_splits) < 1 / alpha:
        warn(
            Code.FEW_SPLITS,
            f"The samples can be split in only {counted(splits, 'way')}, so no FDR method can "
            f"reject below alpha = {1 / splits:.3g}. For so few samples, use limma or DESeq2, then "
            "kfdr adjust --matrix.",
        )


def warn_on_sparsity(x: Floats) -> None:
    """Such features never reach a large t, so they thin the pooled null of all the others."""
    at_lowest = np.count_nonzero(x == x.min(axis=1, keepdims=True), axis=1)
    if len(x) and (share := np.mean(at_lowest > x.shape[1] / 2)) >= 0.2:
        warn(
            Code.SPARSE_FEATURES,
            f"{share:.0%} of the features are zero in most samples, which makes the pooled "
            "p-values of the others too small. Pass --null per-feature.",
        )


def warn_on_ungrouped(samples: Sequence[str], labels: dict[str, str]) -> None:
    if ungrouped := [sample for sample in samples if sample not in labels]:
        warn(Code.UNGROUPED_SAMPLES, f"Left out for want of a group: {listed(ungrouped, 6)}.")
