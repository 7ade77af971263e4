"""The law of a rate at its fixing, under the measure of its payment date.

A marginal is a rising function from a standard normal score to log(1 + L). Any such function
with the right mean is free of arbitrage.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from esg.plugins.markov_functional.quadrature import SCORES, WEIGHTS
from esg.toolkit import Floats, InputError, black, floats

_WIDEST = 2.0  # the deviation past which a rate is almost always zero, and otherwise explodes

Marginal = Callable[[Floats], Floats]


def displaced(forward: float, shift: float, deviation: float) -> Marginal:
    """L + shift is lognormal."""
    floor = np.log1p(-shift) if shift < 1 else -np.inf
    centre = np.log(forward + shift) - deviation**2 / 2
    return lambda scores: floats(np.logaddexp(floor, centre + deviation * scores))


def modified_displaced(forward: float, shift: float, deviation: float, floor: float) -> Marginal:
    """L is Black's call on a lognormal, struck at the shift with the deviation `floor` (eq. 26).

    It has the displaced skew, and stays above zero.
    """
    total = float(np.hypot(deviation, floor))
    mean = brentq(
        lambda y: float(black(y, shift, 1.0, total)) - forward,
        forward / 2,
        2 * (forward + shift),
        xtol=1e-15,
    )

    def growth(scores: Floats) -> Floats:
        level = mean * np.exp(deviation * scores - deviation**2 / 2)
        return floats(np.log1p(black(level, shift, 1.0, floor)))

    return growth


def like_displaced(forward: float, shift: float, deviation: float, floor: float) -> Marginal:
    """The modified displaced law that has the displaced one's at-the-money caplet."""
    target = float(black(forward + shift, forward + shift, 1.0, deviation))

    def miss(own: float) -> float:
        rates = np.expm1(modified_displaced(forward, shift, own, floor)(SCORES))
        return float(np.maximum(forward - rates, 0.0) @ WEIGHTS) - target

    if forward <= target or (deviation and miss(_WIDEST) < 0):
        raise InputError(
            f"model.marginal: modified-displaced rates stay above zero, which a forward rate of "
            f"{forward:.3%} with its volatility does not allow; choose displaced or market"
        )
    own = brentq(miss, 0.0, _WIDEST, xtol=1e-9) if deviation else 0.0
    return modified_displaced(forward, shift, own, floor)
