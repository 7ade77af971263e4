"""Hull-White: formulas, calibration and exact sampling."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from esg.market.basket import Market
from esg.market.curve import Curve
from esg.market.curves import Curves
from esg.market.optionlets import Optionlets
from esg.models.hull_white.options import MEAN_REVERSION, VOLATILITY, HullWhiteOptions
from esg.models.jamshidian import jamshidian
from esg.models.lattice import gaussian_lattice
from esg.models.protocols import Description, Lattice, Measure, PricesOptions
from esg.numerics.arrays import Floats, Ints, floats
from esg.numerics.factors import GaussianFactors
from esg.numerics.fitting import Fit, FitProblem, differences, indexed, indexed_name
from esg.numerics.gaussian import decay_integral
from esg.scenarios.batch import Batch
from esg.scenarios.draws import DrawShape, rate_influence
from esg.scenarios.grid import Grid

_BREAKS = (1.0, 2.0, 3.0, 4.0, 5.0, 7.0, 10.0, 15.0, 20.0, 25.0, 30.0, 40.0)
_SMOOTHING = 150.0  # a jump of 67 bp costs as much as an error of 1 bp on every quote
_USABLE_GROWTH = 0.5  # of -a times the horizon, past which the tails get out of hand


@dataclass(frozen=True)
class HullWhite(PricesOptions):
    """dr = (theta(t) - a r) dt + sigma(t) dW, with theta set by today's curve.

    The state is x = r - f(0, t), with variance y(t), and with B = (1 - exp(-a (T - t))) / a,

        P(t, T) = P(0, T) / P(0, t) exp(-B x - B^2 y / 2).

    `volatilities[i]` applies from `starts[i]` on. Any mean reversion works, zero and negative
    included. Prices and sampling are exact.
    """

    curve: Curve
    mean_reversion: float
    volatilities: tuple[float, ...]
    starts: tuple[float, ...] = (0.0,)

    measure: ClassVar[Measure] = "spot"

    def state_variance(self, time: ArrayLike) -> Floats:
        """y(t)."""
        return floats(self._variance_weights(floats(time)) @ np.square(self.volatilities))

    def _variance_weights(self, time: Floats) -> Floats:
        since = np.maximum(time[..., None] - floats([*self.starts, np.inf]), 0.0)
        return -np.diff(decay_integral(2 * self.mean_reversion, since), axis=-1)

    def bond(self, time: ArrayLike, term: ArrayLike, state: ArrayLike) -> Floats:
        """P(time, time + term) given x."""
        loading = decay_integral(self.mean_reversion, term)
        exponent = -loading * (floats(state) + loading * self.state_variance(time) / 2)
        return floats(self.curve.forward_discount(time, term) * np.exp(exponent))

    def bond_volatilities(self, time: float, terms: Floats) -> Floats:
        volatility = self.volatilities[np.searchsorted(self.starts, time, side="right") - 1]
        return floats(-volatility * decay_integral(self.mean_reversion, terms)[:, None])

    def refined(self) -> None:
        return None

    def lattice(self, dates: Floats, terms: Floats, fineness: float = 1.0) -> Lattice:
        volatilities = floats(self.volatilities)[:, None]
        factors = GaussianFactors.of(self.mean_reversion, volatilities, starts=self.starts)
        return gaussian_lattice(self.curve, factors, dates, terms, fineness)

    def _deviations(self, options: Optionlets) -> Floats:
        loadings = decay_integral(self.mean_reversion, options.times - options.expiry[:, None])
        return floats(loadings * np.sqrt(self.state_variance(options.expiry))[:, None])

    def price_optionlets(self, options: Optionlets) -> Floats:
        return jamshidian(options, self._deviations(options))[0]

    def _price_slopes(self, options: Optionlets) -> tuple[Floats, Floats]:
        """Prices, and their slopes in the mean reversion and in each volatility."""
        deviations, bump = self._deviations(options), 1e-7
        prices, slopes = jamshidian(options, deviations)
        bumped = replace(self, mean_reversion=self.mean_reversion + bump)._deviations(options)
        by_reversion = (slopes * (bumped - deviations)).sum(axis=1) / bump
        by_variance = (slopes * deviations).sum(axis=1) / self.state_variance(options.expiry)
        weights = self._variance_weights(options.expiry) * self.volatilities
        return prices, np.column_stack([by_reversion, by_variance[:, None] * weights])

    @classmethod
    def calibrate(cls, market: Market, options: HullWhiteOptions, fit: Fit) -> Self:
        fixed = None if options.volatility_bp is None else options.volatility_bp / 1e4
        starts: tuple[float, ...] = (0.0,)
        if options.structure == "piecewise" and fixed is None:
            starts = piece_starts(market.optionlets.expiry)
        volatilities = [VOLATILITY.at(start).fixed_at(fixed) for start in starts]
        parameters = [MEAN_REVERSION.fixed_at(options.mean_reversion), *volatilities]
        jumps = differences(parameters, [parameter.name for parameter in volatilities])

        def model(x: Floats) -> HullWhite:
            return cls(market.curve, float(x[0]), tuple(x[1:].tolist()), starts)

        problem = FitProblem(
            "Hull-White",
            parameters,
            lambda x: market.residuals(model(x).price_optionlets(market.optionlets)),
            lambda x: market.jacobian(*model(x)._price_slopes(market.optionlets)),
            penalty=_SMOOTHING * options.smoothing * jumps,
        )
        return cls.from_parameters(market.curve, options, fit(problem))

    @classmethod
    def from_parameters(cls, curve: Curve, options: object, values: Mapping[str, float]) -> Self:
        pieces = indexed(values, VOLATILITY.name)
        starts = tuple(start for (start,) in pieces)
        return cls(curve, values[MEAN_REVERSION.name], tuple(pieces.values()), starts)

    def parameters(self) -> dict[str, float]:
        pieces = zip(self.starts, self.volatilities, strict=True)
        named = {indexed_name(VOLATILITY.name, start): value for start, value in pieces}
        return {MEAN_REVERSION.name: self.mean_reversion, **named}

    def prepare(self, grid: Grid, seed: int = 0) -> "HullWhiteSimulator":
        hint = rate_influence(grid.steps, np.ones((1, 1)))
        return HullWhiteSimulator(self, grid, DrawShape(grid.steps, 1, hint))

    def cautions(self, grid: Grid) -> list[str]:
        if -self.mean_reversion * grid.times[-1] <= _USABLE_GROWTH:
            return []
        return [
            f"The mean reversion is negative ({self.mean_reversion:.4f}), so rates spread ever "
            "faster. That is usable to about 50 years and not to 100. To stop it, set "
            "model.mean_reversion to 0 or more."
        ]

    def describe(self) -> Description:
        return Description(
            "Hull-White, one factor",
            (
                "dr = (theta(t) - a r) dt + sigma(t) dW, with theta set by today's curve.",
                "Each step is sampled exactly, under the measure of the bond that ends it.",
                "Swaptions are priced by Jamshidian's decomposition. A caplet is a put on the "
                "bond of its own index tenor. Both are exact.",
                "All rates move together, and there is no smile.",
            ),
        )


def piece_starts(expiries: Floats) -> tuple[float, ...]:
    """Zero, and the standard break points that leave an expiry in every piece."""
    breaks = [0.0]
    for point in _BREAKS:
        if ((expiries > breaks[-1]) & (expiries <= point)).any() and expiries.max() > point:
            breaks.append(point)
    return tuple(breaks)


@dataclass(frozen=True, eq=False)
class HullWhiteSimulator:
    model: HullWhite
    grid: Grid
    shape: DrawShape

    def simulate(self, draws: Floats) -> Batch:
        return self._batch(self.log_bonds(draws[:, :, 0]), draws)

    def simulate_from(self, curves: Curves, scales: Floats, draws: Floats) -> tuple[Batch, Floats]:
        levels = curves.log_forward_discounts(self.grid.times, self.grid.terms)
        return self._batch(self._logs(draws[:, :, 0], levels, scales, curves.which), draws), scales

    def log_bonds(self, shocks: Floats) -> Floats:
        """(term, time, scenario), from shocks (scenario, step)."""
        forwards = self.model.curve.forward_discount(self.grid.times, self.grid.terms[:, None])
        return self._logs(shocks, np.log(forwards)[:, :, None], np.ones(1), np.zeros(1, np.int64))

    def _batch(self, logs: Floats, draws: Floats) -> Batch:
        return Batch.from_bonds(self.grid, np.exp(logs, out=logs).T, draws[:, :, 0])

    def scaled(self, factor: float) -> Self:
        volatilities = tuple(factor * one for one in self.model.volatilities)
        return replace(self, model=replace(self.model, volatilities=volatilities))

    def _logs(self, shocks: Floats, levels: Floats, scales: Floats, which: Ints) -> Floats:
        """`levels` (term, time, curve) are the logs of forward bond prices."""
        from esg.numerics.loops import revert

        model, grid, scale = self.model, self.grid, scales[which]
        variance = model.state_variance(grid.times)
        decay = np.exp(-model.mean_reversion * grid.steps)
        # Under the step's forward measure, the forward rate for the step's end is a martingale.
        drift = decay_integral(model.mean_reversion, grid.steps) * variance[:-1]
        deviation = np.sqrt(np.maximum(variance[1:] - decay**2 * variance[:-1], 0.0))
        state = np.zeros((len(grid.times), len(shocks)))
        np.multiply(np.outer(deviation, scale), shocks.T, out=state[1:])
        state[1:] += np.outer(decay * drift, scale**2)
        revert(state, decay)
        bonds = np.empty((len(grid.terms), *state.shape))  # (term, time, scenario)
        loadings = decay_integral(model.mean_reversion, grid.terms)
        for bond, level, loading in zip(bonds, levels, loadings, strict=True):
            np.multiply(state, -loading, out=bond)
            bond += (level - np.outer(loading**2 * variance / 2, scales**2)).take(which, axis=1)
        return bonds
