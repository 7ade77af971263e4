"""The stochastic-volatility LIBOR market model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from esg.plugins.sv_lmm.calibrate import SvLmmFit
from esg.plugins.sv_lmm.correction import corrected, spreads
from esg.plugins.sv_lmm.driver import WIDEST, Driver
from esg.plugins.sv_lmm.formula import Smiles
from esg.plugins.sv_lmm.options import CORRECTION, DRIVER, SvLmmOptions
from esg.plugins.sv_lmm.simulator import SvLmmSimulator
from esg.toolkit import (
    Curve,
    Description,
    Fit,
    Floats,
    Grid,
    Lmm,
    LmmOptions,
    Market,
    Measure,
    Optionlets,
    PricesOptions,
    Reduction,
    floats,
)

_QUOTED_YEARS = 60


@dataclass(frozen=True)
class SvLmm(PricesOptions):
    """The displaced LMM, with every volatility multiplied by min(exp(U - Var U), bound).

    dU = -vol_reversion U dt + vol_of_vol dZ in the spot measure, and Z is correlated with the
    first factor of rates. This is the driver of Kaisajuntti (2011), paper 3. One driver serves
    every forward, so smiles differ across tenors only as far as their volatilities do.
    """

    curve: Curve
    options: SvLmmOptions
    values: Mapping[str, float]

    measure: ClassVar[Measure] = "spot"
    stochastic_volatility: ClassVar[bool] = True

    @classmethod
    def calibrate(cls, market: Market, options: SvLmmOptions, fit: Fit) -> Self:
        return cls(market.curve, options, SvLmmFit(cls, market, options).fitted(fit).values)

    @classmethod
    def from_parameters(
        cls, curve: Curve, options: SvLmmOptions, values: Mapping[str, float]
    ) -> Self:
        return cls(curve, options, dict(values))

    def parameters(self) -> dict[str, float]:
        return dict(self.values)

    def updated(self, values: Mapping[str, float]) -> Self:
        """The model with some parameters changed."""
        return replace(self, values={**self.values, **values})

    @cached_property
    def lmm(self) -> Lmm:
        """The model with a multiplier of 1, and one step between dates."""
        own = {parameter.name for parameter in (*DRIVER, *CORRECTION)}
        values = {name: value for name, value in self.values.items() if name not in own}
        return Lmm(self.curve, self.options.model_copy(update={"sub_steps": 1}), values)

    @property
    def driver(self) -> Driver:
        return Driver.of(self.values, self.options.vol_bound)

    def prices(self, smiles: Smiles) -> Floats:
        loadings = self.lmm.normal_loadings(*smiles.rates.size)
        paths = smiles.paths(loadings, self.driver)
        return smiles.prices(paths, *corrected(smiles.rates, loadings, self.values))

    def price_optionlets(self, options: Optionlets) -> Floats:
        return self.prices(Smiles.of(options))

    def approximation_error(self, options: Optionlets) -> Floats:
        """What the correction leaves grows as rates spread, and towards the wings."""
        smiles = Smiles.of(options)
        loadings = self.lmm.normal_loadings(*smiles.rates.size)
        rate, annuity = spreads(smiles.rates, loadings, self.lmm.shift)
        share = 1.0 if CORRECTION[0].name in self.values else 3.0
        return floats(0.005 + share * (0.1 * rate + 0.03 * annuity)[smiles.swap])

    def bond_volatilities(self, time: float, terms: Floats) -> Floats:
        """In root mean square. Volatility's own driver moves no bond."""
        return floats(np.pad(self.lmm.bond_volatilities(time, terms), ((0, 0), (0, 1))))

    def prepare(self, grid: Grid, seed: int = 0) -> SvLmmSimulator:
        simulator = SvLmmSimulator.of(self.lmm.prepare(grid), self.driver, self.options.sub_steps)
        earlier = self.lmm.three_factors(self, grid, seed, more=1)
        return replace(simulator, three_factors=earlier, volatility_second=self.options.weighted)

    def reduction(self) -> Reduction | None:
        return self.lmm.reduction()

    def with_volatility_times(self, factor: float) -> Self:
        return self.updated(self.lmm.with_volatility_times(factor).parameters())

    def refined(self) -> Self:
        finer = self.options.model_copy(update={"sub_steps": 2 * self.options.sub_steps})
        return replace(self, options=finer)

    def cautions(self, grid: Grid) -> list[str]:
        found, options = self.lmm.cautions(grid), self.options
        unfitted = [
            p.name
            for p in (DRIVER if options.vol_of_vol != 0 else ())
            if getattr(options, p.name) is None and self.values[p.name] == p.start
        ]
        if options.shift_pct == "calibrated" and 100 * self.lmm.shift == LmmOptions().shift_pct:
            unfitted.append("shift_pct")
        if unfitted:
            found.append(
                "The basket has no quote away from the money, so the smile is not the market's. "
                f"Add such quotes, or set model.{', model.'.join(unfitted)}."
            )
        if (highest := self.lmm.levels(_QUOTED_YEARS).max()) > self.lmm.cap:
            found.append(
                f"Today's forward rates reach {highest - self.lmm.shift:.1%}, above the volatility "
                "cap, so the scenarios have less skew than the formula. Raise model.vol_cap_pct."
            )
        if self.driver.width > WIDEST:
            found.append(
                f"The log of volatility has a standard deviation of {self.driver.width:.2f} by "
                f"year 30. From {WIDEST:g} on, a few scenarios carry the prices of options, so the "
                "fit stops there. Look at the wings with `esg check`, or lower model.vol_of_vol."
            )
        return found

    def describe(self) -> Description:
        plain, driver = replace(self.lmm, options=self.options).describe(), self.driver
        lines = (
            *plain.lines[:-1],
            f"Every volatility is multiplied by min(exp(U - Var U), {driver.bound:g}), where dU = "
            f"-{driver.reversion:.3f} U dt + {driver.vol_of_vol:.3f} dZ. The correlation of Z with "
            f"the first factor is {driver.correlation:.3f}.",
            "The multiplier is reset monthly in year 1, quarterly to year 3, half-yearly to year "
            "10 and then yearly, whatever the dates of the set. Each reset also ends a step.",
            "Given the multiplier's path, a swap rate is priced as a shifted lognormal. Four "
            "coefficients correct that formula to a large set of the model's own scenarios.",
        )
        return Description("LIBOR market model with stochastic volatility", lines, plain.tables)
