"""Monte Carlo error at 1,000 scenarios, by sampling: `python -m benchmarks.precision BOOK...`.

Each figure is the standard deviation of a liability's value over seeds, with rates only.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

import esg
from esg.workflow.steps.calibrating import calibrate_job
from esg.workflow.steps.job import Job

SAMPLINGS = {
    "pseudo": {"sampling": "pseudo"},
    "antithetic": {"sampling": "antithetic"},
    "sobol, not whitened": {"moment_matching": False},
    "sobol": {},
}


def guaranteed_cash(batch: esg.Batch) -> np.ndarray:
    """Twenty years of the one-year rate or 2%, whichever is more."""
    return np.prod(1 + np.maximum(batch.spot_rate(1)[:, :20], 0.02), axis=1) * batch.deflator[:, 20]


def floor_on_the_long_rate(batch: esg.Batch) -> np.ndarray:
    """Each year for thirty, what the 10-year rate lacks of 1%."""
    return (batch.deflator * np.maximum(0.01 - batch.spot_rate(10), 0))[:, 1:31].sum(axis=1)


def fitted(book: Path, model: str = "lmm") -> esg.RateModel:
    return calibrate_job(Job.read(book, {"model": model, "assets": "none"})).calibration.model


def liabilities(model: esg.RateModel) -> tuple[Callable[[esg.Batch], np.ndarray], ...]:
    return esg.WithProfits(model.curve), guaranteed_cash, floor_on_the_long_rate


def values(model: esg.RateModel, seeds: int, **settings: object) -> np.ndarray:
    """(seed, liability): the reference one, and the two above."""
    options = (esg.SimulationOptions(seed=s, zc_terms="1,9,10", **settings) for s in range(seeds))
    batches = (esg.Generator(model, one).batch(0) for one in options)
    return np.array([[one(batch).mean() for one in liabilities(model)] for batch in batches])


if __name__ == "__main__":
    print("| Market | Model |", " | ".join(SAMPLINGS), "| Gain | Cash guarantee | Floor |")
    for book in map(Path, sys.argv[1:]):
        for name in ("lmm", "hull-white"):
            model = fitted(book, name)
            errors = [values(model, 200, **one).std(axis=0, ddof=1) for one in SAMPLINGS.values()]
            cells = [f"{1e4 * error[0]:.1f}" for error in errors]
            cells += [f"{gain:.0f}" for gain in errors[0] / errors[-1]]
            print(f"| {book.name} | {name} |", " | ".join(cells), "|", flush=True)
