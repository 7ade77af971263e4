"""The credit risk premium, and risky bonds as functions of it, by backward induction."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, hermite_e

from esg.assets.pilot import BondSensitivities
from esg.numerics.arrays import Floats, Ints, floats
from esg.numerics.gaussian import decay_integral

_NODES, _REACH = 32, 6.5  # Chebyshev nodes, over this many standard deviations each way
_FURTHEST_START = 4.0
_POINTS, _WEIGHTS = hermite_e.hermegauss(16)
Step = Callable[[float, float, Floats], Floats]
"""From a step's start and length, and values (..., rating, node) after it: those before it."""


@dataclass(frozen=True, eq=False)
class Premium:
    """exp(x - var(x) / 2), where x is Ornstein-Uhlenbeck from zero. It is fixed over each step.

    Under a bond's own measure, a shock that is correlated with rates has a mean. `bonds` gives
    it, exactly for Gaussian rates and on average for the others.
    """

    volatility: float
    mean_reversion: float
    rate_correlation: float
    bonds: BondSensitivities | None

    def deviation(self, length: Floats | float) -> Floats:
        return floats(self.volatility * np.sqrt(decay_integral(2 * self.mean_reversion, length)))

    def level(self, time: Floats | float, state: Floats) -> Floats:
        return floats(np.exp(state - self.deviation(time) ** 2 / 2))

    def states(self, steps: Floats, shocks: Floats, start: Floats | float = 0.0) -> Floats:
        """(time, scenario), from shocks (scenario, step)."""
        from esg.numerics.loops import revert

        states = np.empty((len(steps) + 1, len(shocks)))
        states[0], states[1:] = start, self.deviation(steps)[:, None] * shocks.T
        return revert(states, np.exp(-self.mean_reversion * steps))

    @cached_property
    def _edge(self) -> float:
        return max(_REACH * float(self.deviation(1e3)), 1e-3)

    @property
    def starts(self) -> Floats:
        """Rising states to open on. From the furthest, the edge is still five deviations away."""
        return floats(np.linspace(-1, 1, 2001) * self._edge * _FURTHEST_START / _REACH)

    @cached_property
    def nodes(self) -> Floats:
        """One is enough for a premium that cannot move."""
        return floats(self._edge * chebyshev.chebpts1(_NODES) if self.volatility else [0.0])

    def points(self, states: Floats) -> Floats:
        """From -1 to 1. A state past the edge, one in ten billion, is priced at the edge."""
        return floats(np.clip(states / self._edge, -1, 1))

    def basis(self, states: Floats) -> Floats:
        """(..., degree)."""
        return floats(chebyshev.chebvander(self.points(states), _NODES - 1))

    @cached_property
    def to_coefficients(self) -> Floats:
        """(node, degree): values at the nodes, times this, are their polynomial."""
        if not self.volatility:
            return np.eye(1, _NODES)
        return floats(np.linalg.inv(self.basis(self.nodes)).T)

    @cached_property
    def _operators(self) -> dict[float, Floats]:
        return {}

    def _expectations(self, length: float) -> Floats:
        """(3, node, node): the expectation, and its next two terms in the shock's mean."""
        if length not in self._operators:
            ends = np.exp(-self.mean_reversion * length) * self.nodes
            values = (
                self.basis(ends + self.deviation(length) * _POINTS[:, None])
                @ self.to_coefficients.T
            )
            weights = floats([np.ones_like(_POINTS), _POINTS, (_POINTS**2 - 1) / 2]) * _WEIGHTS
            operators = np.einsum("kq,qij->kji", weights / _WEIGHTS.sum(), values)
            # A worker gets a contiguous copy, and BLAS rounds each layout differently.
            self._operators[length] = np.ascontiguousarray(operators)
        return self._operators[length]

    def _expected(self, values: Floats, start: float, length: float, left: Floats) -> Floats:
        """Of values (bond, ..., node) at a step's end, under the measure of each bond, which then
        has so many years `left`."""
        from esg.assets.kernels import expected_values

        if not self.volatility:
            return values
        means = np.zeros(len(left))
        if self.bonds:
            means = self.rate_correlation * self.bonds.log_price(start, length, left)
        rows = values.reshape(len(values), math.prod(values.shape[1:-1]), _NODES)
        return expected_values(rows, self._expectations(length), means).reshape(values.shape)

    def shares(
        self,
        date_months: Ints,
        maturity_months: Floats,
        step: Step,
        shape: tuple[int, ...],
        longest: float = np.inf,
    ) -> Iterator[tuple[int, Floats]]:
        """From the last date to the first: each bond's share of the risk-free price, (maturity,
        *shape, node). Maturities rise, and the dates must reach the last. A bond with more than the
        `longest` months left is no longer priced."""
        values = np.ones((len(maturity_months), *shape, len(self.nodes)))
        for i in reversed(range(np.searchsorted(date_months, maturity_months[-1]))):
            start, end = date_months[i], date_months[i + 1]
            edges = start + 1e-9, end - 1e-9, start + longest + 1e-9
            first, whole, last = np.searchsorted(maturity_months, edges)
            left, length = (maturity_months[whole:last] - end) / 12, (end - start) / 12
            expected = self._expected(values[whole:last], start / 12, length, left)
            values[whole:last] = step(start / 12, length, expected)
            for j in range(first, whole):  # it matures inside this step
                values[j] = step(start / 12, (maturity_months[j] - start) / 12, values[j])
            yield i, values
