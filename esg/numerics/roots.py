"""Roots of increasing functions."""

from collections.abc import Callable

import numpy as np

from esg.numerics.arrays import Floats, floats


def invert_increasing(
    function: Callable[[Floats], tuple[Floats, Floats]], target: Floats, guess: Floats
) -> Floats:
    """Solve function(x) = target for x >= 0, element by element.

    `function` returns values and slopes, and rises from 0 at x = 0. Newton's method runs on the
    logarithm, which keeps far out-of-the-money prices well conditioned, inside a bracket that
    bisection takes over whenever a step leaves it. A target that is never reached gives NaN.
    """
    done = ~(target > 0)
    x = np.where(done, 1.0, guess)
    low, high = np.zeros_like(x), np.full_like(x, np.inf)
    with np.errstate(all="ignore"):
        for _ in range(200):
            value, slope = function(x)
            low, high = np.where(value < target, x, low), np.where(value > target, x, high)
            newton = x - np.log(value / target) * value / slope
            inside = (newton >= low) & (newton <= np.minimum(high, 8 * x)) & (newton > 0)
            moved = np.where(inside, newton, np.where(np.isinf(high), 2 * x, (low + high) / 2))
            settled = np.abs(moved - x) <= 1e-13 * x
            x = np.where(done, x, moved)
            done |= settled
            if done.all():
                break
    return floats(np.where(target > 0, np.where(done, x, np.nan), np.where(target <= 0, 0, np.nan)))


def bisect(function: Callable[[float], float], low: float, high: float) -> float:
    """The root of an increasing function between two bounds, to the last digit."""
    while low < (middle := (low + high) / 2) < high and high - low > 1e-17:
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return middle
