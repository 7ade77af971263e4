"""The co-terminal swap market model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from esg.plugins.swap_market.options import SwapMarketOptions
from esg.plugins.swap_market.simulator import SwapMarketSimulator, swap_loadings
from esg.toolkit import (
    Curve,
    Description,
    Fit,
    FitProblem,
    Floats,
    Grid,
    Lmm,
    Market,
    Measure,
    Optionlets,
    PricesOptions,
    Reduction,
    SwapRates,
    black,
    floats,
    pivot,
)

_SHOWN = (1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50)


@dataclass(frozen=True)
class SwapMarket(PricesOptions):
    """dS_k = (min(S_k, cap) + shift) lambda_k(t) . (dW + drift dt), for the swap from year k to N.

    N is the first multiple of `maturity` after k, so the curve has no end. lambda is fixed: it is
    what smooth volatilities of the forward rates give each swap rate at today's curve. A free
    lambda would not do, as a forward is the difference of two long swaps, many times magnified.
    """

    curve: Curve
    options: SwapMarketOptions
    values: Mapping[str, float]

    measure: ClassVar[Measure] = "spot"

    @cached_property
    def _forwards(self) -> Lmm:
        return Lmm(self.curve, self.options.of_forwards, self.values)

    @classmethod
    def calibrate(cls, market: Market, options: SwapMarketOptions, fit: Fit) -> Self:
        def named(problem: FitProblem) -> dict[str, float]:
            return fit(replace(problem, name="Swap market model"))

        return cls(market.curve, options, Lmm.calibrate(market, options.of_forwards, named).values)

    @classmethod
    def from_parameters(
        cls, curve: Curve, options: SwapMarketOptions, values: Mapping[str, float]
    ) -> Self:
        return cls(curve, options, dict(values))

    def parameters(self) -> dict[str, float]:
        return dict(self.values)

    def price_optionlets(self, options: Optionlets) -> Floats:
        """Black's formula, which is exact for the model's own swaps while the cap is idle."""
        rates, shift = SwapRates.of(options), self._forwards.shift
        variance = rates.variance(rates.loadings(self._forwards.normal_loadings(*rates.size)))
        deviation = np.sqrt(variance) / (options.forward + shift)
        prices = black(options.forward, options.strike, 1.0, deviation, options.sign, shift)
        return options.annuity * prices

    def approximation_error(self, options: Optionlets) -> Floats:
        """The LMM's, and more: the annuities that weigh one swap against the next move too."""
        weights = 0.015 * np.sqrt(self.options.maturity / 30 * np.minimum(options.expiry / 5, 1))
        return floats(self._forwards.approximation_error(options) + weights)

    def bond_volatilities(self, time: float, terms: Floats) -> Floats:
        return self._forwards.bond_volatilities(time, terms)

    def refined(self) -> Self:
        finer = self.options.model_copy(update={"sub_steps": 2 * self.options.sub_steps})
        return replace(self, options=finer)

    def _end(self, years: float) -> int:
        return self.options.maturity * math.ceil(years / self.options.maturity - 1e-9)

    def prepare(self, grid: Grid, seed: int = 0) -> SwapMarketSimulator:
        end = self._end(grid.times[-1] + max(grid.terms[-1], 10))
        lmm = self._forwards.prepare(grid.with_terms([end - grid.times[-1]]))
        normal = lmm.steps.roots * np.minimum(lmm.levels, lmm.cap)[:, None]
        rates, loadings = swap_loadings(self.curve, normal, self.options.maturity)
        roots = loadings / np.minimum(rates + lmm.shift, lmm.cap)[:, None]
        earlier = self._forwards.three_factors(self, grid, seed)
        return SwapMarketSimulator(lmm, grid, self.options.maturity, roots, earlier)

    def reduction(self) -> Reduction | None:
        return self._forwards.reduction()

    def cautions(self, grid: Grid) -> list[str]:
        return self._forwards.cautions(grid)

    def describe(self) -> Description:
        maturity, shift = self.options.maturity, self._forwards.shift
        normal = self._forwards.normal_loadings(_SHOWN[-1], self._end(_SHOWN[-1] + 1))
        volatility = np.linalg.norm(swap_loadings(self.curve, normal, maturity)[1], axis=2)
        cells = [(year, start) for year in _SHOWN for start in _SHOWN if start >= year]
        table = pivot(
            "Normal volatility of each swap rate: calendar years down, start dates across",
            "Year",
            [year for year, _ in cells],
            [start for _, start in cells],
            [volatility[year - 1, start] for year, start in cells],
            "bp",
            heat_map=False,
        )
        lines = (
            "dS_k = (min(S_k, cap) + shift) lambda_k(t) . (dW + drift dt), for the swap from year "
            f"k to the next multiple of {maturity} years. The shift is {shift:.2%}.",
            "lambda is what smooth forward-rate volatilities give each swap rate on today's curve.",
            "Each step moves the forward bond prices lognormally, with the volatility that the "
            "swap rates give them at its start. Deflated bonds are martingales at any step size.",
            "Options on those swaps follow Black's formula. Others are approximated by it.",
        )
        return Description("Co-terminal swap market model", lines, (table,))
