"""Array types."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def floats(values: ArrayLike) -> Floats:
    """The values as float64, without a copy where they already are."""
    return np.asarray(values, dtype=np.float64)


def large_empty(*shape: int) -> Floats:
    """Like `np.empty`, on whole huge pages: the system then maps it in far fewer steps."""
    size, page = math.prod(shape), 2**18  # doubles in 2 MB
    if size < 2 * page:
        return np.empty(shape)
    block = np.empty(size + 2 * page)
    start = -(block.ctypes.data // 8) % page
    return block[start : start + size].reshape(shape)


def precise_as(other: Floats, values: Floats) -> Floats:
    """In single precision if `other` is, so that their product is too."""
    return values.astype(np.result_type(other, np.float32), copy=False)
