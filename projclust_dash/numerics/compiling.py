"""How kernels are compiled. They release the GIL, trust their arguments, and are cached on disk."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numba.extending
from numba import types

from projclust_dash.numerics.kernel_cache import keep_on_disk

T = TypeVar("T")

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
    keep_on_disk(dispatcher)
    return dispatcher


def inner(function: Callable[..., Any]) -> Any:
    """A function that kernels call, which compiles faster. Python would run it as plain Python."""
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


def borrowed(arrays: T) -> T:
    """The same arrays, or tuples of them, to which no references are counted from here on.

    It is for the arguments of a ``lean`` function, whose caller keeps them alive. Each count is a
    locked instruction, and ``inner`` functions make one for every array that they touch.
    """
    return arrays


def _without_owner(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    parts: Any = kind if isinstance(kind, types.BaseTuple) else ()
    for position, part in enumerate(parts):
        own = _without_owner(context, builder, part, builder.extract_value(value, position))
        value = builder.insert_value(value, own, position)
    return value


@numba.extending.intrinsic
def _borrow(_: Any, kind: Any) -> Any:
    return kind(kind), lambda context, builder, _, given: _without_owner(
        context, builder, kind, given[0]
    )


@numba.extending.overload(borrowed, inline="always", strict=False)
def _(arrays: Any) -> Any:
    return lambda arrays: _borrow(arrays)  # type: ignore[call-arg]
