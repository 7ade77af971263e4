"""The formula's hot loop. The tests hold its numpy twin."""

import numpy as np

from esg.toolkit import Floats, exp, kernel


@kernel
def integrate(shocks: Floats, transitions: Floats, bound: float, rates: Floats) -> Floats:
    """Follow the multiplier under each swap's own measure.

    `shocks` is (period, path). `rates` (3, swap, period) holds, for a multiplier of 1: the drift
    of that period's shock, the swap rate's loading on it, and the rate's remaining variance.
    Returns (swap, 3, path): the rate's move along the shocks, its variance, and the remainder.
    """
    periods, paths = shocks.shape
    sums = np.zeros((rates.shape[1], 3, paths))
    state, multiplier = np.empty(paths), np.empty(paths)
    for swap in range(len(sums)):
        state[:] = 0.0
        move, along, across = sums[swap, 0], sums[swap, 1], sums[swap, 2]
        for i in range(periods):
            decay, size, variance = transitions[0, i], transitions[1, i], transitions[2, i]
            drift, loading, rest = rates[0, swap, i], rates[1, swap, i], rates[2, swap, i]
            shock = shocks[i]
            for p in range(paths):
                multiplier[p] = min(exp(state[p] - variance), bound)
            for p in range(paths):
                state[p] = decay * state[p] + size * (shock[p] + drift * multiplier[p])
            for p in range(paths):
                move[p] += loading * multiplier[p] * shock[p]
                along[p] += (loading * multiplier[p]) ** 2
                across[p] += rest * multiplier[p] ** 2
    return sums
