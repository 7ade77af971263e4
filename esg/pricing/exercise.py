"""Early exercise on scenarios, by Longstaff and Schwartz's regression.

The rule is learnt on scenarios of its own, so the value that it gives is a lower bound.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from esg.numerics.arrays import Flags, Floats, floats
from esg.pricing.trade import Exercisable, seen_at
from esg.scenarios.batch import Batch

_DEGREE = 3
_SCENARIOS_PER_COEFFICIENT = 10


@dataclass(frozen=True, eq=False)
class _Date:
    """What a trade sees on one date, each (scenario,), with signals (scenario, signal)."""

    deflator: Floats
    cash: Floats
    on_exercise: Floats
    signals: Floats

    @classmethod
    def of(cls, trade: Exercisable, batch: Batch, time: float) -> "_Date":
        deflator, bond = seen_at(batch, time)
        zero = np.zeros(len(batch))
        cash = zero + trade.cash(time, bond)
        if not trade.exercisable(time):
            return cls(zero + deflator, cash, zero - np.inf, np.empty((len(batch), 0)))
        signals = np.column_stack(trade.signals(time, bond))
        return cls(zero + deflator, cash, zero + trade.on_exercise(time, bond), signals)

    @property
    def gain(self) -> Floats:
        """From stopping now rather than on the next date. The later right is never worth less
        than nothing, so only a positive gain can be worth taking."""
        return self.on_exercise - self.cash


@dataclass(frozen=True, eq=False)
class _Regression:
    centre: Floats
    rotation: Floats
    degree: int
    coefficients: Floats

    @classmethod
    def of(cls, signals: Floats, values: Floats) -> "_Regression":
        centre = signals.mean(axis=0)
        _, sizes, directions = np.linalg.svd(signals - centre, full_matrices=False)
        sizes = sizes / np.sqrt(len(signals))
        kept = sizes > max(1e-7 * sizes[0], 1e-12)
        rotation = floats(directions[kept].T / sizes[kept])
        for degree in range(_DEGREE, -1, -1):
            basis = _powers((signals - centre) @ rotation, degree)
            if len(values) >= _SCENARIOS_PER_COEFFICIENT * basis.shape[1]:
                break
        return cls(centre, rotation, degree, floats(np.linalg.lstsq(basis, values)[0]))

    def __call__(self, signals: Floats) -> Floats:
        basis = _powers((signals - self.centre) @ self.rotation, self.degree)
        return floats(basis @ self.coefficients)


def _powers(variables: Floats, degree: int) -> Floats:
    products = (
        variables[:, list(chosen)].prod(axis=1)
        for order in range(degree + 1)
        for chosen in combinations_with_replacement(range(variables.shape[1]), order)
    )
    return np.column_stack(list(products))


@dataclass(frozen=True, eq=False)
class ExerciseRule:
    """For each date, an estimate of what the later dates are worth."""

    trade: Exercisable
    later: dict[float, _Regression]

    @classmethod
    def learnt(cls, trade: Exercisable, batches: Iterable[Batch]) -> "ExerciseRule":
        seen = [[_Date.of(trade, batch, time) for time in trade.dates] for batch in batches]
        rule, total = cls(trade, {}), np.zeros(sum(len(one[0].cash) for one in seen))
        for i, time in reversed(list(enumerate(trade.dates))):
            parts = zip(*(vars(one[i]).values() for one in seen), strict=True)
            date = _Date(*map(np.concatenate, parts))
            if (tempted := date.gain > 0).any():
                later = (total / date.deflator)[tempted]
                rule.later[time] = _Regression.of(date.signals[tempted], later)
            total = rule._from(time, date, total)
        return rule

    def deflated(self, batch: Batch) -> Floats:
        total = np.zeros(len(batch))
        for time in reversed(self.trade.dates):
            total = self._from(time, _Date.of(self.trade, batch, time), total)
        return total

    def _from(self, time: float, date: _Date, later: Floats) -> Floats:
        stops: Flags = date.gain > 0
        if time in self.later:
            stops[stops] = date.gain[stops] > self.later[time](date.signals[stops])
        return np.where(stops, date.deflator * date.on_exercise, date.deflator * date.cash + later)
