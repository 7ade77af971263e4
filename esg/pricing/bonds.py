"""Coupon bonds: their payments, and the spread that gives a price."""

import math

import numpy as np
from scipy import optimize

from esg.market.data import Holding
from esg.numerics.arrays import Floats, floats

_WIDEST = 1e4  # a bond near its maturity can need a vast spread for a small gap in its price


def payments(bond: Holding) -> tuple[Floats, Floats]:
    """Their times, and their amounts for a nominal of 1. Coupons count back from the maturity, and
    the next is paid in full, as the market value includes its accrued part."""
    count = max(1, math.ceil(bond.maturity * bond.frequency - 1e-6))
    times = bond.maturity - np.arange(count)[::-1] / bond.frequency
    amounts = np.full(count, bond.coupon / bond.frequency)
    amounts[-1] += 1
    return floats(times), amounts


def spread_for(price: float, times: Floats, amounts: Floats, discounts: Floats) -> float:
    """What to add to each annually compounded zero rate. NaN if no spread gives that price."""
    growth = discounts ** (-1 / times)

    def gap(spread: float) -> float:
        with np.errstate(over="ignore"):
            return min(float(amounts @ (growth + spread) ** -times), 1e6) - price

    lowest = -0.99 * growth.min()
    if gap(lowest) * gap(_WIDEST) > 0:
        return math.nan
    return float(optimize.brentq(gap, lowest, _WIDEST, xtol=1e-13, maxiter=500))
