"""Our LMM against QuantLib's LogNormalFwdRateIpc: `python -m benchmarks.lmm`.

5,000 paths, 50 annual steps, 100 forwards, and the default's 15 factors or three. Both sides make
their own draws and keep their results.
"""

import os
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
import QuantLib as ql

import esg
from benchmarks.quantlib_liability import DECAY, FLOOR, RATE, SHIFT, VOLATILITY, evolver_of
from benchmarks.timing import in_turns
from esg.models.reduction import USUAL_FACTORS

PATHS, STEPS, FORWARDS, FACTORS = 5000, 50, 100, 3


@cache
def quantlib_evolver(factors: int) -> ql.LogNormalFwdRateIpc:
    """Built once, so the peer's set-up is not in its best time."""
    return evolver_of(FORWARDS, factors, ql.MTBrownianGeneratorFactory(1))


def quantlib_lmm(factors: int = FACTORS) -> np.ndarray:
    evolver = quantlib_evolver(factors)
    kept = np.empty((PATHS, STEPS, FORWARDS))
    for path in kept:
        evolver.startNewPath()
        for step in range(STEPS):
            evolver.advanceStep()
            path[step] = evolver.currentState().forwardRates()
    return kept


def our_generator(factors: int) -> esg.Generator:
    """Of bonds of 1 to 50 years at every step, from the default whitened Sobol draws."""
    values = {"black_vol": VOLATILITY, "shift": SHIFT}
    values |= {"correlation_floor": FLOOR, "correlation_decay": DECAY}
    own = esg.LmmOptions(black_vol_pct=100 * VOLATILITY, factors=factors)
    options = esg.SimulationOptions(
        scenarios=PATHS, horizon=STEPS, zc_terms=range(1, FORWARDS - STEPS + 1)
    )
    return esg.Generator(esg.Lmm(esg.Curve.flat(RATE), own, values), options)


def our_lmm(factors: int = FACTORS) -> list[esg.Batch]:
    return list(our_generator(factors).batches())


def _on_one_thread(work: Callable[[], object]) -> None:
    os.environ["ESG_THREADS"] = "1"
    work()
    del os.environ["ESG_THREADS"]


def comparisons() -> Iterator[tuple[str, float, float, str]]:
    for factors in (USUAL_FACTORS, FACTORS):
        built = our_generator(factors)
        draws = np.dstack([built.draws(i).transpose(1, 2, 0) for i in range(PATHS // 1000)])
        draws = np.ascontiguousarray(draws).transpose(2, 0, 1)
        ours = {
            "all cores": lambda built=built: list(built.batches()),
            "with our set-up": partial(our_lmm, factors),
            "without our draws": partial(built.simulator.simulate, draws),
            "one thread": partial(_on_one_thread, lambda built=built: list(built.batches())),
        }
        *own, peer = in_turns(list(ours.values()), partial(quantlib_lmm, factors), repeats=5)
        for title, took in zip(ours, own, strict=True):
            yield f"lmm cube, {factors} factors, {title}", took, peer, ""


if __name__ == "__main__":
    for title, ours, peer, _ in comparisons():
        print(f"{title}: ours {ours:.3f} s, QuantLib {peer:.2f} s, ratio {peer / ours:.0f}")
