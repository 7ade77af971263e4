"""Trades whose value today's curve alone decides."""

from dataclasses import dataclass

from esg.market.curve import Curve
from esg.market.instruments import Swap
from esg.models.protocols import RateModel
from esg.numerics.arrays import Floats
from esg.pricing.trade import Bonds, Trade, number, swap_value, todays_curve, word, years


@dataclass(frozen=True, kw_only=True)
class Bond(Trade):
    """Coupons are counted back from maturity, and each is a full one: the value is dirty."""

    kind = "bond"

    maturity: float = years("When it repays 1")
    coupon: float = number("A year", 0.0)
    period: float = years("Between coupons", 1.0)

    @property
    def dates(self) -> list[float]:
        coupons = Swap(0.0, self.maturity, period=self.period).payment_times
        return [float(time) for time in coupons] if self.coupon else [self.maturity]

    @property
    def terms(self) -> list[float]:
        return []

    def _payment(self, time: float) -> float:
        return self.coupon * self.period + (time == self.maturity)

    def cash(self, time: float, bond: Bonds) -> float:
        return self._payment(time)

    def formula(self, model: RateModel) -> float:
        payments = [self._payment(time) for time in self.dates]
        return float(todays_curve(model).discount(self.dates) @ payments)


@dataclass(frozen=True, kw_only=True)
class _FixedAgainstFloating(Trade):
    @property
    def swap(self) -> Swap:
        raise NotImplementedError

    @property
    def dates(self) -> list[float]:
        return [self.swap.start, *map(float, self.swap.payment_times[:-1])]

    @property
    def terms(self) -> list[float]:
        return [float(accrual) for accrual in self.swap.accruals]

    def cash(self, time: float, bond: Bonds) -> Floats:
        swap, accrual = self.swap, self.terms[self.dates.index(time)]
        return swap_value(Swap(0.0, accrual, swap.rate, swap.payer, accrual), bond)

    def formula(self, model: RateModel) -> float:
        return self.swap.value(todays_curve(model))

    def at_the_money(self, curve: Curve) -> float:
        return self.swap.par_rate(curve)


@dataclass(frozen=True, kw_only=True)
class Fra(_FixedAgainstFloating):
    kind = "fra"

    start: float = years("When the rate fixes", zero=True)
    tenor: float = years("Of the rate")
    strike: float = number("The fixed rate", atm=True)
    side: str = word("Of the fixed rate", "payer", "receiver")

    @property
    def swap(self) -> Swap:
        return Swap(self.start, self.tenor, self.strike, self.side == "payer", self.tenor)


@dataclass(frozen=True, kw_only=True)
class VanillaSwap(_FixedAgainstFloating):
    kind = "swap"

    start: float = years("Of the first period", 0.0, zero=True)
    tenor: float = years("From the start to the last payment")
    strike: float = number("The fixed rate", atm=True)
    side: str = word("Of the fixed rate", "payer", "receiver")
    period: float = years("Between payments", 1.0)

    @property
    def swap(self) -> Swap:
        return Swap(self.start, self.tenor, self.strike, self.side == "payer", self.period)


KINDS = (Bond, Fra, VanillaSwap)
