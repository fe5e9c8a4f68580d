"""The functions for one vector of p-values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kfdr_cli.api.arguments import called_with, delivered, draws_for, index_of, read_vector
from kfdr_cli.arrays import Floats
from kfdr_cli.display.wording import paragraphs
from kfdr_cli.errors import UsageError
from kfdr_cli.jobs.adjust import adjust_sorted
from kfdr_cli.options.settings import DrawSource, MethodOptions, Planned, TableOptions
from kfdr_cli.stats.procedures import cuts
from kfdr_cli.stats.procedures.rounding import decode, last_rejected_code
from kfdr_cli.stats.procedures.steps import Steps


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
    """Adjust one family of p-values: a list, an array or a pandas Series.

    NaN is not a test: it stays NaN and is not rejected. `n_tests` is the size of the whole
    family, if `p` is only part of it; the others count as p = 1. Values below `min_p` count as
    `min_p`. `lam` is 0.5, or 0.05 for the method robust. Bad input raises ValueError.

    The default method is sarkar-guo, or sarkar-guo-resampled if one of these is given: `matrix`,
    of features by samples, aligned by index (by position for arrays); or `permuted`, the p-values
    from shuffled labels, of draws by tests.
    """
    with called_with(locals(), MethodOptions, TableOptions, DrawSource) as call:
        options = call.build(TableOptions)
        source = call.build(DrawSource)
        procedure = call.build(MethodOptions).procedure(source.flag)
        vector = read_vector(p, options)
        drawn = draws_for(source, vector.p, p, procedure.draws_depth(), procedure.alpha, options)
        pieces, outcome = adjust_sorted(
            *vector.sorted(), vector.reading, procedure, options.n_tests, drawn
        )
        in_words = "\n".join(map(str, paragraphs(outcome.result)))
        summary = delivered(outcome.result)
    codes = Steps(pieces).codes_of(vector.ranked_p)
    padj = decode(codes)
    reject = codes <= last_rejected_code(procedure.alpha)
    if (index := index_of(p)) is not None:
        import pandas

        padj = pandas.Series(padj, index, name="kfdr_padj")
        reject = pandas.Series(reject, index, name="kfdr_reject")
    return Adjustment(padj, reject, summary, in_words)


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
    """The critical values for ranks 1 to n, or to `top`.

    The adaptive methods need `j`, the number of p-values at or below `lam`.
    """
    with called_with(locals(), MethodOptions, Planned) as call:
        planned = call.build(Planned)
        if planned.n is None:
            raise UsageError("n must be the number of tests")
        rule = cuts.planned_rule(call.build(MethodOptions).procedure(), planned.n, planned.j)
    return cuts.critical_values(rule, np.arange(1, min(rule.n, planned.top or rule.n) + 1))
