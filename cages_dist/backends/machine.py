"""How much of this machine the workers may use."""

import math
import os
from pathlib import Path

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def cores() -> int:
    """The cores that this process may use, given its affinity and its container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):  # There is no such file, or it says "max".
        return count or 1
    return min(count or 1, math.ceil(quota / period))


def thread_limits(cpus: float) -> dict[str, str]:
    """The variables that hold numerical libraries to a worker's share of the cores."""
    return dict.fromkeys(_THREAD_VARIABLES, str(max(int(cpus), 1)))


def local_thread_limits(workers: int) -> dict[str, str]:
    """An even share of this machine, unless the user has chosen otherwise."""
    chosen = os.environ.get("OMP_NUM_THREADS", "")
    limits = thread_limits(int(chosen) if chosen.isdigit() else cores() / workers)
    return {name: os.environ.get(name, limit) for name, limit in limits.items()}
