"""How a simulation study passes or fails.

A cell fails if it is off by more than z standard errors, with z set so that a correct program
fails a whole study once in a thousand runs. A study of something that is known to break the
guarantee must fail: that shows that the studies can, and that the manual's warning is still true.
"""

import numpy as np
from scipy.special import ndtri

from tests.support import ROOT

FALSE_ALARM = 0.001
DATA = ROOT.parent / "shared" / "data"


def excess(values, target):
    """By how many standard errors the mean lies above the target."""
    error = max(values.std(ddof=1), values.size**-0.5) / np.sqrt(values.size)
    return (values.mean() - target) / error


def judge(name, cells, should_hold):
    """Whether a study came out as it should, and a line that says how. `cells` has each one's z."""
    limit = -ndtri(FALSE_ALARM / len(cells) / 2)
    worst = max(cells, key=cells.get)
    failed = sum(not z <= limit for z in cells.values())
    line = f"{name}: {failed} of {len(cells)} cells beyond z = {limit:.2f}; "
    line += f"worst z = {cells[worst]:.2f} ({worst})"
    return (failed == 0) == should_hold, line


def report(verdicts, uses_real_data=True):
    """Prints each verdict as it comes, and gives the exit code."""
    if uses_real_data and not DATA.is_dir():
        print(f"SKIP every study on real data: {DATA} is absent", flush=True)
    all_right = True
    for right, line in verdicts:
        print("PASS" if right else "FAIL", line, flush=True)
        all_right &= right
    return int(not all_right)
