"""Sobol points as ranks, under Owen's scrambling, for any number of points.

The points and their scrambling are written here, so no release of scipy can change them. The coin
tosses come from numpy's `Generator`, which does not promise the same stream in every release. So a
test pins those streams, and a manifest records numpy's version.
"""

from functools import cache, lru_cache
from importlib import resources

import numpy as np
from numpy.typing import NDArray

from esg.numerics.arrays import Flags, Floats
from esg.numerics.compiled import kernel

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
def _tree(size: int, count: int) -> tuple[Counts, NDArray[np.uint32]]:
    """How many points each interval holds (coordinate, interval), and each point's finest one.

    The n intervals of one level are at n to 2n. Their lower halves follow, and then their upper.
    """
    leaves = np.ascontiguousarray(cells(size, count).T, dtype=np.uint32)
    width = 1 << (count - 1).bit_length()
    held = np.zeros((size, 2 * width), dtype=np.int32)
    np.put_along_axis(held[:, width:], leaves, 1, axis=1)
    while width := width // 2:
        halves = held[:, 2 * width : 4 * width].reshape(size, 2, width)
        held[:, width : 2 * width] = halves.sum(axis=1)
    return held, leaves


@kernel
def _ranks(held: Counts, leaves: NDArray[np.uint32], swapped: Flags) -> Counts:
    """Level by level, count the points that lie below each interval once halves are swapped."""
    ranks, below = np.empty(leaves.shape, np.int32), np.empty(swapped.shape[1], np.int32)
    for coordinate in range(len(leaves)):
        below[0], width = 0, 1
        while width < len(below):
            lower, upper = held[coordinate, 2 * width :], held[coordinate, 3 * width :]
            coins, second = swapped[coordinate, width:], below[width:]
            for i in range(width):
                second[i] = below[i] + lower[i] * (1 - coins[i])
                below[i] += upper[i] * coins[i]
            width *= 2
        for point in range(leaves.shape[1]):
            ranks[coordinate, point] = below[leaves[coordinate, point]]
    return ranks


def scrambled_ranks(size: int, count: int, rng: np.random.Generator) -> Counts:
    """Each point's rank in each coordinate, (coordinate, point).

    Owen's scrambling swaps the two halves of every interval on the toss of a coin. Ranking then
    closes the gaps that a count short of a power of two leaves.
    """
    levels = (count - 1).bit_length()
    swapped = np.zeros((size, 1 << levels), dtype=np.bool_)
    for width in (1 << level for level in range(levels)):
        swapped[:, width : 2 * width] = rng.integers(2, size=(width, size), dtype=np.bool_).T
    return _ranks(*_tree(size, count), swapped)


def scrambled_shares(size: int, count: int, rng: np.random.Generator) -> Floats:
    """Those points in the unit cube, (coordinate, point)."""
    shares = rng.random((size, count))  # where each point lies within its rank's slice
    shares += scrambled_ranks(size, count, rng)
    shares *= 1 / count
    return shares
