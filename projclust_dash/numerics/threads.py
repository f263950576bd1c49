"""How many cores to use, and how BLAS is kept from competing for them."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

# The environment of a process whose BLAS never starts threads. It counts until NumPy is imported.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
_LARGE_BLOCK = 30 * 2**20  # bytes
_lock = threading.Lock()
_holders = 0
_controller: Any = None
_limit: Any = None


def available_cores() -> int:
    """The cores this process may use, allowing for affinity and a container's CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):  # "max", or no control groups
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return max(1, min(cores or 1, math.ceil(int(quota) / int(period))))
    return cores or 1


def start_no_blas_threads() -> None:
    """For a process of our own. BLAS's idle threads spin, and took an eighth of a busy server."""
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Run BLAS on one thread, and restore its setting when the last user leaves.

    Chains and kernels already fill the cores, and a threaded BLAS rounds differently with
    their number, which would change a seeded result.
    """
    global _holders, _controller, _limit
    with _lock:
        if _controller is None:
            import numpy as np
            import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
            from threadpoolctl import ThreadpoolController

            _controller = ThreadpoolController()
            # Having freed one large block, glibc keeps smaller ones, and stops faulting them in.
            np.empty(_LARGE_BLOCK, np.uint8)
        if _holders == 0:
            _limit = _controller.limit(limits=1, user_api="blas")
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.restore_original_limits()
