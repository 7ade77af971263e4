"""The LMM's option formula: each swap rate is a shifted lognormal, on today's sensitivities."""

from dataclasses import dataclass

import numpy as np

from esg.market import formulas
from esg.market.curve import Curve
from esg.market.optionlets import Optionlets
from esg.numerics.arrays import Floats, floats


def annual_forwards(curve: Curve, count: int) -> Floats:
    """Today's forward rate from year k to k + 1."""
    return curve.forward_rate(np.arange(count), np.arange(1, count + 1))


@dataclass(frozen=True, eq=False)
class SwapRates:
    """How each optionlet's swap rate moves with the annual forwards.

    `weights` (optionlet, forward) is the exact derivative. `exposure` (optionlet, year) is the
    part of each calendar year that passes before expiry. A period inside a year moves with that
    year's forward, which is how a caplet on a 3M or 6M index is priced.
    """

    options: Optionlets
    forwards: Floats
    weights: Floats
    exposure: Floats

    @classmethod
    def of(cls, options: Optionlets) -> "SwapRates":
        starts = np.arange(np.ceil(options.times.max() - 1e-9))
        forwards = annual_forwards(options.curve, len(starts))

        def covered(times: Floats) -> Floats:
            return floats(np.clip(times[..., None] - starts, 0.0, 1.0))

        coupons = options.forward[:, None] * options.accruals * options.discounts
        slopes = np.einsum("op,opk->ok", coupons, covered(options.times))
        slopes += options.discounts[:, -1:] * covered(options.times[:, -1])
        slopes -= options.curve.discount(options.expiry)[:, None] * covered(options.expiry)
        weights = slopes / options.annuity[:, None] / (1 + forwards)
        years = max(1, int(np.ceil(options.expiry.max() - 1e-9)))
        return cls(options, forwards, weights, covered(options.expiry)[:, :years])

    @property
    def size(self) -> tuple[int, int]:
        """The years and the forwards that the optionlets depend on."""
        return self.exposure.shape[1], len(self.forwards)

    def loadings(self, normal_loadings: Floats) -> Floats:
        """From (year, forward, factor) to the swap rates' own, (year, optionlet, factor)."""
        return floats(self.weights @ normal_loadings)

    def variance(self, loadings: Floats) -> Floats:
        """The normal variance of each swap rate at expiry, from the swap rates' loadings."""
        return floats(np.einsum("oi,iof,iof->o", self.exposure, loadings, loadings))

    def shifted_rate(self, shift: float) -> Floats:
        """The distance from each swap rate down to its lower bound."""
        return floats(self.weights @ (self.forwards + shift) / self.weights.sum(axis=1))

    def prices(self, variance: Floats, shift: float) -> tuple[Floats, Floats]:
        """Prices, and their slopes in `variance`."""
        options, level = self.options, self.shifted_rate(shift)
        deviation = np.sqrt(variance)
        strike = level + options.strike - options.forward
        value, slope = formulas.black_time_value(level, strike, deviation / level)
        by_variance = options.annuity * slope / (2 * level * np.maximum(deviation, 1e-100))
        return options.intrinsic + options.annuity * value, floats(by_variance)
