"""Numbers that are held in registers, for the few loops that the compiler leaves slow.

The compiler vectorises only an innermost loop, so a short sum inside a long loop goes through
memory. A vector has eight numbers, or a block of 32, over which a loop's own cost is spread. With
the JIT off, it is a NumPy array.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from projclust_dash.arrays import Floats

WIDTH, BLOCK = 8, 32


class _Vector(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"Vector{width}")
        self.width = width


@register_model(_Vector)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


def _compiled_as(build: Callable[..., Any], gives: Any = None) -> Callable[[Any], Any]:
    """Make kernels replace a call of the decorated function by the LLVM code that ``build`` emits.

    ``build`` is given a builder, the result's type and the arguments' values. ``gives`` is that
    type, which by default is the first argument's.
    """

    @intrinsic
    def instructions(_: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, own).data
                if isinstance(kind, types.Array)
                else own
                for kind, own in zip(
                    arguments, cgutils.unpack_tuple(builder, given[0]), strict=True
                )
            ]
            result = context.get_value_type(signature.return_type)
            return build(builder, result, *values) or context.get_dummy_value()

        return (gives or arguments[0])(arguments), generate

    def register(plain: Any) -> Any:
        call: Any = instructions
        settings: Any = {"forceinline": True, "_nrt": False}
        overload(plain, settings, strict=False)(lambda *_: lambda *arguments: call(arguments))
        return plain

    return register


def _address(builder: Any, kind: Any, data: Any, position: Any) -> Any:
    return builder.bitcast(builder.gep(data, [position]), kind.as_pointer())


def _load(builder: Any, kind: Any, data: Any, position: Any) -> Any:
    return builder.load(_address(builder, kind, data, position), align=8, typ=kind)


def _store(builder: Any, _: Any, data: Any, position: Any, vector: Any) -> None:
    builder.store(vector, _address(builder, vector.type, data, position), align=8)


def _repeat(builder: Any, kind: Any, value: Any) -> Any:
    first = builder.insert_element(kind(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.count)(None))


def _add_product(builder: Any, _: Any, total: Any, a: Any, b: Any) -> Any:
    return builder.fadd(total, builder.fmul(a, b, flags=["contract"]), flags=["contract"])


def _where_less(builder: Any, _: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


def _differences(builder: Any, kind: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("!=", a, b), ir.IntType(a.type.count))
    return builder.zext(bits, kind)


def _lowest_bit(builder: Any, _: Any, bits: Any) -> Any:
    return builder.cttz(bits, ir.IntType(1)(1))


@_compiled_as(_load, _Vector(WIDTH))
def load(array: Floats, position: int) -> Floats:
    """The vector at a position in a C-contiguous array, which is indexed as if it were flat."""
    return array.reshape(-1)[position : position + WIDTH].copy()


@_compiled_as(_load, _Vector(BLOCK))
def load_block(array: Floats, position: int) -> Floats:
    return array.reshape(-1)[position : position + BLOCK].copy()


@_compiled_as(_store, types.none)
def store(array: Floats, position: int, vector: Floats) -> None:
    array.reshape(-1)[position : position + len(vector)] = vector


@_compiled_as(_repeat, _Vector(WIDTH))
def repeat(value: float) -> Floats:
    return np.full(WIDTH, value)


@_compiled_as(_repeat, _Vector(BLOCK))
def repeat_block(value: float) -> Floats:
    return np.full(BLOCK, value)


@_compiled_as(_add_product)
def add_product(total: Floats, a: Floats, b: Floats) -> Floats:
    return total + a * b


@_compiled_as(_where_less)
def where_less(a: Floats, b: Floats, then: Floats, otherwise: Floats) -> Floats:
    return np.where(a < b, then, otherwise)


@_compiled_as(_differences, types.int64)
def differences(a: Floats, b: Floats) -> int:
    """A bit for each place in which they differ."""
    return sum(1 << int(place) for place in np.flatnonzero(a != b))


@_compiled_as(_lowest_bit)
def lowest_bit(bits: int) -> int:
    """The position of the lowest bit that is set. There must be one."""
    return int(bits & -bits).bit_length() - 1
