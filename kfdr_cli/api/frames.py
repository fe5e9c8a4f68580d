"""The functions that take or give a table."""

import inspect
import json
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from kfdr_cli.api.arguments import (
    as_frame,
    called_with,
    columns_of,
    delivered,
    draws_for,
    flat_index,
    kind_of_table,
    read_vector,
)
from kfdr_cli.api.docstrings import Function, with_parameters
from kfdr_cli.arrays import Ranked
from kfdr_cli.display.summary import Summary
from kfdr_cli.errors import DataError
from kfdr_cli.jobs import permute as job
from kfdr_cli.jobs.adjust import adjust_table
from kfdr_cli.jobs.draw_from_tables import read_p_values
from kfdr_cli.jobs.explore import Explored, compare_family
from kfdr_cli.jobs.first_pass import Wanted
from kfdr_cli.options.kinds import ColumnName, ColumnNames, as_list, options_of
from kfdr_cli.options.settings import (
    Annotation,
    DrawSource,
    Grid,
    MethodOptions,
    Pipeline,
    SheetOptions,
    TableOptions,
)
from kfdr_cli.results.facts import Resampling
from kfdr_cli.results.outcome import Outcome, new_names
from kfdr_cli.runtime import Runtime
from kfdr_cli.tables.matrices.design import SampleSheet
from kfdr_cli.tables.reader import Reader
from kfdr_cli.tables.sources import Source
from kfdr_cli.tables.table import NewCells

if TYPE_CHECKING:
    import pandas as pd

AnyTable = TypeVar("AnyTable")
with_table_parameters = with_parameters(
    MethodOptions,
    TableOptions,
    Annotation,
    DrawSource,
    frame="A DataFrame of pandas or Polars, or an Arrow table.",
    column="The label of the column of p-values. It is found if not given.",
    effect="The label of the column of effect sizes. It is found if not given.",
)


def _as_source(frame: Any) -> tuple[Source, list[Hashable]]:
    """Gives a table as a Source, with the labels of its columns and of its index's named levels."""
    from kfdr_cli.tables.arrow_table import Frame

    kind = kind_of_table(frame)
    if kind == "pyarrow":
        return Frame.of(frame, "the table"), frame.column_names
    if kind == "polars":

        def column(i: int, start: int, stop: int) -> Any:
            return frame.to_series(i)[start:stop].rechunk().to_arrow()

        return Frame("the DataFrame", frame.columns, len(frame), column), frame.columns
    if kind is None:
        is_lazy = hasattr(frame, "collect")
        remedy = "call its collect() first" if is_lazy else "for the p-values alone, use adjust"
        raise DataError(
            "annotate takes a DataFrame of pandas or Polars, or an Arrow table, and not a "
            f"{type(frame).__name__}; {remedy}"
        )
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = [*columns_of(frame), *map(frame.index.get_level_values, levels)]
    labels = [*frame.columns, *levels]
    return as_frame("the DataFrame", labels, columns), labels


def _by_number(wanted: Sequence[Hashable], labels: list[Hashable]) -> str:
    """Spells labels as column numbers, since a label may be a number itself, or hold a comma."""
    if unknown := [one for one in wanted if not isinstance(one, str) and one not in labels]:
        raise DataError(f"the DataFrame has no column {unknown[0]!r}")
    return ",".join(str(labels.index(one) + 1 if labels.count(one) == 1 else one) for one in wanted)


def _with_numbers(arguments: Mapping[str, Any], labels: list[Hashable]) -> dict[str, Any]:
    """Gives the arguments with the numbers of columns in place of their labels."""
    found = dict(arguments)
    for one in options_of(TableOptions):
        if isinstance(one.kind, ColumnName) and (label := found.get(one.name)) is not None:
            wanted = as_list(label) if isinstance(one.kind, ColumnNames) else [label]
            found[one.name] = _by_number(wanted, labels)
    return found


def _for_pandas(array: Any) -> Any:
    import pandas

    if array.type == "int64":
        return pandas.arrays.IntegerArray(
            array.fill_null(0).to_numpy().copy(), np.array(array.is_null())
        )
    return array.to_numpy(zero_copy_only=False)


def _with_columns(frame: Any, new: dict[str, Any], summary: Summary) -> Any:
    """The flag is False where there is no test, so that it can select rows."""
    new = {name: one.fill_null(False) if one.type == "bool" else one for name, one in new.items()}
    if kind_of_table(frame) == "pyarrow":
        from kfdr_cli.tables.parquet.schema import with_plain_labels

        for name, array in new.items():
            frame = frame.append_column(name, array)
        metadata = with_plain_labels(frame.schema.metadata or {})
        return frame.replace_schema_metadata(metadata | {b"kfdr": json.dumps(summary)})
    if kind_of_table(frame) == "polars":
        annotated = frame.with_columns(map(sys.modules["polars"].Series, new, new.values()))
        annotated.attrs = {}
    else:
        annotated = frame.copy()
        for name, array in new.items():
            annotated[name] = _for_pandas(array)
    annotated.attrs["kfdr"] = summary
    return annotated


def _adjust_frame(
    arguments: Mapping[str, Any], lists: bool = False
) -> tuple[Reader, Annotation, NewCells, Outcome, Summary]:
    """Runs the job on the arguments of `annotate`."""
    source, labels = _as_source(frame := arguments["frame"])
    arguments = _with_numbers(arguments, labels)
    with called_with(arguments, MethodOptions, TableOptions, Annotation, DrawSource) as call:
        options = call.build(TableOptions)
        draws_from = call.build(DrawSource)
        procedure = call.build(MethodOptions).procedure(draws_from.flag, options.counting)
        reader = Reader([source], options, Runtime())
        annotation = call.build(Annotation)
        reader.require_content()
        reader.check_names(
            annotation, new_names(options.counting, annotation.prefix) if lists else ()
        )

        def draw(_reader: Reader, _sorted: Ranked, depth: int, alpha: float) -> Resampling:
            if not draws_from.flag:
                return Resampling()
            p = read_p_values(Reader([source], options, Runtime()))
            return draws_for(draws_from, p, frame, depth, alpha, options)

        wanted = Wanted(listing=lists and not options.counting.grouped)
        cells, outcome = adjust_table(reader, procedure, draw, wanted)
        return reader, annotation, cells, outcome, delivered(outcome.result)


@with_table_parameters
def annotate(
    frame: AnyTable,
    *,
    column: Hashable | None = None,
    by: Hashable | Sequence[Hashable] | None = None,
    unit: Hashable | Sequence[Hashable] | None = None,
    loci: int | str | None = None,
    position: Hashable | Sequence[Hashable] | None = None,
    one_locus: str | Sequence[str] = (),
    method: str | None = None,
    k: int = 1,
    alpha: float = 0.05,
    lam: float | None = None,
    n0: int | None = None,
    n_tests: int | None = None,
    min_p: float | None = None,
    genomic_control: float | None = None,
    min_effect: float | None = None,
    effect: Hashable | None = None,
    scale: str | None = None,
    columns: str | Sequence[Hashable] | None = None,
    each_column: bool = False,
    where: str | Sequence[str] = (),
    invalid: str = "error",
    prefix: str = "kfdr",
    matrix: ArrayLike | None = None,
    permuted: ArrayLike | None = None,
    draws: int = 2000,
    seed: int = 0,
) -> AnyTable:
    """Adjusts the p-values in a table, as `kfdr adjust` does. Bad input raises ValueError.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    table
        A copy of the same kind, with `kfdr_padj` and `kfdr_reject` added, and for loci and units
        `kfdr_unit`. The summary is in `.attrs["kfdr"]`; that of an Arrow table is JSON in its
        schema's metadata, under "kfdr".

    Examples
    --------
    >>> import kfdr_cli
    >>> import pandas as pd
    >>> genes = pd.DataFrame({"gene": list("abcd"), "pvalue": [0.001, 0.9, 0.02, 0.6]})
    >>> kfdr_cli.annotate(genes)
      gene  pvalue  kfdr_padj  kfdr_reject
    0    a   0.001      0.004         True
    1    b   0.900      0.900        False
    2    c   0.020      0.040         True
    3    d   0.600      0.800        False
    """
    reader, annotation, cells, _, summary = _adjust_frame(locals())
    table: Any = reader.first
    arrays = table.new_arrays(cells, 0, table.rows)
    new = dict(zip(table.new_names(annotation), arrays, strict=True))
    return cast(AnyTable, _with_columns(frame, new, summary))


def _with_signature_of(model: Function) -> Callable[[Callable[..., Any]], Function]:
    def decorate(function: Any) -> Any:
        function.__signature__ = inspect.signature(model)
        return function

    return decorate


@with_table_parameters
@_with_signature_of(annotate)
def discoveries(frame: Any, **options: Any) -> Any:
    """Lists what `annotate` finds, as `kfdr adjust --discoveries` does.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    table
        Of the same kind, with a row for each discovery, the strongest first: its own row, or its
        lead's, and then the new columns. The summary is where `annotate` has it.

    Examples
    --------
    >>> import kfdr_cli
    >>> import pandas as pd
    >>> variants = pd.DataFrame({"CHR": [1, 1, 2], "BP": [100, 900, 500], "P": [1e-9, 1e-8, 1e-12]})
    >>> loci = kfdr_cli.discoveries(variants, loci="500kb", n_tests=1_000_000)
    >>> loci[["CHR", "kfdr_unit", "kfdr_start", "kfdr_end"]].values.tolist()
    [[2, 1, 500, 500], [1, 2, 100, 900]]
    """
    import pyarrow as pa

    arguments = inspect.signature(annotate).bind(frame, **options)
    arguments.apply_defaults()
    _, annotation, _, outcome, summary = _adjust_frame(arguments.arguments, lists=True)
    assert outcome.listing
    kinds = {"padj": "float64", "chance": "float64", "found_by": "string", "corrected_p": "string"}
    new = {
        f"{annotation.prefix}_{name}": pa.array(values, kinds.get(name, "int64"))
        for name, values in outcome.listing.new.items()
    }
    if (corrected := f"{annotation.prefix}_corrected_p") in new:
        new[corrected] = new[corrected].cast(pa.float64())
    rows = outcome.listing.rows_read
    leads = frame[rows] if kind_of_table(frame) == "polars" else frame.take(rows)
    return _with_columns(leads, new, summary)


@with_parameters(Grid, TableOptions, DrawSource)
def compare(
    p: ArrayLike,
    *,
    methods: str | Sequence[str] | None = None,
    ks: int | Sequence[int] | None = None,
    alpha: float = 0.05,
    lam: float | None = None,
    n0: int | None = None,
    n_tests: int | None = None,
    min_p: float | None = None,
    genomic_control: float | None = None,
    min_effect: float | None = None,
    effect: ArrayLike | None = None,
    matrix: ArrayLike | None = None,
    permuted: ArrayLike | None = None,
    draws: int = 2000,
    seed: int = 0,
) -> "pd.DataFrame":
    """Counts what each method finds at each k. Bad input raises ValueError.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    pandas.DataFrame
        The table of `kfdr compare`. The `expected_false` of robust rests on its own estimate of
        pi0, so it cannot be compared with the others.

    Examples
    --------
    >>> import kfdr_cli
    >>> found = kfdr_cli.compare([0.001, 0.02, 0.6, 0.9], methods=["bh", "bonferroni"], ks=1)
    >>> found[["method", "n_rejected"]].values.tolist()
    [['bh', 2], ['bonferroni', 1]]
    """
    import pandas

    with called_with(locals(), Grid, TableOptions, DrawSource) as call:
        options = call.build(TableOptions)
        source = call.build(DrawSource)
        grid = call.build(Grid).to_compare(source.flag, options.counting)
        vector = read_vector(p, options)
        drawn = draws_for(source, vector.p, p, grid.draws_depth(), grid.alpha, options)
        result = compare_family(Explored(vector.family, drawn), grid)
    table = pandas.DataFrame(result.rows, columns=list(result.columns))
    return table.astype({"p_threshold": float, "expected_false": float})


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


@with_parameters(
    MethodOptions,
    TableOptions,
    Pipeline,
    Annotation,
    matrix="A pandas DataFrame of features by samples.",
    groups="The group of each sample, by its name: a Series or a dict.",
    block="The pair or batch of each sample, likewise. Labels are shuffled only within those.",
)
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
    min_effect: float | None = None,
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
    """Tests each feature of a matrix by permutation. Bad input raises ValueError.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    pandas.DataFrame
        `mean_diff`, `t` and `pvalue`, on the matrix's index. With any of `k`, `method`, `alpha`,
        `lam` and `min_effect` the p-values are adjusted too, and `.attrs["kfdr"]` is the summary.

    Examples
    --------
    >>> import kfdr_cli
    >>> import pandas as pd
    >>> matrix = pd.DataFrame([[1.0, 1.2, 1.1, 3.0, 3.3, 3.0]], ["gene"], list("abcdef"))
    >>> groups = dict(zip("abcdef", ["control"] * 3 + ["treated"] * 3))
    >>> tested = kfdr_cli.permute(matrix, groups, contrast=("treated", "control"))
    >>> tested[["mean_diff", "pvalue"]].round(6).values.tolist()  # 2 of the 20 labellings
    [[2.0, 0.1]]
    """
    import pandas

    if kind_of_table(matrix) != "pandas":
        raise DataError("matrix must be a pandas DataFrame, with the samples' names as its columns")
    if contrast is not None:
        contrast = list(map(_label, contrast))
    classes = MethodOptions, Pipeline, Annotation, TableOptions, SheetOptions
    with called_with(locals(), *classes) as call:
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
        options = SheetOptions(sheet, "group", None if block is None else "block")
        values = as_frame(
            "the matrix", ["", *matrix.columns], [flat_index(matrix), *columns_of(matrix)]
        )
        experiment = job.load(values, TableOptions(), options, pipeline, procedure.alpha, Runtime())
        attrs = {}
        if (k, method, alpha, lam, min_effect) == (None,) * 5:
            result = job.permute(experiment, Runtime())
        else:
            least = call.build(TableOptions).min_effect
            result, outcome = job.permute_and_adjust(
                experiment, procedure, annotation, least, Runtime()
            )
            attrs["kfdr"] = delivered(outcome.result)
    if kept_columns := experiment.matrix.annotation_columns:
        frame = matrix.iloc[experiment.kept, [i - 1 for i in kept_columns if i]]
        frame = frame.rename(columns={name: f"input_{name}" for name in job.NEW_COLUMNS}).copy()
    else:  # the samples are in rows
        frame = pandas.DataFrame(
            index=[experiment.matrix.annotations[i][0] for i in experiment.kept]
        )
    table = pandas.DataFrame(list(result.rows), columns=list(result.columns))
    for name, column in table.iloc[:, len(experiment.matrix.annotation_names) :].items():
        frame[name] = column.to_numpy(bool if name == f"{prefix}_reject" else float)
    frame.attrs = attrs
    return frame
