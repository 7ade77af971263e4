"""A Markov-functional model made ready for one grid."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from esg.plugins.functional.accuracy import measured_errors
from esg.plugins.functional.curves import Curves
from esg.plugins.functional.driver import fitting_rng, principal_root
from esg.plugins.functional.factors import Sweep
from esg.toolkit import (
    Batch,
    BondErrors,
    Curve,
    DrawShape,
    Floats,
    Grid,
    Ints,
    ThreeFactors,
    floats,
)


def forwards_needed(grid: Grid) -> int:
    return -(-(grid.date_months[-1] + grid.term_months[-1]) // 12)


@dataclass(frozen=True, eq=False)
class FunctionalSimulator:
    """On whole years this is the papers' model, and the driver is sampled exactly.

    Inside a year, the last part u of it grows by G^u exp(u z - u^2 var(z) / 2) times the constant
    that matches today's curve. G is that year's fixed 1 + L, and z is Gaussian from the year's
    start, so short rates keep moving between fixings and those bonds are martingales too.
    `shocks` (year, factor) is the volatility of the 10-year rate.
    """

    curve: Curve
    grid: Grid
    curves: Curves
    shape: DrawShape
    shocks: Floats
    seed: int
    three_factors: "ThreeFactors[FunctionalSimulator] | None" = None

    @cached_property
    def _ends(self) -> list[int]:
        """Steps end on every date and every whole year. In months."""
        return sorted({*self.grid.date_months, *range(0, self.grid.date_months[-1], 12)})

    @cached_property
    def bond_errors(self) -> BondErrors:
        return measured_errors(self.curves, self.curve, self.grid, fitting_rng(self.seed, "check"))

    def fixings(self, normals: Floats) -> Floats:
        """Every rate at its fixing date, (scenario, forward), in one step and without bonds.

        `normals` is (scenario, forward): independent, and the most important first.
        """
        factors = self.curves.factors
        rows = np.arange(len(self._root), dtype=np.int64)
        return floats(np.expm1(factors.sign * factors.logs(rows, self._root @ normals.T)).T)

    @cached_property
    def _root(self) -> Floats:
        return principal_root(self.curves.driver.covariance())

    def simulate(self, draws: Floats) -> Batch:
        if self.three_factors and self.three_factors.takes(draws):
            return self.three_factors.simulator().simulate(draws)
        grid = self.grid
        if draws.shape[1:] != (expected := (len(self.shape.steps), self.shape.drivers)):
            raise ValueError(f"draws must be (scenario, {expected[0]}, {expected[1]})")
        bonds = np.empty((len(grid.terms), len(grid.times), len(draws))).T
        bonds[:, 0] = self.curve.discount(grid.terms)
        deflator = np.ones((len(grid.times), len(draws))).T
        numeraire = self.curve.discount(len(self.curves.driver))
        shocks = np.empty((len(draws), len(grid.steps)))
        for date, (shock, logs) in enumerate(self._dates(draws), start=1):
            shocks[:, date - 1] = shock
            with np.errstate(over="ignore"):  # validation reports values that are not finite
                bonds[:, date] = np.exp(logs[:, 1:] - logs[:, :1])
                if self.curves.terminal:
                    deflator[:, date] = numeraire * np.exp(logs[:, 0])
        given = deflator if self.curves.terminal else None
        return Batch.from_bonds(grid, bonds, shocks, given)

    def _dates(self, draws: Floats) -> Iterator[tuple[Floats, Floats]]:
        """At each date after today: the rate shock in the spot measure, and log prices (scenario,
        term), with a term of zero first."""
        curves, driver, dates = self.curves, self.curves.driver, self.grid.date_months
        x = np.zeros((len(draws), len(driver)))
        stub, shock, stub_variance = np.zeros(len(draws)), np.zeros(len(draws)), 0.0
        sweep, swept_year = self._today, 0
        for step, (start, end) in enumerate(pairwise(self._ends)):
            year, length = start // 12, (end - start) / 12
            date = dates[np.searchsorted(dates, end)] / 12
            # Brownian moves in three measures: the driver's, that of the bond that matures on the
            # next date, and that of the year's end, in which the stub is a martingale.
            move = draws[:, step] * math.sqrt(length)
            to_year_end = length * self._volatility_to_year_end(sweep, swept_year, year, date)
            if curves.terminal:
                own = move - length * sweep.gradient @ driver.loadings[year, swept_year + 1 :]
                spot = own - to_year_end
            else:
                spot = move
                own = move = spot + to_year_end
            x[:, year + 1 :] += move @ driver.loadings[year, year + 1 :].T
            shock = shock + spot @ self._shock_weights[step]
            stub = stub + own @ driver.stubs[year]
            stub_variance += length * float(driver.stubs[year] @ driver.stubs[year])
            if end % 12 == 0:
                stub, stub_variance = np.zeros(len(draws)), 0.0
            if end in dates:
                logs, sweep = self._log_prices(end, x, stub, stub_variance)
                yield shock, logs
                swept_year, shock = end // 12, np.zeros(len(draws))

    def _volatility_to_year_end(
        self, sweep: Sweep, swept_year: int, year: int, date: float
    ) -> Floats:
        """Of the bond that matures on `date`, over the one that matures when `year` ends."""
        driver, ahead = self.curves.driver, np.arange(swept_year + 1, math.ceil(date))
        slopes = -self.curves.factors.sign * sweep.slopes[:, : len(ahead)]
        later = (slopes * np.minimum(date - ahead, 1.0)) @ driver.loadings[year, ahead]
        return floats(later + max(year + 1 - date, 0) * driver.stubs[year])

    def _log_prices(
        self, month: int, x: Floats, stub: Floats, stub_variance: float
    ) -> tuple[Floats, Sweep]:
        factors, year = self.curves.factors, month // 12
        months = month + np.array([0, *self.grid.term_months])
        logs, sweep = self.curves.at(month / 12, -(-months[-1] // 12), x)
        row = np.array([year], dtype=np.int64)
        growth = factors.sign * factors.logs(row, x[:, row].T)[0]
        logs = np.column_stack([logs[:, 0] + growth + stub - stub_variance / 2, logs])
        spreads = np.column_stack([np.full(len(x), -stub_variance), sweep.spreads])
        return _between(logs, spreads, months - 12 * year) + self._shape[months], sweep

    @cached_property
    def _today(self) -> Sweep:
        count = len(self.curves.driver)
        last = count if any(m % 12 for m in self.grid.date_months + self.grid.term_months) else 0
        last = max(last, math.ceil(self.grid.times[1]))
        return replace(self.curves, formula=None).at(0.0, last, np.zeros((1, count)))[1]

    @cached_property
    def _shape(self) -> Floats:
        """The log of that constant, for each month from today. It is 0 on whole years."""
        count = len(self.curves.driver)
        months, spreads = np.arange(12 * count + 1), np.zeros((1, count))
        spreads[:, 1 : 1 + self._today.spreads.shape[1]] = self._today.spreads
        logs = np.log(self.curve.discount(months / 12))
        return floats(logs - _between(logs[None, ::12], spreads, months)[0])

    @cached_property
    def _shock_weights(self) -> Floats:
        """(step, factor): from Brownian moves to a shock with a variance of 1 on each date."""
        weights = self.shocks[np.array(self._ends[:-1]) // 12]
        weights[~weights.any(axis=1), 0] = 1e-100  # with no volatility, any direction will do
        dates = np.searchsorted(self.grid.date_months, self._ends[1:])
        variances = np.bincount(dates, np.square(weights).sum(axis=1) * self.shape.steps)
        return floats(weights / np.sqrt(variances[dates])[:, None])


def _between(logs: Floats, spreads: Floats, months: Ints) -> Floats:
    """Log prices at any months, from those at whole years and each year's variance to come."""
    year, part = months // 12, months % 12 / 12
    if not part.any():
        return logs[:, year]
    convexity = part * (1 - part) / 2 * spreads[:, np.minimum(year, spreads.shape[1] - 1)]
    return floats((1 - part) * logs[:, year] + part * logs[:, year + (part > 0)] - convexity)
