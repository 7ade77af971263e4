"""One currency's models, run on draws of our choosing, with only the bonds that are read."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from esg.group.direction import Direction
from esg.market.real_world import SPREAD_TERM, Quantity
from esg.numerics.arrays import Floats, floats
from esg.real_world.quantities import Years, bond_terms, level_today, values
from esg.real_world.steering import Aim, Evaluate, Problem
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.simulation.economy import Economy
from esg.simulation.paths import Drawn
from esg.simulation.premia import Channels, Scales, by_scenario, channels_of, multipliers
from esg.simulation.streams import PILOT

Read = Callable[[Batch], Floats]
"""Gives (quantity, scenario, year)."""
PILOT_SCENARIOS, _SEED = 2048, 1
_BUMP = 0.1


@dataclass(frozen=True, eq=False)
class Bench:
    """What it finds depends on no seed, sampling, size or feed of the set."""

    economy: Economy
    channels: Channels

    @classmethod
    def of(cls, economy: Economy, quantities: Iterable[Quantity], *, tied: bool) -> "Bench":
        """`tied` says that the set has several currencies."""
        whole = economy.options.grid  # some models are fitted out to their longest bond
        terms = [*whole.steps, whole.terms[-1], 10, *bond_terms(quantities, whole)]
        terms += [term for asset in economy.assets for term in asset.rate_terms]
        grid = Grid(whole.date_months, ()).with_terms([*terms, SPREAD_TERM])
        fixed = {"sampling": "sobol", "moment_matching": None, "seed": _SEED}
        light = replace(
            economy,
            simulator=economy.model.prepare(grid, economy.options.seed),
            grid=grid,
            options=economy.options.model_copy(update=fixed),
            own_draws=None,
            kept_draws=None,
        )
        channels = channels_of(light)
        if tied and channels.rates is None:
            channels = replace(channels, rates=Direction.of_rates(light.simulator, grid))
        return cls(light, channels)

    @cached_property
    def years(self) -> Years:
        return Years(self.economy.grid)

    @cached_property
    def pilot(self) -> Drawn:
        return self.economy.streams.drawn(PILOT, 0, PILOT_SCENARIOS)

    @property
    def own_steps(self) -> Floats:
        return self.economy.streams.paths.shape.steps

    @property
    def no_rate_shift(self) -> Floats:
        return np.zeros((len(self.own_steps), self.economy.streams.paths.shape.drivers))

    def place_of(self, quantity: Quantity) -> list[int]:
        """The channels of its asset: its driver's, and then its own."""
        assets, first = self.economy.assets, int(self.channels.exchange is not None)
        if quantity.kind == "fx":
            return [0]
        names = [asset.name for asset in assets]
        name = quantity.owner or quantity.kind
        number = names.index(name if name in names else "credit")
        start = len(assets) + sum(asset.own_drivers for asset in assets.members[:number])
        own = range(start, start + assets.members[number].own_drivers)
        return [first + place for place in (number, *own)]

    def batches(self, draws: Floats, channels: Floats | None = None) -> Iterator[Batch]:
        """Both are (step, channel, scenario). Without `channels` there are only the rates."""
        paths = self.economy.streams.paths
        if channels is None:
            return paths.rate_pieces(by_scenario(draws))
        draws = np.broadcast_to(draws, (*draws.shape[:2], channels.shape[2]))
        terms = sorted({12 * SPREAD_TERM, *np.diff(paths.grid.date_months).tolist()})
        wanted = [months for months in terms if months in self.economy.assets.terms]
        return paths.pieces(*self.channels.drawn(by_scenario(draws), channels), wanted)

    def reader(self, quantities: Sequence[Quantity]) -> Read:
        return lambda batch: floats([values(one, batch, self.years) for one in quantities])

    def of_rates(self, read: Read) -> Evaluate:
        return lambda draws: _read(self.batches(draws), read)

    def of_assets(self, read: Read, draws: Floats) -> Evaluate:
        """On the rates of these draws."""
        return lambda channels: _read(self.batches(draws, channels), read)

    def today(self, quantity: Quantity) -> float:
        """Or else what the curves expect of the first year."""
        economy = self.economy
        central = economy.assets.central(economy.grid, economy.model.curve)
        if quantity.is_level:
            return level_today(quantity, central)
        return float(values(quantity, central, self.years)[0, 0])

    def rate_problem(self, aims: Sequence[Aim], read: Read, largest: float) -> Problem:
        basis = self.years.basis(self.own_steps)
        scales = Scales(self.economy.streams.paths, self.years.basis(self.economy.grid.steps) ** 2)
        parts = aims, self.of_rates(read), self.years.times, basis, self._for_rates, largest
        return Problem(*parts, scales if self._has_stochastic_volatility else None)

    def asset_problem(
        self, aims: Sequence[Aim], central: Evaluate, places: Sequence[int], largest: float
    ) -> Problem:
        allowed = np.zeros((len(self.years), *[self.channels.mixing.shape[1]] * 2))
        allowed[:, places, places] = 1.0
        basis = self.years.basis(self.economy.grid.steps)
        return Problem(aims, central, self.years.times, basis, allowed, largest)

    @cached_property
    def _has_stochastic_volatility(self) -> bool:
        return next(self.batches(self.no_rate_shift[:, :, None])).volatility_scale is not None

    @cached_property
    def _for_rates(self) -> Floats:
        """(year, driver, driver): the rate model's shifts that leave its volatility alone."""
        own, basis = self.economy.simulator.shape.drivers, self.years.basis(self.own_steps)
        allowed = np.zeros((len(basis), *[self.no_rate_shift.shape[1]] * 2))
        allowed[:, range(own), range(own)] = 1.0
        if not self._has_stochastic_volatility:
            return allowed
        bumps = _BUMP * np.einsum("ys,cd->scyd", basis, allowed[0]).reshape(
            *self.no_rate_shift.shape, -1
        )
        steps = np.minimum(self.years.dates[1:], len(self.economy.grid.steps) - 1)
        scales = self.of_rates(lambda batch: multipliers(batch)[None, :, steps])
        moves = (scales(bumps) - scales(-bumps)).reshape(len(basis), len(basis), -1)
        moving = moves[range(len(basis)), range(len(basis)), :, None]
        return floats(allowed - moving @ np.linalg.pinv(moving))


def _read(batches: Iterable[Batch], read: Read) -> Floats:
    return np.concatenate([read(batch) for batch in batches], axis=1).transpose(0, 2, 1)
