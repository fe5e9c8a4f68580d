"""How many cores this process may use: those it may run on, within its cgroup's CPU quota."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MEMBERSHIP, CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _quota_in(folder: Path) -> float:
    with suppress(OSError, ValueError):  # version 2: "150000 100000", or "max 100000"
        quota, period = (folder / "cpu.max").read_text().split()
        return int(quota) / int(period)
    with suppress(OSError, ValueError):  # version 1, where -1 is no quota
        if (allowed := int((folder / "cpu.cfs_quota_us").read_text())) > 0:
            return allowed / int((folder / "cpu.cfs_period_us").read_text())
    return math.inf


def _quotas() -> Iterator[float]:
    """In cores: of this process's cgroup, and of every one above it."""
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = Path(path.lstrip("/"))
                yield from (_quota_in(CGROUPS / controllers / part) for part in (own, *own.parents))


def usable_cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    return max(math.ceil(min([cores, *_quotas()])), 1)
