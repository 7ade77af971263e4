import numpy as np
import pytest

import esg
from benchmarks import quantlib_liability as peer


@pytest.mark.slow
def test_fifteen_factors_value_it_as_quantlibs_lmm_does_at_full_rank():
    """The peer has its own measure, draws and code for the contract."""
    values = {"black_vol": peer.VOLATILITY, "shift": peer.SHIFT}
    values |= {"correlation_floor": peer.FLOOR, "correlation_decay": peer.DECAY}
    own = esg.LmmOptions(black_vol_pct=100 * peer.VOLATILITY)
    model = esg.Lmm(esg.Curve.flat(peer.RATE), own, values)
    options = esg.SimulationOptions(scenarios=8000, horizon=peer.TERM, zc_terms="1,9,10")
    batches = esg.Generator(model, options).batches()
    ours = [esg.WithProfits(model.curve)(batch).mean() for batch in batches]
    evolver = peer.on_sobol_draws("Diagonal", peer.FORWARDS)
    theirs = [peer.next_values(evolver, 8192).mean() for _ in ours]
    error = np.hypot(np.std(ours, ddof=1), np.std(theirs, ddof=1)) / np.sqrt(len(ours))
    assert abs(np.mean(ours) - np.mean(theirs)) < 3 * error < 8e-4
