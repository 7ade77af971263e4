"""A rate's deviation after one year. No shift can change it, so the model is built again."""

from esg.assets.pilot import pilot_draws
from esg.models.protocols import RateModel
from esg.numerics.threads import serial_blas
from esg.scenarios.grid import Grid

_SCENARIOS = 4096


def deviation_in_a_year(model: RateModel, term: float) -> float:
    with serial_blas():
        simulator, draws = pilot_draws(model, Grid.regular(1, [term]), _SCENARIOS)
        return float(simulator.simulate(draws).spot_rate(term)[:, 1].std())
