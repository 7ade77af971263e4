"""Sixteen paths as one value, inside a kernel. Arithmetic on it reads like that on a float.

Left to itself, the compiler takes four paths at a time, and the processor then waits on each long
chain of operations. Every lane is rounded as a float would be, whatever its neighbours hold.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import lower_builtin, models, register_model, type_callable

from esg.numerics.compiled import instruction

LANES = 16
Lanes = Any
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(numba.types.Type):  # type: ignore[misc]
    pass


_lanes = _LanesType("lanes")


@register_model(_LanesType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A number fills every lane."""
    if kind == _lanes:
        return value
    number, first = context.cast(builder, value, kind, numba.float64), ir.IntType(32)(0)
    one = builder.insert_element(_VECTOR(ir.Undefined), number, first)
    return builder.shuffle_vector(one, one, ir.VectorType(first.type, LANES)(None))


def _define(function: Callable[..., Any], build: Callable[[Any, Any, Any], Any]) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = zip(values, signature.args, strict=True)
        return build(builder, *(_widened(context, builder, *one) for one in both))

    type_callable(function)(lambda _: lambda a, b: _lanes if _lanes in (a, b) else None)
    for kinds in ((_lanes, _lanes), (_lanes, numba.types.Number), (numba.types.Number, _lanes)):
        lower_builtin(function, *kinds)(generate)


_define(operator.add, lambda builder, a, b: builder.fadd(a, b))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
# As with floats, the first stays unless the second is beyond it.
_define(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
_define(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
# 1 where it holds, and 0 elsewhere.
_define(
    operator.gt,
    lambda builder, a, b: builder.select(
        builder.fcmp_ordered(">", a, b), _VECTOR(1.0), _VECTOR(0.0)
    ),
)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


@instruction
def load(_: Any, array: Any, at: Any) -> Any:
    """From that place in a contiguous array of floats."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _lanes(array, numba.int64), generate


@instruction
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = _widened(context, builder, values[2], signature.args[2])
        builder.store(wide, _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return numba.void(array, numba.int64, value), generate


@instruction
def filled(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _widened(context, builder, values[0], signature.args[0])

    return _lanes(value), generate


@instruction
def any_above(_: Any, value: Any, limit: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = _widened(context, builder, values[1], signature.args[1])
        flags = builder.bitcast(builder.fcmp_ordered(">", values[0], wide), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return numba.boolean(value, limit), generate
