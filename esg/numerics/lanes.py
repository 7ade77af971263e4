"""Several paths as one value, inside a kernel. Arithmetic on it reads like that on a float.

Left to itself, the compiler takes four paths at a time, and the processor then waits on each long
chain of operations. Every lane is rounded as a float would be, whatever its neighbours hold.
"""

import hashlib
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.extending import lower_builtin, models, register_model, type_callable

from esg.numerics.compiled import instruction

# In the type's name, as a kernel's cache key cannot follow `+` or `min` to their code here.
_VERSION = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:16]


class _Lanes(numba.types.Type):  # type: ignore[misc]
    def __init__(self, count: int) -> None:
        super().__init__(f"{count} lanes {_VERSION}")
        self.count = count

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.DoubleType(), self.count)

    def of(self, context: Any, builder: Any, value: Any, kind: Any) -> Any:
        """A number fills every lane."""
        if kind == self:
            return value
        number, first = context.cast(builder, value, kind, numba.float64), ir.IntType(32)(0)
        one = builder.insert_element(self.vector(ir.Undefined), number, first)
        return builder.shuffle_vector(one, one, ir.VectorType(first.type, self.count)(None))

    def address(self, context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        return builder.bitcast(builder.gep(data, [values[1]]), self.vector.as_pointer())


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


def _define(function: Callable[..., Any], build: Callable[[Any, Any, Any], Any]) -> None:
    def result(a: Any, b: Any) -> Any:
        return next((one for one in (a, b) if isinstance(one, _Lanes)), None)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = zip(values, signature.args, strict=True)
        return build(builder, *(signature.return_type.of(context, builder, *one) for one in both))

    type_callable(function)(lambda _: result)
    for kinds in ((_Lanes, _Lanes), (_Lanes, numba.types.Number), (numba.types.Number, _Lanes)):
        lower_builtin(function, *kinds)(generate)


_define(operator.add, lambda builder, a, b: builder.fadd(a, b))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
# As with floats, the first stays unless the second is beyond it.
_define(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
_define(max, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
# 1 where it holds, and 0 elsewhere.
_define(operator.gt, lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), a.type))


def lanes_of(count: int) -> tuple[Callable[..., Any], Callable[..., Any], Callable[..., Any]]:
    """`load(array, at)` and `store(array, at, value)`, at a place in a contiguous array of floats,
    and `filled(number)`. Many short loops do best with eight lanes, and running sums with more."""
    lanes = _Lanes(count)

    def load(_: Any, array: Any, at: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(lanes.address(context, builder, signature, values), align=8)

        return lanes(array, numba.int64), generate

    def store(_: Any, array: Any, at: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            wide = lanes.of(context, builder, values[2], signature.args[2])
            builder.store(wide, lanes.address(context, builder, signature, values), align=8)
            return context.get_dummy_value()

        return numba.void(array, numba.int64, value), generate

    def filled(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return lanes.of(context, builder, values[0], signature.args[0])

        return lanes(value), generate

    return instruction(load), instruction(store), instruction(filled)


@instruction
def any_above(_: Any, value: Any, limit: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = value.of(context, builder, values[1], signature.args[1])
        flags = builder.bitcast(builder.fcmp_ordered(">", values[0], wide), ir.IntType(value.count))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return numba.boolean(value, limit), generate
