"""A plain savings account as a target. No European option holds a guarantee that compounds."""

from dataclasses import dataclass

import numpy as np

from esg.numerics.arrays import Floats, Ints, floats
from esg.scenarios.batch import Batch
from esg.simulation.tuning.families import Target
from esg.simulation.tuning.underlyings import Fund

_LAPSE, _EXTRA_LAPSE = 0.03, 0.2  # a year: always, and at most more when rates run ahead
_LAPSE_WIDTH = 0.01  # of the 10-year rate's lead over what is credited
_RAMP = 0.002


@dataclass(frozen=True, eq=False)
class Savings:
    """Each year, 1 earns a `share` of the fund's return smoothed over `span` years, or the
    `guarantee`. Half of the extra lapses come when rates lead that by `patience`. What has not
    lapsed is paid on the last of `dates`.

    Its states are each year's growth of the fund, then the 10-year rates, then the log deflators.
    """

    title: str
    fund: Fund
    dates: Ints  # a year apart, from the end of the first year
    share: float
    span: float
    guarantee: float
    patience: float

    @property
    def targets(self) -> list[Target]:
        label = f"{self.guarantee:.0%} guaranteed, or {self.share:.0%} of the return"
        return [Target(self.title, label, int(self.dates[-1]), smooth=True)]

    @property
    def legs(self) -> tuple[Ints, Ints]:
        return np.arange(3 * len(self.dates)), np.zeros(3 * len(self.dates), dtype=np.int64)

    def _market(self, batch: Batch) -> tuple[Floats, Floats, Floats]:
        """For each year: the fund's growth, the 10-year rate, and the deflator."""
        from esg.numerics.loops import exponentiate, logarithm

        rates = exponentiate(-0.1 * logarithm(batch.bond(10).T[self.dates])) - 1
        return self.fund.growth(batch, len(self.dates)), rates, batch.deflator.T[self.dates]

    def states(self, batch: Batch) -> Floats:
        growth, rates, deflators = self._market(batch)
        return np.vstack([growth, rates, np.log(deflators)])

    def _account(self, batch: Batch) -> tuple[Floats, Floats, Floats, Floats]:
        """For each year: the share of the smoothed return, the part of the extra lapses that comes,
        all lapses, and the deflated account before those."""
        from esg.numerics.loops import compound, exponentiate, revert

        growth, rates, deflators = self._market(batch)
        first = batch.bond(10)[:, batch.grid.yearly[0]] ** -0.1 - 1
        moves = np.vstack([first, (growth - 1) / self.span])
        smoothed = self.share * revert(moves, np.full(len(growth), 1 - 1 / self.span))[1:]
        credited = np.maximum(smoothed, self.guarantee)
        alarm = 1 / (1 + exponentiate((credited + self.patience - rates) / _LAPSE_WIDTH))
        lapses = _LAPSE + _EXTRA_LAPSE * alarm
        staying = 1 - lapses
        account = compound((1 + credited) * staying) / staying
        lapses[-1] = 1.0
        return smoothed, alarm, lapses, account * deflators

    def payoffs(self, batch: Batch) -> Floats:
        _, _, lapses, account = self._account(batch)
        return floats((lapses * account).sum(axis=0, keepdims=True))

    def slopes(self, batch: Batch) -> Floats:
        """By the chain rule, from the last year back."""
        smoothed, alarm, lapses, account = self._account(batch)
        paid = lapses * account
        to_come = np.cumsum(paid[::-1], axis=0)[::-1]
        to_rates = np.zeros_like(paid)
        to_rates[:-1] = account[:-1] - to_come[1:] / (1 - lapses[:-1])
        to_rates *= _EXTRA_LAPSE / _LAPSE_WIDTH * alarm * (1 - alarm)
        to_credited = to_come / (1 + np.maximum(smoothed, self.guarantee)) - to_rates
        to_smoothed = to_credited * np.clip((smoothed - self.guarantee) / _RAMP + 0.5, 0.0, 1.0)
        for year in range(len(paid) - 2, -1, -1):
            to_smoothed[year] += (1 - 1 / self.span) * to_smoothed[year + 1]
        return np.vstack([to_smoothed * self.share / self.span, to_rates, paid])
