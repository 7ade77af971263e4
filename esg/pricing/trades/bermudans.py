"""Bermudan swaptions."""

from dataclasses import dataclass

from esg.market.curve import Curve
from esg.market.instruments import Swap
from esg.numerics.arrays import Floats
from esg.pricing.trade import (
    Bonds,
    Exercisable,
    number,
    period_starts,
    swap_rate,
    swap_terms,
    swap_value,
    word,
    years,
)


@dataclass(frozen=True, kw_only=True)
class BermudanSwaption(Exercisable):
    """The right to enter what is left of a swap, at the start of any of its periods."""

    kind = "bermudan"

    expiry: float = years("The first exercise date")
    tenor: float = years("Of the swap, from that date")
    strike: float = number("The fixed rate", atm=True)
    side: str = word("Of the fixed rate", "payer", "receiver")
    period: float = years("Between payments, and between exercise dates", 1.0)

    def __post_init__(self) -> None:
        period_starts(self.expiry, self.tenor, self.period)

    @property
    def dates(self) -> list[float]:
        return period_starts(self.expiry, self.tenor, self.period)

    @property
    def terms(self) -> list[float]:
        return swap_terms(self.tenor, self.period)

    @property
    def end(self) -> float:
        return self.expiry + self.tenor

    @property
    def first_exercise(self) -> float:
        return self.expiry

    def _swap(self, time: float) -> Swap:
        return Swap(time, self.end - time, self.strike, self.side == "payer", self.period)

    def cash(self, time: float, bond: Bonds) -> float:
        return 0.0

    def on_exercise(self, time: float, bond: Bonds) -> Floats:
        return swap_value(self._swap(time), bond)

    def signals(self, time: float, bond: Bonds) -> list[Floats]:
        return [swap_rate(tenor, bond, self.period) for tenor in (self.end - time, self.period)]

    def at_the_money(self, curve: Curve) -> float:
        return self._swap(self.expiry).par_rate(curve)


KINDS = (BermudanSwaption,)
