"""Choosing rows that do not repeat earlier ones. Compiled, as it goes a row at a time."""

import numpy as np

from esg.numerics.arrays import Floats, Ints
from esg.numerics.compiled import kernel


@kernel
def new_rows(products: Floats, most: int, least: float) -> Ints:
    """From the rows' mean `products`. What is new in a row, for weights of length 1 on it and on
    those kept before, must have more than the `least` deviation."""
    kept, count, weights = np.empty(most, np.int64), 0, np.zeros((most, most))
    for number in range(len(products)):
        new, own, length = products[number, number], weights[count], 1.0
        for j in range(count):
            own[j] = 0.0
        for i in range(count):
            shared = 0.0
            for j in range(i + 1):
                shared += weights[i, j] * products[number, kept[j]]
            for j in range(i + 1):
                own[j] -= shared * weights[i, j]
            new -= shared * shared
        for j in range(count):
            length += own[j] * own[j]
        if new > least * least * length:
            own[count] = 1.0
            for j in range(count + 1):
                own[j] /= np.sqrt(new)
            kept[count], count = number, count + 1
            if count == most:
                break
    return kept[:count]
