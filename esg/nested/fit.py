"""A proxy that is fitted to the values of a nested set, and its loss over a real-world year."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from esg.nested.design import TAIL
from esg.nested.options import STATE_BATCHES
from esg.nested.polynomial import Polynomial
from esg.nested.regression import MOST_CONTROLS, fitted
from esg.numerics.arrays import Floats, Ints, floats
from esg.numerics.threads import serial_blas

FEWEST_POINTS = 30
_MOST_ERRORS, _ROUNDING = 3, 1e-12
_NEAR = 0.002  # of the states, on each side of the 99.5% point


@dataclass(frozen=True, eq=False)
class Sample:
    """All that a fit needs of a nested set. The first `fitting` of the `points` (point, factor) are
    fitted to. Each has `counts` scenarios, whose `controls` (point, control) should average zero.
    `states` (state, factor) are those of a real-world year, in independent batches."""

    factors: tuple[str, ...]
    today: Floats
    low: Floats
    high: Floats
    points: Floats
    fitting: int
    counts: Ints
    controls: Floats
    states: Floats

    @property
    def owners(self) -> Ints:
        """Each scenario's point, from 0."""
        return np.repeat(np.arange(len(self.counts)), self.counts)


def _sound(controls: Floats) -> Floats:
    """Those that vary, and average zero. A model's small bias in one would be magnified."""
    spreads = controls.std(axis=0)
    unbiased = np.abs(controls.mean(axis=0)) <= _MOST_ERRORS * spreads / math.sqrt(len(controls))
    return floats(controls[:, unbiased & (spreads > _ROUNDING)])


@dataclass(frozen=True, eq=False)
class Fit:
    """`values` are at every point. A loss is a rise in a liability, or a fall in `own_funds`.
    `covariance` is that of the coefficients, and `controls` how many steadied them."""

    name: str
    sample: Sample
    values: Floats
    own_funds: bool
    polynomial: Polynomial
    covariance: Floats
    controls: int

    @classmethod
    def of(
        cls, name: str, sample: Sample, values: Floats, *, own_funds: bool, controls: bool = True
    ) -> "Fit":
        """Each control is also multiplied by each factor, as its effect varies with the market."""
        rows, width = slice(sample.fitting), sample.high - sample.low
        centres, scales = (
            sample.today.clip(sample.low, sample.high),
            np.where(width > 0, width / 2, 1),
        )
        points, plain = (sample.points[rows] - centres) / scales, _sound(sample.controls[rows]).T
        products = [
            one * factor for one in plain[: MOST_CONTROLS // len(scales) + 1] for factor in points.T
        ]
        columns = floats([*plain, *products]).reshape(-1, len(points)).T
        with serial_blas():
            found = fitted(points, values[rows], columns[:, : None if controls else 0])
        ranges = sample.low, sample.high, centres, scales
        polynomial = Polynomial(sample.factors, *ranges, found.powers, found.coefficients)
        return cls(name, sample, values, own_funds, polynomial, found.covariance, found.controls)

    @cached_property
    def today(self) -> float:
        """The proxy's value on today's market."""
        return float(self.polynomial(self.sample.today[None])[0])

    def losses_at(self, points: Floats) -> Floats:
        return floats((-1 if self.own_funds else 1) * (self.polynomial(points) - self.today))

    @cached_property
    def losses(self) -> Floats:
        """In each state."""
        return self.losses_at(self.sample.states)

    @cached_property
    def loss(self) -> float:
        """The 99.5% point."""
        return float(np.quantile(self.losses, 1 - TAIL))

    @cached_property
    def biting(self) -> Ints:
        """The states whose losses are nearest to that."""
        first, last = (round(len(self.losses) * (1 - TAIL + n * _NEAR)) for n in (-1, 1))
        return np.argsort(self.losses, kind="stable")[first:last]

    @cached_property
    def loss_errors(self) -> tuple[float, float]:
        """The standard errors that the inner scenarios and the states each leave in the loss."""
        terms = self.polynomial.terms
        slopes = (
            terms(self.sample.states[self.biting]).mean(axis=0) - terms(self.sample.today[None])[0]
        )
        batches = np.quantile(self.losses.reshape(STATE_BATCHES, -1), 1 - TAIL, axis=1)
        inner = math.sqrt(max(float(slopes @ self.covariance @ slopes), 0.0))
        return inner, float(batches.std(ddof=1) / math.sqrt(len(batches)))

    @property
    def loss_error(self) -> float:
        return math.hypot(*self.loss_errors)

    @cached_property
    def errors(self) -> Floats:
        """The proxy less the value, at each validation point."""
        rows = slice(self.sample.fitting, None)
        return self.polynomial(self.sample.points[rows]) - self.values[rows]

    @property
    def rmse(self) -> float:
        """NaN if there are no validation points."""
        return math.sqrt(float(np.mean(self.errors**2))) if len(self.errors) else math.nan

    @property
    def noise(self) -> float:
        """About the most that a validation point's value has, to judge by the fitting points'."""
        sample, rows = self.sample, slice(self.sample.fitting)
        spread = np.std(self.values[rows] - self.polynomial(sample.points[rows]))
        return float(spread * np.sqrt(sample.counts[0] / sample.counts[-1]))

    @property
    def rounding(self) -> float:
        """An amount that is as good as zero."""
        return 1e-10 * float(np.abs(self.values).max())
