"""A model of four constant parameters, whose own curve may differ from the market's."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from esg.toolkit import (
    Curve,
    Fit,
    FitProblem,
    Floats,
    Grid,
    Market,
    Measure,
    Optionlets,
    Parameter,
    PricesOptions,
    floats,
)

_MONTHS = np.arange(1, 300 * 12 + 1) / 12  # to the last maturity that a grid can ask for
_FITTED_YEARS = np.arange(1.0, 51)


@dataclass(frozen=True)
class Equilibrium(PricesOptions):
    """dx = mean_reversion (level - x) dt + volatility x^power dW, from x = initial."""

    curve: Curve
    initial: float
    mean_reversion: float
    level: float
    volatility: float

    measure: ClassVar[Measure] = "spot"
    title: ClassVar[str]
    declared: ClassVar[Sequence[Parameter]]
    alternative: ClassVar[str]  # the model that does match the curve

    def log_discount(self, maturity: Floats) -> Floats:
        """Of today's bonds, if x is the short rate."""
        raise NotImplementedError

    def price_on_own_curve(self, options: Optionlets) -> Floats:
        """Prices of optionlets whose curve is the implied one."""
        raise NotImplementedError

    @cached_property
    def _own_curve(self) -> Curve:
        # A negative mean reversion overflows within that span, far past any usable horizon.
        logs = self.log_discount(_MONTHS)
        usable = np.logical_and.accumulate(np.abs(logs) < 700)
        return Curve.from_discount_factors(_MONTHS[usable], np.exp(logs[usable]))

    def implied_curve(self) -> Curve:
        """Exact at whole months."""
        return self._own_curve

    def price_optionlets(self, options: Optionlets) -> Floats:
        return self.price_on_own_curve(replace(options, curve=self.implied_curve()))

    def curve_errors(self) -> Floats:
        """The model's zero rates less the market's, in basis points, for 1 to 50 years."""
        logs = np.log(self.curve.discount(_FITTED_YEARS)) - self.log_discount(_FITTED_YEARS)
        return floats(1e4 * logs / _FITTED_YEARS)

    @classmethod
    def fitted(
        cls,
        market: Market,
        parameters: Sequence[Parameter],
        fit: Fit,
        curve_weight: float,
        convert: Callable[[list[float]], list[float]] = list,
    ) -> Self:
        """To the quotes and the curve together. `convert` turns the fit's values into ours."""

        def residuals(x: Floats) -> Floats:
            model = cls(market.curve, *convert(x.tolist()))
            quotes = market.residuals(model.price_optionlets(market.optionlets))
            curve = curve_weight * model.curve_errors() / np.sqrt(len(_FITTED_YEARS))
            return np.concatenate([quotes, curve])

        values = fit(FitProblem(cls.title, parameters, residuals))
        return cls(market.curve, *convert(list(values.values())))

    @classmethod
    def fixed_at(cls, values: Sequence[float | None]) -> list[Parameter]:
        return [p.fixed_at(value) for p, value in zip(cls.declared, values, strict=True)]

    @classmethod
    def from_parameters(cls, curve: Curve, options: object, values: Mapping[str, float]) -> Self:
        return cls(curve, *(values[parameter.name] for parameter in cls.declared))

    def parameters(self) -> dict[str, float]:
        return {parameter.name: getattr(self, parameter.name) for parameter in self.declared}

    def refined(self) -> None:
        return None

    def cautions(self, grid: Grid) -> list[str]:
        errors = self.curve_errors()
        worst = np.abs(errors).argmax()
        return [
            f"{self.title} cannot match the curve: its {_FITTED_YEARS[worst]:g}-year rate is "
            f"{errors[worst]:+.1f} bp away. Its prices and scenarios are not market-consistent. "
            f"For a valuation, set model={self.alternative}."
        ]
