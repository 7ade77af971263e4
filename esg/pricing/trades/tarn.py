"""Target redemption swaps: structured coupons against the floating rate, until they add up."""

from dataclasses import dataclass

import numpy as np

from esg.numerics.arrays import Floats, floats
from esg.pricing.sensitivities import sensitivities
from esg.pricing.trade import (
    Bonds,
    Revaluer,
    Trade,
    number,
    period_starts,
    seen_at,
    swap_rate,
    swap_terms,
    word,
    years,
)
from esg.scenarios.batch import Batch

_ROUNDING = 1e-12  # ten coupons of 1% reach a target of 10%


@dataclass(frozen=True, kw_only=True)
class _TargetRedemption(Trade):
    """Both legs fix when a period starts and pay when it ends. The coupon that reaches the target
    is cut to it, and that period is the last. Nothing makes up a target that is never reached."""

    start: float = years("The first fixing", 0.0, zero=True)
    tenor: float = years("From the start to the last possible payment")
    target: float = number("The sum of coupons that ends the swap", bounds=(0.001, 3))
    funding: float = number("Multiplies the floating rate", 1.0, bounds=(0, 10))
    side: str = word("Of the structured coupon", "receiver", "payer", default="receiver")
    period: float = years("From a fixing to its payment", 1.0)

    def __post_init__(self) -> None:
        period_starts(self.start, self.tenor, self.period)

    @property
    def dates(self) -> list[float]:
        return period_starts(self.start, self.tenor, self.period)

    @property
    def terms(self) -> list[float]:
        return [self.period]

    def floating_rate(self, bond: Bonds) -> Floats:
        return floats((1 / bond(self.period) - 1) / self.period)

    def coupon_rate(self, bond: Bonds) -> Floats:
        """Before its floor at zero."""
        raise NotImplementedError

    def deflated(self, batch: Batch) -> Floats:
        total, left = np.zeros(len(batch)), np.full(len(batch), self.target)
        for time in self.dates:
            deflator, bond = seen_at(batch, time)
            price, alive = bond(self.period), left > _ROUNDING
            with np.errstate(all="ignore"):  # an exploded rate is reported with the price
                coupon = np.clip(self.period * self.coupon_rate(bond), 0.0, left)
            total += np.where(alive, deflator * (price * coupon - self.funding * (1 - price)), 0.0)
            left = left - coupon
        return total if self.side == "receiver" else -total

    def figures(self, revaluer: Revaluer) -> dict[str, float]:
        return sensitivities(revaluer)


@dataclass(frozen=True, kw_only=True)
class Tarn(_TargetRedemption):
    """The coupon is an inverse floater: `strike` less `gearing` times the floating rate."""

    kind = "tarn"

    strike: float = number("The coupon when the floating rate is zero")
    gearing: float = number("Multiplies the floating rate in the coupon", 1.0, bounds=(0, 100))

    def coupon_rate(self, bond: Bonds) -> Floats:
        return self.strike - self.gearing * self.floating_rate(bond)


@dataclass(frozen=True, kw_only=True)
class CmsSpreadTarn(_TargetRedemption):
    """The coupon is `gearing` times the spread between two annual swap rates, less `strike`."""

    kind = "cms-spread-tarn"

    long_tenor: float = years("Of the swap rate that is added")
    short_tenor: float = years("Of the swap rate that is taken off")
    strike: float = number("Taken off the coupon", 0.0)
    gearing: float = number("Multiplies the spread", 1.0, bounds=(0.01, 100))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.long_tenor <= self.short_tenor:
            raise ValueError("long_tenor is not above short_tenor; exchange them")

    @property
    def terms(self) -> list[float]:
        return [self.period, *swap_terms(self.long_tenor), *swap_terms(self.short_tenor)]

    def coupon_rate(self, bond: Bonds) -> Floats:
        spread = swap_rate(self.long_tenor, bond) - swap_rate(self.short_tenor, bond)
        return self.gearing * spread - self.strike


KINDS = (Tarn, CmsSpreadTarn)
