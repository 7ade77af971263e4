"""Extrapolation from a first smoothing point (FSP): the rule from 30 January 2027."""

import math
from dataclasses import dataclass

import numpy as np

from esg.market.curve import Curve
from esg.numerics.arrays import Floats, floats


@dataclass(frozen=True)
class SmoothingPoint:
    """Past the FSP, forwards run from the last liquid forward rate (LLFR) towards the UFR."""

    point: float
    previous_tenor: float  # the last liquid tenor before the FSP
    weights: tuple[tuple[float, float], ...]  # (tenor, weight), from the FSP on
    alpha: float

    def llfr(self, liquid: Curve, va: float = 0.0) -> float:
        """Continuously compounded. The VA enters only the forward that ends at the FSP."""
        total = 0.0
        for tenor, weight in self.weights:
            start = self.previous_tenor if tenor == self.point else self.point
            forward = -math.log(liquid.forward_discount(start, tenor - start)) / (tenor - start)
            total += weight * (forward + (math.log1p(va) if tenor == self.point else 0.0))
        return total

    def discount(self, liquid: Curve, ufr: float, times: Floats, va: float = 0.0) -> Floats:
        inside, beyond = np.minimum(times, self.point), np.maximum(times - self.point, 0.0)
        limit = math.log1p(ufr)
        pull = (self.llfr(liquid, va) - limit) * -np.expm1(-self.alpha * beyond) / self.alpha
        return floats(
            liquid.discount(inside) * (1 + va) ** -inside * np.exp(-limit * beyond - pull)
        )
