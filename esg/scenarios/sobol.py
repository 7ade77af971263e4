"""Sobol points as ranks, under Owen's scrambling, for any number of points.

Written here, and not taken from scipy, so that an upgrade never changes a seed's scenarios.
"""

from functools import cache, lru_cache
from importlib import resources

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[np.int32]

DIMENSIONS = 256  # later coordinates are no more even than random ones at any batch size in use
_BITS = 30


@cache
def _directions() -> Counts:
    """(bit of the point's number, coordinate), with the leading binary digit in the lowest bit."""
    text = resources.files(__package__).joinpath("sobol_directions.txt").read_text("ascii")
    columns = [[1] * _BITS]
    for polynomial, *first in (line.split() for line in text.splitlines() if line[0] != "#"):
        numbers, degree = list(map(int, first)), len(first)
        lags = [lag for lag in range(1, degree + 1) if polynomial[lag] == "1"]
        while len(numbers) < _BITS:
            number = numbers[-degree]
            for lag in lags:
                number ^= numbers[-lag] << lag
            numbers.append(number)
        columns.append(numbers)
    digits = [[int(f"{m:0{k + 1}b}"[::-1], 2) for k, m in enumerate(one)] for one in columns]
    return np.array(digits, dtype=np.int32).T


def cells(size: int, count: int) -> Counts:
    """The first points (point, coordinate), as binary digits with the leading one lowest."""
    points = np.zeros((1, size), dtype=np.int32)
    for direction in _directions()[: (count - 1).bit_length(), :size]:
        points = np.vstack([points, points ^ direction])
    return points[:count]


@lru_cache(maxsize=4)
def _tree(size: int, count: int) -> tuple[list[Counts], NDArray[np.intp]]:
    """How many points each half, quarter, ... of each coordinate holds, and each point's leaf."""
    leaves = (cells(size, count).astype(np.intp) * size + np.arange(size)).T.copy()
    level = np.zeros((1 << (count - 1).bit_length(), size), dtype=np.int32)
    level.ravel()[leaves] = 1
    levels = []
    while len(level) > 1:
        levels.append(level.reshape(2, -1, size))
        level = levels[-1].sum(axis=0, dtype=np.int32)
    return levels[::-1], leaves


def scrambled_ranks(size: int, count: int, rng: np.random.Generator) -> Counts:
    """Each point's rank in each coordinate, (coordinate, point).

    Owen's scrambling swaps the two halves of every interval on the toss of a coin. Ranking then
    closes the gaps that a count short of a power of two leaves.
    """
    levels, leaves = _tree(size, count)
    below = np.zeros((1, size), dtype=np.int32)
    for lower, upper in levels:
        swapped = rng.integers(2, size=below.shape, dtype=np.bool_)
        below = np.vstack([below + upper * swapped, below + lower * ~swapped])
    return below.take(leaves)
