"""A proxy: a polynomial in the risk factors, with the range in which it was fitted."""

from dataclasses import dataclass

import numpy as np

from esg.nested.regression import monomials
from esg.numerics.arrays import Flags, Floats, Ints, floats

_ROUNDING, _POINTS_AT_ONCE = 1e-6, 20_000


def outside_of(points: Floats, low: Floats, high: Floats) -> Flags:
    return np.asarray(~((low - _ROUNDING <= points) & (points <= high + _ROUNDING)))


@dataclass(frozen=True, eq=False)
class Polynomial:
    """In each factor's (value - centre) / scale. `powers` are (term, factor), and points are
    (point, factor)."""

    factors: tuple[str, ...]
    low: Floats
    high: Floats
    centres: Floats
    scales: Floats
    powers: Ints
    coefficients: Floats

    def terms(self, points: Floats) -> Floats:
        """(point, term)."""
        return monomials((points - self.centres) / self.scales, self.powers)

    def __call__(self, points: Floats) -> Floats:
        blocks = np.split(points, range(_POINTS_AT_ONCE, len(points), _POINTS_AT_ONCE))
        return floats(np.concatenate([self.terms(block) @ self.coefficients for block in blocks]))

    def outside(self, points: Floats) -> Flags:
        """(point, factor)."""
        return outside_of(points, self.low, self.high)

    @property
    def labels(self) -> list[str]:
        def label(powers: Ints) -> str:
            pairs = zip(self.factors, powers, strict=True)
            return " * ".join(name + f"^{n}" * int(n > 1) for name, n in pairs if n) or "constant"

        return list(map(label, self.powers))
