"""Conditional Monte Carlo: given the path of its volatility, a rate is normal or shifted lognormal.

The paths are fixed points, so prices are smooth in a model's parameters.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from esg.numerics.arrays import Floats, floats
from esg.scenarios.draws import DrawShape

_WIDER = (1.6, 1.2)  # the leading components are spread out, to reach the paths that price wings
_NORMAL_BELOW = 1e-4  # a smaller skew moves no volatility by 0.001 bp, and loses digits


@lru_cache(maxsize=256)
def path_points(lengths: tuple[float, ...], count: int) -> tuple[Floats, Floats]:
    """Standard normal shocks (step, path) for steps of these lengths, and each path's weight."""
    from esg.scenarios import sobol  # it loads numba

    shape = DrawShape(floats(lengths), 1)
    ranks = sobol.scrambled_ranks(shape.size, count // 2, np.random.default_rng(0))
    half = special.ndtri((ranks + 0.5) / (count // 2))
    half /= np.sqrt((half**2).mean(axis=1, keepdims=True))
    components = np.hstack([half, -half])
    weights = np.ones(components.shape[1])
    for row, width in zip(components, _WIDER, strict=False):
        weights *= np.exp(row**2 * (1 - width**2) / 2)
        row *= width
    return np.ascontiguousarray(shape.increments(components)[:, :, 0].T), weights / weights.sum()


@dataclass(frozen=True, eq=False)
class Mixture:
    """Rates with dS = scale (1 + skew (S - S(0))) dM, seen at one date.

    `sums` is (rate, 3, path): the part of M that moves with volatility's own shocks, that part's
    variance, and the variance of the rest. A skew is 1 over the distance to the rate's lower
    bound, or 0 for a normal rate.
    """

    sums: Floats
    weights: Floats

    @classmethod
    def of_one(cls, move: Floats, along: Floats, across: Floats, weights: Floats) -> Self:
        return cls(floats([[move, along, across]]), weights)

    def time_values(
        self, scales: ArrayLike, skews: ArrayLike, offsets: ArrayLike, rates: ArrayLike = 0
    ) -> Floats:
        """Undiscounted, at each offset from the forward. `rates` says which rate it is on."""
        from esg.smiles.mixture_kernel import time_values

        offsets, each = np.atleast_1d(floats(offsets)), np.ones(len(self.sums))
        owners = np.broadcast_to(rates, offsets.shape)
        order = np.argsort(owners, kind="stable")
        starts = np.searchsorted(owners[order], np.arange(len(each) + 1))
        slopes = each * np.where(floats(skews) < _NORMAL_BELOW, 0.0, skews)
        values = np.empty(len(offsets))
        values[order] = time_values(
            self.sums, self.weights, each * floats(scales), slopes, starts, offsets[order]
        )
        return values
