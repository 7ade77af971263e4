"""Pseudo-random standard normals by Box and Muller's method, several times faster than numpy's."""

import math

import numpy as np
from numpy.typing import NDArray

from esg.numerics.arrays import Floats
from esg.numerics.compiled import inlined, kernel, log, small_whole, wide_vectors

_AT_ONCE = 512  # pairs
_RADIUS_BITS, _ANGLE_BITS = 40, 24  # so a draw can reach 7.5
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(9)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(9)))


def fill_with_normals(out: Floats, rng: np.random.Generator) -> None:
    """`out` is contiguous. Each random word gives two of them."""
    flat, size = out.reshape(-1), 128 * _AT_ONCE
    for part in (flat[start : start + size] for start in range(0, len(flat), size)):
        _transform(rng.integers(2**64, size=len(part) // 2, dtype=np.uint64).view(np.int64), part)
    if len(flat) % 2:
        flat[-1] = rng.standard_normal()


@inlined
def _series(c: tuple[float, ...], x: float) -> float:
    high = (((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]
    return (((high * x + c[5]) * x + c[6]) * x + c[7]) * x + c[8]


@kernel
def _transform(words: NDArray[np.int64], out: Floats) -> None:
    """Short loops run faster than one long one, as the processor overlaps more draws."""
    wide_vectors()
    for start in range(0, len(words), _AT_ONCE):
        own = words[start : start + _AT_ONCE]
        first, second = out[start:], out[len(words) + start :]
        for i in range(len(own)):
            first[i] = log((small_whole(own[i] & (2**_RADIUS_BITS - 1)) + 0.5) / 2**_RADIUS_BITS)
        for i in range(len(own)):
            turn = small_whole((own[i] >> _RADIUS_BITS) & (2**_ANGLE_BITS - 1)) + 0.5
            half = math.pi * (turn / 2**_ANGLE_BITS - 0.5)  # of the angle
            sine, cosine = half * _series(_SINE, half * half), _series(_COSINE, half * half)
            radius = math.sqrt(-2 * first[i])
            first[i], second[i] = radius * (1 - 2 * sine * sine), radius * 2 * sine * cosine
