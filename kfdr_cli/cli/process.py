"""The process itself: the cores that it may use, and settings made before NumPy is imported."""

import gc
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

# As NumPy names them before 2.4, and from then on. It ignores the names it does not know.
AVX512 = "AVX512F AVX512CD AVX512_SKX AVX512_CLX AVX512_CNL X86_V4 AVX512_ICL AVX512_SPR"


def _sorts_slowly_with_avx512() -> bool:
    """Whether this is AMD's Zen 4, where NumPy's AVX-512 sort is four times slower than AVX2."""
    with suppress(OSError), open("/proc/cpuinfo") as file:
        if re.search(r"AuthenticAMD\ncpu family\s*: 25\n", file.read(200)):
            # A NumPy built for this very machine may refuse to do without; PyPI's never does.
            numpy = find_spec("numpy")
            return os.path.isdir(os.path.dirname((numpy and numpy.origin) or "") + ".libs")
    return False


class _WithoutPandas:
    """Keeps pandas from being imported: no command needs it, but pyarrow imports it if it can.

    Without this, the benchmark's Parquet job takes 13% longer, and 36 MB more.
    """

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("kfdr's commands run without pandas.", name=name)


def tune() -> None:
    # The work is spread by --threads. BLAS's own pool would ignore that, and slows start-up.
    for library in ("OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    if "NPY_ENABLE_CPU_FEATURES" not in os.environ and _sorts_slowly_with_avx512():
        os.environ.setdefault("NPY_DISABLE_CPU_FEATURES", AVX512)
    # Buffers are streamed through, so huge pages save little, and a virtual machine pays for them.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    # glibc hands freed memory back to the kernel, which must clear it again for the next block.
    # It keeps more once it has seen a larger piece freed, even one that was never touched.
    bytes(30 << 20)
    sys.meta_path.insert(0, _WithoutPandas())
    gc.set_threshold(50_000)  # imports make many objects and little garbage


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
    """Gives the CPU quota, in cores, of this process's cgroup and of every one above it."""
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = Path(path.lstrip("/"))
                yield from (_quota_in(CGROUPS / controllers / part) for part in (own, *own.parents))


def usable_cores() -> int:
    """Counts the cores that the process may run on, within its cgroup's CPU quota."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    return max(math.ceil(min([cores, *_quotas()])), 1)
