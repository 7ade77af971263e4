"""G2++, the two-factor Hull-White model."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from esg.plugins.gaussian.g2pp_fit import Layout, fitted_g2pp
from esg.plugins.gaussian.options import G2PP_PARAMETERS, G2ppOptions
from esg.plugins.gaussian.short_rate import GaussianShortRate
from esg.toolkit import (
    Curve,
    Description,
    Fit,
    GaussianFactors,
    Grid,
    Market,
    Parameter,
    floats,
    indexed,
)

_USABLE_GROWTH = 0.5  # of -a times the horizon, past which the tails get out of hand


@dataclass(frozen=True)
class G2pp(GaussianShortRate):
    """r = x1 + x2 + phi(t), with dx_k = -a_k x_k dt + sigma_k dW_k and phi set by today's curve.

    Each parameter is a number, or a mapping from the year in which a piece starts to its value.
    """

    mean_reversion_1: float | Mapping[float, float]
    mean_reversion_2: float | Mapping[float, float]
    volatility_1: float | Mapping[float, float]
    volatility_2: float | Mapping[float, float]
    correlation: float | Mapping[float, float]

    def _pieces(self, parameter: Parameter) -> dict[float, float]:
        value = getattr(self, parameter.name)
        pieces = dict(sorted(value.items())) if isinstance(value, Mapping) else {0.0: value}
        if min(pieces) != 0:
            raise ValueError(f"{parameter.name}: its first piece must start at 0")
        return pieces

    @cached_property
    def factors(self) -> GaussianFactors:
        pieces = [self._pieces(parameter) for parameter in G2PP_PARAMETERS]
        values = floats([value for one in pieces for value in one.values()])
        return Layout([list(one) for one in pieces]).factors(values)

    @classmethod
    def calibrate(cls, market: Market, options: G2ppOptions, fit: Fit) -> Self:
        return cls.from_parameters(market.curve, options, fitted_g2pp(market, options, fit))

    @classmethod
    def from_parameters(cls, curve: Curve, options: object, values: Mapping[str, float]) -> Self:
        def read(name: str) -> float | dict[float, float]:
            pieces = {start: value for (start,), value in indexed(values, name).items()}
            return pieces or values[name]

        return cls(curve, *(read(parameter.name) for parameter in G2PP_PARAMETERS))

    def parameters(self) -> dict[str, float]:
        return {
            (parameter.at(start) if len(pieces) > 1 else parameter).name: value
            for parameter in G2PP_PARAMETERS
            for pieces in [self._pieces(parameter)]
            for start, value in pieces.items()
        }

    def cautions(self, grid: Grid) -> list[str]:
        found, (decays, _) = [], self.factors.steps(grid.times[[0, -1]])
        if decays.max() > np.exp(_USABLE_GROWTH):
            found.append(
                "A mean reversion is negative, so rates spread ever faster over this horizon. To "
                f"stop it, set model.mean_reversion_{decays.argmax() + 1} to 0 or more."
            )
        terms = floats([grid.terms[0], 1.0])
        short, yearly = np.linalg.norm(self.bond_volatilities(0.0, terms), axis=1) / terms
        if terms[0] < 1 and short > 2 * yearly:
            found.append(
                f"The shortest rate has a volatility of {short * 1e4:.0f} bp, against "
                f"{yearly * 1e4:.0f} for the one-year rate, as a factor reverts very fast. Fix "
                "model.mean_reversion_1 at 1 or less."
            )
        return found

    def describe(self) -> Description:
        lines = (
            "r = x1 + x2 + phi(t), with dx_k = -a_k x_k dt + sigma_k dW_k. The two shocks are "
            "correlated, and phi is set by today's curve.",
            "Each step is sampled exactly, under the measure of the bond that ends it.",
            "Caplets are in closed form. A swaption is Jamshidian's formula in one direction, "
            "integrated over the other. Both are exact.",
            "A correlation near -1 is usual: it is how the model makes a hump. There is no smile.",
        )
        return Description("G2++, two-factor Hull-White", lines)
