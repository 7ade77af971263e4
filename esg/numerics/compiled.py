"""Compiling hot loops, with an `exp` and a `log` that vectorise inside them."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from esg.numerics.arrays import Floats
from esg.numerics.code_digest import code_digest
from esg.numerics.first_run import compiling

Function = TypeVar("Function", bound=Callable[..., Any])

_FLAGS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's own key covers only the kernel's file, and an upgrade leaves the cache behind."""

    def __init__(self, function: Any, compiled: Any) -> None:
        super().__init__(function)
        self._compiled = compiled

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), code_digest(self._compiled)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba first loads all of its compiler. A plug-in's cached code may call into that, but
        ours does not."""
        found = None
        if self._compiled.__module__.partition(".")[0] in ("esg", "reports"):
            rtsys.initialize(context)
            with self._guard_against_spurious_io_errors():
                found = self._load_overload(signature, context)
        else:
            found = super().load_overload(signature, context)
        if found is None:
            compiling(kept=True)
        return found


class _NoCache(NullCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> None:
        compiling(kept=False)


def kernel(function: Function) -> Function:
    """Compile without the GIL. The machine code is cached wherever a cache can be written, and
    used again while the kernel, its helpers and the constants that they read stay the same."""
    compiled = numba.njit(**_FLAGS)(function)
    try:
        compiled._cache = _Cache(function, compiled)
    except RuntimeError:  # numba found no folder that it can write to
        compiled._cache = _NoCache()
    return cast(Function, compiled)


def inner_kernel(function: Function) -> Function:
    """For one that only kernels call, and that makes no array. It then counts no references."""
    return cast(
        Function,
        numba.njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_FLAGS)(function),
    )


def inlined(function: Function) -> Function:
    """Compile a helper into each kernel that calls it."""
    return cast(Function, numba.njit(inline="always", **_FLAGS)(function))


def instruction(typer: Callable[..., Any]) -> Callable[..., Any]:
    """A function for kernels, written as the compiler's own instructions."""
    return cast(Callable[..., Any], intrinsic(typer))


def _reinterpret(source: Any, target: Any) -> Any:
    def typer(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return instruction(typer)


bits_of = _reinterpret(numba.float64, numba.int64)
_float = _reinterpret(numba.int64, numba.float64)


def _wide_vectors(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # llvmlite's own `add` knows no such attribute. It is only a hint, so it can be left out.
        if isinstance(attributes := builder.function.attributes, set):
            set.add(attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return numba.void(), generate


# Called in a kernel, it lets that kernel use eight doubles at once. On Intel processors the
# compiler otherwise stops at four. No number changes.
wide_vectors = instruction(_wide_vectors)

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_LN2_HIGH, _LN2_LOW = 0.693147180369123816490, 1.90821492927058770002e-10
_LOG2_E = 1 / math.log(2)
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
NEAR_ZERO = 0.346  # just under half of log 2


@inlined
def aligned_zeros(size: int) -> Floats:
    """Starting on a cache line, so that no vector of eight doubles straddles two."""
    block = np.zeros(size + 8)
    start = -(np.int64(block.ctypes.data) // 8) % 8
    return block[start : start + size]


@inlined
def expm1_near_zero(x: float) -> float:
    """exp(x) - 1, for x within NEAR_ZERO of zero."""
    s = x * x
    even = 1 / 720 + s * (1 / 40320 + s * (1 / 3628800 + s * (1 / 479001600)))
    even = 1 / 2 + s * (1 / 24 + s * even)
    odd = 1 + s * (1 / 6 + s * (1 / 120 + s * (1 / 5040 + s * (1 / 362880 + s * (1 / 39916800)))))
    return x * odd + s * even


@inlined
def exp_near_zero(x: float) -> float:
    """The very same number as `exp`, in fewer steps."""
    return 1 + expm1_near_zero(x)


@inlined
def exp(x: float) -> float:
    """exp(x) to 1e-15, as 2^n times a polynomial. It saturates beyond exp(+-700)."""
    x = min(max(x, -700.0), 700.0)
    rounded = x * _LOG2_E + _ROUNDER
    n = rounded - _ROUNDER
    power: float = _float((bits_of(rounded) + 1023) << 52)
    return exp_near_zero(x - n * _LN2_HIGH - n * _LN2_LOW) * power


@inlined
def small_whole(n: int) -> float:
    """float(n) under 2^51, in a way that vectorises on any processor."""
    found: float = _float(bits_of(_ROUNDER) + n) - _ROUNDER
    return found


@inlined
def twice_atanh(r: float, plus: float) -> float:
    """log((1 + r) / (1 - r)) + `plus`, for a ratio within a factor of root 2 of 1."""
    s = r * r
    tail = 1 / 11 + s * (1 / 13 + s * (1 / 15 + s * (1 / 17 + s * (1 / 19))))
    return 2 * r * (1 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9 + s * tail))))) + plus


@inlined
def log(x: float) -> float:
    """log(x) to 1e-15 for positive x."""
    # With a bias, as many processors cannot shift signed integers in a vector.
    biased: int = ((bits_of(x) - _ROOT_HALF_BITS + (1023 << 52)) >> 52) & 0xFFF
    n: float = small_whole(biased) - 1023
    mantissa: float = _float(bits_of(x) - ((biased - 1023) << 52))
    return n * _LN2_HIGH + twice_atanh((mantissa - 1) / (mantissa + 1), n * _LN2_LOW)
