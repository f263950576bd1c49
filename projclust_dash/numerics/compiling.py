"""How kernels are compiled. They release the GIL, trust their arguments, and are cached on disk."""

from collections.abc import Callable
from typing import Any

import numba
import numba.extending

from projclust_dash.numerics.kernel_cache import cached_in, folder_for

# Sums may be reordered to vectorise; infinities keep their meaning.
_SETTINGS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    folder = folder_for(function.__module__)
    with cached_in(folder):
        return numba.njit(**_SETTINGS, cache=folder is not None)(function)


def inner(function: Callable[..., Any]) -> Any:
    """A function that only kernels call. It compiles faster, as it has no wrapper for Python."""
    return numba.extending.register_jitable(**_SETTINGS, _nrt=True)(function)


def lean(function: Callable[..., Any]) -> Any:
    """An ``inner`` function that makes no array, and so need not count references to any.

    The counting costs more than the arithmetic in one that is called for every observation.
    """
    return numba.extending.register_jitable(**_SETTINGS, _nrt=False)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A ``lean`` function that becomes part of its caller's loop. Its sums keep their order."""
    settings = _SETTINGS | {"fastmath": {"contract"}, "forceinline": True}
    return numba.extending.register_jitable(**settings, _nrt=False)(function)
