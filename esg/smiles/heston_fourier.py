"""Heston's model, and its European prices by Fourier inversion."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from esg.market import formulas
from esg.numerics.arrays import Floats, floats
from esg.numerics.gaussian import decay_integral

# Gauss-Legendre panels that widen, in units of one over the standard deviation of log F.
_EDGES = np.append(0.0, 0.25 * 1.5 ** np.arange(17))
_POINTS, _SHARES = np.polynomial.legendre.leggauss(16)
_NODES = (_EDGES[:-1, None] + np.diff(_EDGES)[:, None] * (_POINTS + 1) / 2).ravel()
_WEIGHTS = (np.diff(_EDGES)[:, None] * _SHARES / 2).ravel()


@dataclass(frozen=True)
class Heston:
    """dF / F = sqrt(v) dW, and dv = kappa (theta - v) dt + xi sqrt(v) dZ, with dW dZ = rho dt."""

    variance: float  # v today
    mean_reversion: float  # kappa
    long_variance: float  # theta
    vol_of_variance: float  # xi, above zero
    correlation: float  # rho

    def mean_total_variance(self, expiry: ArrayLike) -> Floats:
        excess = (self.variance - self.long_variance) * decay_integral(self.mean_reversion, expiry)
        return floats(self.long_variance * floats(expiry) + excess)

    def characteristic(self, u: NDArray[np.complex128], expiry: float) -> NDArray[np.complex128]:
        """E exp(i u log(F_T / F_0)), in the form that has no branch cut (Albrecher and others)."""
        square = self.vol_of_variance**2
        drift = self.mean_reversion - 1j * self.correlation * self.vol_of_variance * u
        root = np.sqrt(drift**2 + square * u * (u + 1j))
        limit = -u * (u + 1j) / (drift + root)
        ratio, decay = square * limit / (drift + root), np.exp(-root * expiry)
        level = limit * expiry - 2 / square * np.log((1 - ratio * decay) / (1 - ratio))
        today = self.variance * limit * (1 - decay) / (1 - ratio * decay)
        return np.asarray(np.exp(self.mean_reversion * self.long_variance * level + today))

    def price(
        self,
        forward: float,
        strikes: ArrayLike,
        expiry: float,
        sign: ArrayLike = 1.0,
        extra_variance: float = 0.0,
    ) -> Floats:
        """Undiscounted, by Lewis's integral with Black's price as a control.

        `extra_variance` is that of an independent lognormal factor, such as interest rates.
        """
        total = float(self.mean_total_variance(expiry)) + extra_variance
        u, strikes = _NODES / np.sqrt(total), floats(strikes)
        square = u**2 + 0.25
        # A negative extra variance must not outgrow Heston's own slow decay, far out.
        extra = np.exp(-square * extra_variance / 2 / (1 + (extra_variance < 0) * _NODES**2 / 20))
        gap = np.exp(-square * total / 2) - self.characteristic(u - 0.5j, expiry) * extra
        waves = np.exp(1j * np.log(forward / strikes)[..., None] * u)
        integral = (waves * gap).real @ (_WEIGHTS / np.sqrt(total) / square)
        control = formulas.black(forward, strikes, 1.0, np.sqrt(total), sign)
        return floats(control + np.sqrt(forward * strikes) / np.pi * integral)
