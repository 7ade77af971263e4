"""What a set is tuned to, in families of like payoffs.

A target's payoff depends on a few `states`, such as a swap rate at one date, whose response to
the draws is nearly the same in every scenario. Each such dependence is a leg, and its `slope` is
the scenario's own. Arrays are (state, scenario), (target, scenario) or (leg, scenario).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from esg.numerics.arrays import Floats, Ints, floats
from esg.scenarios.batch import Batch

Ratios = Callable[[Batch, Ints], Floats]
"""At some dates: a deflated value over its price today."""
Underlying = Callable[[Batch, Ints], tuple[Floats, Floats]]
"""At some dates: a rate or a log level, and the deflated value of one unit of its payoff."""

_AIM, _LATE_AIM, _LATE = 5e-5, 5e-4, 50
_RAMP = 0.4  # deviations over which an option's slope rises, so that no draw hangs on rounding


@dataclass(frozen=True)
class Target:
    """`date` is the index of the last date that it reads. An `own` one is from the book's table.

    A martingale averages 1, and is tuned to within its `aim`. It is `rough` if its model declares
    a bias. Any other target has no aim, and is priced on a pilot set. A `smooth` one has no
    single kink, so its gradient can be trusted.
    """

    family: str
    label: str
    date: int
    own: bool = False
    aim: float = 0.0
    rough: bool = False
    smooth: bool = False

    @property
    def exact(self) -> bool:
        return self.aim > 0


class Family(Protocol):
    @property
    def targets(self) -> Sequence[Target]: ...

    @property
    def legs(self) -> tuple[Ints, Ints]:
        """The state and the target of each."""

    def states(self, batch: Batch) -> Floats: ...

    def payoffs(self, batch: Batch) -> Floats:
        """Deflated."""

    def slopes(self, batch: Batch) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Martingales:
    """One at each of `dates`. Its model says that it may drift by `bias` in a year."""

    title: str
    ratios: Ratios
    dates: Ints
    times: Floats
    bias: float = 0.0

    @cached_property
    def targets(self) -> list[Target]:
        times = self.times[self.dates]
        aims = np.where(times < _LATE + 1, _AIM, _LATE_AIM) + self.bias * times / 10
        return [
            Target(self.title, f"year {time:.4g}", date, aim=aim, rough=self.bias > 0)
            for date, time, aim in zip(self.dates.tolist(), times, aims.tolist(), strict=True)
        ]

    @property
    def legs(self) -> tuple[Ints, Ints]:
        return np.arange(len(self.dates)), np.arange(len(self.dates))

    def states(self, batch: Batch) -> Floats:
        return floats(np.log(self.payoffs(batch)))

    def payoffs(self, batch: Batch) -> Floats:
        return self.ratios(batch, self.dates)

    slopes = payoffs


@dataclass(frozen=True)
class Strip:
    """One option at each of `dates`, held together. `sign` is 1 for calls and -1 for puts.

    `strikes` are values of the underlying, or deviations from its mean until they are `placed`.
    """

    label: str
    dates: tuple[int, ...]
    strikes: tuple[float, ...]
    sign: float


@dataclass(frozen=True, eq=False)
class Options:
    """With `logs`, the payoff is on the exponential of the underlying."""

    title: str
    underlying: Underlying
    strips: tuple[Strip, ...]
    logs: bool = False
    own: bool = False
    deviations: Floats | None = None  # of the underlying, for each leg

    @cached_property
    def targets(self) -> list[Target]:
        return [Target(self.title, one.label, max(one.dates), own=self.own) for one in self.strips]

    @cached_property
    def _dates(self) -> Ints:
        return np.unique(np.concatenate([strip.dates for strip in self.strips]))

    @cached_property
    def legs(self) -> tuple[Ints, Ints]:
        dates = np.concatenate([strip.dates for strip in self.strips])
        owners = np.repeat(np.arange(len(self.strips)), [len(one.dates) for one in self.strips])
        return np.searchsorted(self._dates, dates), owners

    @cached_property
    def _terms(self) -> tuple[Floats, Floats]:
        """Each leg's strike and sign, as columns."""
        strikes = np.concatenate([strip.strikes for strip in self.strips])
        return strikes[:, None], floats([one.sign for one in self.strips])[self.legs[1], None]

    def placed(self, sample: Batch) -> Self:
        """Measured on a sample, under the measure of its payoff. `own` strikes stay as given."""
        level, weights = self.underlying(sample, self._dates)
        known = np.isfinite(level * weights)
        level, weights = np.where(known, level, 0.0), np.where(known, weights, 0.0)
        weights = weights / weights.sum(axis=1, keepdims=True)
        means = (weights * level).sum(axis=1)
        sizes = np.sqrt((weights * (level - means[:, None]) ** 2).sum(axis=1))

        def struck(strip: Strip) -> Strip:
            rows = np.searchsorted(self._dates, strip.dates)
            return replace(strip, strikes=tuple(means[rows] + sizes[rows] * strip.strikes))

        strips = self.strips if self.own else tuple(map(struck, self.strips))
        return replace(self, strips=strips, deviations=sizes[self.legs[0], None])

    def states(self, batch: Batch) -> Floats:
        return self.underlying(batch, self._dates)[0]

    def payoffs(self, batch: Batch) -> Floats:
        from esg.simulation.tuning.strips import add_payoffs

        level, weights = self.underlying(batch, self._dates)
        (states, owners), (strikes, signs) = self.legs, self._terms
        if self.logs:
            level, strikes = np.exp(level), np.exp(strikes)
        paid = np.zeros((len(self.strips), len(batch)))
        level, weights = map(np.ascontiguousarray, (level, weights))
        add_payoffs(level, weights, states, owners, strikes.ravel(), signs.ravel(), paid)
        return paid

    def slopes(self, batch: Batch) -> Floats:
        assert self.deviations is not None
        level, weights = self.underlying(batch, self._dates)
        states, (strikes, signs) = self.legs[0], self._terms
        inside = (level[states] - strikes) * (signs / (_RAMP * self.deviations))
        weights = weights * np.exp(level) if self.logs else weights
        return floats(weights[states] * signs * np.clip(inside + 0.5, 0.0, 1.0))
