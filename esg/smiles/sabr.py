"""SABR, by the two expansions of Hagan, Kumar, Lesniewski and Woodward (2002)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from esg.numerics.arrays import Floats, floats
from esg.smiles.smile import require, shifted

MOST_CORRELATION = 0.9999


@dataclass(frozen=True)
class Sabr:
    """dF = sigma (F + shift)^beta dW, d sigma = nu sigma dZ, sigma(0) = alpha, dW dZ = rho dt.

    Both expansions are for a small nu^2 T. Far out at long expiries they drift apart, and can
    imply a negative density. With beta = 0, normal volatilities need no shift.
    """

    alpha: float
    beta: float
    rho: float
    nu: float
    shift: float = 0.0

    def __post_init__(self) -> None:
        correlations = (-MOST_CORRELATION, MOST_CORRELATION)
        require(self, alpha=(1e-12, np.inf), beta=(0, 1), rho=correlations, nu=(0, np.inf))

    def scaled(self, factor: float) -> Self:
        return replace(self, alpha=factor * self.alpha)

    def black_vols(self, forward: float, strikes: ArrayLike, expiry: float) -> Floats:
        level, levels = shifted(forward, strikes, self.shift)
        return black_expansion(level, levels, expiry, self.alpha, self.beta, self.rho, self.nu)

    def normal_vols(self, forward: float, strikes: ArrayLike, expiry: float) -> Floats:
        alpha, beta, rho, nu = self.alpha, self.beta, self.rho, self.nu
        distance = forward - np.atleast_1d(floats(strikes))
        drift = (2 - 3 * rho**2) * nu**2 / 24
        if beta == 0:
            return floats(alpha * _bend(nu / alpha * distance, rho) * (1 + drift * expiry))
        level, levels = shifted(forward, strikes, self.shift)
        middle, logs = np.sqrt(level * levels), np.log(level / levels)
        black = alpha * middle ** (beta - 1)
        local = alpha * levels**beta * special.exprel(logs) / special.exprel((1 - beta) * logs)
        drifts = drift + rho * beta * nu * black / 4 - beta * (2 - beta) * black**2 / 24
        return floats(local * _bend(nu * distance / (black * middle), rho) * (1 + drifts * expiry))


def black_expansion(
    forward: float, strikes: Floats, expiry: float, alpha: float, beta: float, rho: float, nu: float
) -> Floats:
    """Equation 2.17 of the paper. It has a value for any beta, as estimating one needs."""
    logs, black = np.log(forward / strikes), alpha * (forward * strikes) ** ((beta - 1) / 2)
    square = ((1 - beta) * logs) ** 2
    drift = ((1 - beta) * black) ** 2 + 6 * rho * beta * nu * black + (2 - 3 * rho**2) * nu**2
    local = black / (1 + square / 24 + square**2 / 1920)
    return floats(local * _bend(nu / black * logs, rho) * (1 + drift * expiry / 24))


def _bend(z: Floats, rho: float) -> Floats:
    """z / x(z), in a form with no cancellation near the money or far from it."""
    size, tilt = np.maximum(np.abs(z), 1e-100), np.where(z < 0, -rho, rho)
    root = np.sqrt(1 - 2 * tilt * size + size**2)
    return floats(size / np.log1p(size * (1 + (size - 2 * tilt) / (1 + root)) / (1 - tilt)))
