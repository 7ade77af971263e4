"""Swaptions in the Markov-functional model: each swap rate as a function of one normal score."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from esg.plugins.functional.driver import Driver
from esg.plugins.markov_functional.quadrature import SCORES, WEIGHTS, time_values
from esg.toolkit import Floats, SwapRates, floats

_DEGREE = 12
_HERMITE = floats(
    np.polynomial.hermite_e.hermevander(SCORES, _DEGREE)
    / np.sqrt([math.factorial(n) for n in range(_DEGREE + 1)])
)


@dataclass(frozen=True, eq=False)
class Projection:
    """`growth` (forward, score) holds the marginals.

    A forward is the expectation of its fixing, so its Hermite term of degree n shrinks by the
    n-th power of its correlation with the swap's score. An annual caplet has a correlation of 1,
    and is priced on its marginal itself.
    """

    driver: Driver
    growth: Floats

    @cached_property
    def _moves(self) -> Floats:
        rates = np.exp(self.growth)
        return floats(rates - (rates @ WEIGHTS)[:, None])

    @cached_property
    def _series(self) -> Floats:
        return floats((self._moves * WEIGHTS) @ _HERMITE)

    @cached_property
    def _loadings(self) -> Floats:
        """Those of each forward's score under its own measure, (year, forward, factor).

        Earlier rates discount a later one, so where log(1 + L) is convex their drivers damp it.
        This is `Factors.sweep` with each curvature held at its mean.
        """
        driver = self.driver
        curvatures = -np.sqrt(2) * (self.growth * WEIGHTS) @ _HERMITE[:, 2]
        loadings = np.zeros_like(driver.loadings)
        for year in range(len(driver) - 1):
            gains, own = (
                driver.covariance(year + 0.5)[year + 1 :, year + 1 :],
                curvatures[year + 1 :],
            )
            for j, curvature in enumerate(own):
                gain = gains[j, j + 1 :]
                gains[j + 1 :, j + 1 :] += curvature * np.outer(gain, gain)
            loadings[year, year + 1 :] = solve_triangular(
                -gains.T * own, driver.loadings[year, year + 1 :], lower=True, unit_diagonal=True
            )
        return driver.with_loadings(loadings).loadings

    def normal_loadings(self) -> Floats:
        """Of each forward, (year, forward, factor), with the move inside its own year."""
        loadings = self._loadings * self._series[:, 1, None]
        own = np.arange(len(loadings))
        loadings[own, own] = self.driver.stubs * (np.exp(self.growth) @ WEIGHTS)[:, None]
        return floats(loadings)

    def prices(self, rates: SwapRates) -> Floats:
        options, (years, forwards) = rates.options, rates.size
        swaps = rates.loadings(self.normal_loadings()[:years, :forwards])
        deviation = np.sqrt(rates.variance(swaps))
        exposed = swaps * rates.exposure.T[:, :, None]
        covariance = np.tensordot(exposed, self._loadings[:years, :forwards], ([0, 2], [0, 2]))
        correlation = covariance / np.maximum(deviation, 1e-100)[:, None]
        powers = correlation[:, :, None] ** np.arange(_DEGREE + 1)
        series = np.einsum("ok,okn,kn->on", rates.weights, powers, self._series[:forwards])
        series[:, 1] = deviation
        # A cut series turns back in its far tails, where no weight lies.
        moves = series @ _HERMITE.T
        middle = len(SCORES) // 2
        moves[:, middle:] = np.maximum.accumulate(moves[:, middle:], axis=1)
        moves[:, middle::-1] = np.minimum.accumulate(moves[:, middle::-1], axis=1)
        annual = (options.expiry % 1 == 0) & (options.times[:, -1] == options.expiry + 1)
        moves[annual] = self._moves[options.expiry[annual].astype(np.int64)]
        values = time_values(moves, np.arange(len(moves)), options.strike - options.forward)
        return options.intrinsic + options.annuity * values
