"""One currency's rates, from a market of each scenario's own."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from esg.group.direction import Direction
from esg.market.curve import Curve
from esg.market.curves import Curves
from esg.models.protocols import OpensAnywhere, Scales, ScalesVolatility, Simulator
from esg.numerics.arrays import Floats, floats
from esg.options import Options
from esg.scenarios.batch import Batch
from esg.simulation.economy import Economy

_BOND = 10


@dataclass(frozen=True, eq=False)
class OpenRates:
    """`options` are the model's, to build it again with its parameters as they are."""

    economy: Economy
    options: Options

    @property
    def at_once(self) -> bool:
        """Whether many points share one call of the model."""
        return isinstance(self.economy.simulator, OpensAnywhere)

    def built(self, curve: Curve, scale: float) -> Simulator:
        fitted = self.economy.model
        model = fitted.from_parameters(curve, self.options, fitted.parameters())
        if scale != 1 and isinstance(model, ScalesVolatility):
            model, scale = model.with_volatility_times(scale), 1.0
        simulator = model.prepare(self.economy.grid, self.economy.options.seed)
        return simulator if scale == 1 else cast("Scales", simulator).scaled(scale)

    def simulate(self, curves: Curves, scales: Floats, draws: Floats) -> tuple[Batch, Floats]:
        """As `OpensAnywhere.simulate_from`. Each curve's scenarios are next to each other."""
        if isinstance(simulator := self.economy.simulator, OpensAnywhere):
            return simulator.simulate_from(curves, scales, draws)
        batches, responses = [], np.ones(len(curves))
        for number, scale in enumerate(scales.tolist()):
            own = self.built(curves[number], scale)
            batches.append(own.simulate(draws[curves.which == number]))
            if self.economy.assets and self._todays_response:
                responses[number] = self._response(own) / self._todays_response
        return Batch.joined(batches), responses

    @cached_property
    def _probes(self) -> Floats:
        """The first step's rate shock, one deviation up and one down."""
        direction = Direction.of_rates(self.economy.simulator, self.economy.grid)
        first = direction.weights * (direction.steps == 0)[:, None]
        return floats([first, -first])

    def _response(self, simulator: Simulator) -> float:
        term = int(np.abs(self.economy.grid.terms - _BOND).argmin())
        up, down = simulator.simulate(self._probes).bonds[:, 1, term]
        return float(np.log(up / down))

    @cached_property
    def _todays_response(self) -> float:
        return self._response(self.economy.simulator)
