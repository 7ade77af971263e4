"""A copy in row order of an array in column order, several times faster than numpy's."""

import numpy as np

from esg.numerics.arrays import Floats
from esg.numerics.compiled import kernel

_TILE = 8  # doubles in a cache line


def in_row_order(values: Floats) -> Floats:
    if values.ndim != 2 or values.dtype != np.float64 or values.strides[1] == values.itemsize:
        return np.ascontiguousarray(values)
    found = np.empty(values.shape)
    _copy(values, found)
    return found


@kernel
def _copy(values: Floats, found: Floats) -> None:
    rows, columns = np.uint64(values.shape[0]), np.uint64(values.shape[1])
    for start in range(np.uint64(0), columns, np.uint64(_TILE)):
        for row in range(rows):
            for column in range(start, min(start + np.uint64(_TILE), columns)):
                found[row, column] = values[row, column]
