"""The numba kernels. They release the GIL, trust their arguments, and are cached on disk."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function. Sums may be reordered to vectorise; infinities keep their meaning."""
    settings: dict[str, Any] = {
        "nogil": True,
        "fastmath": {"reassoc", "contract", "nsz"},
        "error_model": "numpy",
    }
    try:
        return numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # no writable folder for the cache
        return numba.njit(**settings)(function)
