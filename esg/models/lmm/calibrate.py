"""The LMM's fit problem."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esg.errors import InputError
from esg.market.basket import Market
from esg.market.quotes import shift_above
from esg.models.lmm.factors import correlation_rows, historical_correlations, unit_loadings
from esg.models.lmm.formula import SwapRates, annual_forwards
from esg.models.lmm.options import CORRELATION_DECAY, CORRELATION_FLOOR, SHIFT, LmmOptions
from esg.models.lmm.structures import Flat, Reach, Structure, Surface, structure_of
from esg.numerics.arrays import Floats, floats
from esg.numerics.fitting import FitProblem, Parameter

_BUMP = 1e-6
_SHIFT_MARGIN = 0.005  # a calibrated shift keeps every forward this far above its bound


def checked_levels(forwards: Floats, shift: float) -> Floats:
    """Each forward plus the shift, which must be above zero."""
    if (lowest := forwards.min()) + shift <= 0:
        raise InputError(
            f"model.shift_pct: {shift * 100:g} is too small for the forward rate of {lowest:.3%} "
            f"at year {forwards.argmin()}; the smallest shift that works is "
            f"{shift_above(lowest) * 100:.2f}, and one near it makes rates very skewed"
        )
    return forwards + shift


def level_cap(options: LmmOptions, shift: float) -> float:
    """The shifted rate above which normal volatility stops growing."""
    return np.inf if isinstance(options.vol_cap_pct, str) else options.vol_cap_pct / 100 + shift


def shift_parameter(market: Market, options: LmmOptions) -> Parameter:
    forwards = annual_forwards(market.curve, 150)
    if not isinstance(options.shift_pct, str):
        checked_levels(forwards, options.shift_pct / 100)
        return SHIFT.fixed_at(options.shift_pct / 100)
    if options.structure == "given" or not any(quote.offset for quote in market.quotes):
        raise InputError(
            "model.shift_pct: a calibrated shift needs quotes away from the money and a structure "
            "to fit; add them, or give the shift"
        )
    return replace(SHIFT, lower=max(0.0, _SHIFT_MARGIN - forwards.min()))


@dataclass(frozen=True, eq=False)
class LmmFit:
    """Prices and their slopes, for the parameters of a structure, the shift and the correlation."""

    market: Market
    options: LmmOptions

    @cached_property
    def historical(self) -> dict[str, float]:
        if self.options.correlation != "historical":
            return {}
        return historical_correlations(self.market.matrices, self.options)

    def problem(self) -> FitProblem:
        own, penalty = self._volatility_problem
        return FitProblem(
            "LMM",
            own + self._others,
            lambda x: self.market.residuals(self._prices(x)[0]),
            self._jacobian,
            penalty=self.options.smoothing * np.pad(penalty, ((0, 0), (0, len(self._others)))),
        )

    @cached_property
    def _structure(self) -> Structure:
        return structure_of(self.options)

    @cached_property
    def _rates(self) -> SwapRates:
        return SwapRates.of(self.market.optionlets)

    @cached_property
    def _others(self) -> list[Parameter]:
        options, others = self.options, [shift_parameter(self.market, self.options)]
        if options.correlation == "calibrated" and options.factors == 1:
            raise InputError("model.correlation: one factor leaves none to calibrate; use more")
        for parameter in () if self.historical else (CORRELATION_FLOOR, CORRELATION_DECAY):
            default = None if options.correlation == "calibrated" else parameter.start
            given = getattr(options, parameter.name)
            others.append(parameter.fixed_at(default if given is None else given))
        return others

    @cached_property
    def _volatility_problem(self) -> tuple[list[Parameter], Floats]:
        if isinstance(self._structure, Flat):  # it may be fixed, with no quotes to look at
            return self._structure.problem(Reach(0, 0, 0.0, 0.0))
        years, forwards = self._rates.size
        normal_vol = float(self.market.normal_vols.mean())
        level = float(self._rates.shifted_rate(self._others[0].start).mean())
        return self._structure.problem(
            Reach(years - 1, forwards - 1, normal_vol, normal_vol / level)
        )

    @cached_property
    def _surface(self) -> Surface:
        years, forwards = np.indices(self._rates.size).reshape(2, -1)
        names = [parameter.name for parameter in self._volatility_problem[0]]
        return self._structure.surface(names, years, np.maximum(forwards, years))

    @cached_property
    def _fixed_loadings(self) -> Floats | None:
        if not all(parameter.fixed for parameter in self._others[1:]):
            return None
        return self._loadings({parameter.name: parameter.start for parameter in self._others})

    def _loadings(self, values: dict[str, float]) -> Floats:
        rows = correlation_rows(values | self.historical, self.options)
        return unit_loadings(rows, *self._rates.size)

    def _prices(self, x: Floats, *, slopes: bool = False) -> tuple[Floats, Floats]:
        rates, count = self._rates, len(self._others)
        others = {p.name: float(value) for p, value in zip(self._others, x[-count:], strict=True)}
        shift = others[SHIFT.name]
        unit = self._loadings(others) if self._fixed_loadings is None else self._fixed_loadings
        if not self._structure.normal:
            unit = (
                unit * np.minimum(rates.forwards + shift, level_cap(self.options, shift))[:, None]
            )
        volatility, by_parameter = self._surface(x[:-count])
        loadings = rates.loadings(volatility.reshape(*rates.size, 1) * unit)
        prices, by_variance = rates.prices(rates.variance(loadings), shift)
        if not slopes:
            return prices, np.empty(0)
        weighted = 2 * loadings * (rates.exposure.T * by_variance)[:, :, None]
        by_cell = np.empty((len(prices), *rates.size))  # (optionlet, year, forward)
        np.matmul(weighted, unit.transpose(0, 2, 1), out=by_cell.transpose(1, 0, 2))
        by_cell *= rates.weights[:, None]
        return prices, floats(by_cell.reshape(len(prices), -1) @ by_parameter)

    def _jacobian(self, x: Floats) -> Floats:
        prices, slopes = self._prices(x, slopes=True)
        bumps = _BUMP * np.eye(len(x))[-len(self._others) :]
        others = [
            np.zeros(len(prices)) if p.fixed else (self._prices(x + bump)[0] - prices) / _BUMP
            for p, bump in zip(self._others, bumps, strict=True)
        ]
        return self.market.jacobian(prices, np.column_stack([slopes, *others]))
