"""Trades on the slope of the curve: one annual swap rate less another."""

from dataclasses import dataclass

import numpy as np

from esg.market.curve import Curve
from esg.market.instruments import Swap
from esg.numerics.arrays import Floats
from esg.pricing.trade import (
    Bonds,
    Exercisable,
    Trade,
    number,
    period_starts,
    swap_rate,
    swap_terms,
    word,
    years,
)


@dataclass(frozen=True, kw_only=True)
class _OnSpread(Trade):
    long_tenor: float = years("Of the swap rate that is added")
    short_tenor: float = years("Of the swap rate that is taken off")
    period: float = years("From a fixing to its payment", 1.0)

    def __post_init__(self) -> None:
        if self.long_tenor <= self.short_tenor:
            raise ValueError("long_tenor is not above short_tenor; exchange them")

    @property
    def terms(self) -> list[float]:
        return [self.period, *swap_terms(self.long_tenor), *swap_terms(self.short_tenor)]

    def spread(self, bond: Bonds) -> Floats:
        return swap_rate(self.long_tenor, bond) - swap_rate(self.short_tenor, bond)


@dataclass(frozen=True, kw_only=True)
class CmsSpreadOption(_OnSpread):
    """Pays `period` times the spread's excess over the strike (or its shortfall, for a put)."""

    kind = "cms-spread-option"

    expiry: float = years("When the spread fixes")
    strike: float = number("A spread", atm=True)
    side: str = word("On the spread", "call", "put")

    @property
    def dates(self) -> list[float]:
        return [self.expiry]

    def cash(self, time: float, bond: Bonds) -> Floats:
        excess = (1 if self.side == "call" else -1) * (self.spread(bond) - self.strike)
        return self.period * bond(self.period) * np.maximum(excess, 0.0)

    def at_the_money(self, curve: Curve) -> float:
        long, short = (Swap(self.expiry, tenor) for tenor in (self.long_tenor, self.short_tenor))
        return long.par_rate(curve) - short.par_rate(curve)


@dataclass(frozen=True, kw_only=True)
class CancellableSpreadSwap(_OnSpread, Exercisable):
    """Each period exchanges `gearing` times the spread for a fixed rate. From `expiry` on, the
    holder may cancel that period and all later ones, having seen its fixing."""

    kind = "cancellable-spread-swap"

    start: float = years("The first fixing", 0.0, zero=True)
    tenor: float = years("From the start to the last payment")
    expiry: float = years("The first date on which it can be cancelled")
    strike: float = number("The fixed rate")
    side: str = word("Of the fixed rate", "payer", "receiver")
    gearing: float = number("Multiplies the spread", 1.0, bounds=(0.01, 100))

    def __post_init__(self) -> None:
        super().__post_init__()
        if not any(abs(time - self.expiry) < 1e-9 for time in self.dates):
            raise ValueError("the expiry is not the start of one of its periods; move it to one")

    @property
    def dates(self) -> list[float]:
        return period_starts(self.start, self.tenor, self.period)

    @property
    def first_exercise(self) -> float:
        return self.expiry

    def cash(self, time: float, bond: Bonds) -> Floats:
        net = (1 if self.side == "payer" else -1) * (self.gearing * self.spread(bond) - self.strike)
        return self.period * bond(self.period) * net

    def on_exercise(self, time: float, bond: Bonds) -> float:
        return 0.0

    def signals(self, time: float, bond: Bonds) -> list[Floats]:
        tenors = (self.long_tenor, (self.long_tenor + self.short_tenor) // 2)
        on_grid = [min(swap_terms(self.long_tenor), key=lambda t: abs(t - one)) for one in tenors]
        return [self.spread(bond), *(swap_rate(tenor, bond) for tenor in on_grid)]


KINDS = (CmsSpreadOption, CancellableSpreadSwap)
