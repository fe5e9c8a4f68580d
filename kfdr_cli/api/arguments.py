"""Checking what a caller passes, and telling them of faults in Python's terms."""

import logging
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from kfdr_cli.arrays import Floats
from kfdr_cli.errors import DataError, KfdrError
from kfdr_cli.results.reading import Reading
from kfdr_cli.results.summary import Summary
from kfdr_cli.results.warnings import warn_on_adjusted
from kfdr_cli.stats.procedures.methods import RESAMPLED, Procedure, check_whole, find_method
from kfdr_cli.tables.batches.batch import Tally
from kfdr_cli.tables.columns.values import ValueReader
from kfdr_cli.tables.options import TableOptions
from kfdr_cli.warning_codes import gathered, gathering

if TYPE_CHECKING:
    from kfdr_cli.tables.arrow_table import Frame

# A warning of `warnings` would raise in a program that turns those into errors.
LOG = logging.getLogger("kfdr_cli")


SWITCHES = ("counts", "log2", "zero_is_missing", "each_column")
# A flag, and its value if one follows: in quotes, with a digit or a sign in it, or a known word.
_FLAG = re.compile(
    r"(?<![\w'-])--(?P<flag>[a-z][a-z0-9-]*)(?: (?P<value>'[^']*'|\d[\w.]*(?<!\.)|[\w.]+[!<>]?=\w+|"
    r"(?<=--invalid )missing|(?<=--null )per-feature|(?<=--scale )(?:z|chisq)\b|"
    r"(?<=--block )[\w.]+(?=;)|(?<=--unit )[\w.,]+(?= counts| in place)))?"
)


def _keyword(found: re.Match[str]) -> str:
    name, value = (
        {"lambda": "lam"}.get(found["flag"], found["flag"].replace("-", "_")),
        found["value"],
    )
    if name in SWITCHES:
        return f"{name}=True" + (f" {value}" if value else "")
    is_literal = not value or re.fullmatch(r"'.*'|[\d.]+", value)
    return f"{name}={value or ''}" if is_literal else f"{name}={value!r}"


def as_keywords(message: str) -> str:
    """`--n-tests 90` is n_tests=90 here, and `-m bh` is method='bh'."""
    message = re.sub(r" \(--[a-z0-9-]+\)", "", message)  # as in "lower k (--k)"
    message = message.replace("kfdr adjust --", "annotate with --")
    message = re.sub(r"(?<!\S)-m ([a-z-]+) --", r"method='\1', --", message)
    message = re.sub(r"(?<!\S)-m ([a-z-]+)", r"method='\1'", message)
    return _FLAG.sub(_keyword, message)


@contextmanager
def in_python_terms() -> Iterator[None]:
    """Errors name keywords and not flags, and warnings go to the log."""
    with gathering():
        try:
            yield
        except KfdrError as error:
            raise type(error)(as_keywords(str(error))) from None
        for code, message in gathered():
            LOG.warning("kfdr warning [%s]: %s", code.text, as_keywords(message))


def delivered(summary: Summary) -> Summary:
    """With nothing in it but plain lists and dicts."""
    families = None if summary["families"] is None else list(summary["families"])
    warnings = [one | {"message": as_keywords(one["message"])} for one in summary["warnings"]]
    return summary | {"families": families, "warnings": warnings}


def whole(name: str, value: int | None, least: int = 1) -> int | None:
    """NumPy's integers become Python's, which neither overflow nor trouble json."""
    if value is None:
        return None
    check_whole(name, value, least)
    return int(value)


def make_procedure(
    method: str | None,
    k: int,
    alpha: float,
    lam: float | None,
    n0: int | None,
    has_draws: bool = False,
) -> Procedure:
    default = RESAMPLED.name if has_draws else "sarkar-guo"
    check_whole("k", k, 1)
    chosen = find_method(default if method is None else method)
    return Procedure(chosen, int(k), float(alpha), float(chosen.lam(lam)), whole("n0", n0))


def index_of(values: Any) -> Any:
    """None unless they are a Series or a DataFrame. pandas is imported only by those who use it."""
    pandas = sys.modules.get("pandas")
    return values.index if pandas and isinstance(values, pandas.Series | pandas.DataFrame) else None


def kind_of_table(value: Any) -> str | None:
    """The library whose table it is. None of them is imported to find out."""
    for library, name in (("pandas", "DataFrame"), ("polars", "DataFrame"), ("pyarrow", "Table")):
        if isinstance(value, getattr(sys.modules.get(library), name, ())):
            return library
    return None


def as_pandas(value: Any) -> Any:
    """A table of any library. What is no table stays as it is."""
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


def read_vector(p: Any, min_p: float | None, name: str = "p") -> tuple[Floats, Reading]:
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
    tally = Tally(values.size, zeros=int(np.count_nonzero(values == 0)))
    options = TableOptions(min_p=min_p)  # which checks it
    values = ValueReader("p", min_p=options.min_p).to_p(values)
    observed, largest = (
        int(np.count_nonzero(~np.isnan(values))),
        float(np.fmax.reduce(values, initial=0.0)),
    )
    if index_of(p) is not None:
        warn_on_adjusted([str(p.name)])
    return values, Reading([], None, "p", None, tally, observed, largest, min_p)


def as_frame(label: str, names: Iterable[Any], columns: Sequence[Any]) -> "Frame":
    """Of pandas columns or indexes. Each is converted only when, and as far as, it is read."""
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
