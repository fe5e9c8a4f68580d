"""The public functions."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kfdr_cli.arrays import Floats
from kfdr_cli.errors import DataError, UsageError
from kfdr_cli.results.reading import Reading
from kfdr_cli.results.summary import summarise
from kfdr_cli.stats import critical
from kfdr_cli.stats.family import adjust_array
from kfdr_cli.stats.histogram import Histogram
from kfdr_cli.stats.methods import Procedure, check_whole, find_method
from kfdr_cli.stats.rounding import decode, last_rejected_code
from kfdr_cli.tables.streaming.tally import Tally


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The result of `adjust`. Its arrays are Series if the p-values were one."""

    padj: Any
    """Adjusted p-values, in the order given, to ten significant digits; NaN where p was."""
    reject: Any
    """Whether each is at most alpha."""
    summary: dict[str, Any]
    """The keys of `kfdr adjust --summary`."""


def _procedure(method: str, k: int, alpha: float, lam: float, n0: int | None) -> Procedure:
    checked = Procedure(find_method(method), k, float(alpha), float(lam), n0)
    # NumPy's integers become Python's, which neither overflow nor trouble json.
    return Procedure(checked.method, int(k), checked.alpha, checked.lam, n0 and int(n0))


def _checked(p: Any, is_series: bool) -> Floats:
    try:
        if is_series:
            values = p.to_numpy(dtype=np.float64, na_value=np.nan)
        elif isinstance(p, np.ndarray) and hasattr(p, "mask"):
            values = np.ma.filled(p.astype(np.float64), np.nan)
        else:
            values = np.asarray(p, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"p must hold numbers, with NaN for a missing one: {error}") from None
    if values.ndim != 1:
        raise DataError(f"p must have one dimension, not {values.ndim}; flatten it")
    outside = (values < 0) | (values > 1)
    if outside.any():
        position = outside.argmax()
        raise DataError(
            f"the p-value at position {position}, {values[position]}, is outside [0, 1]"
        )
    return np.asarray(values)


def adjust(
    p: ArrayLike,
    *,
    method: str = "sarkar-guo",
    k: int = 1,
    alpha: float = 0.05,
    lam: float = 0.5,
    n0: int | None = None,
    n_tests: int | None = None,
    min_p: float | None = None,
) -> Adjustment:
    """Adjust one family of p-values: a list, an array or a pandas Series.

    NaN is not a test: it stays NaN and is not rejected. `n_tests` is the size of the whole
    family, if `p` is only part of it; the others count as p = 1. Values below `min_p` count as
    `min_p`. Bad input raises ValueError.
    """
    procedure = _procedure(method, k, alpha, lam, n0)
    if n_tests is not None:
        check_whole("n_tests", n_tests, 1)
        n_tests = int(n_tests)
    pandas = sys.modules.get("pandas")
    index = p.index if pandas and isinstance(p, pandas.Series) else None
    values = _checked(p, index is not None)
    tally = Tally(values.size, zeros=int(np.count_nonzero(values == 0)))
    if min_p is not None:
        if not 0 < min_p < 1:
            raise UsageError(f"min_p must lie strictly between 0 and 1, not {min_p}")
        values = np.maximum(values, min_p)
    codes, counts = adjust_array(procedure, values, n_tests)
    padj, reject = decode(codes), codes <= last_rejected_code(procedure.alpha)

    histogram = Histogram.of_array(values, procedure.lam)
    reading = Reading([], None, "p", None, tally, histogram.size, histogram.largest, min_p=min_p)
    summary = summarise(reading, procedure, counts, histogram, n_tests)
    if pandas and index is not None:
        padj = pandas.Series(padj, index, name="kfdr_padj")
        reject = pandas.Series(reject, index, name="kfdr_reject")
    return Adjustment(padj, reject, summary)


def critical_values(
    n: int,
    *,
    method: str = "sarkar-guo",
    k: int = 1,
    alpha: float = 0.05,
    lam: float = 0.5,
    n0: int | None = None,
    j: int | None = None,
    top: int | None = None,
) -> Floats:
    """The critical values for ranks 1 to n, or to `top`.

    The adaptive methods need `j`, the number of p-values at or below `lam`.
    """
    rule = critical.planned_rule(_procedure(method, k, alpha, lam, n0), n, j)
    if top is not None:
        check_whole("top", top, 1)
    return critical.critical_values(rule, np.arange(1, min(n, top or n) + 1))
