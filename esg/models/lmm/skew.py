"""A basket in two parts: the money sets the level of volatility, and the wings its shape.

In one joint fit, whatever a model cannot match in the wings would move the level too.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special

from esg.market.basket import Market
from esg.market.quotes import Quote
from esg.models.lmm.calibrate import shift_parameter
from esg.models.lmm.formula import SwapRates
from esg.models.lmm.options import SHIFT, LmmOptions
from esg.models.protocols import PricesOptions, RateModel
from esg.numerics.arrays import Floats, floats
from esg.numerics.fitting import Fit, FitProblem, as_stage

_OUTLIER_BP = 6.0  # past this miss in volatility, a wing pulls less and less


class _PlainLmm(RateModel, PricesOptions, Protocol):
    @property
    def shift(self) -> float: ...

    def normal_loadings(self, years: int, forwards: int) -> Floats: ...


@dataclass(frozen=True, eq=False)
class SplitBasket:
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

    def around(self, model: PricesOptions) -> "SplitBasket":
        """Each smile moved by the model's miss at its money, so that only its shape is fitted."""
        vols = self.money.model_vols(model.price_optionlets(self.money.optionlets))
        pairs = zip(self.money.quotes, vols.tolist(), strict=True)
        misses = {
            _smile_of(quote): vol - quote.normal_vol for quote, vol in pairs if not quote.offset
        }
        moved = tuple(
            replace(quote, normal_vol=quote.normal_vol + misses.get(_smile_of(quote), 0.0))
            for quote in self.market.quotes
        )
        return replace(self, market=replace(self.market, quotes=moved))

    def residuals(self, wing_prices: Floats) -> Floats:
        """Like `Market.residuals`, under Geman and McClure's loss: wings are often stale."""
        weights = floats([quote.weight for quote in self.wings.quotes])
        misses = self.wings.residuals(wing_prices)
        return floats(misses / np.hypot(1, misses / np.sqrt(weights / weights.sum()) / _OUTLIER_BP))

    def fitted(self, kind: type[_PlainLmm], fit: Fit) -> dict[str, float]:
        """The plain LMM's parameters: its shift from the wings, between two fits to the money."""
        parameter = shift_parameter(self.market, self.options)
        start = kind.calibrate(self.money, self.options_at(), as_stage(fit, "Start: at the money"))
        shapes = self.around(start)
        rates = SwapRates.of(shapes.wings.optionlets)
        variance = rates.variance(rates.loadings(start.normal_loadings(*rates.size)))
        level = rates.shifted_rate(start.shift)
        money = level * special.erf(np.sqrt(variance / 8) / level)  # Black's formula at the money

        def residuals(x: Floats) -> Floats:
            level = rates.shifted_rate(x[0])
            held = 8 * (level * special.erfinv(money / level)) ** 2
            return shapes.residuals(rates.prices(held, x[0])[0])

        shift = fit(FitProblem("Skew", [parameter], residuals))[SHIFT.name]
        return kind.calibrate(self.money, self.options_at(shift), fit).parameters()


def _smile_of(quote: Quote) -> tuple[str, float, float]:
    return quote.instrument, quote.expiry, quote.tenor
