"""Swaps and the options on them. Times are years from today, on a notional of 1."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from esg.market.curve import Curve
from esg.numerics.arrays import Floats, floats


@dataclass(frozen=True)
class Swap:
    """Pays (or receives) a fixed rate every `period` against the curve's own floating rate."""

    start: float
    tenor: float
    rate: float = 0.0
    payer: bool = True
    period: float = 1.0

    @property
    def payment_times(self) -> Floats:
        """Counted back from the end, so that any short period comes first."""
        count = math.ceil(self.tenor / self.period - 1e-9)
        return floats(self.start + self.tenor - self.period * np.arange(count - 1, -1, -1))

    @property
    def accruals(self) -> Floats:
        times = self.payment_times
        accruals = np.full(len(times), float(self.period))
        accruals[0] = times[0] - self.start
        return accruals

    def annuity(self, curve: Curve) -> float:
        return float(self.accruals @ curve.discount(self.payment_times))

    def par_rate(self, curve: Curve) -> float:
        first, last = curve.discount([self.start, self.start + self.tenor])
        return float(first - last) / self.annuity(curve)

    def value(self, curve: Curve) -> float:
        return (1 if self.payer else -1) * self.annuity(curve) * (self.par_rate(curve) - self.rate)


@dataclass(frozen=True)
class Swaption:
    """The right, at `expiry`, to enter a swap. Physically settled."""

    expiry: float
    tenor: float
    strike: float
    payer: bool = True
    period: float = 1.0

    @property
    def swap(self) -> Swap:
        return Swap(self.expiry, self.tenor, self.strike, self.payer, self.period)

    def opposite(self) -> "Swaption":
        return replace(self, payer=not self.payer)

    def optionlets(self) -> list[tuple[float, Swap]]:
        """The swaps that the holder may enter, each on its start date, with their notionals."""
        return [(1.0, self.swap)]


@dataclass(frozen=True)
class Cap:
    """Caplets (or floorlets) on the `index_tenor` rate. The first, already fixed, is left out."""

    maturity: float
    index_tenor: float
    strike: float
    floor: bool = False

    def __post_init__(self) -> None:
        periods = self.maturity / self.index_tenor
        if periods < 1.5 or abs(periods - round(periods)) > 1e-6:
            raise ValueError("a cap's maturity must be two or more whole periods of its index")

    @property
    def swap(self) -> Swap:
        """The cap less the floor. Its par rate is the at-the-money strike."""
        period = self.index_tenor
        return Swap(period, self.maturity - period, self.strike, not self.floor, period)

    def opposite(self) -> "Cap":
        return replace(self, floor=not self.floor)

    def optionlets(self) -> list[tuple[float, Swap]]:
        period = self.index_tenor
        return [
            (1.0, Swap(n * period, period, self.strike, not self.floor, period))
            for n in range(1, round(self.maturity / period))
        ]


@dataclass(frozen=True)
class BondOption:
    """The right, at `expiry`, to buy (or sell) at `strike` the bond that pays 1 at `maturity`."""

    expiry: float
    maturity: float
    strike: float
    call: bool = True

    def opposite(self) -> "BondOption":
        return replace(self, call=not self.call)

    def optionlets(self) -> list[tuple[float, Swap]]:
        # A put on the bond is `strike` caplets at the simple rate that the strike implies.
        term = self.maturity - self.expiry
        rate = (1 / self.strike - 1) / term
        return [(self.strike, Swap(self.expiry, term, rate, not self.call, term))]


Instrument = Swaption | Cap | BondOption


class HasOptionlets(Protocol):
    def optionlets(self) -> list[tuple[float, Swap]]: ...


@dataclass(frozen=True)
class CapletStrip:
    """Caplets (or floorlets) on the `index_tenor` rate, which fix on any dates."""

    fixings: tuple[float, ...]
    index_tenor: float
    strike: float = 0.0
    floor: bool = False

    def par_rate(self, curve: Curve) -> float:
        starts = floats(self.fixings)
        first, last = curve.discount(starts).sum(), curve.discount(starts + self.index_tenor).sum()
        return float((first / last - 1) / self.index_tenor)

    def optionlets(self) -> list[tuple[float, Swap]]:
        period = self.index_tenor
        return [(1.0, Swap(t, period, self.strike, not self.floor, period)) for t in self.fixings]
