"""Black's and Bachelier's formulas on every path of a mixture. The tests hold their numpy twin."""

import numpy as np
from scipy import special

from esg.numerics.arrays import Floats, Ints, floats
from esg.numerics.compiled import exp, inlined, kernel, log, wide_vectors
from esg.numerics.gaussian import ROOT_TWO_PI

_PIVOT = 4.0
_TINY = 1e-100  # stands in for a zero deviation


def _tail_polynomial() -> Floats:
    """N(-x) exp(x^2 / 2) / t for x >= 0, in powers of 2t - 1, where t = pivot / (pivot + x)."""
    t = (np.polynomial.chebyshev.chebpts1(16) + 1) / 2
    tail = special.erfcx(_PIVOT * (1 / t - 1) / np.sqrt(2)) / 2 / t
    series = np.polynomial.chebyshev.chebfit(2 * t - 1, tail, 15)
    return floats(np.polynomial.chebyshev.cheb2poly(series))


_TAIL = _tail_polynomial()


@inlined
def _cubic(first: int, u: float) -> float:
    value: float = _TAIL[first] + u * (
        _TAIL[first + 1] + u * (_TAIL[first + 2] + u * _TAIL[first + 3])
    )
    return value


@inlined
def _scaled_tail(x: float) -> float:
    """Written out in full, because a loop here stops the caller's from vectorising."""
    t = _PIVOT / (_PIVOT + x)
    u = 2 * t - 1
    fourth = (u * u) ** 2
    return t * (
        _cubic(0, u) + fourth * (_cubic(4, u) + fourth * (_cubic(8, u) + fourth * _cubic(12, u)))
    )


@kernel
def _lognormal(
    sums: Floats, weights: Floats, scale: float, skew: float, offsets: Floats, out: Floats
) -> None:
    wide_vectors()
    paths, scale = len(weights), scale * skew
    logs, forward = np.empty(paths), np.empty(paths)
    spread, value = np.empty(paths), np.empty(paths)
    for p in range(paths):
        logs[p] = scale * (sums[0, p] - scale * sums[1, p] / 2)
        forward[p] = exp(logs[p])
        spread[p] = max(scale * np.sqrt(sums[2, p]), _TINY)
    mean = np.dot(weights, forward)  # it would be 1 with endless paths; parity needs exactly 1
    for i in range(len(offsets)):
        strike, sign = (1 + skew * offsets[i]) * mean, 1.0 if offsets[i] >= 0 else -1.0
        if strike <= 0:
            continue
        log_strike = log(strike)
        for p in range(paths):
            d = abs(logs[p] - log_strike) / spread[p] - spread[p] / 2
            density = exp(-d * d / 2)
            near, far = density * _scaled_tail(abs(d)), density * _scaled_tail(d + spread[p])
            value[p] = min(forward[p], strike) * ((near if d > 0 else 1 - near) - far)
            value[p] += max(sign * (forward[p] - strike), 0.0)
        out[i] = np.dot(weights, value) / mean / skew


@kernel
def _normal(sums: Floats, weights: Floats, scale: float, offsets: Floats, out: Floats) -> None:
    wide_vectors()
    paths, mean = len(weights), np.dot(weights, sums[0])
    forward, spread, value = np.empty(paths), np.empty(paths), np.empty(paths)
    for p in range(paths):
        forward[p] = scale * (sums[0, p] - mean)
        spread[p] = max(scale * np.sqrt(sums[2, p]), _TINY)
    for i in range(len(offsets)):
        strike, sign = offsets[i], 1.0 if offsets[i] >= 0 else -1.0
        for p in range(paths):
            d = abs(forward[p] - strike) / spread[p]
            value[p] = spread[p] * exp(-d * d / 2) * (1 / ROOT_TWO_PI - d * _scaled_tail(d))
            value[p] = max(value[p], 0.0) + max(sign * (forward[p] - strike), 0.0)
        out[i] = np.dot(weights, value)


@kernel
def time_values(
    sums: Floats, weights: Floats, scales: Floats, skews: Floats, starts: Ints, offsets: Floats
) -> Floats:
    """Out-of-the-money prices. The offsets of each rate begin at its entry of `starts`."""
    values = np.zeros(len(offsets))
    for rate in range(len(sums)):
        own, out = offsets[starts[rate] : starts[rate + 1]], values[starts[rate] : starts[rate + 1]]
        if skews[rate] == 0:
            _normal(sums[rate], weights, scales[rate], own, out)
        else:
            _lognormal(sums[rate], weights, scales[rate], skews[rate], own, out)
    return values
