"""Estimates from a time series, with errors from leaving out one block of it at a time.

Blocks keep neighbouring steps together, so the errors allow for heavy tails and for volatility that
comes in spells. The textbook ones do not.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from esg.numerics.arrays import Floats, floats

FEWEST_STEPS = 10
_MOST_BLOCKS = 40
_NEARLY_ONE = 1 - 1e-12


@dataclass(frozen=True)
class Estimated:
    """`centre` and `spread` are on a scale where errors are near normal, which `back` leaves."""

    centre: float
    spread: float
    blocks: int
    steps: int
    back: Callable[[float], float] = float

    @property
    def value(self) -> float:
        return float(self.back(self.centre))

    @property
    def standard_error(self) -> float:
        ends = (self.back(self.centre + side * self.spread) for side in (1, -1))
        return float(abs(next(ends) - next(ends)) / 2)

    def interval(self, chance: float = 0.05) -> tuple[float, float]:
        """It misses the truth with this chance."""
        width = self.spread * float(special.stdtrit(self.blocks - 1, 1 - chance / 2))
        low, high = sorted(float(self.back(self.centre + side * width)) for side in (1, -1))
        return low, high


def complete(rows: Floats) -> Floats | None:
    """The steps (step, series) with no gap. None if they are too few, or a series stands still on
    nearly all of them."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    moving = len(rows) and (rows != np.median(rows, axis=0)).sum(axis=0).min() >= FEWEST_STEPS - 1
    return rows if moving and len(rows) >= FEWEST_STEPS else None


def jackknife(
    statistic: Callable[[Floats], ArrayLike], rows: Floats, *backs: Callable[[float], float]
) -> list[Estimated]:
    """One estimate for each value that `statistic` gives, and each has its way `back`."""
    count = min(max(FEWEST_STEPS, math.ceil(len(rows) ** (2 / 3))), _MOST_BLOCKS)
    blocks = np.array_split(np.arange(len(rows)), count)
    others = floats([np.ravel(statistic(np.delete(rows, one, axis=0))) for one in blocks])
    found = zip(np.ravel(statistic(rows)), others.std(axis=0) * math.sqrt(count - 1), strict=True)
    return [
        Estimated(float(centre), float(spread), count, len(rows), back)
        for (centre, spread), back in zip(found, backs, strict=True)
    ]


def correlation(first: Floats, second: Floats) -> Estimated | None:
    """On Fisher's scale."""

    def statistic(rows: Floats) -> Floats:
        return floats(np.arctanh(floats(np.corrcoef(rows.T))[0, 1] * _NEARLY_ONE))

    rows = complete(np.column_stack([first, second]))
    return None if rows is None else jackknife(statistic, rows, math.tanh)[0]


def deviation(moves: Floats) -> Estimated | None:
    rows = complete(moves[:, None])
    return None if rows is None else jackknife(lambda x: np.log(x.std(ddof=1)), rows, math.exp)[0]
