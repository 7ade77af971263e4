"""The only simulation loop."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from esg.assets.bundle import Assets
from esg.errors import InputError
from esg.models.protocols import RateModel, Refines, Simulator
from esg.numerics.arrays import Floats
from esg.numerics.threads import in_threads, serial_blas, thread_count
from esg.scenarios.asset_draws import asset_shape, independent_of, paired
from esg.scenarios.batch import Batch
from esg.scenarios.draws import DrawShape, raw_components, whiten
from esg.scenarios.grid import Grid
from esg.scenarios.options import SimulationOptions
from esg.simulation.correction import corrected

_DELIVERED, _REPLICATE, _PAIRED = range(3)  # independent streams of one seed
_BONDS_IN_A_PIECE = 4_200_000
_VALUES_AT_ONCE, _DRAWS_AT_ONCE, _MOST_AT_ONCE = 50_000_000, 40_000_000, 8


@dataclass(frozen=True, eq=False)
class Generator:
    """A scenario set as independent batches, each a function of the seed and its own number.

    A batch is drawn at once, and simulated in pieces that bound the memory. `own_draws`
    (scenario, step, driver) replaces the rate model's draws in the delivered set. Picklable, and
    safe to call from several threads.
    """

    model: RateModel
    options: SimulationOptions
    extra_terms: tuple[float, ...] = ()
    own_draws: Floats | None = None
    assets: Assets = field(default_factory=Assets)

    @cached_property
    def grid(self) -> Grid:
        return self.options.grid.with_terms([*self.extra_terms, *self.assets.rate_terms])

    @cached_property
    def simulator(self) -> Simulator:
        with serial_blas():
            simulator = self.model.prepare(self.grid, self.options.seed)
        needed = (self.options.scenarios, len(simulator.shape.steps), simulator.shape.drivers)
        if self.own_draws is not None and self.own_draws.shape != needed:
            raise InputError(
                f"draws_file: it has (scenarios, steps, drivers) = {self.own_draws.shape}, and "
                f"this run needs {needed}; change the file, or scenarios, horizon and "
                "model.factors"
            )
        return simulator

    def __len__(self) -> int:
        return self.options.scenarios

    def batches(self) -> Iterator[Batch]:
        _ = self.simulator  # prepared once, before the threads start
        sizes = self.options.batch_sizes
        threads = min(thread_count(), self.at_once(max(sizes)))
        # A last batch that would leave the other threads idle is split among them instead.
        shared = len(sizes) - (len(sizes) % threads == 1)
        yield from in_threads(self.batch, range(shared), most=threads)
        yield from map(self.batch, range(shared, len(sizes)))

    def at_once(self, scenarios: int | None = None) -> int:
        """How many threads may each hold so many scenarios: by default, one piece."""
        series = self.assets.central(self.grid, self.model.curve).series
        values = len(self.grid.times) * (len(self.grid.terms) + len(series))
        size = scenarios or min(self._piece, max(self.options.batch_sizes))
        draws = self.simulator.shape.size * max(self.options.batch_sizes)  # each draws a batch
        most = min(_VALUES_AT_ONCE // (size * values), _DRAWS_AT_ONCE // draws, _MOST_AT_ONCE)
        return max(1, most)

    def batch(self, index: int) -> Batch:
        """One batch of the delivered set."""
        return Batch.joined([self.finished(raw) for raw in self.raw_pieces(index)])

    def replicate(self, index: int) -> Batch:
        """A batch drawn like the set's first, and independent of the whole set."""
        return Batch.joined([self.finished(raw) for raw in self.replicate_pieces(index)])

    def certainty_equivalent(self) -> Batch:
        """The one scenario in which today's forward prices come true."""
        return self.assets.central(self.grid, self.model.curve)

    def finished(self, raw: Batch) -> Batch:
        """A piece with the martingale correction, if that is on. It is then a whole batch."""
        if not self.options.martingale_correction:
            return raw
        return self.assets.corrected(corrected(raw, self.model.curve))

    def raw_pieces(self, index: int) -> Iterator[Batch]:
        return self._pieces(*self._draws(_DELIVERED, index), None)

    @cached_property
    def pieces(self) -> list[tuple[int, int]]:
        """The whole set in order: each piece's batch, and its first scenario within that."""
        sizes = enumerate(self.options.batch_sizes)
        return [(index, start) for index, size in sizes for start in range(0, size, self._piece)]

    def raw_piece(self, number: int) -> Batch:
        index, start = self.pieces[number]
        if (drawn := self._last_draws.get(index)) is None:
            self._last_draws.clear()
            drawn = self._last_draws[index] = self._draws(_DELIVERED, index)
        return next(self._pieces(*drawn, None, start))

    @cached_property
    def _last_draws(self) -> dict[int, tuple[Floats, Floats | None]]:
        return {}

    def replicate_pieces(
        self, index: int, asset_terms: Sequence[int] | None = None
    ) -> Iterator[Batch]:
        """`asset_terms`, in months, can leave out real and risky bonds that are not needed."""
        return self._pieces(*self._draws(_REPLICATE, index), asset_terms)

    def draws(self, index: int) -> Floats:
        """The rate model's draws (scenario, step, driver) for one batch of the set."""
        return self._draws(_DELIVERED, index)[0]

    def random_numbers(self) -> Floats:
        """The first batch's standard normals (component, scenario), before any whitening."""
        count = self.options.batch_sizes[0]
        if self.own_draws is not None:
            return self.own_draws[:count].reshape(count, -1).T
        rng = self._rng(_DELIVERED, 0)
        return raw_components(self.options.sampling, self.simulator.shape.size, count, rng)

    def step_pairs(self, count: int) -> Iterator[tuple[Batch, Batch]]:
        """Pieces on the same Brownian paths, at the model's step and at half of it."""
        finer = self.model.refined() if isinstance(self.model, Refines) else None
        if finer is None:
            return
        fine, rng = replace(self, model=finer, own_draws=None).simulator, self._rng(_PAIRED)
        for start in range(0, count, self._piece):
            size = (len(fine.shape.steps), fine.shape.drivers, min(self._piece, count - start))
            draws = rng.standard_normal(size).transpose(2, 0, 1)
            with serial_blas():
                coarse = self.simulator.simulate((draws[:, ::2] + draws[:, 1::2]) / np.sqrt(2))
                pair = coarse, fine.simulate(draws)
            yield pair

    @cached_property
    def _piece(self) -> int:
        if self.options.martingale_correction:  # it needs a whole batch's averages
            return max(self.options.batch_sizes)
        grid = self.options.grid  # not the run's own, so that adding an asset moves no rounding
        return 64 * max(1, _BONDS_IN_A_PIECE // (64 * len(grid.times) * max(len(grid.terms), 30)))

    @cached_property
    def _asset_shape(self) -> DrawShape:
        return asset_shape(self.grid.steps, self.assets.drivers)

    def _rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.options.seed, spawn_key=key))

    def _draws(self, stream: int, index: int) -> tuple[Floats, Floats | None]:
        """For the rates, and then for the other assets, from a stream of their own."""
        options, shape = self.options, self.simulator.shape
        count = options.batch_sizes[index if stream == _DELIVERED else 0]
        with serial_blas():
            components = raw_components(
                options.sampling, shape.size, count, self._rng(stream, index)
            )
            leading = components[: count * bool(self.assets)].copy()  # more than the assets need
            if options.whitened:
                draws = shape.white_increments(components, overwrite=True)
            else:
                draws = shape.increments(components)
            if self.own_draws is not None and stream == _DELIVERED:
                draws = self.own_draws[index * options.batch_size :][:count]
            if not self.assets:
                return draws, None
            components = whiten(leading) if options.whitened else leading
            rng = self._rng(stream, index, 1)
            others = raw_components(options.sampling, self._asset_shape.size, count, rng)
            others = paired(others, components) if options.sampling == "sobol" else others
            others = independent_of(others, components) if options.whitened else others
            return draws, self._asset_shape.increments(others)

    def _pieces(
        self, draws: Floats, others: Floats | None, terms: Sequence[int] | None, first: int = 0
    ) -> Iterator[Batch]:
        size = self._piece
        for start in range(first, len(draws), size):
            with serial_blas():
                piece = self.simulator.simulate(draws[start : start + size])
                if others is not None:
                    piece = self.assets.simulate(piece, others[start : start + size], terms)
            yield piece
