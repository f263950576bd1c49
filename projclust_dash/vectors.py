"""Eight numbers that are held in registers, for the few loops that the compiler leaves slow.

It vectorises only an innermost loop, so a short sum inside a long loop goes through memory.
With the JIT off, a vector is a NumPy array.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from projclust_dash.arrays import Floats

WIDTH = 8
_EIGHT = ir.VectorType(ir.DoubleType(), WIDTH)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


@register_model(_Vector)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _EIGHT)


def _compiled_as(build: Callable[..., Any], gives: Any = None) -> Callable[[Any], Any]:
    """In a kernel, the function is the instructions of ``build``, given the arguments' values."""

    @intrinsic
    def instructions(_: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, own).data
                if isinstance(kind, types.Array)
                else own
                for kind, own in zip(
                    arguments, cgutils.unpack_tuple(builder, given[0]), strict=True
                )
            ]
            return build(builder, *values) or context.get_dummy_value()

        return (gives or _Vector())(arguments), generate

    def register(plain: Any) -> Any:
        call: Any = instructions
        settings: Any = {"forceinline": True, "_nrt": False}
        overload(plain, settings, strict=False)(lambda *_: lambda *arguments: call(arguments))
        return plain

    return register


def _address(builder: Any, data: Any, position: Any) -> Any:
    return builder.bitcast(builder.gep(data, [position]), _EIGHT.as_pointer())


def _load(builder: Any, data: Any, position: Any) -> Any:
    return builder.load(_address(builder, data, position), align=8, typ=_EIGHT)


def _store(builder: Any, data: Any, position: Any, vector: Any) -> None:
    builder.store(vector, _address(builder, data, position), align=8)


def _repeat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_EIGHT(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _add_product(builder: Any, total: Any, a: Any, b: Any) -> Any:
    return builder.fadd(total, builder.fmul(a, b, flags=["contract"]), flags=["contract"])


@_compiled_as(_load)
def load(array: Floats, position: int) -> Floats:
    """From a C-contiguous array, as if it were flat."""
    return array.reshape(-1)[position : position + WIDTH].copy()


@_compiled_as(_store, types.none)
def store(array: Floats, position: int, vector: Floats) -> None:
    array.reshape(-1)[position : position + WIDTH] = vector


@_compiled_as(_repeat)
def repeat(value: float) -> Floats:
    return np.full(WIDTH, value)


@_compiled_as(_add_product)
def add_product(total: Floats, a: Floats, b: Floats) -> Floats:
    return total + a * b
