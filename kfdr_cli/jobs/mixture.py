"""The exact error rates of a planned study."""

from collections.abc import Sequence

from kfdr_cli.errors import UsageError
from kfdr_cli.results.result_table import ResultTable
from kfdr_cli.stats.planning.mixture import Mixture, mixture
from kfdr_cli.stats.procedures.methods import check_k


def plan_study(
    n: int, pi0: float, effect: float, ks: Sequence[int], thresholds: Sequence[float]
) -> ResultTable:
    check_k(max(ks), n, UsageError)
    rows = [mixture(n, pi0, effect, k, t) for k in ks for t in thresholds]
    caption = f"{n:,} independent two-sided normal tests; pi0 = {pi0:g}, effect = {effect:g}"
    return ResultTable(Mixture._fields, rows, caption)
