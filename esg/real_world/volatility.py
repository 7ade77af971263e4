"""A rate's deviation after one year. No shift can change it, so the model is built again."""

import numpy as np

from esg.models.protocols import RateModel
from esg.numerics.threads import serial_blas
from esg.scenarios.draws import raw_components, whiten
from esg.scenarios.grid import Grid

_SCENARIOS, _SEED = 4096, 1


def deviation_in_a_year(model: RateModel, term: float) -> float:
    with serial_blas():
        simulator, rng = model.prepare(Grid.regular(1, [term]), _SEED), np.random.default_rng(_SEED)
        components = whiten(raw_components("sobol", simulator.shape.size, _SCENARIOS, rng))
        rates = simulator.simulate(simulator.shape.increments(components)).spot_rate(term)
    return float(rates[:, 1].std())
