"""What must hold of the scenarios of inflation."""

from collections.abc import Iterator

import numpy as np

from esg.assets.claims import (
    OPTION_YEARS,
    Claim,
    Expected,
    Fan,
    Martingale,
    OpeningPrice,
    OptionStrip,
    SetView,
    Surprise,
    Topic,
)
from esg.assets.indices import black_vols
from esg.assets.inflation import call_price, real_curve
from esg.market.curve import Curve
from esg.numerics.arrays import floats
from esg.scenarios.variable import INFLATION_INDEX, Variable

_TOPIC = Topic(
    "inflation",
    "The deflated index, and deflated real bonds, against the curve of the inflation swaps.",
    option_tolerance="inflation_vol_pct",
)


def inflation_claims(view: SetView) -> Iterator[Claim]:
    if view.has(INFLATION_INDEX):
        yield Surprise("inflation", INFLATION_INDEX, Variable("real_bond", term=view.last_step))
    if not view.data.inflation:
        yield from [Expected(_TOPIC)] * view.has(INFLATION_INDEX)
        return
    real, times = real_curve(view.curve, view.data.inflation), view.grid.times[1:]
    yield Martingale(_TOPIC, "inflation index", (INFLATION_INDEX,), real.discount(times))
    yield Fan(_TOPIC, "inflation index, a year since today", INFLATION_INDEX)
    for term in (1, 10, 20):
        factors = INFLATION_INDEX, Variable("real_bond", term=term)
        price = real.discount(times + term)
        yield Martingale(_TOPIC, f"{term}Y real bond", factors, price, charted=term > 1)
    for bond in view.of_kind("real_bond"):
        today = float(real.discount(bond.months / 12))
        yield OpeningPrice(bond, today, exact=True, cause="The scenarios start from other swaps.")
    yield from _options(view, real)


def _options(view: SetView, real: Curve) -> Iterator[OptionStrip]:
    curve, options = view.curve, view.data.inflation_options
    for years in sorted({option.maturity for option in options} or OPTION_YEARS):
        if (date := view.grid.date_index(years)) is None:
            continue
        value = float(real.discount(years))
        forward = value / float(curve.discount(years))
        # One quote for each strike: of a cap and a floor, the one that is out of the money.
        own = sorted((o for o in options if o.maturity == years), key=lambda option: -option.price)
        calls = dict(call_price(option, curve, real) for option in own) or {forward: np.nan}
        strikes = floats(sorted(calls, key=lambda strike: abs(np.log(strike / forward))))
        market = black_vols(curve, value, years, strikes, floats([calls[k] for k in strikes]))
        yield OptionStrip(_TOPIC, "inflation", INFLATION_INDEX, date, value, strikes, market)
