"""The curve before its rates fix: a formula, and any calibrated refinement."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from esg.plugins.functional.driver import Driver
from esg.plugins.functional.factors import Factors, Sweep
from esg.toolkit import Floats, Ints, floats

Formula = Callable[[Ints, Floats, Floats], Floats]  # with the arguments of `Factors.expansion`

_FARTHEST = 4.0  # standard deviations, past which the refinement is held flat


@dataclass(frozen=True, eq=False)
class Refinement:
    """At one whole year, a polynomial for the error in the log of each product.

    Its variables are the level and the slope of the product's drivers, as standard normals.
    """

    rows: Ints
    weights: Floats  # (variable, driver, product)
    coefficients: Floats  # (product, term)

    @classmethod
    def fit(cls, rows: Ints, spread: Floats, states: Floats, errors: Floats) -> "Refinement":
        """`spread` is the covariance of the drivers at that year."""

        def inner(a: Floats, b: Floats) -> Floats:
            return floats((a * (spread @ b)).sum(axis=0))

        def standardised(a: Floats) -> Floats:
            variance = inner(a, a)
            return floats(a * (variance > 1e-8) / np.sqrt(np.maximum(variance, 1e-8)))

        level = standardised(np.triu(np.ones_like(spread)))
        ramp = standardised(np.cumsum(np.triu(np.ones_like(spread)), axis=1))
        weights = np.stack([level, standardised(ramp - inner(level, ramp) * level)])
        design = np.stack(_terms(states, weights)).T
        return cls(rows, weights, (np.linalg.pinv(design) @ errors.T[:, :, None])[:, :, 0])

    def __call__(self, x: Floats) -> Floats:
        """(state, product), from the drivers (state, forward)."""
        terms = _terms(x[:, self.rows], self.weights)
        return floats(sum(t * c for t, c in zip(terms, self.coefficients.T, strict=True)))


def _terms(states: Floats, weights: Floats) -> list[Floats]:
    level, slope = np.clip(states @ weights, -_FARTHEST, _FARTHEST)
    square = level * level
    powers = [np.ones_like(level), level, square, square * level, square * square]
    return [*powers, slope, slope * level, slope * square, slope * slope]


@dataclass(frozen=True, eq=False)
class Curves:
    """Bonds to whole years, from the drivers (state, forward). The default formula is the sweep."""

    driver: Driver
    factors: Factors
    formula: Formula | None = None
    exact: bool = False
    refinements: dict[int, Refinement] = field(default_factory=dict)

    @property
    def terminal(self) -> bool:
        return self.factors.sign > 0

    def rows(self, year: int, last: int) -> Ints:
        """The forwards that bonds up to the year `last` depend on, in the order of the product."""
        if self.terminal:
            return np.arange(len(self.driver) - 1, year, -1, dtype=np.int64)
        return np.arange(year + 1, min(last, len(self.driver)), dtype=np.int64)

    def at(self, time: float, last: int, x: Floats) -> tuple[Floats, Sweep]:
        """Log prices (state, maturity) from the next whole year on, plus one constant per state.

        In the terminal measure, they run to the numeraire and are relative to it. The sweep's
        arrays come back in the order of the forwards.
        """
        year, part = int(time), time % 1
        rows = self.rows(year, last)
        covariance = self.driver.covariance(time)[np.ix_(rows, rows)]
        sweep = self.factors.sweep(rows, x[:, rows], covariance)
        logs = self.formula(rows, x[:, rows], covariance) if self.formula else sweep.logs
        logs, lengths = np.pad(logs, ((0, 0), (1, 0))), np.arange(len(rows) + 1)
        for later, weight in enumerate((1 - part, part)):
            if weight and (refinement := self.refinements.get(year + later)):
                # A year on, each product has lost the forward that fixes then.
                own = np.clip(lengths - later * (not self.terminal), 0, len(refinement.rows))
                logs += weight * np.pad(refinement(x), ((0, 0), (1, 0)))[:, own]
        order = slice(None, None, -1 if self.terminal else 1)
        return logs[:, order], Sweep(*(values[:, order] for values in sweep))

    def nested(self, year: int, last: int, x: Floats, normals: Floats) -> tuple[Floats, Floats]:
        """The check on `at`, in one state x (forward,): the products in the order of `rows`, by
        nested Monte Carlo with control variates, and their standard errors."""
        rows = self.rows(year, last)
        covariance = self.driver.covariance(year)[np.ix_(rows, rows)]
        return self.factors.nested(rows, x[rows], covariance, normals[: len(rows)])
