"""Our LMM against QuantLib's LogNormalFwdRateIpc: `python -m benchmarks.lmm`.

5,000 paths, 50 annual steps, 100 forwards and 3 factors or the default's 15. Both sides make their
own draws and keep their results.
"""

import os
from functools import cache

import numpy as np
import QuantLib as ql

import esg
from benchmarks.timing import interleaved

PATHS, STEPS, FORWARDS, FACTORS = 5000, 50, 100, 3
RATE, SHIFT, VOLATILITY = 0.03, 0.1, 0.05


@cache
def quantlib_evolver(factors: int) -> ql.LogNormalFwdRateIpc:
    """Built once, so the peer's set-up is not in its best time. Ours always is."""
    times = [float(year) for year in range(1, FORWARDS + 2)]
    evolution = ql.EvolutionDescription(times)
    correlation = ql.ExponentialForwardCorrelation(times, 0.4, 0.12)
    flat = [1.0] * FORWARDS
    model = ql.AbcdVol(
        0,
        0,
        1,
        VOLATILITY,
        flat,
        correlation,
        evolution,
        factors,
        [RATE] * FORWARDS,
        [SHIFT] * FORWARDS,
    )
    # This evolver works in the terminal measure only.
    return ql.LogNormalFwdRateIpc(
        model, ql.MTBrownianGeneratorFactory(1), ql.terminalMeasure(evolution)
    )


def quantlib_lmm(factors: int = FACTORS) -> np.ndarray:
    evolver = quantlib_evolver(factors)
    kept = np.empty((PATHS, STEPS, FORWARDS))
    for path in kept:
        evolver.startNewPath()
        for step in range(STEPS):
            evolver.advanceStep()
            path[step] = evolver.currentState().forwardRates()
    return kept


def our_lmm(factors: int = FACTORS) -> list[esg.Batch]:
    """Bonds of 1 to 50 years at every step, from the default whitened Sobol draws."""
    values = {
        "black_vol": VOLATILITY,
        "shift": SHIFT,
        "correlation_floor": 0.4,
        "correlation_decay": 0.12,
    }
    own = esg.LmmOptions(black_vol_pct=100 * VOLATILITY, factors=factors)
    model = esg.Lmm(esg.Curve.flat(RATE), own, values)
    options = esg.SimulationOptions(
        scenarios=PATHS, horizon=STEPS, zc_terms=range(1, FORWARDS - STEPS + 1)
    )
    return list(esg.Generator(model, options).batches())


if __name__ == "__main__":
    os.environ["ESG_THREADS"] = "1"
    ours, peer = interleaved(our_lmm, quantlib_lmm, repeats=5)
    print(f"One thread: ours {ours:.3f} s, QuantLib {peer:.2f} s, ratio {peer / ours:.0f}")
