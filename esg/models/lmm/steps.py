"""The LMM's own time steps, each with a covariance root. Every scheme runs on these alone."""

import math
from dataclasses import dataclass

import numpy as np

from esg.numerics.arrays import Floats, Ints, floats
from esg.scenarios.grid import Grid

SHOCK_TERM = 10  # years: the rate whose shock other assets are correlated with


@dataclass(frozen=True, eq=False)
class Steps:
    """Steps end on every date and every whole year, and are then split `sub_steps` times.

    A step runs under the measure of the bond that matures on the grid's next date. `first` is the
    forward that contains that date, and `share` the part of its year that lies beyond it.
    """

    lengths: Floats
    dates: Ints  # the index of that next date
    first: Ints
    share: Floats
    roots: Floats  # (step, forward, factor): lambda times the root of the step's length

    @staticmethod
    def size(grid: Grid) -> tuple[int, int]:
        """The years and the forwards that a grid needs."""
        return math.ceil(grid.times[-1]), math.ceil(
            grid.times[-1] + max(grid.terms[-1], SHOCK_TERM)
        )

    @classmethod
    def of(cls, grid: Grid, sub_steps: int, loadings: Floats) -> "Steps":
        ends = np.union1d(grid.date_months, range(0, grid.date_months[-1], 12))
        lengths = np.repeat(np.diff(ends) / 12 / sub_steps, sub_steps)
        years = np.repeat(ends[:-1] // 12, sub_steps)
        dates = np.repeat(np.searchsorted(grid.date_months, ends[1:]), sub_steps)
        first, months = np.divmod(np.array(grid.date_months)[dates], 12)
        roots = loadings[years] * np.sqrt(lengths)[:, None, None]
        return cls(floats(lengths), dates.astype(np.int64), first, 1 - months / 12, floats(roots))

    def covered(self, term: float) -> Floats:
        """How much of each forward (step, forward) lies within `term` of the next date."""
        start = (self.first + 1 - self.share)[:, None] - np.arange(self.roots.shape[1])
        return floats(np.clip(start + term, 0, 1) - np.clip(start, 0, 1))
