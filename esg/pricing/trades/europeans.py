"""Bond options, caps, floors and European swaptions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from esg.market.curve import Curve
from esg.market.instruments import BondOption, Cap, Instrument, Swap, Swaption
from esg.models.protocols import PricesOptions, RateModel
from esg.numerics.arrays import Floats
from esg.pricing.trade import Bonds, Trade, number, swap_terms, swap_value, word, years


@dataclass(frozen=True, kw_only=True)
class _European(Trade):
    @property
    def instrument(self) -> Instrument:
        raise NotImplementedError

    @cached_property
    def _optionlets(self) -> dict[float, tuple[float, Swap]]:
        return {swap.start: (size, swap) for size, swap in self.instrument.optionlets()}

    @property
    def dates(self) -> list[float]:
        return list(self._optionlets)

    @property
    def terms(self) -> list[float]:
        _, swap = self._optionlets[self.dates[0]]
        return swap_terms(swap.tenor, swap.period)

    def cash(self, time: float, bond: Bonds) -> Floats:
        size, swap = self._optionlets[time]
        return size * np.maximum(swap_value(swap, bond), 0.0)

    def formula(self, model: RateModel) -> float | None:
        if not isinstance(model, PricesOptions):
            return None
        return float(model.price([self.instrument])[0])


@dataclass(frozen=True, kw_only=True)
class ZeroBondOption(_European):
    kind = "bond-option"

    expiry: float = years("Of the option")
    maturity: float = years("Of the zero-coupon bond, from today")
    strike: float = number("The bond's price, for 1 of face value", bounds=(0.001, 3), atm=True)
    side: str = word("The right to buy or to sell", "call", "put")

    def __post_init__(self) -> None:
        if self.maturity <= self.expiry:
            raise ValueError("the maturity is not after the expiry; count both from today")

    @property
    def instrument(self) -> BondOption:
        return BondOption(self.expiry, self.maturity, self.strike, self.side == "call")

    def at_the_money(self, curve: Curve) -> float:
        return float(curve.forward_discount(self.expiry, self.maturity - self.expiry))


@dataclass(frozen=True, kw_only=True)
class CapTrade(_European):
    """The first period, whose rate is already fixed, is left out."""

    kind = "cap"

    maturity: float = years("The last payment")
    period: float = years("The tenor of the index, such as 3M")
    strike: float = number("A rate", atm=True)

    def __post_init__(self) -> None:
        Cap(self.maturity, self.period, self.strike)

    @property
    def instrument(self) -> Cap:
        return Cap(self.maturity, self.period, self.strike, floor=self.kind == "floor")

    def at_the_money(self, curve: Curve) -> float:
        return self.instrument.swap.par_rate(curve)


@dataclass(frozen=True, kw_only=True)
class FloorTrade(CapTrade):
    kind = "floor"


@dataclass(frozen=True, kw_only=True)
class EuropeanSwaption(_European):
    kind = "swaption"

    expiry: float = years("Of the option")
    tenor: float = years("Of the swap, from the expiry")
    strike: float = number("The fixed rate", atm=True)
    side: str = word("Of the fixed rate", "payer", "receiver")
    period: float = years("Between payments", 1.0)

    @property
    def instrument(self) -> Swaption:
        return Swaption(self.expiry, self.tenor, self.strike, self.side == "payer", self.period)

    def at_the_money(self, curve: Curve) -> float:
        return self.instrument.swap.par_rate(curve)


KINDS = (ZeroBondOption, CapTrade, FloorTrade, EuropeanSwaption)
