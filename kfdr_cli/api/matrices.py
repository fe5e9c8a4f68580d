"""`permute`, for a matrix in a pandas DataFrame."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from kfdr_cli.api.arguments import (
    as_frame,
    called_with,
    columns_of,
    delivered,
    flat_index,
    kind_of_table,
)
from kfdr_cli.errors import DataError
from kfdr_cli.jobs import permute as job
from kfdr_cli.jobs.experiment import load
from kfdr_cli.options.settings import (
    Annotation,
    MethodOptions,
    Pipeline,
    SheetOptions,
    TableOptions,
)
from kfdr_cli.runtime import Runtime
from kfdr_cli.tables.matrices.design import SampleSheet

if TYPE_CHECKING:
    import pandas as pd


def _label(value: Any) -> str:
    """Spells a label as a sheet would. One missing value turns a Series of 0 and 1 into floats."""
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
    """Gives the permutation p-value of each row of a DataFrame of features by samples.

    `groups`, and `block` if given, map each sample's name to its label. With any of `k`, `method`,
    `alpha` and `lam` the p-values are adjusted too, and the summary is in `.attrs["kfdr"]`.
    """
    import pandas

    if kind_of_table(matrix) != "pandas":
        raise DataError("matrix must be a pandas DataFrame, with the samples' names as its columns")
    if contrast is not None:
        contrast = list(map(_label, contrast))
    with called_with(locals(), MethodOptions, Pipeline, Annotation) as call:
        call.keywords["--block"] = "block"
        procedure = call.build(MethodOptions).procedure(draws="--permutations")
        pipeline = call.build(Pipeline)
        annotation = call.build(Annotation)
        samples, labels = _labels(groups, "groups")
        columns = [labels] if block is None else [labels, _labels(block, "block")[1]]
        rows = [
            (i, [name, *(one.get(name, "") for one in columns)])
            for i, name in enumerate(samples, 1)
        ]
        sheet = SampleSheet("groups", ["sample", "group", "block"][: 1 + len(columns)], rows)
        options = SheetOptions("groups", "group", None if block is None else "block")
        values = as_frame(
            "the matrix", ["", *matrix.columns], [flat_index(matrix), *columns_of(matrix)]
        )
        experiment = load(
            values, TableOptions(), sheet, options, pipeline, procedure.alpha, Runtime()
        )
        attrs = {}
        if (k, method, alpha, lam) == (None,) * 4:
            result = job.permute(experiment, Runtime())
        else:
            result, outcome = job.permute_and_adjust(experiment, procedure, annotation, Runtime())
            attrs["kfdr"] = delivered(outcome.result)
    if kept_columns := experiment.matrix.annotation_columns:
        frame = matrix.iloc[experiment.kept, [i - 1 for i in kept_columns if i]].copy()
    else:  # the samples are in rows
        frame = pandas.DataFrame(
            index=[experiment.matrix.annotations[i][0] for i in experiment.kept]
        )
    new = pandas.DataFrame(list(result.rows), columns=list(result.columns)).iloc[
        :, len(experiment.matrix.annotation_names) :
    ]
    for name, (_, column) in zip(result.columns[-new.shape[1] :], new.items(), strict=True):
        frame[name] = column.to_numpy(bool if name == f"{prefix}_reject" else float)
    frame.attrs = attrs
    return frame
