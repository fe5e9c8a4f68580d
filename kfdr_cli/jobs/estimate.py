"""The estimated error rates of cut-offs that are already in use."""

from collections.abc import Sequence

from kfdr_cli.jobs.collect import collect
from kfdr_cli.results.result_table import ResultTable
from kfdr_cli.runtime import Runtime
from kfdr_cli.stats.procedures.estimates import Estimate, estimate
from kfdr_cli.stats.procedures.methods import check_k
from kfdr_cli.tables.options import Inputs


def estimate_thresholds(
    inputs: Inputs, ks: Sequence[int], thresholds: Sequence[float], lam: float, runtime: Runtime
) -> ResultTable:
    family = collect(inputs, runtime, lam)
    check_k(max(ks), family.n)
    j = family.count_upto(lam)
    rows = [estimate(family.n, k, t, family.count_upto(t), lam, j) for k in ks for t in thresholds]
    return ResultTable(
        Estimate._fields, rows, f"{family.caption}; lambda = {lam:g}", family.notices
    )
