"""The only simulation loop."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esg.errors import InputError
from esg.models.protocols import RateModel, Refines, Simulator
from esg.numerics.arrays import Floats, floats
from esg.numerics.threads import serial_blas
from esg.scenarios.batch import Batch
from esg.scenarios.draws import raw_components, whiten
from esg.scenarios.grid import Grid
from esg.scenarios.options import SimulationOptions
from esg.simulation.correction import corrected

_DELIVERED, _REPLICATE, _PAIRED = range(3)  # independent streams of one seed
_VALUES_IN_MEMORY = 50_000_000


@dataclass(frozen=True, eq=False)
class Generator:
    """A scenario set as independent batches, each a function of the seed and its own number.

    Picklable, and safe to call from several threads. `own_draws` (scenario, step, driver)
    replaces the set's draws. Its replicates are then pseudo-random.
    """

    model: RateModel
    options: SimulationOptions
    extra_terms: tuple[float, ...] = ()
    own_draws: Floats | None = None

    @cached_property
    def grid(self) -> Grid:
        return self.options.grid.with_terms(self.extra_terms)

    @cached_property
    def simulator(self) -> Simulator:
        with serial_blas():
            simulator = self.model.prepare(self.grid, self.options.seed)
        needed = (self.options.scenarios, len(simulator.shape.steps), simulator.shape.drivers)
        if self.own_draws is not None and self.own_draws.shape != needed:
            raise InputError(
                f"draws_file: it has (scenarios, steps, drivers) = {self.own_draws.shape}, and "
                f"this run needs {needed}; change the file, or scenarios and horizon"
            )
        return simulator

    @property
    def at_once(self) -> int:
        """How many batches fit in memory together."""
        values = self.options.batch_sizes[0] * len(self.grid.times) * len(self.grid.terms)
        return max(1, _VALUES_IN_MEMORY // values)

    def __len__(self) -> int:
        return self.options.scenarios

    def batches(self) -> Iterator[Batch]:
        return map(self.batch, range(len(self.options.batch_sizes)))

    def batch(self, index: int) -> Batch:
        """One batch of the delivered set."""
        return self.finished(self.raw_batch(index))

    def replicate(self, index: int) -> Batch:
        """A batch drawn like the set's first, and independent of the whole set."""
        return self.finished(self.raw_replicate(index))

    def certainty_equivalent(self) -> Batch:
        """The one scenario in which today's forward prices come true."""
        return Batch.certainty_equivalent(self.grid, self.model.curve)

    def finished(self, raw: Batch) -> Batch:
        """The batch with the martingale correction, if that is on."""
        return corrected(raw, self.model.curve) if self.options.martingale_correction else raw

    def raw_batch(self, index: int) -> Batch:
        return self._simulated(self.draws(index), _DELIVERED, index)

    def raw_replicate(self, index: int) -> Batch:
        draws = self._draws(self.simulator, _REPLICATE, index, self.options.batch_sizes[0])
        return self._simulated(draws, _REPLICATE, index)

    def draws(self, index: int) -> Floats:
        """The rate model's draws (scenario, step, driver) for one batch of the set."""
        count = self.options.batch_sizes[index]
        if self.own_draws is not None:
            return self.own_draws[index * self.options.batch_size :][:count]
        return self._draws(self.simulator, _DELIVERED, index, count)

    def random_numbers(self) -> Floats:
        """The first batch's standard normals (component, scenario), before any whitening."""
        if self.own_draws is not None:
            return self.draws(0).reshape(self.options.batch_sizes[0], -1).T
        return self._components(
            self.simulator.shape.size, _DELIVERED, 0, self.options.batch_sizes[0]
        )

    def step_pair(self, count: int) -> Iterator[Batch]:
        """The same Brownian paths at the model's step, then at half of it, if it can refine."""
        finer = self.model.refined() if isinstance(self.model, Refines) else None
        if finer is None:
            return
        fine = replace(self, model=finer, own_draws=None).simulator
        size = (len(fine.shape.steps), fine.shape.drivers, count)
        draws = self._rng(_PAIRED).standard_normal(size).transpose(2, 0, 1)
        with serial_blas():
            yield self.simulator.simulate((draws[:, ::2] + draws[:, 1::2]) / np.sqrt(2))
            yield fine.simulate(draws)

    def _rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.options.seed, spawn_key=key))

    def _components(self, size: int, stream: int, index: int, count: int) -> Floats:
        return raw_components(self.options.sampling, size, count, self._rng(stream, index))

    def _draws(self, simulator: Simulator, stream: int, index: int, count: int) -> Floats:
        components = self._components(simulator.shape.size, stream, index, count)
        with serial_blas():
            white = whiten(components) if self.options.whitened else components
            return floats(simulator.shape.increments(white))

    def _simulated(self, draws: Floats, stream: int, index: int) -> Batch:
        with serial_blas():
            return self.simulator.simulate(draws)
