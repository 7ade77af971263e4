"""A curve through its quotes, with constant forward rates between them."""

import math

from esg.errors import InputError
from esg.market.curve import Curve
from esg.market.data import CurveQuotes
from esg.market.instruments import Swap
from esg.market.terms import term_label
from esg.numerics.roots import bisect

_WIDEST_FORWARD = 2.0


def bootstrap(quotes: CurveQuotes) -> Curve:
    if quotes.kind == "zero_rate":
        return Curve.from_zero_rates(quotes.maturities, quotes.values)
    if quotes.kind == "discount_factor":
        return Curve.from_discount_factors(quotes.maturities, quotes.values)
    factors: tuple[float, ...] = ()
    for n, (rate, period) in enumerate(zip(quotes.values, quotes.periods, strict=True), start=1):
        factors += (_next_factor(quotes.maturities[:n], factors, rate, period),)
    return Curve(quotes.maturities, factors)


def _next_factor(
    maturities: tuple[float, ...], known: tuple[float, ...], rate: float, period: float
) -> float:
    swap = Swap(0.0, maturities[-1], period=period)
    times, coupons = swap.payment_times, rate * swap.accruals
    start, factor = (maturities[-2], known[-1]) if known else (0.0, 1.0)
    settled = times <= start
    paid = coupons[settled] @ Curve(maturities[:-1], known).discount(times[settled]) if known else 0
    flows = [*zip(times[~settled].tolist(), coupons[~settled], strict=True), (swap.tenor, 1.0)]

    def shortfall(forward: float) -> float:
        rest = sum(amount * math.exp(-forward * (time - start)) for time, amount in flows)
        return float(1 - paid - factor * rest)

    if not shortfall(-_WIDEST_FORWARD) < 0 < shortfall(_WIDEST_FORWARD):
        raise InputError(
            f"curve: no discount factor makes the {term_label(swap.tenor)} swap at {rate:.3%} "
            "worth par; check that rate and the ones before it"
        )
    forward = bisect(shortfall, -_WIDEST_FORWARD, _WIDEST_FORWARD)
    return factor * math.exp(-forward * (swap.tenor - start))
