"""One currency's models, run on draws of our choosing, with only the bonds that are read."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from esg.assets.asset import Asset, Series, Shocks
from esg.market.real_world import SPREAD_TERM, Quantity
from esg.numerics.arrays import Floats, floats
from esg.numerics.threads import in_threads
from esg.real_world.quantities import Years, bond_terms, columns_read, level_today, values
from esg.real_world.steering import Aim, Evaluate, Problem
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.simulation.economy import Economy
from esg.simulation.paths import Drawn, Paths
from esg.simulation.premia import Channels, Scales, by_scenario, channels_of, multipliers
from esg.simulation.streams import PILOT

Read = Callable[[Batch], Floats]
"""Gives (quantity, scenario, year)."""
PILOT_SCENARIOS, _SEED = 2048, 1
_BUMP, _ROUNDING, _PIECE, _AT_ONCE = 0.1, 1e-9, 512, 4


@dataclass(frozen=True, eq=False)
class Bench:
    """What it finds depends on no seed, sampling, size or feed of the set."""

    economy: Economy
    channels: Channels
    pilot: Drawn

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
        pilot = light.streams.drawn(PILOT, 0, PILOT_SCENARIOS)
        return cls(light, channels_of(light, tied=tied), pilot)

    @cached_property
    def years(self) -> Years:
        return Years(self.economy.grid)

    @property
    def own_steps(self) -> Floats:
        return self.economy.streams.paths.shape.steps

    @property
    def no_rate_shift(self) -> Floats:
        return np.zeros((len(self.own_steps), self.economy.streams.paths.shape.drivers))

    def _asset_of(self, quantity: Quantity) -> int:
        names, name = [asset.name for asset in self.economy.assets], quantity.owner or quantity.kind
        return names.index(name if name in names else "credit")

    def place_of(self, quantity: Quantity) -> list[int]:
        """The channels of its asset: its driver's, and then its own."""
        assets, first = self.economy.assets, int(self.channels.exchange is not None)
        if quantity.kind == "fx":
            return [0]
        number = self._asset_of(quantity)
        start = len(assets) + sum(asset.own_drivers for asset in assets.members[:number])
        own = range(start, start + assets.members[number].own_drivers)
        return [first + place for place in (number, *own)]

    def rates_of(self, draws: Floats) -> Batch:
        """One scenario, from draws (step, channel)."""
        return next(self.economy.streams.paths.rate_pieces(draws[None]))

    def reader(self, quantities: Sequence[Quantity]) -> Read:
        return lambda batch: floats([values(one, batch, self.years) for one in quantities])

    def of_rates(self, read: Read) -> Evaluate:
        paths = self.economy.streams.paths
        return lambda draws: _read(paths, (by_scenario(draws), None), (), read)

    def of_assets(self, quantities: Sequence[Quantity], read: Read, draws: Floats) -> Evaluate:
        """On the rates of these draws, with only the assets and bonds that `quantities` need."""
        assets, paths = self.economy.assets, self.economy.streams.paths
        needed = {self._asset_of(one) for one in quantities if one.kind != "fx"}
        members = tuple(
            one if number in needed else cast("Asset", _Idle(one.name, one.own_drivers))
            for number, one in enumerate(assets)
        )
        paths = replace(paths, assets=replace(assets, members=members))
        terms = sorted({v.months for q in quantities for v in columns_read(q, paths.grid)} - {0})

        def evaluate(channels: Floats) -> Floats:
            rates = np.broadcast_to(draws, (*draws.shape[:2], channels.shape[2]))
            return _read(paths, self.channels.drawn(by_scenario(rates), channels), terms, read)

        return evaluate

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
        return self.rates_of(self.no_rate_shift).volatility_scale is not None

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
        moving[np.linalg.norm(moving, axis=(1, 2)) < _ROUNDING] = 0.0  # it has no direction
        return floats(allowed - moving @ np.linalg.pinv(moving))


@dataclass(frozen=True)
class _Idle:
    """Keeps an asset's draws, and simulates nothing."""

    name: str
    own_drivers: int

    def simulate(self, rates: Batch, shocks: Shocks, terms: Sequence[int]) -> Series:
        return {}


def _read(paths: Paths, drawn: Drawn, terms: Sequence[int], read: Read) -> Floats:
    (draws, others), size = drawn, min(paths.piece, _PIECE)

    def piece(start: int) -> Floats:
        part = slice(start, start + size)
        return read(
            next(paths.pieces(draws[part], None if others is None else others[part], terms))
        )

    found = in_threads(piece, range(0, len(draws), size), most=_AT_ONCE)
    return np.concatenate(list(found), axis=1).transpose(0, 2, 1)
