"""The functions for one vector of p-values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kfdr_cli.api.arguments import called_with, delivered, draws_for, index_of, read_vector
from kfdr_cli.api.docstrings import with_parameters
from kfdr_cli.arrays import Floats
from kfdr_cli.display.wording import paragraphs
from kfdr_cli.errors import UsageError
from kfdr_cli.jobs.adjust import adjust_sorted
from kfdr_cli.options.settings import DrawSource, MethodOptions, Planned, TableOptions
from kfdr_cli.stats.procedures import cuts


@dataclass(frozen=True, eq=False, repr=False)
class Adjustment:
    """The result of `adjust`. Its arrays are Series if the p-values were one."""

    padj: Any
    """Adjusted p-values, in the order given, to ten significant digits; NaN where p was."""
    reject: Any
    """Whether each is at most alpha."""
    summary: dict[str, Any]
    """The keys of `kfdr adjust --summary`."""
    _in_words: str = ""

    def __repr__(self) -> str:
        """The summary, as the command shows it."""
        return self._in_words or f"Adjustment(summary={self.summary})"


@with_parameters(MethodOptions, TableOptions, DrawSource)
def adjust(
    p: ArrayLike,
    *,
    method: str | None = None,
    k: int = 1,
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
) -> Adjustment:
    """Adjusts one family of p-values. Bad input raises ValueError.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    Adjustment
        `padj` and `reject` are in the order given, and `summary` has the keys of `--summary`.
        NaN stays NaN, and is not rejected.

    Examples
    --------
    >>> import kfdr_cli
    >>> result = kfdr_cli.adjust([0.01, 0.5, 0.03, 0.02], alpha=0.05)
    >>> result.padj.tolist()
    [0.04, 0.5, 0.04, 0.04]
    >>> result.summary["n_rejected"]
    3
    """
    with called_with(locals(), MethodOptions, TableOptions, DrawSource) as call:
        options = call.build(TableOptions)
        source = call.build(DrawSource)
        procedure = call.build(MethodOptions).procedure(source.flag)
        vector = read_vector(p, options)
        drawn = draws_for(source, vector.p, p, procedure.draws_depth(), procedure.alpha, options)
        pieces, outcome = adjust_sorted(vector.family, procedure, drawn)
        in_words = "\n".join(map(str, paragraphs(outcome.result)))
        summary = delivered(outcome.result)
    padj, reject = vector.adjusted(pieces, procedure.alpha)
    if (index := index_of(p)) is not None:
        import pandas

        padj = pandas.Series(padj, index, name="kfdr_padj")
        reject = pandas.Series(reject, index, name="kfdr_reject")
    return Adjustment(padj, reject, summary, in_words)


@with_parameters(MethodOptions, Planned, method="The method, such as robust or bh.")
def critical_values(
    n: int,
    *,
    method: str = "sarkar-guo",
    k: int = 1,
    alpha: float = 0.05,
    lam: float | None = None,
    n0: int | None = None,
    j: int | None = None,
    top: int | None = None,
) -> Floats:
    """Gives the critical values of a method.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    numpy.ndarray
        The value that the p-value of each rank is held against, for ranks 1 to `n`, or to `top`.

    Examples
    --------
    >>> import kfdr_cli
    >>> kfdr_cli.critical_values(5, method="bh").round(6).tolist()
    [0.01, 0.02, 0.03, 0.04, 0.05]
    """
    with called_with(locals(), MethodOptions, Planned) as call:
        planned = call.build(Planned)
        if planned.n is None:
            raise UsageError("n must be the number of tests")
        rule = cuts.planned_rule(call.build(MethodOptions).procedure(), planned.n, planned.j)
    return cuts.critical_values(rule, np.arange(1, min(rule.n, planned.top or rule.n) + 1))
