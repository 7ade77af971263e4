"""Terminal correlations by simulation, and a driver that matches an LMM's (paper 1, section 6)."""

import numpy as np

from esg.plugins.functional.driver import Driver
from esg.toolkit import (
    Batch,
    Floats,
    Generator,
    Grid,
    InputError,
    Lmm,
    RateModel,
    SimulationOptions,
    floats,
    lower_root,
)

_MATCHING_BATCHES, _BATCH = 16, 1024


def _log_fixings(batch: Batch, shift: float) -> Floats:
    with np.errstate(all="ignore"):
        logs = np.log(batch.spot_rate(1)[:, 1:] + shift)
    if not np.isfinite(logs).all():
        raise InputError(
            "terminal correlations: a rate explodes, or falls to minus the shift, so it has no "
            "logarithm; raise model.shift_pct, or shorten horizon and zc_terms"
        )
    return floats(logs)


def simulated_correlations(
    model: RateModel, forwards: int, shift: float = 0.0, scenarios: int = 20_000, seed: int = 0
) -> Floats:
    """Between log(L + shift) of the rates that fix at years 1 to `forwards`, for any model."""
    options = SimulationOptions(scenarios=scenarios, horizon=forwards, zc_terms=(1.0,), seed=seed)
    logs = np.vstack([_log_fixings(batch, shift) for batch in Generator(model, options).batches()])
    return floats(np.corrcoef(logs.T))


def matched(driver: Driver, lmm: Lmm, rng: np.random.Generator) -> Driver:
    """The driver whose terminal correlations are those of the simulated LMM.

    The paper rescales the instantaneous correlations (eq. 53), which need not leave a valid
    matrix. Adding to each component a mix of those that fix before it reaches the same target,
    always, and with no more factors. The mix is found on common draws, so their noise cancels.
    """
    years = len(driver) - 1
    if years < 2 or not driver.deviations[1:].all():
        return driver  # there is no correlation to match
    simulator = lmm.prepare(Grid.regular(years, [1]))
    loadings = driver.loadings[:years, 1:]
    targets, own = [], []
    for _ in range(_MATCHING_BATCHES):
        draws = rng.standard_normal((_BATCH, years, loadings.shape[2]))
        targets.append(_log_fixings(simulator.simulate(draws), lmm.shift))
        own.append(np.tensordot(draws, loadings, axes=([1, 2], [0, 2])))
    target, source = (lower_root(floats(np.corrcoef(np.vstack(x).T))) for x in (targets, own))
    mix = np.eye(len(driver))
    mix[1:, 1:] = np.tril(target @ np.linalg.pinv(source))
    return driver.with_loadings(mix @ driver.loadings)
