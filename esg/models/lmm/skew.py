"""A basket in two parts: the money sets the level of volatility, and the wings its shape.

In one joint fit, whatever a model cannot match in the wings would move the level too.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from esg.market.basket import Market
from esg.models.lmm.calibrate import shift_parameter
from esg.models.lmm.formula import SwapRates
from esg.models.lmm.options import SHIFT, LmmOptions
from esg.numerics.arrays import Floats, floats
from esg.numerics.fitting import Fit, FitProblem, as_stage

if TYPE_CHECKING:
    from esg.models.lmm.model import Lmm

_OUTLIER_BP = 6.0  # past this miss in volatility, a wing pulls less and less


@dataclass(frozen=True, eq=False)
class Skew:
    market: Market
    options: LmmOptions

    @cached_property
    def money(self) -> Market:
        """The quotes at the money, or all of them if none is."""
        quotes = tuple(quote for quote in self.market.quotes if not quote.offset)
        return replace(self.market, quotes=quotes or self.market.quotes)

    @cached_property
    def wings(self) -> Market:
        return replace(self.market, quotes=tuple(q for q in self.market.quotes if q.offset))

    def options_at(self, shift: float = SHIFT.start) -> LmmOptions:
        """The options, with this shift if theirs is still to be found."""
        if not isinstance(self.options.shift_pct, str):
            return self.options
        return self.options.model_copy(update={"shift_pct": 100 * shift})

    def residuals(self, wing_prices: Floats) -> Floats:
        """Like `Market.residuals`, under Geman and McClure's loss: wings are often stale."""
        weights = floats([quote.weight for quote in self.wings.quotes])
        misses = self.wings.residuals(wing_prices)
        return floats(misses / np.hypot(1, misses / np.sqrt(weights / weights.sum()) / _OUTLIER_BP))

    def fitted(self, kind: "type[Lmm]", fit: Fit) -> dict[str, float]:
        """The plain LMM's parameters: its shift from the wings, between two fits to the money."""
        parameter = shift_parameter(self.market, self.options)
        start = kind.calibrate(self.money, self.options_at(), as_stage(fit, "Start: at the money"))
        rates = SwapRates.of(self.wings.optionlets)
        variance = rates.variance(rates.loadings(start.normal_loadings(*rates.size)))
        level = rates.shifted_rate(start.shift)
        money = level * special.erf(np.sqrt(variance / 8) / level)  # Black's formula at the money

        def residuals(x: Floats) -> Floats:
            level = rates.shifted_rate(x[0])
            held = 8 * (level * special.erfinv(money / level)) ** 2
            return self.residuals(rates.prices(held, x[0])[0])

        shift = fit(FitProblem("Skew", [parameter], residuals))[SHIFT.name]
        return kind.calibrate(self.money, self.options_at(shift), fit).parameters()
