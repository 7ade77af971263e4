"""Many discount curves at once: one for each scenario of a batch."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from esg.market.curve import Curve
from esg.numerics.arrays import Floats, Ints, floats


@dataclass(frozen=True, eq=False)
class Curves:
    """`logs` (maturity, curve) are of discount factors, from time 0. Each is read as a `Curve` is.
    `which` gives each scenario's curve."""

    maturities: Floats
    logs: Floats
    which: Ints

    def __len__(self) -> int:
        return int(self.logs.shape[1])

    def __getitem__(self, number: int) -> Curve:
        return Curve.from_discount_factors(self.maturities[1:], np.exp(self.logs[1:, number]))

    def log_discounts(self, maturity: ArrayLike) -> Floats:
        """(..., curve)."""
        times = self.maturities
        after = np.searchsorted(times, floats(maturity)).clip(1, len(times) - 1)
        share = ((floats(maturity) - times[after - 1]) / np.diff(times)[after - 1])[..., None]
        return floats((1 - share) * self.logs[after - 1] + share * self.logs[after])

    def discount(self, maturity: ArrayLike) -> Floats:
        """(..., scenario)."""
        return floats(np.exp(self.log_discounts(maturity)).take(self.which, axis=-1))

    def log_forward_discounts(self, starts: Floats, terms: Floats) -> Floats:
        """(term, start, curve)."""
        return self.log_discounts(starts + terms[:, None]) - self.log_discounts(starts)
