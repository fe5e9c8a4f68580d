"""What a procedure rejects, on average, when every one of n independent tests is null."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kfdr_cli.stats.cuts import Families
from kfdr_cli.stats.methods import Procedure

REPLICATES = 400


def noise_rejections(procedures: Sequence[Procedure], n: int) -> list[float]:
    """By simulation. Noise is rejected only near rank k, so only the smallest p-values are drawn.

    The adaptive methods are given the expected j, and the oracle the true n0 = n.
    """
    rng = np.random.default_rng(0)
    drawn = min(n, 3 * max(procedure.k for procedure in procedures) + 300)
    replicates = max(min(REPLICATES, 4_000_000 // drawn), 1)
    # Sorted uniforms are running sums of exponential gaps, over the sum of all n + 1 gaps.
    sums = rng.standard_exponential((replicates, drawn)).cumsum(axis=1)
    p = sums / (sums[:, -1:] + rng.standard_gamma(n + 1 - drawn, (replicates, 1)))
    families = Families(p, n)
    draws = procedures[0].draws and replace(procedures[0].draws, observed=None)
    told = [replace(procedure, n0=procedure.n0 and n, draws=draws) for procedure in procedures]
    return [float(families.rejections(procedure).mean()) for procedure in told]
