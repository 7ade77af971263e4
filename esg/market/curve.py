"""A discount curve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from esg.errors import InputError
from esg.numerics.arrays import Floats, floats


@dataclass(frozen=True)
class Curve:
    """Discount factors at rising maturities, in years.

    Forward rates are constant between maturities, and the last one continues for ever.
    """

    maturities: tuple[float, ...]
    discount_factors: tuple[float, ...]

    def __post_init__(self) -> None:
        factors = floats(self.discount_factors)
        if not len(factors) or len(factors) != len(self.maturities):
            raise InputError("curve: give one discount factor for each maturity")
        if not (np.diff([0.0, *self.maturities]) > 0).all():
            raise InputError("curve: maturities must be above zero and rising")
        if not (np.isfinite(factors) & (factors > 0)).all():
            raise InputError("curve: a discount factor is not above zero; check the rates' unit")

    @classmethod
    def from_discount_factors(cls, maturities: ArrayLike, factors: ArrayLike) -> "Curve":
        return cls(tuple(floats(maturities).tolist()), tuple(floats(factors).tolist()))

    @classmethod
    def from_zero_rates(cls, maturities: ArrayLike, rates: ArrayLike) -> "Curve":
        """From annually compounded zero rates."""
        return cls.from_discount_factors(maturities, (1 + floats(rates)) ** -floats(maturities))

    @classmethod
    def flat(cls, rate: float) -> "Curve":
        """One annually compounded rate at every maturity."""
        return cls.from_zero_rates([1.0], [rate])

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        return floats([0.0, *self.maturities]), np.log(floats([1.0, *self.discount_factors]))

    def discount(self, maturity: ArrayLike) -> Floats:
        times, logs = self._nodes
        last_forward = (logs[-2] - logs[-1]) / (times[-1] - times[-2])
        beyond = np.maximum(floats(maturity) - times[-1], 0.0)
        return floats(np.exp(np.interp(floats(maturity), times, logs) - last_forward * beyond))

    def zero_rate(self, maturity: ArrayLike) -> Floats:
        """Annually compounded."""
        return floats(self.discount(maturity) ** (-1 / floats(maturity)) - 1)

    def forward_rate(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """Simply compounded."""
        growth = self.discount(start) / self.discount(end)
        return floats((growth - 1) / (floats(end) - floats(start)))

    def rolled(self, years: float) -> "Curve":
        """The curve so many years on, if its forward rates come true."""
        left = floats(self.maturities) - years
        terms = np.append(left[left > 1e-6], max(left[-1], 0.0) + 1)
        return Curve.from_discount_factors(terms, self.forward_discount(years, terms))

    def forward_discount(self, start: ArrayLike, term: ArrayLike) -> Floats:
        """The forward price, at `start`, of 1 paid `term` later."""
        return floats(self.discount(floats(start) + floats(term)) / self.discount(start))
