"""Heston's model for a rate."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from esg.numerics.arrays import Floats, floats
from esg.smiles.heston_fourier import Heston
from esg.smiles.smile import PricedSmile, require, shifted

_RESOLVED = 1e-9  # of the shifted forward: a smaller price is within the integral's own error


@dataclass(frozen=True)
class ShiftedHeston(PricedSmile):
    """The forward plus `shift` follows `heston`."""

    heston: Heston
    shift: float = 0.0

    def __post_init__(self) -> None:
        positive = (1e-12, np.inf)
        require(self.heston, variance=positive, long_variance=positive, vol_of_variance=positive)
        require(self.heston, mean_reversion=(0, np.inf), correlation=(-1, 1))

    def scaled(self, factor: float) -> Self:
        today, later = factor**2 * self.heston.variance, factor**2 * self.heston.long_variance
        return replace(self, heston=replace(self.heston, variance=today, long_variance=later))

    def time_values(self, forward: float, strikes: Floats, expiry: float) -> Floats:
        level, levels = shifted(forward, strikes, self.shift)
        prices = self.heston.price(level, levels, expiry, np.where(levels < level, -1.0, 1.0))
        return floats(np.where(prices < _RESOLVED * level, 0.0, prices))
