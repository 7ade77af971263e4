"""Bachelier's and Black's formulas, undiscounted. `sign` is 1 for a call and -1 for a put."""

import numpy as np
from numpy.typing import ArrayLike

from esg.numerics.arrays import Floats, floats
from esg.numerics.gaussian import ROOT_TWO_PI, normal_cdf, normal_pdf
from esg.numerics.roots import invert_increasing

_TINY = 1e-150  # stands in for a zero deviation, at which both formulas divide by zero


def intrinsic(forward: ArrayLike, strike: ArrayLike, sign: ArrayLike = 1.0) -> Floats:
    return floats(np.maximum(floats(sign) * (floats(forward) - floats(strike)), 0.0))


def bachelier_time_value(
    forward: ArrayLike, strike: ArrayLike, deviation: ArrayLike
) -> tuple[Floats, Floats]:
    """The value above intrinsic, and its slope in `deviation`: volatility times root of time."""
    distance = np.abs(floats(forward) - floats(strike))
    d = distance / np.maximum(floats(deviation), _TINY)
    density = normal_pdf(d)
    return floats(np.maximum(floats(deviation) * density - distance * normal_cdf(-d), 0)), density


def black_time_value(
    forward: ArrayLike, strike: ArrayLike, deviation: ArrayLike
) -> tuple[Floats, Floats]:
    """As `bachelier_time_value`, for a lognormal forward. A strike of zero or less has none."""
    low = np.maximum(np.minimum(floats(forward), floats(strike)), _TINY)
    high = np.maximum(floats(forward), floats(strike))
    spread = np.maximum(floats(deviation), _TINY)
    d1 = np.log(low / high) / spread + spread / 2
    value = low * normal_cdf(d1) - high * normal_cdf(d1 - spread)
    return floats(np.maximum(value, 0.0)), floats(low * normal_pdf(d1))


def bachelier(
    forward: ArrayLike, strike: ArrayLike, expiry: ArrayLike, vol: ArrayLike, sign: ArrayLike = 1.0
) -> Floats:
    time_value, _ = bachelier_time_value(forward, strike, floats(vol) * np.sqrt(floats(expiry)))
    return intrinsic(forward, strike, sign) + time_value


def black(
    forward: ArrayLike,
    strike: ArrayLike,
    expiry: ArrayLike,
    vol: ArrayLike,
    sign: ArrayLike = 1.0,
    shift: ArrayLike = 0.0,
) -> Floats:
    shifted = floats(forward) + floats(shift), floats(strike) + floats(shift)
    time_value, _ = black_time_value(*shifted, floats(vol) * np.sqrt(floats(expiry)))
    return intrinsic(forward, strike, sign) + time_value


def time_value(price: ArrayLike, intrinsic_value: ArrayLike) -> Floats:
    """Price less intrinsic value: zero within rounding of it, and NaN below it."""
    excess = floats(price) - floats(intrinsic_value)
    rounding = 1e-15 + 1e-13 * np.abs(floats(price))
    return floats(np.where(excess < -rounding, np.nan, np.maximum(excess, 0.0)))


def implied_normal_vol(
    price: ArrayLike, forward: ArrayLike, strike: ArrayLike, expiry: ArrayLike, sign: ArrayLike = 1
) -> Floats:
    """Zero at intrinsic value, and NaN below it."""
    target = time_value(price, intrinsic(forward, strike, sign))
    guess = ROOT_TWO_PI * target + np.abs(floats(forward) - floats(strike)) / 2
    deviation = invert_increasing(lambda x: bachelier_time_value(forward, strike, x), target, guess)
    return floats(deviation / np.sqrt(floats(expiry)))


def implied_black_vol(
    price: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    expiry: ArrayLike,
    sign: ArrayLike = 1.0,
    shift: ArrayLike = 0.0,
) -> Floats:
    """Zero at intrinsic value, and NaN where no volatility gives the price."""
    shifted = floats(forward) + floats(shift), floats(strike) + floats(shift)
    target = time_value(price, intrinsic(forward, strike, sign))
    guess = np.full_like(target, 0.5)
    deviation = invert_increasing(lambda x: black_time_value(*shifted, x), target, guess)
    return floats(deviation / np.sqrt(floats(expiry)))
