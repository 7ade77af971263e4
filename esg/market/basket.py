"""The quotes that a model is fitted to, repriced on the run's curve."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from esg.errors import InputError
from esg.market.curve import Curve
from esg.market.data import Matrix
from esg.market.optionlets import Optionlets
from esg.market.quotes import Quote
from esg.numerics.arrays import Floats, floats


@dataclass(frozen=True, eq=False)
class Market:
    """What a rate model calibrates to: a curve, a basket of quotes and any tables of its own."""

    curve: Curve
    quotes: tuple[Quote, ...] = ()
    matrices: Mapping[str, Matrix] = field(default_factory=dict)

    @cached_property
    def optionlets(self) -> Optionlets:
        """The basket's options, for a model to price."""
        if not self.quotes:
            raise InputError(
                "there are no quotes to calibrate to; add a swaptions or caps table, set "
                "parameters_from, or fix every parameter (`esg models` lists them)"
            )
        return Optionlets.of([quote.on(self.curve) for quote in self.quotes], self.curve)

    @cached_property
    def normal_vols(self) -> Floats:
        return floats([quote.normal_vol for quote in self.quotes])

    @cached_property
    def _scale(self) -> Floats:
        # The squared residuals then sum to the weighted mean squared error in basis points, so a
        # smoothing penalty weighs the same whatever the size of the basket.
        weights = floats([quote.weight for quote in self.quotes])
        return floats(1e4 * np.sqrt(weights / weights.sum()))

    def model_vols(self, optionlet_prices: Floats) -> Floats:
        """Each quote's normal volatility, given a model's price of each optionlet."""
        options = self.optionlets
        return options.normal_vols(options.total(optionlet_prices))

    def residuals(self, optionlet_prices: Floats) -> Floats:
        """Weighted volatility errors, whose norm is the RMSE in basis points."""
        # An approximate price can dip under intrinsic value. For the search that is a zero vol.
        prices = np.maximum(optionlet_prices, self.optionlets.intrinsic)
        return self._scale * (self.model_vols(prices) - self.normal_vols)

    def jacobian(self, optionlet_prices: Floats, price_slopes: Floats) -> Floats:
        """The residuals' slopes, from the prices' slopes (optionlet, parameter)."""
        options = self.optionlets
        vega = options.vega(self.model_vols(np.maximum(optionlet_prices, options.intrinsic)))
        return floats(options.total(price_slopes) * (self._scale / (vega + 1e-300))[:, None])
