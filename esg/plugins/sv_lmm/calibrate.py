"""The fits in turn: the LMM alone, the smile, the money, the formula's correction, the money.

Volatilities are fitted to the quotes at the money, and only the smile's four parameters to the
rest. Wings are the less reliable quotes, and this way they cannot move the level.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from esg.plugins.sv_lmm.correction import corrected
from esg.plugins.sv_lmm.driver import WIDEST, Driver
from esg.plugins.sv_lmm.formula import Smiles
from esg.plugins.sv_lmm.options import CORRECTION, DRIVER, SvLmmOptions
from esg.toolkit import (
    Fit,
    FitProblem,
    Floats,
    Generator,
    Lmm,
    LmmFit,
    Market,
    Parameter,
    Payoffs,
    PricesOptions,
    Quote,
    RateModel,
    SimulationOptions,
    SplitBasket,
    as_stage,
    floats,
    shift_parameter,
)

# Fast reversion and a high volatility of volatility offset each other, as do the shift and the
# correlation. So a move of 1 from each start (in the shift's logarithm) costs this many bp of RMSE.
_PULL = 0.3
_WIDTH_COST = 50.0  # bp of RMSE for each unit by which the driver is too wide
_CHECKED_EXPIRIES, _CHECKED_TENORS = (2, 5, 10, 20, 30), (1, 5, 10, 20, 30)
_CHECK = SimulationOptions(
    scenarios=32768, batch_size=4096, horizon=30, zc_terms=tuple(range(1, 31))
)


class Candidate(RateModel, PricesOptions, Protocol):
    """What the fits need of the model."""

    @property
    def options(self) -> SvLmmOptions: ...

    @property
    def values(self) -> Mapping[str, float]: ...

    @property
    def lmm(self) -> Lmm: ...

    @property
    def driver(self) -> Driver: ...

    def updated(self, values: Mapping[str, float]) -> Self: ...

    def prices(self, smiles: Smiles) -> Floats: ...


@dataclass(frozen=True, eq=False)
class SvLmmFit:
    kind: type[Candidate]
    market: Market
    options: SvLmmOptions

    def fitted(self, fit: Fit) -> Candidate:
        plain = self._basket.options_at()
        start = Lmm.calibrate(self._basket.money, plain, as_stage(fit, "Start: LMM alone"))
        model = self.kind.from_parameters(self.market.curve, self.options, start.parameters())
        model = model.updated(fit(self._smile_problem(model)))
        model = self._levelled(model, as_stage(fit, "Start: at the money"))
        model = model.updated(fit(_correction_problem(model)))
        return self._levelled(model, as_stage(fit, "At the money"))

    def _levelled(self, model: Candidate, fit: Fit) -> Candidate:
        fixed = not self.options.fits_volatility
        return model if fixed else model.updated(fit(self._level_problem(model)))

    @cached_property
    def _basket(self) -> SplitBasket:
        return SplitBasket(self.market, self.options)

    def _smile_parameters(self) -> list[Parameter]:
        options, quoted = self.options, bool(self._basket.wings.quotes)
        unknown = not quoted or options.vol_of_vol == 0
        driver = [p.fixed_at(p.start if unknown else None) for p in DRIVER]
        shift = shift_parameter(self.market, options if quoted else self._basket.options_at())
        return [*(p.fixed_at(getattr(options, p.name)) for p in driver), shift]

    def _smile_problem(self, start: Candidate) -> FitProblem:
        parameters = self._smile_parameters()
        names, starts = [p.name for p in parameters], floats([p.start for p in parameters])
        if all(parameter.fixed for parameter in parameters):
            return FitProblem("Smile", parameters, lambda x: np.zeros(0))
        basket = self._basket.around(start.lmm) if self.options.fits_volatility else self._basket
        smiles = Smiles.of(basket.wings.optionlets)
        swaps, loadings = smiles.rates.options, start.lmm.normal_loadings(*smiles.rates.size)
        money = start.lmm.price_optionlets(swaps) / swaps.annuity

        def residuals(x: Floats) -> Floats:
            model = start.updated(dict(zip(names, x.tolist(), strict=True)))
            if self.options.fits_volatility:  # a later fit restores the money, so hold it here
                paths = smiles.paths(loadings, model.driver)
                scales, skews = corrected(smiles.rates, loadings, model.values)
                scales *= money / smiles.at_the_money(paths, scales, skews)
                prices = smiles.prices(paths, scales, skews)
            else:
                prices = model.prices(smiles)
            pulls = _PULL * np.append(
                (x - starts)[:-1], np.log((x[-1] + 1e-9) / (starts[-1] + 1e-9))
            )
            excess = _WIDTH_COST * max(model.driver.width - WIDEST, 0.0)
            return np.hstack([basket.residuals(prices), pulls, excess])

        return FitProblem("Smile", parameters, residuals)

    def _level_problem(self, start: Candidate) -> FitProblem:
        """The LMM's own problem, priced with the smile. Its slopes need only a factor each."""
        market, smiles = self._basket.money, Smiles.of(self._basket.money.optionlets)
        plain = LmmFit(market, self._basket.options_at(start.lmm.shift)).problem()
        names = [parameter.name for parameter in plain.parameters]

        def model(x: Floats) -> Candidate:
            return start.updated(dict(zip(names, x.tolist(), strict=True)))

        def jacobian(x: Floats) -> Floats:
            assert plain.jacobian is not None
            at = model(x)
            ratios = market.model_vols(at.prices(smiles)) / market.model_vols(
                at.lmm.price_optionlets(market.optionlets)
            )
            return floats(ratios[:, None] * plain.jacobian(x))

        return replace(
            plain,
            parameters=[replace(p, start=start.values[p.name]) for p in plain.parameters],
            residuals=lambda x: market.residuals(model(x).prices(smiles)),
            jacobian=jacobian,
        )


def _correction_problem(model: Candidate) -> FitProblem:
    """The formula against a large set of the model's scenarios, on fixed draws."""
    name = "Formula against scenarios"
    swaps = [Quote("swaption", e, t, 0.0, 0.0) for e in _CHECKED_EXPIRIES for t in _CHECKED_TENORS]
    money = Market(model.curve, tuple(swaps))
    vols = money.model_vols(model.price_optionlets(money.optionlets))
    if not (vols > 1e-6).all():
        return FitProblem(name, [p.fixed_at(0.0) for p in CORRECTION], lambda x: np.zeros(0))
    quotes = [
        replace(swap, offset=side * vol * np.sqrt(swap.expiry))
        for swap, vol in zip(swaps, vols, strict=True)
        for side in (-1, 0, 1)
    ]
    options = Market(model.curve, tuple(quotes)).optionlets
    # The scheme's own steps: finer ones are for testing this model, and must not change it.
    coarse = model.options.model_copy(update={"sub_steps": 1})
    # Whitening a batch costs the square of its draws, and the weighted reduction has many.
    check = _CHECK.model_copy(update={"batch_size": 1024}) if coarse.weighted else _CHECK
    generator = Generator(model.from_parameters(model.curve, coarse, model.values), check)
    payoffs = Payoffs(options, generator.grid)
    simulated = np.mean([payoffs.deflated(batch).mean(axis=0) for batch in generator.batches()], 0)
    smiles, vega = Smiles.of(options), options.vega(np.repeat(vols, 3))
    loadings = model.lmm.normal_loadings(*smiles.rates.size)
    paths = smiles.paths(loadings, model.driver)

    def residuals(x: Floats) -> Floats:
        values = {**model.values, **{p.name: v for p, v in zip(CORRECTION, x, strict=True)}}
        prices = smiles.prices(paths, *corrected(smiles.rates, loadings, values))
        return floats(1e4 * (prices - simulated) / vega / np.sqrt(len(vega)))

    # With little volatility the scenarios say nothing, and the light penalty leaves no correction.
    return FitProblem(name, CORRECTION, residuals, penalty=np.diag([0.2, 0.2, 0.02, 0.005]))
