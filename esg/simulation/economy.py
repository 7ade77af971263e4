"""One currency's models, made ready for a set."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from esg.assets.bundle import Assets
from esg.group.exchange import Exchange
from esg.group.group import Currency
from esg.group.joint import Joint
from esg.market.targets import OwnTarget
from esg.models.protocols import ImpliesCurve, RateModel, Refines, Simulator
from esg.numerics.arrays import Floats
from esg.numerics.threads import serial_blas
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.scenarios.options import SimulationOptions
from esg.simulation.currency_paths import CurrencyPaths
from esg.simulation.linked_streams import LinkedStreams
from esg.simulation.paths import Paths
from esg.simulation.streams import DELIVERED, PAIRED, KeptDraws, Streams
from esg.simulation.tuning.plan import Plan
from esg.simulation.tuning.targets import TERMS
from esg.simulation.tuning.tuner import Tuner

_BONDS_IN_A_PIECE = 4_200_000
_USUAL_CURRENCIES = 6  # past them, memory may grow with their number, so that the threads stay busy
_VALUES_AT_ONCE, _DRAWS_AT_ONCE, _MOST_AT_ONCE = 50_000_000, 40_000_000, 8


def targets_grid(
    model: RateModel, options: SimulationOptions, targets: Sequence[OwnTarget] | None
) -> Grid:
    """With the bonds that a target may read, whatever else is simulated. An untuned set has no
    `targets`. In a terminal measure a longer bond would move the numeraire, so none is added."""
    if targets is None or model.measure != "spot":
        return options.grid
    return options.grid.with_terms([*TERMS, *(term for one in targets for term in one.terms)])


@dataclass(frozen=True, eq=False)
class Economy:
    """Only the base has `own_draws` and `kept_draws`. Any other currency has a `link`: its code,
    its exchange rate, and the correlations of them all."""

    model: RateModel
    simulator: Simulator
    grid: Grid
    assets: Assets
    options: SimulationOptions
    targets: tuple[OwnTarget, ...] | None
    own_draws: Floats | None = None
    kept_draws: KeptDraws | None = None
    link: tuple[str, Exchange, Joint] | None = None

    @classmethod
    def of(
        cls, currency: Currency, joint: Joint, options: SimulationOptions, *, tuned: bool
    ) -> "Economy":
        model, assets, targets = (
            currency.model,
            currency.assets,
            currency.targets if tuned else None,
        )
        terms = [*currency.extra_terms, *assets.rate_terms]
        grid = targets_grid(model, options, targets).with_terms(terms)
        with serial_blas():
            simulator = model.prepare(grid, options.seed)
        link = currency.code, currency.exchange, joint
        return cls(model, simulator, grid, assets, options, targets, link=link)

    @cached_property
    def piece(self) -> int:
        """How many scenarios are simulated at once."""
        if self.options.martingale_correction:  # it needs a whole batch's averages
            return max(self.options.batch_sizes)
        grid = self.options.grid  # not the run's own, so that adding an asset moves no rounding
        return 64 * max(1, _BONDS_IN_A_PIECE // (64 * len(grid.times) * max(len(grid.terms), 30)))

    @cached_property
    def streams(self) -> Streams:
        """Another currency's are of that currency alone."""
        parts = self.simulator, self.assets, self.grid, self.piece
        if self.link is None:
            return Streams(self.options, Paths(*parts), self.own_draws, self.kept_draws)
        code, exchange, joint = self.link
        paths = CurrencyPaths(*parts, exchange, joint.quanto_loadings(code))
        regressions = joint.regressions(code, alone=True)
        return LinkedStreams(self.options, paths, code=code, regressions=regressions)

    @cached_property
    def tuner(self) -> Tuner:
        model, streams = self.model, self.streams
        curve = model.implied_curve() if isinstance(model, ImpliesCurve) else model.curve
        grid = targets_grid(model, self.options, self.targets)
        return Tuner(streams, Plan.of(streams, curve, grid, self.targets or ()))

    def random_numbers(self) -> Floats:
        count = self.options.batch_sizes[0]
        if self.own_draws is not None:
            return self.own_draws[:count].reshape(count, -1).T
        shape, rng = self.streams.paths.shape, self.streams.rng(DELIVERED, 0)
        return shape.raw_components(self.options.sampling, count, rng)

    def step_pairs(self, count: int, read: Grid | None = None) -> Iterator[tuple[Batch, Batch]]:
        """They may hold only the first dates and the terms that will be `read`."""
        finer = self.model.refined() if isinstance(self.model, Refines) else None
        if finer is None:
            return
        seed, rng, own = self.options.seed, self.streams.rng(PAIRED), self.simulator
        with serial_blas():
            if read is None:
                read = self.grid
            else:
                own = self.model.prepare(read, seed)
            fine = finer.prepare(read, seed)
        for start in range(0, count, self.piece):
            size = (len(fine.shape.steps), fine.shape.drivers, min(self.piece, count - start))
            draws = rng.standard_normal(size).transpose(2, 0, 1)
            with serial_blas():
                coarse = own.simulate((draws[:, ::2] + draws[:, 1::2]) / np.sqrt(2))
                pair = coarse, fine.simulate(draws)
            yield pair


def threads_for(economies: Sequence[Economy], scenarios: int | None = None) -> int:
    """How many may each hold so many scenarios of them all: by default, one piece."""
    sizes, draws, batch = [], 0, max(economies[0].options.batch_sizes)
    for one in economies:
        series = one.assets.central(one.grid, one.model.curve).series
        sizes.append(len(one.grid.times) * (len(one.grid.terms) + len(series)))
        draws += one.simulator.shape.size * batch  # each thread draws a whole one
    values = (max(sizes) + 2 * sum(sizes)) // 3  # only one at a time needs room to work in
    size = scenarios or min(economies[0].piece, batch)
    room = _VALUES_AT_ONCE * max(1.0, len(economies) / _USUAL_CURRENCIES)
    return max(1, min(int(room / (size * values)), _DRAWS_AT_ONCE // draws, _MOST_AT_ONCE))
