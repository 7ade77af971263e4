"""The only simulation loop."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from esg.assets.bundle import Assets
from esg.errors import InputError
from esg.market.targets import OwnTarget
from esg.models.protocols import ImpliesCurve, RateModel, Refines, Simulator
from esg.numerics.arrays import Floats
from esg.numerics.threads import Spread, in_threads, over_threads, serial_blas, thread_count
from esg.scenarios.batch import Batch
from esg.scenarios.draws import raw_components
from esg.scenarios.grid import Grid
from esg.scenarios.options import SimulationOptions
from esg.simulation.correction import corrected
from esg.simulation.paths import Drawn, Paths
from esg.simulation.streams import DELIVERED, PAIRED, REPLICATE, KeptDraws, Streams
from esg.simulation.tuning.plan import Plan
from esg.simulation.tuning.record import Moves, Prices, Tuning
from esg.simulation.tuning.targets import TERMS
from esg.simulation.tuning.tuner import Tuner, pilot_batches

_BONDS_IN_A_PIECE = 4_200_000
_VALUES_AT_ONCE, _DRAWS_AT_ONCE, _MOST_AT_ONCE = 50_000_000, 40_000_000, 8
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Generator:
    """A scenario set as independent batches, each a function of the seed and its own number.

    A batch is drawn at once, and simulated in pieces that bound the memory. `own_draws`
    (scenario, step, driver) replaces the rate model's draws in the delivered set. Picklable, and
    safe to call from several threads.

    A tuned set also meets the book's own `targets`. Its batches share the prices of a pilot, which
    grows with the set. `stored_tuning` loads what an earlier run found, in place of a new search.
    Sets that are valued one after another can share their `kept_draws`.
    """

    model: RateModel
    options: SimulationOptions
    extra_terms: tuple[float, ...] = ()
    own_draws: Floats | None = None
    assets: Assets = field(default_factory=Assets)
    targets: tuple[OwnTarget, ...] = ()
    stored_tuning: Callable[[], Tuning] | None = None
    kept_draws: KeptDraws | None = None

    @cached_property
    def grid(self) -> Grid:
        return self._targets_grid.with_terms([*self.extra_terms, *self.assets.rate_terms])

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
        _ = self.simulator, self.tuning()  # prepared once, before the threads start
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
        return self._streams.paths.pieces(*self._delivered(index), None)

    @cached_property
    def pieces(self) -> list[tuple[int, int]]:
        """The whole set in order: each piece's batch, and its first scenario within that."""
        sizes = enumerate(self.options.batch_sizes)
        return [(index, start) for index, size in sizes for start in range(0, size, self._piece)]

    def raw_piece(self, number: int) -> Batch:
        index, start = self.pieces[number]
        return next(self._streams.paths.pieces(*self._delivered(index), None, start))

    def replicate_pieces(
        self, index: int, asset_terms: Sequence[int] | None = None
    ) -> Iterator[Batch]:
        """`asset_terms`, in months, can leave out real and risky bonds that are not needed."""
        drawn = self._streams.drawn(REPLICATE, index, self.options.batch_sizes[0])
        return self._streams.paths.pieces(*drawn, asset_terms)

    def draws(self, index: int) -> Floats:
        """The rate model's draws (scenario, step, driver) for one batch of the set."""
        return self._delivered(index)[0].copy(order="K")  # the set keeps its own

    def random_numbers(self) -> Floats:
        """The first batch's standard normals (component, scenario), before any whitening."""
        count = self.options.batch_sizes[0]
        if self.own_draws is not None:
            return self.own_draws[:count].reshape(count, -1).T
        rng = self._streams.rng(DELIVERED, 0)
        return raw_components(self.options.sampling, self.simulator.shape.size, count, rng)

    def step_pairs(self, count: int) -> Iterator[tuple[Batch, Batch]]:
        """Pieces on the same Brownian paths, at the model's step and at half of it."""
        finer = self.model.refined() if isinstance(self.model, Refines) else None
        if finer is None:
            return
        fine, rng = replace(self, model=finer, own_draws=None).simulator, self._streams.rng(PAIRED)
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
    def _streams(self) -> Streams:
        paths = Paths(self.simulator, self.assets, self.grid, self._piece)
        return Streams(self.options, paths, self.own_draws, self.kept_draws)

    def _delivered(self, index: int) -> Drawn:
        tuning = self.tuning()
        if (drawn := self._last_draws.get(index)) is None:
            self._last_draws.clear()
            if tuning:
                drawn, _ = self.tuner.tuned(index, tuning.prices, tuning.batches[index])
            else:
                drawn = self._streams.drawn(DELIVERED, index, self.options.batch_sizes[index])
            self._last_draws[index] = drawn
        return drawn

    @cached_property
    def _last_draws(self) -> dict[int, Drawn]:
        return {}

    @property
    def is_tuned(self) -> bool:
        return self.options.is_tuned and self.own_draws is None

    @cached_property
    def _targets_grid(self) -> Grid:
        """With the bonds that a target may read, whatever else is simulated. In a terminal measure
        a longer bond would move the numeraire, so none is added."""
        if not self.is_tuned or self.model.measure != "spot":
            return self.options.grid
        own = (term for target in self.targets for term in target.terms)
        return self.options.grid.with_terms([*TERMS, *own])

    @cached_property
    def tuner(self) -> Tuner:
        model, streams = self.model, self._streams
        curve = model.implied_curve() if isinstance(model, ImpliesCurve) else model.curve
        return Tuner(streams, Plan.of(streams, curve, self._targets_grid, self.targets))

    def tuning(
        self, spread: Spread | None = None, advance: Callable[[], None] = lambda: None
    ) -> Tuning | None:
        """Found once. `spread` runs the pilot's batches and then the set's, in place of threads.
        `advance` is called after each."""
        if self.is_tuned and not self._found:
            stored = self.stored_tuning and self.tuner.checked(self.stored_tuning())
            self._found.append(stored or self._searched(spread, advance))
        return self._found[0] if self._found else None

    @cached_property
    def _found(self) -> list[Tuning]:
        return []

    def _searched(self, spread: Spread | None, advance: Callable[[], None]) -> Tuning:
        def counted(function: Callable[[int], Result], count: int, most: int) -> Iterator[Result]:
            for result in (spread or over_threads(most))(function, count):
                advance()
                yield result

        tuner, sizes = self.tuner, self.options.batch_sizes  # prepared before the threads start
        prices = tuner.priced(counted(tuner.observed, pilot_batches(self.options), self.at_once()))
        moves = counted(partial(self._moves, prices), len(sizes), self.at_once(max(sizes)))
        return Tuning(prices, tuple(moves))

    def _moves(self, prices: Sequence[Prices], index: int) -> tuple[Moves, ...]:
        drawn, moves = self.tuner.tuned(index, prices)
        if len(self.options.batch_sizes) == 1:
            self._last_draws[index] = drawn
        return moves
