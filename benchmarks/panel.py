"""How many scenarios a liability needs: `python -m benchmarks.panel BOOK...`.

Each figure is the RMSE over seeds, bias included, in bp of the liability's value on a million Sobol
scenarios. Sets run for 50 years, and for the longest liability for 90, with rates only.
"""

import sys
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

import esg
from benchmarks.liabilities import LONGEST, TERMS, panel
from esg.workflow.steps.calibrating import CalibratedJob
from tests.helpers import prepared

SEEDS, SIZES = 20, (250, 1000, 5000)
SAMPLINGS = ("tuned", "sobol", "antithetic", "pseudo")
_REFERENCE, _REFERENCE_SEED = 1_000_000, 987_654


def values(
    job: CalibratedJob,
    sampling: str,
    count: int,
    seeds: int | Iterable[int],
    struck_on: esg.Curve | None = None,
) -> dict[str, np.ndarray]:
    """Each liability's value on each seed. Its strikes are set on the job's curve, or another."""
    model, given = job.calibration.model, job.job.settings.simulation
    assets = replace(job.assets, terms=job.assets.terms[:1])  # no liability reads their bonds
    rows = []
    for seed in range(1, seeds + 1) if isinstance(seeds, int) else seeds:
        options = esg.SimulationOptions(
            scenarios=count, horizon=given.horizon, zc_terms=TERMS, seed=seed, sampling=sampling
        )
        generator = esg.Generator(model, options, assets=assets)
        columns = set(generator.certainty_equivalent().series)
        own = panel(struck_on or model.curve, columns, given.horizon)
        sums = [[one(batch).sum() for one in own.values()] for batch in generator.batches()]
        rows.append(np.sum(sums, axis=0) / count)
    return dict(zip(own, np.transpose(rows), strict=True))


def reference(job: CalibratedJob) -> dict[str, np.ndarray]:
    return values(job, "sobol", _REFERENCE, [_REFERENCE_SEED])


def study(book: str, sizes: Iterable[int] = SIZES, samplings: Iterable[str] = SAMPLINGS) -> None:
    cases = [(sampling, count) for count in sizes for sampling in samplings]
    print(f"| {book} |", " | ".join(f"{name} {count:,}" for name, count in cases), "|")
    for settings in ({}, {"horizon": 90, "assets": "none"}):
        job = prepared(book, settings)
        truth, found = reference(job), [values(job, *case, SEEDS) for case in cases]
        for name in [LONGEST] if settings else found[0]:
            errors = [1e4 * np.sqrt(np.mean((one[name] / truth[name] - 1) ** 2)) for one in found]
            print(f"| {name} |", " | ".join(f"{error:.1f}" for error in errors), "|", flush=True)


if __name__ == "__main__":
    for one in sys.argv[1:]:
        study(one)
