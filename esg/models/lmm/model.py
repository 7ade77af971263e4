"""The displaced LIBOR market model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from esg.market.basket import Market
from esg.market.curve import Curve
from esg.market.optionlets import Optionlets
from esg.models.lmm.calibrate import LmmFit, checked_levels, level_cap, shift_parameter
from esg.models.lmm.factors import (
    correlation_rows,
    given_loadings,
    given_volatilities,
    impossible_correlation,
    unit_loadings,
)
from esg.models.lmm.formula import SwapRates, annual_forwards
from esg.models.lmm.measures import BondMeasureSimulator
from esg.models.lmm.options import CORRELATION_DECAY, CORRELATION_FLOOR, SHIFT, LmmOptions
from esg.models.lmm.simulator import LmmSimulator
from esg.models.lmm.skew import SplitBasket
from esg.models.lmm.steps import Steps
from esg.models.lmm.structures import structure_of
from esg.models.protocols import Description, Measure, PricesOptions, Reduction
from esg.models.reduction import AS_RELEASED, ThreeFactors
from esg.numerics.arrays import Floats, floats
from esg.numerics.fitting import Fit, indexed
from esg.numerics.reduction import SPAN, UNWEIGHTED_FACTORS
from esg.scenarios.draws import DrawShape, curve_detail, rate_influence
from esg.scenarios.grid import Grid
from esg.tables import pivot

_SHOWN = (1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40, 50, 60)
_VOLATILITIES = ("level", "black_vol", "hump_a", "hump_b", "hump_d", "factor")  # of any structure


@dataclass(frozen=True)
class Lmm(PricesOptions):
    """dL_k = (min(L_k, cap) + shift) lambda_k(t) . (dW + drift dt), for the rate from k to k + 1.

    The drift makes every deflated bond a martingale in the spot measure. lambda is constant
    within each calendar year. Prices are approximate, and so are two of the three schemes.
    """

    curve: Curve
    options: LmmOptions
    values: Mapping[str, float]

    measure: ClassVar[Measure] = "spot"

    @classmethod
    def calibrate(cls, market: Market, options: LmmOptions, fit: Fit) -> Self:
        if options.structure == "given":
            shift = {SHIFT.name: shift_parameter(market, options).start}
            return cls(market.curve, options, shift | given_volatilities(market.matrices))
        if options.shift_pct == "calibrated" and options.fits_volatility:
            return cls(market.curve, options, SplitBasket(market, options).fitted(cls, fit))
        fitting = LmmFit(market, options)
        return cls(market.curve, options, fit(fitting.problem()) | fitting.historical)

    @classmethod
    def from_parameters(
        cls, curve: Curve, options: LmmOptions, values: Mapping[str, float]
    ) -> Self:
        return cls(curve, options, dict(values))

    def parameters(self) -> dict[str, float]:
        return dict(self.values)

    @property
    def shift(self) -> float:
        return self.values[SHIFT.name]

    @property
    def cap(self) -> float:
        """The shifted rate above which normal volatility stops growing."""
        return level_cap(self.options, self.shift)

    def levels(self, forwards: int) -> Floats:
        """Today's first annual forwards, plus the shift."""
        return checked_levels(annual_forwards(self.curve, forwards), self.shift)

    def loadings(self, years: int, forwards: int) -> Floats:
        """lambda, (year, forward, factor). Only `forward >= year` has a meaning."""
        if self.options.structure == "given":
            return given_loadings(self.values, years, forwards)
        structure = structure_of(self.options)
        own = {k: v for k, v in self.values.items() if not k.startswith("correlation")}
        year, forward = np.indices((years, forwards)).reshape(2, -1)
        surface = structure.surface(list(own), year, np.maximum(forward, year))
        volatility = surface(floats(list(own.values())))[0].reshape(years, forwards)
        if structure.normal:
            volatility = volatility / np.minimum(self.levels(forwards), self.cap)
        return floats(volatility[:, :, None] * unit_loadings(self._rows, years, forwards))

    @cached_property
    def _rows(self) -> Floats:
        return correlation_rows(self.values, self.options)

    def normal_loadings(self, years: int, forwards: int) -> Floats:
        """The same in normal volatility, at today's forward rates."""
        return self.loadings(years, forwards) * np.minimum(self.levels(forwards), self.cap)[:, None]

    def _variance(self, rates: SwapRates) -> Floats:
        return rates.variance(rates.loadings(self.normal_loadings(*rates.size)))

    def price_optionlets(self, options: Optionlets) -> Floats:
        rates = SwapRates.of(options)
        return rates.prices(self._variance(rates), self.shift)[0]

    def approximation_error(self, options: Optionlets) -> Floats:
        """The formula freezes rates and ignores the cap, which matters more as they spread."""
        rates = SwapRates.of(options)
        spread = self._variance(rates) / rates.shifted_rate(self.shift) ** 2
        duration = self._variance(rates) * (options.times[:, -1] - options.expiry) ** 2
        return floats(0.01 + 0.25 * spread + 0.02 * duration)

    def _growth_loadings(self, count: int) -> Floats:
        """Of each log(1 + L). The last answer is kept, as a caller walks through the years."""
        if (found := self._kept.get(count)) is None:
            growth = 1 + annual_forwards(self.curve, count)
            self._kept.clear()
            found = self._kept[count] = self.normal_loadings(count, count) / growth[:, None]
        return found

    @cached_property
    def _kept(self) -> dict[int, Floats]:
        return {}

    def bond_volatilities(self, time: float, terms: Floats) -> Floats:
        year, count = int(time), max(int(time) + 1, int(np.ceil(time + terms.max() - 1e-9)))
        volatility = self._growth_loadings(count)[year]
        covered = np.clip((time + np.append(0.0, terms))[:, None] - np.arange(count), 0, 1)
        return floats((covered[0] - covered[1:]) @ volatility)

    def reduction(self) -> Reduction | None:
        if self.options.structure == "given":
            return None
        options = self.options.model_copy(update={"factors": max(SPAN, self.options.factors)})
        whole, factors = replace(self, options=options), self._rows.shape[1]
        stated = self if whole._rows.shape[1] == factors else whole
        return Reduction(options.reduction, factors, self, stated)

    def three_factors(
        self, model: Any, grid: Grid, seed: int, more: int = 0
    ) -> ThreeFactors[Any] | None:
        """For `model`, a dataclass with `options` that is built on this LMM and `more` drivers."""
        if not self.options.weighted or self._rows.shape[1] == UNWEIGHTED_FACTORS:
            return None
        earlier = replace(model, options=model.options.model_copy(update=AS_RELEASED))
        return ThreeFactors(earlier, grid, seed, UNWEIGHTED_FACTORS + more)

    def prepare(self, grid: Grid, seed: int = 0) -> LmmSimulator:
        years, forwards = Steps.size(grid)
        loadings, options = self.loadings(years, forwards), self.options
        steps = Steps.of(grid, options.sub_steps, loadings)
        typical = self._typical_loadings()
        hint = rate_influence(steps.lengths, typical)
        detail = curve_detail(steps.lengths, typical) if options.weighted else None
        earlier = self.three_factors(self, grid, seed)
        shape, levels = (
            DrawShape(steps.lengths, loadings.shape[2], hint, detail, in_blocks=options.weighted),
            self.levels(forwards),
        )
        normal = options.structure != "given" and structure_of(options).normal
        parts = levels, self.shift, self.cap, options.scheme, shape, earlier, normal
        return LmmSimulator(self.curve, grid, steps, *parts)

    def _typical_loadings(self) -> Floats:
        """By time to fixing. A fitted correlation is left out: shocked sets must share draws."""
        options = self.options
        if options.structure == "given":
            return given_loadings(self.values, 1, _SHOWN[-1])[0, 1:]
        usual = {p.name: p.start for p in (CORRELATION_FLOOR, CORRELATION_DECAY)}
        rows = correlation_rows({**self.values, **usual}, options)
        return floats(unit_loadings(rows, 1, _SHOWN[-1])[0, 1:])

    def prepare_under_bond(self, grid: Grid, maturity: float) -> BondMeasureSimulator:
        reach = max(1.0, np.ceil(maturity - grid.times[-1]))
        return BondMeasureSimulator(self.prepare(grid.with_terms([reach])), grid, maturity)

    def refined(self) -> Self:
        finer = self.options.model_copy(update={"sub_steps": 2 * self.options.sub_steps})
        return replace(self, options=finer)

    def with_volatility_times(self, factor: float) -> Self:
        scaled = {n: factor * v for n, v in self.values.items() if n.split("[")[0] in _VOLATILITIES}
        return replace(self, values={**self.values, **scaled})

    def cautions(self, grid: Grid) -> list[str]:
        if reduction := self.reduction():
            return [*reduction.outdated, *impossible_correlation(self.values)]
        _, year, fixing = np.max(list(indexed(self.values, "factor")), axis=0)
        if grid.times[-1] <= year and grid.times[-1] + grid.terms[-1] <= fixing + 1:
            return []
        return [
            f"The factor tables end at year {year:g} and fixing {fixing:g}, so their last row and "
            "column continue. Extend them to cover the horizon and the longest bond."
        ]

    def describe(self) -> Description:
        options = self.options
        volatility = np.linalg.norm(self.normal_loadings(_SHOWN[-1], _SHOWN[-1] + 1), axis=2)
        cells = [(year, fixing) for year in _SHOWN for fixing in _SHOWN if fixing >= year]
        table = pivot(
            "Normal volatility of each forward: calendar years down, fixing dates across",
            "Year",
            [year for year, _ in cells],
            [fixing for _, fixing in cells],
            [volatility[year - 1, fixing] for year, fixing in cells],
            "bp",
            heat_map=False,
        )
        given = options.structure == "given"
        reduced = "" if given else f" from the {options.reduction} reduction"
        lines = (
            "dL_k = (min(L_k, cap) + shift) lambda_k(t) . (dW + drift dt), for the annual rate "
            "that fixes at year k. The drift is that of the spot measure.",
            f"The shift is {self.shift:.2%}. The cap "
            + ("is off." if np.isinf(self.cap) else f"is {self.cap - self.shift:.2%}.")
            + " It limits volatility only: rates are never capped or floored.",
            "Each factor's volatility is given." if given else structure_of(options).formula,
            f"{self.loadings(1, 1).shape[2]} factors{reduced}, stepped by the {options.scheme} "
            f"scheme with {options.sub_steps} step(s) between dates.",
            "A swap rate is priced as a shifted lognormal, on its exact sensitivities to today's "
            "forwards. A 3M or 6M rate moves with the annual forward that contains it.",
        )
        return Description("Displaced LIBOR market model", lines, (table,))
