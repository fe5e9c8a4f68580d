"""`permute`, for a matrix in a pandas DataFrame."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

from kfdr_cli.api.arguments import delivered, in_python_terms, make_procedure, whole
from kfdr_cli.api.draws import as_matrix
from kfdr_cli.errors import DataError, listed
from kfdr_cli.jobs import permute as job
from kfdr_cli.jobs.experiment import prepare
from kfdr_cli.results.matrix_warnings import warn_on_ungrouped
from kfdr_cli.runtime import Runtime
from kfdr_cli.settings import Pipeline
from kfdr_cli.tables.matrices.design import make_design
from kfdr_cli.tables.options import Annotation
from kfdr_cli.warning_codes import Code, warn

if TYPE_CHECKING:
    import pandas as pd


def _label(value: Any) -> str:
    """As a sheet would spell it. One missing value turns a Series of 0 and 1 into floats."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _labels(given: Any, name: str) -> tuple[list[str], dict[str, str]]:
    """The samples, and the label of each that has one."""
    import pandas

    if not isinstance(given, pandas.Series | Mapping):
        raise DataError(f"{name} must be a Series or a dict, from each sample's name to its label")
    series = pandas.Series(given)
    if series.index.has_duplicates:
        raise DataError(f"{name} lists a sample twice; keep one")
    return list(map(str, series.index)), {
        str(sample): _label(one) for sample, one in series.dropna().items()
    }


def permute(
    matrix: "pd.DataFrame",
    groups: "pd.Series[Any] | Mapping[Any, Any]",
    *,
    k: int | None = None,
    block: "pd.Series[Any] | Mapping[Any, Any] | None" = None,
    permutations: int | Literal["all"] = 1000,
    seed: int = 0,
    method: str | None = None,
    alpha: float | None = None,
    lam: float | None = None,
    contrast: Sequence[Hashable] | None = None,
    counts: bool = False,
    log2: bool = False,
    pseudocount: float | None = None,
    zero_is_missing: bool = False,
    max_value: float | None = None,
    statistic: str = "welch",
    null: str = "pooled",
    prefix: str = "kfdr",
) -> "pd.DataFrame":
    """`kfdr permute` for a DataFrame of features by samples, on its index.

    `groups`, and `block` if given, map each sample's name to its label. With any of `k`, `method`,
    `alpha` and `lam` the p-values are adjusted too, and the summary is in `.attrs["kfdr"]`.
    """
    import pandas

    with in_python_terms():
        procedure = make_procedure(
            method,
            1 if k is None else k,
            0.05 if alpha is None else alpha,
            0.5 if lam is None else lam,
            None,
            has_draws=True,
        )
        pipeline = Pipeline(
            permutations=None if permutations == "all" else whole("permutations", permutations),
            seed=whole("seed", seed, 0) or 0,
            contrast=None if contrast is None else tuple(map(_label, contrast)),
            log2=log2,
            max_value=max_value,
            statistic=statistic,
            null=null,
            counts=counts,
            zero_is_missing=zero_is_missing,
            pseudocount=pseudocount,
        )
        names, (samples, labels) = list(map(str, matrix.columns)), _labels(groups, "groups")
        if lacking := [sample for sample in samples if names.count(sample) != 1]:
            raise DataError(
                f"the matrix needs exactly one column for each of {listed(lacking, 6)}; groups "
                "goes by their names"
            )
        blocks = None if block is None else _labels(block, "block")[1]
        design = make_design(labels, blocks, pipeline.contrast, "groups")
        values = as_matrix(
            matrix.iloc[:, list(map(names.index, design.samples))], matrix.index, design.samples
        )
        others = matrix.iloc[:, [i for i, name in enumerate(names) if name not in samples]]
        values = replace(values, annotation_names=list(map(str, others.columns)))
        experiment = prepare(values, design, pipeline, procedure.alpha, Runtime())
        if unlisted := list(map(str, others.select_dtypes("number"))):
            message = f"Not in the sample sheet, so kept as annotation: {listed(unlisted, 6)}."
            warn(Code.UNLISTED_COLUMNS, message)
        warn_on_ungrouped(samples, labels)
        attrs = {}
        if (k, method, alpha, lam) == (None,) * 4:
            result = job.permute(experiment, Runtime())
        else:
            result, outcome = job.permute_and_adjust(
                experiment, procedure, Annotation(prefix), Runtime()
            )
            attrs["kfdr"] = delivered(outcome.summary)
    frame, new = others.iloc[experiment.kept].copy(), result.columns[others.shape[1] :]
    columns = pandas.DataFrame([row[1:] for row in result.rows], columns=list(new))
    for name in new:
        frame[name] = columns[name].to_numpy(bool if name == f"{prefix}_reject" else float)
    frame.attrs = attrs
    return frame
