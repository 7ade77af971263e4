"""The multiplier of every volatility: the exponential of an Ornstein-Uhlenbeck process."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from esg.plugins.sv_lmm.options import DRIVER
from esg.toolkit import Floats, Ints, decay_integral, floats

# The multiplier changes monthly in the first year, then quarterly, half-yearly and yearly. A smile
# needs many changes before its expiry. The dates are part of the model and not of a run's grid,
# so that the formula, annual scenarios and monthly ones all have the same smile.
_EARLY = (*range(12), *range(12, 36, 3), *range(36, 120, 6))
_YEARLY_FROM = 120
# Past this width, most of the variance of rates comes from a few paths at the bound. Clean euro
# cubes ask for about 0.6.
WIDEST = 0.8


def reset_months(horizon: float) -> Ints:
    """The start of each period of constant multiplier before `horizon` years, then the last end."""
    months = np.array([*_EARLY, *range(_YEARLY_FROM, int(12 * horizon) + _YEARLY_FROM + 13, 12)])
    return months[: np.searchsorted(months, 12 * horizon - 1e-6) + 1].astype(np.int64)


@dataclass(frozen=True)
class Driver:
    """min(exp(U - Var U), bound), where dU = -reversion U dt + vol_of_vol dZ and U(0) = 0.

    Short of the bound, its mean square is 1 at every date.
    """

    vol_of_vol: float
    reversion: float
    correlation: float
    bound: float

    @classmethod
    def of(cls, values: Mapping[str, float], bound: float) -> "Driver":
        vol_of_vol, reversion, correlation = (float(values[p.name]) for p in DRIVER)
        return cls(vol_of_vol, reversion, correlation, float(bound))

    @property
    def width(self) -> float:
        """The standard deviation of U after 30 years."""
        return self.vol_of_vol * float(np.sqrt(decay_integral(2 * self.reversion, 30.0)))

    def direction(self, factors: int) -> Floats:
        """Z's loading on each factor of rates, and last on a driver of its own."""
        loadings = np.zeros(factors + 1)
        loadings[0], loadings[-1] = self.correlation, np.sqrt(1 - self.correlation**2)
        return loadings

    def transitions(self, resets: Ints) -> Floats:
        """(3, period): U's decay over a period, the size of its shock, and Var U at its start."""
        lengths, speed = np.diff(resets) / 12, self.reversion
        shock = self.vol_of_vol * np.sqrt(decay_integral(2 * speed, lengths))
        variance = self.vol_of_vol**2 * decay_integral(2 * speed, resets[:-1] / 12)
        return floats([np.exp(-speed * lengths), shock, variance])

    def multipliers(self, resets: Ints, shocks: Floats) -> Floats:
        """(period, path), from each period's standard normal shock. Each is set at its start."""
        decay, size, variance = self.transitions(resets)
        logs = np.zeros(shocks.shape)
        for i in range(len(shocks) - 1):
            logs[i + 1] = decay[i] * logs[i] + size[i] * shocks[i]
        return floats(np.minimum(np.exp(logs - variance[:, None]), self.bound))
