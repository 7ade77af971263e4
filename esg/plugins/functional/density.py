"""The law of one forward's driver under a forward measure, given the factors fitted so far."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from esg.toolkit import Floats, Ints, floats

DRAWS = 1024  # for each expectation that has no formula
STEP = 1 / 64
POINTS = floats(np.arange(-18, 18 + STEP / 2, STEP))
_NODES = floats(3.5 * np.sinh(np.linspace(-2.1, 2.1, 25)))  # to 14, and closer near 0

Expectation = Callable[[Ints, Floats, Floats], Floats]


def log_masses(forward: int, rows: Ints, covariance: Floats, expectation: Expectation) -> Floats:
    """At each of `POINTS`: the log of its probability times the expected product over `rows`.

    Given this driver the others are still Gaussian, and the log of the expected product is nearly
    linear in it. A spline through a few values is therefore far more precise than counting the
    paths above each level.
    """
    betas = covariance[forward, rows]
    remaining = covariance[np.ix_(rows, rows)] - np.outer(betas, betas)
    logs = CubicSpline(_NODES, expectation(rows, np.outer(_NODES, betas), remaining))
    inside = np.clip(POINTS, _NODES[0], _NODES[-1])
    weights = logs(inside) + logs(inside, 1) * (POINTS - inside)
    return floats(weights - POINTS**2 / 2 + np.log(STEP / np.sqrt(2 * np.pi)))
