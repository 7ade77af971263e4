"""What must hold of the scenarios of an exchange rate."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from esg.assets.claims import Claim, Expected, Fan, Martingale, OptionStrip, Surprise, Topic
from esg.group.group import TESTED_YEARS
from esg.group.names import FX, rate_columns
from esg.market.curve import Curve
from esg.market.data import ExchangeRate
from esg.numerics.arrays import Floats, Ints, floats
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.scenarios.variable import Variable

EXCHANGE = Topic(
    FX,
    "Converted and deflated, each currency's cash and its 10-year bond keep their prices.",
    option_tolerance="fx_vol_pct",
    has_options=True,
    title="exchange rates",
)
_BOND = 10


@dataclass(frozen=True)
class ExchangeSurprise(Surprise):
    """Seen in its own currency, the shock shows in deflated cash."""

    def moves(self, batch: Batch, steps: Ints, cash: Floats) -> Floats:
        return floats(np.log(batch.deflator[:, steps + 1] / batch.deflator[:, steps]) + cash)

    def levels(self, batch: Batch, dates: Ints) -> tuple[str, Floats]:
        return "converted cash", floats(
            np.log(batch.deflator[:, dates] * batch.cash_index[:, dates])
        )


def exchange_claims(
    code: str, quote: ExchangeRate, curves: tuple[Curve, Curve], grid: Grid
) -> Iterator[Claim]:
    """`curves` are the base's and the currency's."""
    (rate, cash), (base, own), times = rate_columns(code), curves, grid.times
    yield Expected(EXCHANGE)
    yield Martingale(EXCHANGE, f"{code} cash, converted", (rate, cash), quote.spot)
    factors, price = (rate, Variable("bond", None, _BOND, code)), own.discount(times[1:] + _BOND)
    yield Martingale(EXCHANGE, f"{code} {_BOND}Y bond, converted", factors, quote.spot * price)
    yield Fan(EXCHANGE, f"{code}'s rise, a year since today", rate)
    expiries = floats([0.0, *(option.expiry for option in quote.options)])
    variances = floats([0.0, *(option.black_vol**2 * option.expiry for option in quote.options)])
    for date in sorted(set(filter(None, map(grid.nearest_date, [*TESTED_YEARS, *expiries[1:]])))):
        value, time = quote.spot * float(own.discount(times[date])), min(times[date], expiries[-1])
        quoted = quote.options and times[date] < expiries[-1] + 0.5
        market = np.sqrt(np.interp(time, expiries, variances) / time) if quoted else np.nan
        strikes = floats([value / base.discount(times[date])])
        yield OptionStrip(EXCHANGE, rate.name, rate, date, value, strikes, floats([market]))
