"""The reference liability in QuantLib: `python -m benchmarks.quantlib_liability PATHS ORDER`.

It loads nothing of ours, so its process is the peer's alone, and its value is a second opinion.
"""

import sys

import numpy as np
import QuantLib as ql

RATE, SHIFT, VOLATILITY, FLOOR, DECAY = 0.03, 0.1, 0.05, 0.4, 0.12
TERM, BOND, FACTORS = 30, 10, 15
FORWARDS = TERM + BOND - 1
ORDERINGS = ("Factors", "Steps", "Diagonal")


def evolver_of(forwards: int, factors: int, draws: ql.BrownianGeneratorFactory):
    """Annual forwards from year 1. This evolver works in the terminal measure only."""
    times = [float(year) for year in range(1, forwards + 2)]
    evolution = ql.EvolutionDescription(times)
    correlation = ql.ExponentialForwardCorrelation(times, FLOOR, DECAY)
    ones, rates, shifts = ([one] * forwards for one in (1.0, RATE, SHIFT))
    model = ql.AbcdVol(0, 0, 1, VOLATILITY, ones, correlation, evolution, factors, rates, shifts)
    return ql.LogNormalFwdRateIpc(model, draws, ql.terminalMeasure(evolution))


def on_sobol_draws(ordering: str, factors: int = FACTORS):
    """With a Brownian bridge, and Joe and Kuo's direction numbers."""
    order = getattr(ql.SobolBrownianGenerator, ordering)
    draws = ql.SobolBrownianGeneratorFactory(order, 1, ql.SobolRsg.JoeKuoD7)
    return evolver_of(FORWARDS, factors, draws)


def next_values(evolver, paths: int) -> np.ndarray:
    """Each path's present value of the policyholders' flows."""
    forwards = np.full((paths, TERM + 1, TERM + BOND), RATE)
    for path in forwards:
        evolver.startNewPath()
        for year in range(1, TERM + 1):
            evolver.advanceStep()
            path[year, 1:] = evolver.currentState().forwardRates()
    bonds = [np.cumprod(1 / (1 + forwards[:, t, t:]), axis=1) for t in range(TERM + 1)]
    account, smoothed, value = 1.0, RATE, 0.0
    for year in range(1, TERM + 1):
        before, now = bonds[year - 1], bonds[year]
        earned = 0.7 * now[:, BOND - 2] / before[:, BOND - 1] + 0.3 / before[:, 0] - 1
        smoothed = smoothed + (earned - smoothed) / 5
        credited = np.maximum(0.01, 0.9 * smoothed)
        lead = now[:, BOND - 1] ** (-1 / BOND) - 1 - credited
        lapse = 0.04 + np.clip(3 * (lead - 0.01), 0, 0.25) if year < TERM else 1.0
        account = account * (1 + credited)
        value = value + account * lapse * bonds[0][:, -1] / now[:, -1]
        account = account * (1 - lapse)
    return value


if __name__ == "__main__":
    print(next_values(on_sobol_draws(sys.argv[2]), int(sys.argv[1])).mean())
