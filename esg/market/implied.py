"""The market's rates behind a curve that was extrapolated under the 2027 rules.

Up to the first smoothing point (FSP) the curve is the market's. Past it, the curve shows the last
liquid forward rate (LLFR), which is a weighted mean of the market's forwards, and no more.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from esg.market.curve import Curve
from esg.market.data import CurveQuotes
from esg.numerics.arrays import floats

ROUNDING = 0.5e-5  # of rates published to five decimals


@dataclass(frozen=True)
class Tail:
    """The rule that fits a curve past its FSP, with the largest and the mean gap in a zero rate."""

    alpha: float
    llfr: float
    misfit: float
    mean_misfit: float


def fitted_tail(curve: Curve, point: float, alpha: float) -> Tail:
    times = np.arange(point, curve.maturities[-1] + 0.5)
    beyond, yields = times - point, -np.log(curve.discount(times)) / times
    pull = -np.expm1(-alpha * beyond) / alpha
    terms = np.column_stack([pull, beyond - pull, np.ones_like(times)]) / times[:, None]
    solution = np.linalg.lstsq(terms, yields)[0]  # the LLFR, the UFR, and the level at the FSP
    gaps = np.abs(terms @ solution - yields)
    return Tail(alpha, float(solution[0]), float(gaps.max()), float(np.sqrt(np.mean(gaps**2))))


def previous_tenor(curve: Curve, point: float) -> float:
    """The last liquid tenor before the FSP, from which the forward rate is constant."""
    for step in (10, 5, 3, 2)[point < 40 :]:
        if step < point:
            years = np.arange(point - step, point + 0.5)
            logs = np.log(curve.discount(years))
            line = np.linspace(logs[0], logs[-1], len(years))
            if np.abs(logs - line).max() <= 2 * point * ROUNDING:
                return point - step
    return point - 1


def implied_quotes(curve: Curve, weights: Mapping[float, float], llfr: float) -> CurveQuotes:
    """Zero rates, after the CRA. Past the FSP they have the one forward that gives this LLFR."""
    point, *later = weights
    previous = previous_tenor(curve, point)
    years = floats([*np.arange(1, previous + 0.5), point, *later])
    logs = np.log(curve.discount(np.minimum(years, point)))
    if later:
        rest = llfr - weights[point] * last_forward(curve, point)
        logs -= rest / (1 - weights[point]) * np.maximum(years - point, 0)
    return CurveQuotes(
        "zero_rate",
        tuple(years.tolist()),
        tuple(np.expm1(-logs / years).tolist()),
        tuple(weights.get(year, 0.0) for year in years),
    )


def last_forward(curve: Curve, point: float) -> float:
    """The continuously compounded one that ends at the FSP."""
    start = previous_tenor(curve, point)
    return float(-np.log(curve.forward_discount(start, point - start)) / (point - start))
