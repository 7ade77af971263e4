"""A bond formula against nested Monte Carlo: first to refine it, then to measure what is left."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from esg.plugins.functional.curves import Curves, Refinement
from esg.plugins.functional.density import DRAWS, POINTS, log_masses
from esg.plugins.functional.driver import matched_normals, principal_root
from esg.toolkit import BondErrors, Curve, Floats, Grid, floats, in_threads, raw_components

_FITTED, _CHECKED = 48, 16  # states at each year
# Nested draws in each state, by year. Early on, scenarios differ so little that noise common to
# them all would show as a bias.
_INNER = (8192, 8192, 2048, 2048, 512)
_WIDER = 1.6  # the fitted states reach the tails, where the longest bonds have their value
_LENGTHS = 8  # of product that are sampled. The error is smooth in between


def refined(curves: Curves, grid: Grid, rng: np.random.Generator) -> Curves:
    """With a refinement at each whole year (paper 1, section 5.2)."""
    nested = _Nested.of(curves, grid, _FITTED, _WIDER, rng)
    found = in_threads(nested.refinement, nested.years)
    return replace(curves, refinements=dict(zip(nested.years, found, strict=True)))


def measured_errors(
    curves: Curves, curve: Curve, grid: Grid, rng: np.random.Generator
) -> BondErrors:
    """On states and draws that neither the fit nor the refinement saw."""
    if curves.exact:  # today's bonds over the numeraire then show all that the fit left
        count = len(curves.driver)
        logs = curves.at(0.0, count, np.zeros((1, count)))[0][0]
        today = np.log(curve.discount(np.arange(1, count + 1)) / curve.discount(count))
        return BondErrors(np.empty(0), np.empty((0, 0)), np.expm1(logs - today))
    nested = _Nested.of(curves, grid, _CHECKED, 1.0, rng)
    found = list(in_threads(nested.bond_errors, nested.years))
    terms = max(map(len, found), default=0)
    bonds = floats([np.pad(errors, (0, terms - len(errors))) for errors in found])
    return BondErrors(floats(nested.years), bonds, _deflator_errors(curves, curve, rng))


def _deflator_errors(curves: Curves, curve: Curve, rng: np.random.Generator) -> Floats:
    """A mean deflator is the product of each factor's mean, in the measure of those before it."""
    factors, count, covariance = curves.factors, len(curves.driver), curves.driver.covariance()
    expectation = partial(factors.sampled, normals=matched_normals(count, DRAWS, rng))
    rows = curves.rows(-1, count)
    logs = factors.logs(rows, np.tile(POINTS, (count, 1)))
    misses = factors.sign * np.log(curve.forward_discount(rows, 1))
    for i, forward in enumerate(rows):
        masses = log_masses(int(forward), rows[:i], covariance, expectation)
        misses[i] += special.logsumexp(masses + logs[i]) - special.logsumexp(masses)
    errors = np.expm1(np.cumsum(misses))
    return floats(np.append(errors[-2::-1], 0.0) if curves.terminal else errors)


@dataclass(frozen=True, eq=False)
class _Nested:
    """`reach` is the longest bond. The normals `outer` (component, state) place the states at
    every year, and those of `inner` (component, draw) the moves from each."""

    curves: Curves
    years: range
    reach: int
    outer: Floats
    inner: list[Floats]

    @classmethod
    def of(
        cls, curves: Curves, grid: Grid, states: int, width: float, rng: np.random.Generator
    ) -> "_Nested":
        whole = all(months % 12 == 0 for months in grid.date_months)
        first, reach = int(whole), math.ceil(grid.terms[-1]) + (not whole)
        size = len(curves.rows(first, first + reach))
        end = min(math.ceil(grid.times[-1]) + 1, len(curves.driver) - 1) if size else first
        outer = width * raw_components("sobol", size or 1, states, rng)
        inner = {count: matched_normals(size or 1, count, rng) for count in sorted(set(_INNER))}
        return cls(curves, range(first, end), reach, outer, [inner[count] for count in _INNER])

    def refinement(self, year: int) -> Refinement:
        rows = self.curves.rows(year, year + self.reach)
        x, spread, errors = self._sweep_errors(year)
        return Refinement.fit(rows, spread, x[:, rows], errors)

    def bond_errors(self, year: int) -> Floats:
        """The RMS relative error of each bond, from the one-year up."""
        x, _, errors = self._sweep_errors(year)
        logs, sweep = self.curves.at(year, year + self.reach, x)
        order = slice(None, None, -1 if self.curves.terminal else 1)
        left = logs - np.pad(sweep.logs[:, order] + errors, ((0, 0), (1, 0)))[:, order]
        return floats(np.sqrt(np.square(left - left[:, :1]).mean(axis=0))[: self.reach])

    def _sweep_errors(self, year: int) -> tuple[Floats, Floats, Floats]:
        """The drivers (state, forward), the covariance that they were drawn from, and nested
        Monte Carlo less the sweep (state, product)."""
        driver, factors = self.curves.driver, self.curves.factors
        rows = self.curves.rows(year, year + self.reach)
        covariance = driver.covariance(year)[np.ix_(rows, rows)]
        spread = driver.covariance()[np.ix_(rows, rows)] - covariance
        x = np.zeros((self.outer.shape[1], len(driver)))
        x[:, rows] = states = (principal_root(spread) @ self.outer[: len(rows)]).T
        swept = factors.sweep(rows, states, covariance).logs
        inner = self.inner[min(year, len(self.inner) - 1)]
        power = 0.8 if self.curves.terminal else 1.5  # the shortest bonds need the finest knots
        lengths = np.unique(np.ceil(len(rows) * np.linspace(0, 1, _LENGTHS + 1) ** power))
        errors = [np.zeros(len(states))] + [
            factors.sampled(rows[:n], states[:, :n], covariance[:n, :n], inner) - swept[:, n - 1]
            for n in map(int, lengths[1:])
        ]
        return x, spread, floats(CubicSpline(lengths, errors)(np.arange(1, len(rows) + 1)).T)
