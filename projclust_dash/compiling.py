"""How kernels are compiled. They release the GIL, trust their arguments, and are cached on disk."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numba.extending

from projclust_dash.kernel_cache import KernelCache

# Sums may be reordered to vectorise; infinities keep their meaning.
_SETTINGS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    dispatcher = numba.njit(**_SETTINGS)(function)
    with suppress(RuntimeError, OSError):  # no writable folder for the cache
        KernelCache(function).attach(dispatcher)
    return dispatcher


def inner(function: Callable[..., Any]) -> Any:
    """A function that kernels call, which compiles faster. Python would run it as plain Python."""
    return numba.extending.register_jitable(**_SETTINGS)(function)
