"""The LMM made ready for one grid."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from esg.market.curve import Curve
from esg.market.curves import Curves
from esg.models.lmm.calibrate import checked_levels
from esg.models.lmm.options import Scheme
from esg.models.lmm.steps import SHOCK_TERM, Steps
from esg.models.reduction import ThreeFactors
from esg.numerics.arrays import Floats, floats, large_empty
from esg.numerics.threads import in_threads, thread_count
from esg.scenarios.batch import Batch
from esg.scenarios.diagnostics import CAP_BINDS
from esg.scenarios.draws import DrawShape
from esg.scenarios.grid import Grid

_BLENDS = {"predictor-corrector": 0.5, "log-euler": 0.0, "arbitrage-free": -1.0}


@dataclass(frozen=True, eq=False)
class LmmSimulator:
    """Bonds that start or end inside a year take a matching part of that year's forward.

    With G = 1 + L and y the variance of log G so far, the first part u of a year is discounted
    by G^-u exp(u (1 - u) y / 2), times the constant that matches today's curve. This is the HJM
    model whose volatility is flat within each year, so those bonds are martingales too. The
    forward that contains today's date keeps moving until its year ends.
    """

    curve: Curve
    grid: Grid
    steps: Steps
    levels: Floats  # today's forwards plus the shift
    shift: float
    cap: float
    scheme: Scheme
    shape: DrawShape
    three_factors: "ThreeFactors[LmmSimulator] | None" = None
    normal: bool = False  # whether another curve keeps the normal volatilities, or else lambda

    @cached_property
    def curve_factors(self) -> Floats:
        """That constant, (date, term). It is 1 from one whole year to another."""
        grid = self.grid
        growth = np.append(0.0, np.cumsum(np.log1p(self.levels - self.shift)))
        ends = grid.times[:, None] + np.append(0.0, grid.terms)
        ratio = self.curve.discount(ends) * np.exp(np.interp(ends, np.arange(len(growth)), growth))
        return floats(ratio[:, 1:] / ratio[:, :1])

    @cached_property
    def _shock_weights(self) -> Floats:
        """(step, factor): each draw's part in its date's shock to the 10-year rate."""
        steps = self.steps
        ratios = np.minimum(self.levels, self.cap) / (1 - self.shift + self.levels)
        weights = np.einsum("sk,skf->sf", steps.covered(SHOCK_TERM) * ratios, steps.roots)
        weights[~weights.any(axis=1), 0] = 1e-100  # with no volatility, any direction will do
        variance = np.bincount(steps.dates, (weights**2).sum(axis=1))
        return floats(weights / np.sqrt(variance[steps.dates])[:, None])

    def forward_steps(self) -> "LmmSimulator":
        return self

    def rate_shock(self, draws: Floats) -> Floats:
        return self._by_date(np.einsum("psf,sf->sp", draws, self._shock_weights))

    def _by_date(self, by_step: Floats) -> Floats:
        """From (step, scenario) to the sums (scenario, date after today)."""
        starts = np.flatnonzero(np.diff(self.steps.dates, prepend=0))
        if len(starts) < len(by_step):
            by_step = np.add.reduceat(by_step, starts, axis=0)
        return floats(by_step.T)

    def simulate(self, draws: Floats, scales: Floats | None = None) -> Batch:
        """`scales` (scenario, step) multiplies every volatility. Each must be known when its step
        starts, or be independent of that step's draws."""
        if self.three_factors and self.three_factors.takes(draws):
            return self.three_factors.simulator().simulate(draws, scales)
        draws = np.ascontiguousarray(draws.transpose(1, 2, 0)).transpose(2, 0, 1)
        bonds, shares = self._evolved(draws, self.levels[:, None], self.curve_factors, scales)
        bonds[:, 0] = self.curve.discount(self.grid.terms)[:, None]
        batch = Batch.from_bonds(self.grid, bonds.T, self.rate_shock(draws))
        if scales is not None:
            parts = (self._shock_weights**2).sum(axis=1)
            batch = replace(batch, volatility_scale=self._by_date((scales * parts).T))
        return batch.with_diagnostics(shares)

    def simulate_from(self, curves: Curves, scales: Floats, draws: Floats) -> tuple[Batch, Floats]:
        """Arrays of the forwards are (forward, curve)."""
        grid, which, years = self.grid, curves.which, np.arange(len(self.levels) + 1.0)
        yearly = replace(curves, maturities=years, logs=curves.log_discounts(years))
        forwards = np.expm1(-np.diff(yearly.logs, axis=0))
        checked_levels(forwards.min(axis=1), self.shift)
        levels, today = forwards + self.shift, np.minimum(self.levels, self.cap)[:, None]
        capped = np.minimum(levels, self.cap)
        sizes = scales * (today / capped if self.normal else np.ones_like(capped))
        plain = np.ones_like(self.curve_factors)
        bonds, shares = self._evolved(
            draws, levels.take(which, 1), plain, None, sizes.take(which, 1)
        )
        if any(months % 12 for months in (*grid.date_months, *grid.term_months)):
            for bond, term in zip(bonds, grid.terms[:, None], strict=True):
                own, even = (c.log_forward_discounts(grid.times, term) for c in (curves, yearly))
                bond *= np.exp(own - even)[0].take(which, axis=1)
        bonds[:, 0] = curves.discount(grid.terms)
        ratios = np.hstack(
            [today / (1 - self.shift + self.levels[:, None]), sizes * capped / (1 + forwards)]
        )
        weights, deviations = self._shocks_at(ratios)
        shocks = np.einsum("psf,sfp->sp", draws, weights.take(1 + which, axis=2))
        batch = Batch.from_bonds(grid, bonds.T, self._by_date(shocks)).with_diagnostics(shares)
        return batch, floats((deviations[:, 1:] / deviations[:, :1]).mean(axis=0))

    def _shocks_at(self, ratios: Floats) -> tuple[Floats, Floats]:
        """`_shock_weights` (step, factor, curve), and each shock's size (date, curve)."""
        steps = self.steps
        weights = (steps.covered(SHOCK_TERM)[:, None] * steps.roots.transpose(0, 2, 1)) @ ratios
        weights[:, 0] += 1e-100 * ~weights.any(axis=1)
        sizes = np.sqrt(self._by_date((weights**2).sum(axis=1))).T
        return floats(weights / sizes[steps.dates - 1, None]), floats(sizes)

    def _evolved(
        self,
        draws: Floats,
        levels: Floats,
        factors: Floats,
        scales: Floats | None,
        sizes: Floats | None = None,
    ) -> tuple[Floats, dict[str, float]]:
        """Bonds (term, date, scenario) from the second date on, and the diagnostics."""
        from esg.models.lmm.kernel import BLOCK, evolve

        grid, steps, count = self.grid, self.steps, len(draws)
        if draws.shape[1:] != (expected := (len(steps.lengths), steps.roots.shape[2])):
            raise ValueError(f"draws must be (scenario, {expected[0]}, {expected[1]})")
        bonds = large_empty(len(grid.terms), len(grid.times), count)
        arguments = (
            np.ascontiguousarray(levels),
            np.empty((0, 0)) if sizes is None else np.ascontiguousarray(sizes),
            float(self.shift),
            float(self.cap),
            _BLENDS[self.scheme],
            np.ascontiguousarray(steps.roots),
            steps.first,
            steps.share,
            steps.dates,
            np.array(grid.date_months, dtype=np.int64),
            np.array(grid.term_months, dtype=np.int64),
            factors,
            np.ascontiguousarray(draws.transpose(1, 2, 0), dtype=np.float64),
            np.empty((0, 0)) if scales is None else np.ascontiguousarray(scales.T),
            bonds.reshape(len(grid.terms), -1),
        )
        size = BLOCK * -(-count // (BLOCK * thread_count()))
        starts = range(0, count, size)
        capped = sum(in_threads(lambda i: evolve(*arguments, i, min(i + size, count)), starts))
        return bonds, {CAP_BINDS: capped / count / float((len(self.levels) - steps.first).sum())}


@runtime_checkable
class StepsForwards(Protocol):
    """For a simulator whose scenarios the audit workbook can work out again, forward by forward."""

    def forward_steps(self) -> LmmSimulator:
        """The LMM that gives this simulator's forward rates from the same draws."""
