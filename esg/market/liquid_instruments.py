"""The instruments that a complete curve was built from, as far as the curve shows them."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from esg.errors import InputError
from esg.market import currencies
from esg.market.bootstrap import bootstrap
from esg.market.choices import is_complete
from esg.market.curve import Curve
from esg.market.curve_options import CurveOptions, regime_of
from esg.market.data import CurveQuotes, MarketData
from esg.market.extension import YEARS, Extension
from esg.market.implied import ROUNDING
from esg.market.instruments import Swap
from esg.market.smoothing_choices import implied_market
from esg.numerics.arrays import Floats, floats

_BUMP = 1e-6


@dataclass(frozen=True)
class LiquidInstruments:
    """`quotes` are before the CRA. With `recipe`, they rebuild the curve to within `gap`."""

    quotes: CurveQuotes
    gap: float
    recipe: dict[str, str | float]
    warnings: tuple[str, ...]


def liquid_instruments(
    data: MarketData, options: CurveOptions, day: date, currency: str
) -> LiquidInstruments:
    """Par swaps, or zero rates for a curve of government bonds."""
    given = data.published.quotes if data.published else data.curve
    if given is None or not is_complete(given):
        raise InputError("--instruments: it needs a complete curve; name EIOPA's in curve_file")
    if options.va != "none" or options.shock != "none" or options.regime_on(day) != regime_of(day):
        raise InputError("--instruments: they are the basic curve's; remove va, shock and regime")
    extension, target = Extension(data, options, day, currency), bootstrap(given)
    if regime_of(day) == "2027":
        zeros = implied_market(extension, given)
        quotes = _quoted(extension, bootstrap(zeros), zeros.maturities)
        quotes = replace(quotes, llfr_weights=zeros.llfr_weights)
    else:
        refit, point = extension.curve(given), extension.last_liquid_point(given)
        annual = tuple(YEARS[point >= YEARS].tolist())
        euro = currency in currencies.ON_EURO_SWAPS and point == currencies.EURO_TENORS[-1]
        for tenors in [currencies.EURO_TENORS, annual][not euro :]:  # the liquid ones can change
            quotes = _unrounded(extension, _quoted(extension, refit, tenors), target)
            if np.abs(_gaps(extension, quotes, target)).max() < 2 * ROUNDING:
                break
    gap = float(np.abs(_gaps(extension, quotes, target)).max())
    return LiquidInstruments(quotes, gap, extension.recipe, tuple(extension.warnings))


def _quoted(extension: Extension, curve: Curve, tenors: tuple[float, ...]) -> CurveQuotes:
    published, cra = extension.data.published, extension.cra
    if extension.on_government_bonds:
        return CurveQuotes("zero_rate", tenors, tuple((curve.zero_rate(tenors) + cra).tolist()))
    usual = currencies.COUPON_FREQUENCY.get(extension.currency, 1)
    frequency = (published and published.coupon_frequency) or usual
    rates = tuple(Swap(0.0, tenor, period=1 / frequency).par_rate(curve) + cra for tenor in tenors)
    return CurveQuotes("swap_rate", tenors, rates, None, (frequency,) * len(tenors))


def _gaps(extension: Extension, quotes: CurveQuotes, target: Curve) -> Floats:
    years = YEARS[target.maturities[-1] >= YEARS]
    return extension.curve(quotes).zero_rate(years) - target.zero_rate(years)


def _unrounded(extension: Extension, quotes: CurveQuotes, target: Curve) -> CurveQuotes:
    """Smith-Wilson magnifies the rounding of the last liquid rates, so fit all the later ones too.

    The rates hardly move, so one step of Gauss-Newton is enough.
    """

    def gaps(rates: Floats) -> Floats:
        return _gaps(extension, replace(quotes, values=tuple(rates.tolist())), target)

    start = floats(quotes.values)
    before, bumps = gaps(start), _BUMP * np.eye(len(start))[-3:]
    slopes = np.column_stack([gaps(start + bump) - before for bump in bumps])
    return replace(
        quotes, values=tuple((start - np.linalg.lstsq(slopes, before)[0] @ bumps).tolist())
    )
