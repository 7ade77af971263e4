"""One step of the swap market model, compiled. Scenarios are on the inner axis."""

import numpy as np

from esg.toolkit import Floats, kernel


@kernel
def step(
    growth: Floats,
    draws: Floats,
    roots: Floats,
    share: float,
    maturity: int,
    shift: float,
    cap: float,
) -> tuple[Floats, Floats]:
    """`growth` (forward, scenario) ends with a family of swaps. `share` is the part of the first
    forward's year that lies past the next date."""
    forwards, count = growth.shape
    factors = len(draws)
    volatilities = np.empty((forwards, factors, count))  # of log(1 + L)
    bond, annuity, rate, level = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    by_log_bond, by_annuity = np.empty((factors, count)), np.empty((factors, count))
    for k in range(forwards - 1, -1, -1):
        if (forwards - 1 - k) % maturity == 0:
            bond[:], annuity[:], by_log_bond[:], by_annuity[:] = 1.0, 1.0, 0.0, 0.0
        for s in range(count):
            bond[s] *= growth[k, s]
            rate[s] = (bond[s] - 1) / annuity[s]
            level[s] = annuity[s] * min(max(rate[s] + shift, 0.0), cap)
            annuity[s] += bond[s]
        for f in range(factors):
            root = roots[k, f]
            for s in range(count):
                by_bond = root * level[s] + rate[s] * by_annuity[f, s]
                volatilities[k, f, s] = by_bond / bond[s] - by_log_bond[f, s]
                by_log_bond[f, s] = by_bond / bond[s]
                by_annuity[f, s] += by_bond
    moves, variances, drifting = np.zeros_like(growth), np.zeros_like(growth), draws.copy()
    for k in range(forwards):
        part = share if k == 0 else 1.0
        for f in range(factors):
            for s in range(count):
                volatility = volatilities[k, f, s]
                drifting[f, s] += part * volatility
                moves[k, s] += volatility * (drifting[f, s] - volatility / 2)
                variances[k, s] += volatility * volatility
    return moves, variances
