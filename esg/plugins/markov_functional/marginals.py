"""The law of a rate at its fixing, under the measure of its payment date.

A marginal is a rising function from a standard normal score to log(1 + L). Any such function
with the right mean is free of arbitrage.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from esg import Floats, InputError, black, floats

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
    if forward <= 0:
        raise InputError(
            f"model.marginal: modified-displaced rates stay above zero, and the curve has a "
            f"forward rate of {forward:.3%}; choose displaced or market"
        )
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
