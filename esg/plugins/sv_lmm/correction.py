"""The gap between the formula and the model's own scenarios, as a change of volatility and skew.

The formula freezes each swap rate's weights, and knows nothing of the cap or the scheme. Changing
its inputs, where one could adjust its prices, keeps every smile free of arbitrage.
"""

from collections.abc import Mapping

import numpy as np

from esg.plugins.sv_lmm.options import CORRECTION
from esg.toolkit import Floats, SwapRates, floats

_LEAST_SKEW = 0.05  # as good as a normal rate, and clear of the rounding that comes nearer zero


def spreads(rates: SwapRates, normal_loadings: Floats, shift: float) -> tuple[Floats, Floats]:
    """How far each swap rate, and its annuity, spread out by expiry. Both run from 0 to 1."""
    variance, swaps = rates.variance(rates.loadings(normal_loadings)), rates.options
    rate = variance / rates.shifted_rate(shift) ** 2
    annuity = variance * (swaps.times[:, -1] - swaps.expiry) ** 2
    return rate / (1 + rate), annuity / (1 + annuity)


def corrected(
    rates: SwapRates, normal_loadings: Floats, values: Mapping[str, float]
) -> tuple[Floats, Floats]:
    """The factor on each swap rate's volatility, and its skew."""
    by_rate, by_annuity, skew, skew_by_annuity = (values.get(p.name, 0.0) for p in CORRECTION)
    rate, annuity = spreads(rates, normal_loadings, values["shift"])
    slope = 1 / rates.shifted_rate(values["shift"]) + skew + skew_by_annuity * annuity
    return floats(np.exp(by_rate * rate + by_annuity * annuity)), np.maximum(slope, _LEAST_SKEW)
