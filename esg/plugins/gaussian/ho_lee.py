"""The Ho-Lee model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from esg.plugins.gaussian.options import VOLATILITY, HoLeeOptions
from esg.plugins.gaussian.short_rate import GaussianShortRate
from esg.toolkit import Curve, Description, Fit, FitProblem, Floats, GaussianFactors, Market


@dataclass(frozen=True)
class HoLee(GaussianShortRate):
    """dr = theta(t) dt + sigma dW, with theta set by today's curve.

    Every maturity has the same normal volatility, so it cannot fit a hump.
    """

    volatility: float

    @property
    def factors(self) -> GaussianFactors:
        return GaussianFactors.of(0.0, [self.volatility])

    @classmethod
    def calibrate(cls, market: Market, options: HoLeeOptions, fit: Fit) -> Self:
        def residuals(x: Floats) -> Floats:
            return market.residuals(cls(market.curve, x[0]).price_optionlets(market.optionlets))

        fixed = None if options.volatility_bp is None else options.volatility_bp / 1e4
        values = fit(FitProblem("Ho-Lee", [VOLATILITY.fixed_at(fixed)], residuals))
        return cls.from_parameters(market.curve, options, values)

    @classmethod
    def from_parameters(cls, curve: Curve, options: object, values: Mapping[str, float]) -> Self:
        return cls(curve, values[VOLATILITY.name])

    def parameters(self) -> dict[str, float]:
        return {VOLATILITY.name: self.volatility}

    def describe(self) -> Description:
        lines = (
            "dr = theta(t) dt + sigma dW, with theta set by today's curve.",
            "Prices and sampling are exact.",
            "The curve moves in parallel and nothing pulls it back, so long horizons have very "
            "wide tails. There is no smile.",
        )
        return Description("Ho-Lee", lines)
