"""The market's options moved to a set's own dates, with its volatilities read there.

After a short first step, or on yearly dates with a six-month index, a quoted option expires
between two dates. The one beside it on the grid is tested in its place.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from esg.market.curve import Curve
from esg.market.instruments import CapletStrip, HasOptionlets
from esg.market.quotes import Quote
from esg.numerics.arrays import floats
from esg.pricing.payoffs import on_grid
from esg.scenarios.grid import Grid

Key = tuple[str, float, float]  # an instrument, its tenor and its offset


@dataclass
class Placed:
    """`later` quotes expire past the horizon. The others that are left out lack a date or a
    bond."""

    options: dict[Quote, HasOptionlets] = field(default_factory=dict)
    tested: int = 0
    moved: bool = False
    later: int = 0
    without_date: list[Quote] = field(default_factory=list)
    without_bond: list[Quote] = field(default_factory=list)


def placed(quotes: Iterable[Quote], market: Sequence[Quote], curve: Curve, grid: Grid) -> Placed:
    """The surface runs through `quotes`, and through `market` before and after them."""
    quotes, found = list(quotes), Placed()
    surface, priceable = _surface(quotes, market), dict[tuple[str, float, float], bool]()
    for quote in quotes:
        fixings = _fixings(quote)
        dates = [grid.nearest_date(time) for time in fixings]
        if fixings[-1] > grid.times[-1] + 1e-9 and dates[-1] is None:
            found.later += 1
            continue
        if quote.instrument == "cap" and not any(dates) and grid.times[1] <= quote.expiry:
            dates[-1] = 1
        # A cap's first caplets may fix before the first date. Its later ones still stand for it.
        if None in [date for date, t in zip(dates, fixings, strict=True) if t >= 1] or not any(
            dates
        ):
            found.without_date.append(quote)
            continue
        times = tuple(sorted({float(grid.times[date]) for date in dates if date}))
        on_dates = len(times) == len(fixings) and np.allclose(times, fixings, rtol=0, atol=1e-4)
        own, option = (quote, quote.on(curve)) if on_dates else _moved(quote, times, surface, curve)
        # Neither the strike nor the volatility matters here, and a smile repeats each schedule.
        if (schedule := (quote.instrument, quote.expiry, quote.tenor)) not in priceable:
            priceable[schedule] = on_grid(option, grid)
        if priceable[schedule]:
            found.options[own] = option
            found.tested, found.moved = found.tested + 1, found.moved or not on_dates
        else:
            found.without_bond.append(quote)
    return found


def _fixings(quote: Quote) -> list[float]:
    if quote.instrument == "swaption":
        return [quote.expiry]
    return [n * quote.tenor for n in range(1, round(quote.expiry / quote.tenor))]


def _key(quote: Quote) -> Key:
    return quote.instrument, quote.tenor, round(quote.offset, 8)


def _surface(quotes: Sequence[Quote], market: Sequence[Quote]) -> dict[Key, dict[float, float]]:
    lines: dict[Key, dict[float, float]] = defaultdict(dict)
    for quote in quotes:
        lines[_key(quote)][quote.expiry] = quote.normal_vol
    spans = {key: (min(line), max(line)) for key, line in lines.items()}
    for quote in market:
        first, last = spans.get(_key(quote), (-np.inf, np.inf))
        if quote.weight > 0 and not first <= quote.expiry <= last:
            lines[_key(quote)][quote.expiry] = quote.normal_vol
    return lines


def _moved(
    quote: Quote, times: tuple[float, ...], surface: dict[Key, dict[float, float]], curve: Curve
) -> tuple[Quote, HasOptionlets]:
    """Volatilities are linear in expiry, and flat past the first and the last quote."""
    expiries, vols = floats(sorted(surface[_key(quote)].items())).T
    if quote.instrument == "swaption":
        own = replace(quote, expiry=times[0], normal_vol=float(np.interp(times[0], expiries, vols)))
        return own, own.on(curve)
    # The strip is read as the cap whose caplets fix, on average, at the same time.
    vol = float(np.interp(2 * np.mean(times), expiries, vols))
    strip = CapletStrip(times, quote.tenor, floor=quote.offset < 0)
    return replace(quote, normal_vol=vol), replace(
        strip, strike=strip.par_rate(curve) + quote.offset
    )
