"""The warnings about a matrix and its design. docs/reference.md lists them."""

from collections.abc import Sequence

import numpy as np

from kfdr_cli.arrays import Bools, Floats, some_rows
from kfdr_cli.errors import adjust_with_matrix, counted, flag, listed, quoted
from kfdr_cli.options.settings import Pipeline
from kfdr_cli.stats.matrix_checks import (
    FEWEST_READS,
    FEWEST_ROWS,
    codes_stand_out,
    explains_much,
    looks_like_counts,
    looks_unlogged,
    share_explained,
    spread_ratio,
)
from kfdr_cli.stats.resampling.t_statistics import Labellings
from kfdr_cli.tables.columns.names import compact
from kfdr_cli.tables.columns.producers import COVARIATE_NAME, LABEL_NAME
from kfdr_cli.tables.columns.values import number_in
from kfdr_cli.tables.matrices.design import Covariate, Design
from kfdr_cli.tables.matrices.matrix import Matrix
from kfdr_cli.warning_codes import Code, warn

ROWS_AT_AN_END = 20


def warn_on_spread(x: Floats, sizes: dict[str, int]) -> None:
    """Warns if one group varies much more. `sizes` are of the two groups, in column order."""
    (first, n_a), (second, _) = sizes.items()
    if ratio := spread_ratio(x, n_a):
        wide, narrow = (first, second) if ratio > 1 else (second, first)
        warn(
            Code.UNEQUAL_SPREAD,
            f"The typical feature has {max(ratio, 1 / ratio):.1f} times the spread in "
            f"{quoted(wide)} that it has in {quoted(narrow)}. Permutations, and tests that pool "
            "the variance, can then give p-values that are too small. Use a test that "
            "allows for it, such as limma with a weight for each group, and "
            f"{adjust_with_matrix()}.",
        )


def warn_on_unused_design(x: Floats, n_a: int, covariates: Sequence[Covariate]) -> None:
    """Warns of a covariate that was ignored. With few features, a name like `batch` decides."""
    for name, levels, is_named, crosses in covariates:
        share, chance = share_explained(x, n_a, np.array(levels))
        if not (is_named if len(x) < FEWEST_ROWS else explains_much(share, chance, is_named)):
            continue
        remedy = (
            f"Pass {flag('--block', name)}; for more covariates, use limma or DESeq2, then "
            f"{adjust_with_matrix()}."
        )
        if not crosses:
            remedy = "No value of it occurs in both groups, so it cannot be told from them."
        explains = f", though it explains {share:.0%} of the variation within the groups"
        warn(
            Code.UNUSED_DESIGN,
            f"The sheet's column {quoted(name)} was ignored{explains if share > 0 else ''}. "
            f"That can hide real differences and make false ones. {remedy}",
        )


def warn_on_values(x: Floats, pipeline: Pipeline) -> None:
    if not pipeline.counts and looks_like_counts(x):
        warn(
            Code.RAW_COUNTS,
            "These look like raw counts, so differences in sequencing depth are tested as if they "
            f"were biology. Pass {flag('--counts', True)}; or use DESeq2 or edgeR, then "
            f"{adjust_with_matrix()}.",
        )
    elif not (pipeline.counts or pipeline.log2) and looks_unlogged(some_rows(x)):
        warn(
            Code.UNLOGGED,
            f"The values reach {np.nanmax(x):.3g}, and were tested as they are. If they are "
            f"intensities, a test of their logarithms finds more: pass {flag('--log2', True)}.",
        )
    some = some_rows(x)
    zeros_matter = not (pipeline.counts or pipeline.zero_is_missing or pipeline.pseudocount)
    others = some[np.abs(some) > 0]
    if zeros_matter and (some == 0).any() and others.size and others.min() > 1000:
        warn(
            Code.ZEROS_AS_VALUES,
            "Zeros counted as measurements, though every other value is above 1,000. If 0 means "
            f"not measured, as in MaxQuant, pass {flag('--zero-is-missing', True)}.",
        )


def warn_on_untested(tested: Bools, enough_reads: Bools) -> None:
    enough = f"{FEWEST_READS} in as many samples as the smaller group has"
    causes = {
        "with a missing value or no variance": ~tested & enough_reads,
        f"with too few reads (it takes {enough})": ~enough_reads,
    }
    if said := [
        f"{counted(int(n.sum()), 'feature')} {why}" for why, n in causes.items() if n.any()
    ]:
        warn(Code.UNTESTED_FEATURES, f"Not tested, and so NA: {', and '.join(said)}.")


def warn_on_splits(labellings: Labellings, alpha: float) -> None:
    """The observed split is one of the null's, so no FDR can come out below 1 / splits."""
    if (splits := labellings.possible_splits) < 1 / alpha:
        warn(
            Code.FEW_SPLITS,
            f"The samples can be split in only {counted(splits, 'way')}, which cannot show an "
            f"FDR below {1 / splits:.3g}. What is rejected at k > 1 is then only the k - 1 free "
            "rejections, which may all be false. For so few samples, use limma or DESeq2, then "
            f"{adjust_with_matrix()}.",
        )


def warn_on_sparsity(x: Floats) -> None:
    """Such features never reach a large t, so they thin the pooled null of all the others."""
    at_lowest = np.count_nonzero(x == x.min(axis=1, keepdims=True), axis=1)
    if len(x) and (share := np.mean(at_lowest > x.shape[1] / 2)) >= 0.2:
        warn(
            Code.SPARSE_FEATURES,
            f"{share:.0%} of the features are zero in most samples, which makes the pooled "
            f"p-values of the others too small. Pass {flag('--null', 'per-feature')}.",
        )


def warn_on_ungrouped(samples: Sequence[str], labels: dict[str, str]) -> None:
    if ungrouped := [sample for sample in samples if sample not in labels]:
        warn(Code.UNGROUPED_SAMPLES, f"Left out for want of a group: {listed(ungrouped, 6)}.")


def labels_among_features(matrix: Matrix, design: Design, of_counts: bool) -> list[int]:
    """Finds the rows that are the groups in code, and warns of them and of likely covariates.

    Both stand before the features or after them, so only the ends of the matrix are looked at.
    """
    size = len(matrix.values)
    n_a = next(iter(design.sizes.values()))
    ends = sorted({*range(size)[:ROWS_AT_AN_END], *range(size)[-ROWS_AT_AN_END:]})
    names = {row: (matrix.annotations[row] or [""])[0] for row in ends}
    labels = []
    for row, name in names.items():
        values = matrix.values[row]
        codes = values[0], values[-1]
        if (
            codes[0] != codes[1]
            and (values == np.where(np.arange(values.size) < n_a, *codes)).all()
        ):
            is_named = LABEL_NAME.fullmatch(compact(name))
            if is_named or (
                not of_counts
                and codes_stand_out(codes, list(map(number_in, design.sizes)), matrix.values)
            ):
                labels.append(row)
    if labels:
        said = listed([names[row] for row in labels], 4)
        warn(Code.NOT_FEATURES, f"Left out, as the groups themselves in code: {said}.")
    covariates = [
        name
        for row, name in names.items()
        if row not in labels and COVARIATE_NAME.fullmatch(compact(name))
    ]
    if covariates:
        warn(
            Code.NOT_FEATURES,
            f"Tested as features, though named like covariates: {listed(covariates, 6)}. If they "
            "describe the samples, take them out of the matrix.",
        )
    return labels
