"""The only simulation loop."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from esg.assets.bundle import Assets
from esg.errors import InputError
from esg.group.group import Group
from esg.market.targets import OwnTarget
from esg.models.protocols import RateModel, Simulator
from esg.numerics.arrays import Floats
from esg.numerics.threads import (
    Spread,
    in_threads,
    over_threads,
    serial_blas,
    spare_threads,
    thread_count,
)
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.scenarios.options import SimulationOptions
from esg.scenarios.variable import DENSITY
from esg.simulation.currencies import Currencies, Draw
from esg.simulation.economy import Economy, targets_grid, threads_for
from esg.simulation.paths import Drawn
from esg.simulation.premia import Premia
from esg.simulation.streams import DELIVERED, REPLICATE, KeptDraws, Streams
from esg.simulation.tuning.record import Moves, Prices, Tuning
from esg.simulation.tuning.tuner import Tuner, pilot_batches

Result = TypeVar("Result")
Code = str | None  # of a currency, or None for the base


@dataclass(frozen=True, eq=False)
class Generator:
    """A scenario set as independent batches, each a function of the seed and its own number.

    A batch is drawn at once, and simulated in pieces that bound the memory. `own_draws`
    (scenario, step, driver) replaces the rate model's draws in the delivered set. Picklable, and
    safe to call from several threads.

    A tuned set also meets the book's own `targets`. Its batches share the prices of a pilot, which
    grows with the set. `stored_tuning` loads what an earlier run found, in place of a new search.
    Sets that are valued one after another can share their `kept_draws`. The `group` holds any other
    currencies, whose columns are among a batch's series. With `premia` the set is real-world.
    """

    model: RateModel
    options: SimulationOptions
    extra_terms: tuple[float, ...] = ()
    own_draws: Floats | None = None
    assets: Assets = field(default_factory=Assets)
    targets: tuple[OwnTarget, ...] = ()
    stored_tuning: Callable[[], Tuning] | None = None
    kept_draws: KeptDraws | None = None
    group: Group = field(default_factory=Group)
    premia: Premia | None = None

    @cached_property
    def economies(self) -> dict[Code, Economy]:
        """The base first."""
        own = self.model, self.simulator, self.grid, self.assets, self.options, self._targets
        found: dict[Code, Economy] = {None: Economy(*own, self.own_draws, self.kept_draws)}
        for one in self.group:
            assert self.group.joint is not None
            found[one.code] = Economy.of(one, self.group.joint, self.options, tuned=self.is_tuned)
        return found

    @property
    def _base(self) -> Economy:
        return self.economies[None]

    @property
    def _targets(self) -> tuple[OwnTarget, ...] | None:
        return self.targets if self.is_tuned else None

    @cached_property
    def _currencies(self) -> Currencies:
        others = {one.code: self.economies[one.code] for one in self.group}
        return Currencies(self.group, self._base, others).prepared()

    @cached_property
    def grid(self) -> Grid:
        grid = targets_grid(self.model, self.options, self._targets)
        return grid.with_terms([*self.extra_terms, *self.assets.rate_terms])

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

    @property
    def asset_terms(self) -> tuple[int, ...]:
        """The months of the real and risky bonds, in whichever currencies have any."""
        return max(economy.assets.terms for economy in self.economies.values())

    def __len__(self) -> int:
        return self.options.scenarios

    def batches(self) -> Iterator[Batch]:
        self.tuning()  # found once, before the threads start
        sizes = self.options.batch_sizes
        threads = min(thread_count(), self.at_once(max(sizes)))
        # A last batch that would leave the other threads idle is split among them instead.
        shared = len(sizes) - (len(sizes) % threads == 1)
        yield from in_threads(self.batch, range(shared), most=threads)
        yield from map(self.batch, range(shared, len(sizes)))

    def at_once(self, scenarios: int | None = None) -> int:
        """How many threads may each hold so many scenarios: by default, one piece."""
        _ = self._currencies  # prepared once, before the threads start
        return threads_for(list(self.economies.values()), scenarios)

    def batch(self, index: int) -> Batch:
        """One batch of the delivered set."""
        return Batch.joined([self.finished(raw) for raw in self.raw_pieces(index)])

    def replicate(self, index: int) -> Batch:
        """A batch drawn like the set's first, and independent of the whole set."""
        return Batch.joined([self.finished(raw) for raw in self.replicate_pieces(index)])

    def certainty_equivalent(self) -> Batch:
        """The one scenario in which today's forward prices come true."""
        central = self.group.central(self.assets.central(self.grid, self.model.curve))
        return central.with_series({DENSITY.name: 1 + 0 * central.deflator} if self.premia else {})

    def narratives(self) -> dict[str, Batch]:
        """One scenario each. It has no probability, so its density is 1."""
        if self.premia is None:
            return {}
        logs = np.zeros((len(self.grid.steps), 1))
        return {
            name: self.premia.finished(next(self._currencies.pieces(drawn, None)), logs)
            for name, drawn in self.premia.narratives.items()
        }

    def in_currency(self, code: Code, batch: Batch) -> Batch:
        """Its scenarios, as a set in that currency alone would have them."""
        own = next((one for one in self.group if one.code == code), None)
        return self._currencies.view(own)(batch) if own else batch

    def _pieces(
        self, drawn: Sequence[Drawn], terms: Sequence[int] | None, first: int = 0
    ) -> Iterator[Batch]:
        if self.premia is None:
            yield from self._currencies.pieces(drawn, terms, first)
            return
        for start in range(first, len(drawn[0][0]), self._base.piece):
            part = slice(start, start + self._base.piece)
            own = [
                (draws[part], None if others is None else others[part]) for draws, others in drawn
            ]
            with serial_blas():
                own, logs = self.premia.shifted(own, len(self.grid.steps))
            yield self.premia.finished(next(self._currencies.pieces(own, terms)), logs)

    def finished(self, raw: Batch) -> Batch:
        """A piece with the martingale correction, if that is on. It is then a whole batch."""
        return self._currencies.corrected(raw) if self.options.martingale_correction else raw

    def raw_pieces(self, index: int) -> Iterator[Batch]:
        return self._pieces(self._delivered(index), None)

    @cached_property
    def pieces(self) -> list[tuple[int, int]]:
        """The whole set in order: each piece's batch, and its first scenario within that."""
        sizes, piece = enumerate(self.options.batch_sizes), self._base.piece
        return [(index, start) for index, size in sizes for start in range(0, size, piece)]

    def raw_piece(self, number: int) -> Batch:
        index, start = self.pieces[number]
        return next(self._pieces(self._delivered(index), None, start))

    def replicate_pieces(
        self, index: int, asset_terms: Sequence[int] | None = None
    ) -> Iterator[Batch]:
        """`asset_terms`, in months, can leave out real and risky bonds that are not needed."""
        count = self.options.batch_sizes[0]

        def draw(_: Code, streams: Streams) -> Drawn:
            return (streams if self.premia else streams.for_averages).drawn(REPLICATE, index, count)

        return self._pieces(self._currencies.drawn(draw), asset_terms)

    def drawn_by(self, draw: Draw) -> list[Drawn]:
        """Each currency's draws of one more batch, tied to those before it."""
        return self._currencies.drawn(draw)

    def pieces_from(self, drawn: Sequence[Drawn]) -> Iterator[Batch]:
        return self._pieces(drawn, None)

    def draws(self, index: int) -> Floats:
        """The rate model's draws (scenario, step, driver) for one batch of the set."""
        return self._delivered(index)[0][0].copy(order="K")  # the set keeps its own

    def random_numbers(self) -> Floats:
        """The first batch's standard normals (component, scenario), before any whitening."""
        return self._base.random_numbers()

    def step_pairs(self, count: int) -> Iterator[tuple[Batch, Batch]]:
        """Pieces on the same Brownian paths, at the model's step and at half of it."""
        return self._base.step_pairs(count)

    def _delivered(self, index: int) -> list[Drawn]:
        tuning, count = self.tuning(), self.options.batch_sizes[index]

        def draw(code: Code, streams: Streams) -> Drawn:
            if tuning is None:
                return streams.drawn(DELIVERED, index, count)
            own = tuning.of(code)
            return self._tuner_on(code, streams).tuned(index, own.prices, own.batches[index])[0]

        if (drawn := self._last_draws.get(index)) is None:
            self._last_draws.clear()
            drawn = self._last_draws[index] = self._currencies.drawn(draw)
        return drawn

    @cached_property
    def _last_draws(self) -> dict[int, list[Drawn]]:
        return {}

    @property
    def is_tuned(self) -> bool:
        return self.options.is_tuned and self.own_draws is None

    @property
    def tuner(self) -> Tuner:
        return self._base.tuner

    def _tuner_on(self, code: Code, streams: Streams) -> Tuner:
        return replace(self.economies[code].tuner, streams=streams)

    def tuning(
        self, spread: Spread | None = None, advance: Callable[[], None] = lambda: None
    ) -> Tuning | None:
        """Found once. `spread` runs the pilots' batches and then the set's, in place of threads.
        `advance` is called after each."""
        self.pilot(spread, advance)
        if self.is_tuned and not self._found:
            self._found.append(self._searched(spread, advance))
        return self._found[0] if self._found else None

    @cached_property
    def _found(self) -> list[Tuning]:
        return []

    def pilot(
        self, spread: Spread | None = None, advance: Callable[[], None] = lambda: None
    ) -> None:
        """The first part of `tuning`, which keeps every thread busy."""
        if not self.is_tuned or self._found or self._prices:
            return
        if self.stored_tuning and (stored := self.stored_tuning()):
            for code, economy in self.economies.items():
                economy.tuner.check(stored.of(code))
            self._found.append(stored)
            return
        prices, count = {}, pilot_batches(self.options)
        for code, economy in self.economies.items():
            with spare_threads(threads_for([economy])) as spare:
                observed = (spread or spare)(economy.tuner.observed, count)
                economy.tuner.plan.probe()
                prices[code] = economy.tuner.priced(_counted(observed, advance))
        self._prices.update(prices)

    @cached_property
    def _prices(self) -> dict[Code, tuple[Prices, ...]]:
        return {}

    def _searched(self, spread: Spread | None, advance: Callable[[], None]) -> Tuning:
        sizes, prices = self.options.batch_sizes, self._prices
        spread = spread or over_threads(self.at_once(max(sizes)))
        moves = list(_counted(spread(partial(self._moves, prices), len(sizes)), advance))
        each = {c: Tuning(own, tuple(batch[c] for batch in moves)) for c, own in prices.items()}
        return replace(each[None], currencies={one.code: each[one.code] for one in self.group})

    def _moves(
        self, prices: Mapping[Code, Sequence[Prices]], index: int
    ) -> dict[Code, tuple[Moves, ...]]:
        moves = {}

        def draw(code: Code, streams: Streams) -> Drawn:
            drawn, moves[code] = self._tuner_on(code, streams).tuned(index, prices[code])
            return drawn

        drawn = self._currencies.drawn(draw)
        if len(self.options.batch_sizes) == 1:
            self._last_draws[index] = drawn
        return moves


def _counted(results: Iterator[Result], advance: Callable[[], None]) -> Iterator[Result]:
    for result in results:
        advance()
        yield result
