"""Displaced SABR with mean reversion: one set of parameters for every expiry.

It is the DD-SABR-MR model of Kaisajuntti (2011), paper 3, section 5.3.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from scipy import special

from esg.errors import InputError
from esg.numerics.arrays import Floats, floats
from esg.numerics.gaussian import decay_integral
from esg.smiles.mixture import Mixture, path_points
from esg.smiles.smile import PricedSmile, require, shifted

_LEAST_STEPS, _STEPS_IN_A_YEAR, _MOST_STEPS = 24, 2, 200


@dataclass(frozen=True)
class SabrMr(PricedSmile):
    """dS = a exp(U - c (T - t)) F^beta (1 + beta (S - S(0)) / F) dW, with F = S(0) + shift,
    dU = -kappa U dt + nu dZ, U(0) = 0 and dW dZ = rho dt, for the swap rate that fixes at T.

    `factors` multiply `a`, one for each of `expiries`. They are the paper's k_i: each serves one
    rate, and they are linear in between. If `piecewise`, each serves every rate from the expiry
    before it to its own. Prices are means over `paths` fixed paths of U.
    """

    a: float
    c: float
    kappa: float
    nu: float
    rho: float
    beta: float = 0.0
    shift: float = 0.0
    expiries: tuple[float, ...] = ()
    factors: tuple[float, ...] = ()
    piecewise: bool = False
    paths: int = 2048

    def __post_init__(self) -> None:
        require(self, a=(1e-12, np.inf), c=(-1, 5), kappa=(0, 10), nu=(0, 10), rho=(-1, 1))
        require(self, beta=(0, 1), paths=(64, 2**18))
        rising = (np.diff(self.expiries, prepend=0) > 0).all()
        if len(self.factors) != len(self.expiries) or not rising:
            raise InputError("SabrMr: give rising expiries, and one factor for each")

    def scaled(self, factor: float) -> Self:
        return replace(self, a=factor * self.a)

    def time_values(self, forward: float, strikes: Floats, expiry: float) -> Floats:
        return self.mixture(expiry, expiry).time_values(*self.local(forward), strikes - forward)

    def local(self, forward: float) -> tuple[float, float]:
        """The scale and the skew that `Mixture` takes. They match a power beta at the money."""
        if self.beta == 0:
            return self.a, 0.0
        level, _ = shifted(forward, forward, self.shift)
        return self.a * level**self.beta, self.beta / level

    def mixture(self, expiry: float, time: float) -> Mixture:
        """The rate that fixes at `expiry`, seen at `time`."""
        moves, variances, explained, weights = _steps(self.kappa, self.nu, time, self.paths)
        squares = self._mean_squares(expiry, np.linspace(0, time, len(moves) + 1))
        variance, share = squares @ variances, self.rho**2 * explained
        move = self.rho * np.sqrt(squares) @ moves
        return Mixture.of_one(move, share * variance, (1 - share) * variance, weights)

    def _mean_squares(self, expiry: float, times: Floats) -> Floats:
        """Of the factor times exp(-c (T - t)), over each step."""
        ends, factors = floats([0, np.inf]), np.ones(1)
        if self.factors and self.piecewise:
            ends, factors = floats([0, *self.expiries[:-1], np.inf]), floats(self.factors)
        elif self.factors:
            factors = np.interp([expiry], self.expiries, self.factors)
        cuts = np.clip(ends, times[:-1, None], times[1:, None])  # (step, piece)
        decay = np.exp(-2 * self.c * (expiry - cuts[:, 1:]))
        return floats(decay * decay_integral(2 * self.c, np.diff(cuts)) @ factors**2 / times[1])


@lru_cache(maxsize=32)
def _steps(
    kappa: float, nu: float, time: float, paths: int
) -> tuple[Floats, Floats, float, Floats]:
    """The integrals (step, path) of exp(U) dZ and exp(2 U) dt, the share of Z's variance that the
    steps' ends explain, and the paths' weights.

    Ito's formula turns the first into a change in exp(U) and an integral over time, which allows
    long steps. U is written as nu Y, so that nothing divides by nu.
    """
    count = min(max(_LEAST_STEPS, math.ceil(_STEPS_IN_A_YEAR * time)), _MOST_STEPS)
    shocks, weights = path_points((1.0,) * count, paths)
    step, y = time / count, np.zeros((count + 1, shocks.shape[1]))
    decay, size = math.exp(-kappa * step), np.sqrt(decay_integral(2 * kappa, step))
    for i, shock in enumerate(shocks):
        y[i + 1] = decay * y[i] + size * shock
    # Half the step, less what reversion hides: with it, the rule is exact for a small nu.
    half = step * float(special.exprel(-kappa * step)) / (1 + decay)
    growth = np.expm1(nu * y)
    drift, square = (1 + growth) * (kappa * y - nu / 2), (1 + growth) ** 2
    moves = np.diff(growth / nu if nu else y, axis=0) + half * (drift[1:] + drift[:-1])
    return moves, step / 2 * (square[1:] + square[:-1]), 2 * half / step, weights
