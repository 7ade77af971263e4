"""The Cox-Ingersoll-Ross model, plain and shifted."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from esg.plugins.affine.equilibrium import Equilibrium
from esg.plugins.affine.options import (
    CIR_PARAMETERS,
    CIR_PP_PARAMETERS,
    FELLER_RATIO,
    CirOptions,
    CirPpOptions,
    SquareRootOptions,
)
from esg.plugins.affine.square_root import SquareRoot, SquareRootTree
from esg.toolkit import (
    Batch,
    Curve,
    Description,
    DrawShape,
    Fit,
    FittedLattice,
    Floats,
    Grid,
    Lattice,
    Market,
    Optionlets,
    exercise_boundary,
    floats,
    rate_influence,
    tree_times,
)

_RESOLUTION = 600
_METHOD = (
    "Each step is sampled exactly, under the measure of the bond that ends it. Options are priced "
    "by Jamshidian's decomposition on the non-central chi-square law."
)


@dataclass(frozen=True)
class _SquareRootModel(Equilibrium):
    """r = x + phi(t), where phi is whatever makes today's bonds those of `implied_curve`."""

    @property
    def process(self) -> SquareRoot:
        return SquareRoot(self.mean_reversion, self.mean_reversion * self.level, self.volatility)

    def log_discount(self, maturity: Floats) -> Floats:
        return self.process.log_bond(maturity, self.initial)

    def _log_levels(self, time: Floats, term: Floats) -> Floats:
        """log P(time, time + term) where x is zero."""
        own = self.log_discount(time + term) - self.log_discount(time)
        shift = np.log(self.implied_curve().forward_discount(time, term)) - own
        return floats(shift + self.process.log_bond(term, 0.0))

    def price_on_own_curve(self, options: Optionlets) -> Floats:
        if not self.volatility:
            return options.intrinsic
        process, expiry = self.process, options.expiry[:, None]
        mean, variance = process.moments(expiry, self.initial)
        loadings = process.loading(options.times - expiry)
        deviations = loadings * np.sqrt(variance)
        logs = self._log_levels(expiry, options.times - expiry) - loadings * mean
        z = exercise_boundary(options.cash_flows * np.exp(logs + deviations**2 / 2), deviations)
        boundary = np.maximum(mean + np.sqrt(variance) * z[:, None], 0.0)
        # A payer exercises above the boundary. Each later bond's measure narrows the law of x.
        flows = np.column_stack(
            [options.curve.discount(options.expiry), -options.cash_flows * options.discounts]
        )
        scale, paid = process.scale(expiry), flows != 0
        narrowing = 1 + 2 * scale * np.pad(loadings, ((0, 0), (1, 0)))
        centre = process.persistence(expiry) * self.initial / scale / narrowing
        below = np.zeros_like(flows)
        limit = boundary * narrowing / scale
        below[paid] = special.chndtr(limit[paid], process.degrees, centre[paid])
        return floats((flows * ((options.sign[:, None] > 0) - below)).sum(axis=1))

    def bond_volatilities(self, time: float, terms: Floats) -> Floats:
        volatility = self.volatility * np.sqrt(self.process.moments(time, self.initial)[0])
        return floats(-volatility * self.process.loading(terms)[:, None])

    def lattice(self, dates: Floats, terms: Floats, fineness: float = 1.0) -> Lattice:
        process = self.process
        tree = SquareRootTree(process, self.initial, tree_times(dates, fineness * _RESOLUTION))

        def shape(time: float, term: float, states: Floats) -> Floats:
            return np.exp(-process.loading(term) * states[:, 0])

        return FittedLattice(self.implied_curve(), tree, dates, shape)

    def prepare(self, grid: Grid, seed: int = 0) -> "CirSimulator":
        levels = self._log_levels(grid.times, grid.terms[:, None])
        shape = DrawShape(grid.steps, 2, rate_influence(grid.steps, np.eye(1, 2)))
        return CirSimulator(self.process, self.initial, grid, shape, levels)

    @classmethod
    def _calibrated(
        cls, market: Market, options: SquareRootOptions, fit: Fit, curve_weight: float
    ) -> Self:
        parameters = cls.fixed_at(options.fixed)
        if not options.fits_feller_ratio:
            return cls.fitted(market, parameters, fit, curve_weight)

        def with_level(values: list[float]) -> list[float]:
            initial, speed, ratio, volatility = values
            return [initial, speed, ratio * volatility**2 / (2 * speed), volatility]

        parameters[2] = FELLER_RATIO if options.feller else replace(FELLER_RATIO, lower=0.01)
        return cls.fitted(market, parameters, fit, curve_weight, with_level)


@dataclass(frozen=True)
class Cir(_SquareRootModel):
    """dr = a (level - r) dt + sigma sqrt(r) dW."""

    title = "Cox-Ingersoll-Ross"
    declared = CIR_PARAMETERS
    alternative = "cir-pp"

    @classmethod
    def calibrate(cls, market: Market, options: CirOptions, fit: Fit) -> Self:
        return cls._calibrated(market, options, fit, options.curve_weight)

    def cautions(self, grid: Grid) -> list[str]:
        starts = np.arange(50.0)
        if (lowest := self.curve.forward_rate(starts, starts + 1).min()) > 0:
            return super().cautions(grid)
        why = f"Its rates cannot be negative, and this curve has a forward rate of {lowest:.2%}."
        return [*super().cautions(grid), why]

    def describe(self) -> Description:
        lines = (
            "dr = a (level - r) dt + sigma sqrt(r) dW.",
            _METHOD,
            "Its four parameters are fitted to the zero rates and the quotes together. They cannot "
            "match the curve, so the tests against the curve fail.",
        )
        return Description(self.title, lines)


@dataclass(frozen=True)
class CirPp(_SquareRootModel):
    """r = x + phi(t), with dx = a (level - x) dt + sigma sqrt(x) dW and phi set by the curve."""

    title = "CIR++"
    declared = CIR_PP_PARAMETERS

    def implied_curve(self) -> Curve:
        return self.curve

    @classmethod
    def calibrate(cls, market: Market, options: CirPpOptions, fit: Fit) -> Self:
        return cls._calibrated(market, options, fit, 0.0)

    def cautions(self, grid: Grid) -> list[str]:
        return []

    def describe(self) -> Description:
        lowest = np.expm1(-self._log_levels(np.arange(51.0), np.ones(1)))
        lines = (
            "r = x + phi(t), with dx = a (level - x) dt + sigma sqrt(x) dW, and phi set by today's "
            "curve.",
            _METHOD,
            "As x stays above zero, the one-year rate has a floor. Over 50 years it lies between "
            f"{lowest.min():.2%} and {lowest.max():.2%}. Raise model.initial_pct to lower it.",
        )
        return Description("CIR++, the shifted Cox-Ingersoll-Ross model", lines)


@dataclass(frozen=True, eq=False)
class CirSimulator:
    process: SquareRoot
    initial: float
    grid: Grid
    shape: DrawShape
    levels: Floats  # (term, time)

    def simulate(self, draws: Floats) -> Batch:
        grid = self.grid
        states = np.full((len(grid.times), len(draws)), float(self.initial))
        shocks = np.empty((len(grid.steps), len(draws)))
        for i, length in enumerate(grid.steps):
            states[i + 1], shocks[i] = self.process.step(length, states[i], draws[:, i])
        bonds = -self.process.loading(grid.terms)[:, None, None] * states
        bonds += self.levels[..., None]
        return Batch.from_bonds(grid, np.exp(bonds, out=bonds).T, shocks.T)
