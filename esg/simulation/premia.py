"""Risk premia: shifts of the draws that depend only on the past. The models stay as they are.

Here arrays of draws are (step, channel, scenario). A rate model's channels are its own drivers.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from esg.group.direction import Direction
from esg.numerics.arrays import Floats, floats
from esg.numerics.correlation import rest_of
from esg.scenarios.batch import Batch
from esg.scenarios.variable import DENSITY, Variable
from esg.simulation.currency_paths import CurrencyPaths
from esg.simulation.economy import Economy
from esg.simulation.paths import Drawn, Paths


def by_step(draws: Floats) -> Floats:
    return draws.transpose(1, 2, 0)


def by_scenario(draws: Floats) -> Floats:
    return draws.transpose(2, 0, 1)


def multipliers(batch: Batch) -> Floats:
    assert batch.volatility_scale is not None
    return batch.volatility_scale


@dataclass(frozen=True, eq=False)
class Scales:
    """Under stochastic volatility, each year's multiplier over that of the central path. `weights`
    (year, step of the grid) average a year's steps. No shift moves it, so the draws give it."""

    paths: Paths
    weights: Floats

    def __call__(self, draws: Floats) -> Floats:
        """(year, scenario)."""
        pieces = self.paths.rate_pieces(by_scenario(np.pad(draws, ((0, 0), (0, 0), (1, 0)))))
        found = np.hstack([self.weights @ multipliers(one).T for one in pieces])
        return floats(found[:, 1:] / found[:, :1])


@dataclass(frozen=True, eq=False)
class Feedback:
    """Pulls quantities back towards their means, once a year.

    The state is what the draws so far have done to each quantity at each date. `basis` (year,
    step) sums a year's draws to standard normals, and `responses` (year, state, channel) add those
    to the state. `gains` (year, channel, state) give that year's shift.
    """

    basis: Floats
    responses: Floats
    gains: Floats
    scales: Scales | None = None

    def run(self, draws: Floats, means: Floats) -> tuple[Floats, Floats]:
        """The shifts beyond `means` (step, channel), and the last state (state, scenario)."""
        yearly, centres = np.tensordot(self.basis, draws, 1), (self.basis @ means)[:, :, None]
        scales = self.scales(draws) if self.scales else np.ones(len(yearly))
        state = np.zeros((self.responses.shape[1], draws.shape[2]))
        for year, (scale, centre) in enumerate(zip(scales, centres, strict=True)):
            shift = self.gains[year] @ state
            state += self.responses[year] @ (scale * (yearly[year] + shift + centre) - centre)
            yearly[year] = shift
        return floats(np.tensordot(self.basis.T, yearly, 1)), state


@dataclass(frozen=True, eq=False)
class Steering:
    """`means` are (step, channel)."""

    means: Floats
    feedback: Feedback | None = None

    def shifts(self, draws: Floats) -> Floats:
        moved = self.feedback.run(draws, self.means)[0] if self.feedback else np.zeros(draws.shape)
        moved += self.means[:, :, None]
        return moved


@dataclass(frozen=True, eq=False)
class Channels:
    """The shocks that a currency's other assets really see: any exchange rate's first, and then one
    for each of the assets' draws. They are `mixing` (step, channel, source) times the sources: the
    rate shock, and then the draws. So a channel can be shifted, and no premium leaks to another.

    `exchange` is the direction of the exchange rate's own draw. With no `rates` there are none.
    """

    mixing: Floats
    rates: Direction | None = None
    exchange: Direction | None = None

    @cached_property
    def _inverse(self) -> Floats:
        return floats(np.linalg.pinv(self.mixing[:, :, 1:], 1e-8))

    def sources(self, draws: Floats, others: Floats | None) -> Floats:
        """(step, source, scenario), from draws as a model takes them."""
        own = [one.shocks(draws).T[:, None] for one in (self.rates, self.exchange) if one]
        return np.concatenate([*own, *([] if others is None else [by_step(others)])], axis=1)

    def of(self, draws: Floats, others: Floats | None) -> Floats:
        return floats(self.mixing @ self.sources(draws, others))

    def drawn(self, draws: Floats, channels: Floats) -> Drawn:
        """Those with these rates and these channels. It is linear, so it serves for shifts too."""
        if self.rates is None:
            return draws, None
        rest = self._inverse @ (
            channels - self.mixing[:, :, :1] * self.rates.shocks(draws).T[:, None]
        )
        if self.exchange:
            draws = self.exchange.moved(draws, rest[:, 0].T - self.exchange.shocks(draws))
            rest = rest[:, 1:]
        return draws, by_scenario(rest) if rest.size else None


def channels_of(economy: Economy, *, tied: bool) -> Channels:
    """`tied` says that the set has several currencies, whose density needs each rate shock."""
    paths, assets, steps = economy.streams.paths, economy.assets, len(economy.grid.steps)
    if not isinstance(paths, CurrencyPaths):
        rates = Direction.of_rates(economy.simulator, economy.grid) if assets or tied else None
        return Channels(assets.mixing(steps), rates)
    mixing = np.insert(np.pad(assets.mixing(steps), ((0, 0), (1, 0), (0, 0))), 1, 0.0, axis=2)
    mixing[:, 0, 0] = paths.exchange.with_own
    mixing[:, 0, 1] = rest_of(paths.exchange.with_own)
    return Channels(mixing, *paths.directions)


@dataclass(frozen=True, eq=False)
class Shift:
    """Of one currency. `step_of` gives the grid's step for each of the rate model's own."""

    channels: Channels
    rates: Steering
    assets: Steering
    step_of: Floats

    def of(self, draws: Floats, others: Floats | None) -> Drawn:
        moves = by_scenario(self.rates.shifts(by_step(draws)))
        if self.channels.rates is None:
            return moves, None
        return self.channels.drawn(moves, self.assets.shifts(self.channels.of(draws, others)))


@dataclass(frozen=True, eq=False)
class Defaults:
    """Of a rating or an issuer, the `shares` (time,) of its priced losses that really happen."""

    owner: Variable
    shares: Floats

    def columns(self, batch: Batch) -> dict[str, Floats]:
        names = [
            self.owner.as_kind(k).name for k in ("default_loss", "default_rate", "credit_return")
        ]
        loss, rate, total = (batch.series[name] for name in names)
        spared = np.cumprod((1 - loss) ** (self.shares - 1), axis=1)
        found = 1 - (1 - loss) ** self.shares, 1 - (1 - rate) ** self.shares, total * spared
        return dict(zip(names, found, strict=True))


@dataclass(frozen=True, eq=False)
class Premia:
    """`shifts` are the base's and then each currency's, and none if there is no view. `ties` has
    the inverse correlations of all their sources, less 1 on the diagonal. `tied` has the place and
    the sign of each currency's own. `narratives` are single paths, by name."""

    shifts: tuple[Shift, ...] = ()
    defaults: tuple[Defaults, ...] = ()
    ties: Floats | None = None
    tied: tuple[Sequence[tuple[int, float]], ...] = ()
    narratives: Mapping[str, Sequence[Drawn]] = field(default_factory=dict)

    def shifted(self, drawn: Sequence[Drawn], steps: int) -> tuple[list[Drawn], Floats]:
        """With the log of dQ/dP over each step, (step, scenario)."""
        logs = np.zeros((steps, len(drawn[0][0])))
        if not self.shifts:
            return list(drawn), logs
        found, moves = [], [shift.of(*own) for shift, own in zip(self.shifts, drawn, strict=True)]
        for shift, (draws, others), (by, others_by) in zip(self.shifts, drawn, moves, strict=True):
            logs -= shift.step_of @ _log_ratio(draws, by)
            if others is not None and others_by is not None:
                logs -= _log_ratio(others, others_by)
                others = others + others_by
            found.append((draws + by, others))
        if self.ties is not None:
            sources, by = self._tied(drawn), self._tied(moves)
            logs -= ((self.ties @ by) * (sources + by / 2)).sum(axis=1)
        return found, logs

    def _tied(self, drawn: Sequence[Drawn]) -> Floats:
        each = (shift.channels.sources(*own) for shift, own in zip(self.shifts, drawn, strict=True))
        rows = (sign * own[:, i] for own, at in zip(each, self.tied, strict=True) for i, sign in at)
        return np.stack(list(rows), axis=1)

    @np.errstate(all="ignore")  # validation reports values that are not finite
    def finished(self, batch: Batch, logs: Floats) -> Batch:
        """With its density, and its real-world defaults."""
        density = np.exp(np.cumsum(np.pad(logs, ((1, 0), (0, 0))), axis=0)).T
        series = {name: x for one in self.defaults for name, x in one.columns(batch).items()}
        return batch.with_series(series | {DENSITY.name: density})


def _log_ratio(draws: Floats, shifts: Floats) -> Floats:
    return floats(np.einsum("psd,psd->sp", shifts, draws + shifts / 2))
