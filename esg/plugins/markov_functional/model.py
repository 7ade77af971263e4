"""The n-dimensional Markov-functional model of Kaisajuntti and Kennedy, in the spot measure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from esg.plugins.functional.accuracy import refined
from esg.plugins.functional.base import FunctionalModel
from esg.plugins.functional.correlations import matched
from esg.plugins.functional.curves import Curves
from esg.plugins.functional.driver import Driver, fitting_rng
from esg.plugins.functional.simulator import FunctionalSimulator, forwards_needed
from esg.plugins.markov_functional.formula import Projection
from esg.plugins.markov_functional.induction import fit_factors
from esg.plugins.markov_functional.marginals import Marginal, displaced, like_displaced
from esg.plugins.markov_functional.options import SMILE, MarkovFunctionalOptions
from esg.plugins.markov_functional.quadrature import SCORES
from esg.plugins.markov_functional.smile import Smile, smile_problem
from esg.toolkit import Description, Fit, Floats, Grid, Market, Measure, Optionlets, SwapRates

_FLOOR_VOL_PCT = 10.0


@dataclass(frozen=True)
class MarkovFunctional(FunctionalModel[MarkovFunctionalOptions]):
    """The rate that fixes at year k is f_k(x_k), for a Gaussian driver x with no drift.

    Each f_k is fitted so that the rate has its marginal, and so caplets of every strike are
    matched. Rates at their fixings need no time steps. The curve before then is approximate.
    """

    measure: ClassVar[Measure] = "spot"

    @classmethod
    def calibrate(cls, market: Market, options: MarkovFunctionalOptions, fit: Fit) -> Self:
        if options.marginal != "market":
            return super().calibrate(market, options, fit)
        smile = fit(smile_problem(market))
        # Given the wings too, the LMM would distort the timing of its volatility to reach them.
        central = replace(market, quotes=tuple(q for q in market.quotes if not q.offset))
        driver = super().calibrate(central, options, fit).parameters()
        return cls(market.curve, options, driver | smile)

    def with_volatility_times(self, factor: float) -> Self:
        values = super().with_volatility_times(factor).parameters()
        logs = {n: v + math.log(factor) for n, v in values.items() if n.startswith(SMILE.name)}
        return replace(self, values=values | logs)

    def driver(self, forwards: int, seed: int = 0) -> Driver:
        driver = super().driver(forwards)
        return (
            matched(driver, self.lmm, fitting_rng(seed, "match"))
            if self.options.match_lmm
            else driver
        )

    def marginals(self, driver: Driver) -> Sequence[Marginal]:
        shift, kind = self.lmm.shift, self.options.marginal
        forwards = self.lmm.levels(len(driver)) - shift
        if kind == "market":
            smile = Smile.of(self.values)
            return [smile.marginal(fixing, forward) for fixing, forward in enumerate(forwards)]
        laws = list(zip(forwards, driver.deviations, strict=True))
        if kind == "modified-displaced":
            floor = (self.options.floor_vol_pct or _FLOOR_VOL_PCT) / 100
            later = [like_displaced(f, shift, deviation, floor) for f, deviation in laws[1:]]
            return [displaced(forwards[0], shift, 0.0), *later]
        return [displaced(forward, shift, deviation) for forward, deviation in laws]

    def prepare(self, grid: Grid, seed: int = 0) -> FunctionalSimulator:
        driver, rng = self.driver(forwards_needed(grid), seed), fitting_rng(seed, "fit")
        factors = fit_factors(driver, self.marginals(driver), rng)
        if self.options.bonds == "expansion":
            curves = Curves(driver, factors, factors.expansion)
        else:
            curves = refined(Curves(driver, factors), grid, rng)
        return self.simulator(grid, curves, seed)

    def _projection(self, forwards: int) -> Projection:
        driver = self.driver(forwards)
        return Projection(driver, np.stack([law(SCORES) for law in self.marginals(driver)]))

    def price_optionlets(self, options: Optionlets) -> Floats:
        rates = SwapRates.of(options)
        return self._projection(rates.size[1]).prices(rates)

    def approximation_error(self, options: Optionlets) -> Floats:
        return self.lmm.approximation_error(options)

    def describe(self) -> Description:
        options = self.options
        shift = f"{self.lmm.shift:.2%}"
        marginals = {
            "lognormal": "Each rate is lognormal at its fixing.",
            "displaced": f"Each rate plus {shift} is lognormal at its fixing.",
            "modified-displaced": f"Each rate is a call on a lognormal, struck at {shift}.",
            "market": "Each rate's law at its fixing is stripped from the caps' smile.",
        }
        bonds = {
            "refined": "a resummed expansion, with a correction fitted to nested Monte Carlo",
            "expansion": "a second-order expansion about the driver's value",
        }
        lines = (
            "The annual rate that fixes at year k is f_k(x_k), for a Gaussian driver x with no "
            "drift in the spot measure. Each f_k is fitted to digital caplets in arrears.",
            marginals[options.marginal] + " Nothing caps its volatility.",
            "The driver has the volatilities and correlations of the fitted LMM"
            + (", adjusted to that model's terminal correlations." if options.match_lmm else "."),
            f"Bonds come from {bonds[options.bonds]}. Validation reports their error.",
        )
        return Description("Markov-functional model", lines, self.tables())
