"""What a caller passes: checking it, and making the draws from what is held in memory."""

import logging
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from kfdr_cli.arrays import Floats
from kfdr_cli.display.summary import Summary, summary_of
from kfdr_cli.errors import KEYWORDS, DataError, UsageError, quoted
from kfdr_cli.jobs.adjust import Vector
from kfdr_cli.jobs.draw_from_tables import Shuffles, draw_from_shuffles, for_shuffles
from kfdr_cli.jobs.first_pass import resample
from kfdr_cli.options.kinds import File, Option, as_list, check_together, options_of
from kfdr_cli.options.settings import FEWEST_DRAWS, DrawSource, TableOptions
from kfdr_cli.results.assess import Result
from kfdr_cli.results.facts import Resampling
from kfdr_cli.results.warnings import on_adjusted
from kfdr_cli.runtime import Runtime
from kfdr_cli.tables.columns.columns import LeastEffect
from kfdr_cli.tables.columns.names import is_ratio
from kfdr_cli.tables.columns.values import ValueReader
from kfdr_cli.tables.limits import SAMPLE
from kfdr_cli.warning_codes import gathered, gathering, warn_of

if TYPE_CHECKING:
    from kfdr_cli.tables.arrow_table import Frame

# A warning of `warnings` would raise in a program that turns those into errors.
LOG = logging.getLogger("kfdr_cli")


Settings = TypeVar("Settings")


def _is_default(option: Option, value: Any) -> bool:
    """Python cannot tell seed=0 from no seed, so a number with a default never counts as given."""
    if option.default is None:
        return value is None
    return not isinstance(value, bool | tuple) or not value


def _checked(option: Option, value: Any) -> Any:
    if value is None:
        return option.default
    if isinstance(option.kind, File):  # which in Python is the data itself
        return value
    try:
        if option.repeats:
            return tuple(map(option.kind.parse, as_list(value)))
        return option.kind.parse(value)
    except UsageError as error:
        raise UsageError(f"{option.name}: {error}") from None


class Call(dict[str, Any]):
    """The arguments of one call of a public function, checked as the command line's are."""

    def build(self, settings: type[Settings]) -> Settings:
        names = (one.name for one in options_of(settings))
        return settings(**{name: self[name] for name in names if name in self})


@contextmanager
def called_with(arguments: Mapping[str, Any], *classes: Any) -> Iterator[Call]:
    """Runs a public function, whose `locals()` hold options of these settings classes.

    Meanwhile messages name its keywords and not flags, and at the end its warnings go to the log.
    """
    options = [one for each in classes for one in options_of(each) if one.name in arguments]
    token = KEYWORDS.set({one.flag: one.name for one in options})
    try:
        call = Call({one.name: _checked(one, arguments[one.name]) for one in options})
        given = {one.flag for one in options if not _is_default(one, call[one.name])}
        check_together(options, given)
        with gathering():
            yield call
            for one in gathered():
                LOG.warning("kfdr warning [%s]: %s", one.code.text, one.message)
    finally:
        KEYWORDS.reset(token)


def delivered(result: Result) -> Summary:
    """Passes a result's warnings on to the log, and gives its summary in plain lists and dicts."""
    warn_of(result.warnings)
    return summary_of(result)


def index_of(values: Any) -> Any:
    """Gives the index of a Series or DataFrame, or else None, without importing pandas."""
    pandas = sys.modules.get("pandas")
    return values.index if pandas and isinstance(values, pandas.Series | pandas.DataFrame) else None


def kind_of_table(value: Any) -> str | None:
    """The library whose table it is. None of them is imported to find out."""
    for library, name in (("pandas", "DataFrame"), ("polars", "DataFrame"), ("pyarrow", "Table")):
        if isinstance(value, getattr(sys.modules.get(library), name, ())):
            return library
    return None


def as_pandas(value: Any) -> Any:
    """Converts a Polars or Arrow table to pandas, and leaves anything else as it is."""
    return value if kind_of_table(value) in (None, "pandas") else value.to_pandas()


def as_floats(values: Any, name: str) -> Floats:
    try:
        if index_of(values) is not None:
            return values.to_numpy(dtype=np.float64, na_value=np.nan)
        if isinstance(values, np.ndarray) and hasattr(values, "mask"):
            return np.asarray(np.ma.filled(values.astype(np.float64), np.nan))
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers, with NaN for a missing one: {error}") from None


def _effect_sizes(effect: Any, p: Any, min_effect: float) -> tuple[Floats, LeastEffect]:
    if effect is None:
        raise UsageError("`min_effect` needs `effect`, the effect size of each test")
    both_have_index = index_of(effect) is not None and index_of(p) is not None
    if both_have_index and not effect.index.equals(p.index):
        raise DataError("effect and p have different indexes; give them the same, in one order")
    sizes = as_floats(effect, "effect")
    if sizes.shape != (len(p),):
        raise DataError(f"effect must have one value for each of the {len(p):,} p-values")
    name = str(getattr(effect, "name", None) or "effect")
    if is_ratio(name) and min_effect <= 1:
        raise DataError(f"{quoted(name)} is a ratio; give `min_effect` a number above 1")
    return sizes, LeastEffect(min_effect, name, is_ratio(name))


def read_vector(p: Any, options: TableOptions, name: str = "p") -> Vector:
    """Here `options.effect` is no column's name, but the effect sizes themselves."""
    if kind_of_table(p):
        raise DataError(f"{name} is a table; give its column of p-values, or use annotate")
    values = as_floats(p, name)
    if values.ndim != 1:
        raise DataError(f"{name} must have one dimension, not {values.ndim}; flatten it")
    if (values > 1).any():
        values = ValueReader("p").without_rounding_error(values)
    outside = (values < 0) | (values > 1)
    if outside.any():
        position = outside.argmax()
        raise DataError(
            f"the value of {name} at position {position}, {values[position]}, is outside [0, 1]"
        )
    if index_of(p) is not None:
        warn_of(on_adjusted([str(p.name)]))
    sizes = least = None
    if options.min_effect is not None:
        sizes, least = _effect_sizes(options.effect, p, options.min_effect)
    settings = {name: getattr(options, name) for name in ("min_p", "genomic_control", "n_tests")}
    vector = Vector.of(ValueReader.of(options, "p").to_p(values), sizes, least, **settings)
    vector.family.reading.tally.zeros = int(np.count_nonzero(values == 0))
    return vector


def as_frame(label: str, names: Iterable[Any], columns: Sequence[Any]) -> "Frame":
    """Makes a Frame of pandas columns, each of which is converted only as far as it is read."""
    import pandas
    import pyarrow as pa

    from kfdr_cli.tables.arrow_table import Frame

    def spelled(cell: Any) -> str:
        stored = cell if isinstance(cell, bytes) else str(cell).encode(errors="backslashreplace")
        return stored.decode(errors="backslashreplace")

    def column(i: int, start: int, stop: int) -> Any:
        values = pandas.Series(columns[i].array[start:stop])
        if isinstance(values.dtype, pandas.SparseDtype):
            values = values.sparse.to_dense()
        try:
            numeric = values.dtype.kind in "fiu"
            array = pa.array(values if numeric else values.astype("string"), from_pandas=True)
        except UnicodeError:
            array = pa.array(list(map(spelled, values)), mask=values.isna().to_numpy())
        return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array

    return Frame(label, list(map(str, names)), len(columns[0]) if columns else 0, column)


def columns_of(frame: Any) -> list[Any]:
    return [column for _, column in frame.items()] if frame.ndim == 2 else []


def flat_index(frame: Any) -> Any:
    return frame.index.to_flat_index()


NO_MATCH = (
    "the p-values share no ids with %s, whose rows are called %s and so on; make the features its "
    "rows, and give both the same ids as their index"
)


def _ids_first(matrix: Any, p: Any) -> Any:
    """Gives the matrix's ids and then its columns. Without ids on both sides, rows are numbered."""
    import pandas

    if np.ndim(matrix) != 2:
        raise DataError(
            "matrix must be a DataFrame or an array, with a row for each feature and a column for "
            "each sample"
        )
    if index_of(matrix) is None:  # these names keep their order when they are sorted
        matrix = pandas.DataFrame(as_floats(matrix, "matrix"))
        p = None
        matrix.columns = [str(i).zfill(len(str(matrix.shape[1] - 1))) for i in matrix.columns]
    ids = pandas.RangeIndex(len(matrix)) if index_of(p) is None else flat_index(matrix)
    return [ids, *columns_of(matrix)]


def draws_for(
    source: DrawSource, p: Floats, given: Any, depth: int, alpha: float, options: TableOptions
) -> Resampling:
    """Makes the draws for these p-values.

    `p` has NaN where there is no test. `given` is the vector or frame that it came from.
    """

    def draw(depth: int) -> Resampling:
        if source.permuted is None:
            return _from_matrix(source, p, given, depth)
        return draw_from_shuffles(p, _shuffles_in(source.permuted, options), depth, alpha, options)

    return resample(source.flag, int(np.count_nonzero(~np.isnan(p))), depth, draw)


def _from_matrix(source: DrawSource, p: Floats, given: Any, depth: int) -> Resampling:
    from kfdr_cli.jobs.draw_from_matrix import TableIds, draw_from_matrix  # it imports SciPy

    given = as_pandas(given)
    values = as_pandas(source.matrix)
    columns = _ids_first(values, given)
    tested = np.flatnonzero(~np.isnan(p))
    names = ["" if one.name is None else one.name for one in columns]
    ours = [np.arange(p.size)]
    if index_of(given) is not None and index_of(values) is not None:
        ours = [flat_index(given), *columns_of(given)]
    ids = TableIds(
        {i: list(map(str, one.take(range(min(SAMPLE, p.size))))) for i, one in enumerate(ours)},
        lambda column: zip(map(str, ours[column].take(tested)), p[tested].tolist(), strict=True),
        {},
        NO_MATCH,
        p.size,
    )
    matrix = as_frame("the matrix", names, columns)
    return draw_from_matrix(matrix, ids, p[tested], source, depth, Runtime())


def _shuffles_in(permuted: Any, options: TableOptions) -> Shuffles:
    draws = as_floats(permuted, "permuted")
    if draws.ndim != 2 or len(draws) < FEWEST_DRAWS:
        raise DataError(
            f"permuted must have a row for each of {FEWEST_DRAWS} or more draws, and a column "
            f"for each test, but its shape is {draws.shape}"
        )
    for i, draw in enumerate(draws):
        yield f"permuted[{i}]", read_vector(draw, for_shuffles(options), f"permuted[{i}]").p
