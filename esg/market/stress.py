"""Sensitivities: shifted curves and volatilities."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from esg.errors import InputError
from esg.market.curve import Curve
from esg.market.data import MarketData
from esg.market.optionlets import Optionlets
from esg.market.quotes import Quote, shift_above
from esg.market.stress_options import StressOptions
from esg.numerics.arrays import Floats, floats

_YEARS = np.arange(1.0, 302.0)  # past the last bond of the longest run


def _shifts(maturities: ArrayLike, stress: StressOptions) -> Floats:
    peaks = [stress.key_rate in (None, term) for term in stress.key_rates]
    return floats(stress.curve_bp / 1e4 * np.interp(floats(maturities), stress.key_rates, peaks))


def shifted_maturities(curve: Curve) -> Floats:
    """Where a shift is applied, so that it holds past the curve's own last one."""
    return floats(np.union1d(curve.maturities, _YEARS))


def shifted_curve(curve: Curve, stress: StressOptions) -> Curve:
    """Annually compounded zero rates move, the extrapolated ones too."""
    if not stress.curve_bp or stress.shifted != "curve":
        return curve
    times = shifted_maturities(curve)
    return Curve.from_zero_rates(times, curve.zero_rate(times) + _shifts(times, stress))


def with_shifted_quotes(data: MarketData, stress: StressOptions) -> MarketData:
    """For building the run's curve only: volatility quotes stay on the curve they were made on."""
    if not stress.curve_bp or stress.shifted != "quotes":
        return data
    if data.curve is None or data.published:
        raise InputError(
            "stress.shifted: quotes needs a curve table and no curve_file; use curve instead"
        )
    years, values = floats(data.curve.maturities), floats(data.curve.values)
    moved = values + _shifts(years, stress)
    if data.curve.kind == "discount_factor":
        moved = (values ** (-1 / years) + _shifts(years, stress)) ** -years
    return replace(data, curve=replace(data.curve, values=tuple(moved.tolist())))


def stressed_quotes(quotes: Sequence[Quote], stress: StressOptions) -> tuple[Quote, ...]:
    stressed = []
    for quote in quotes:
        vol = quote.normal_vol * stress.rate_vol_scale + stress.rate_vol_bp / 1e4
        if vol <= 0:
            raise InputError(
                f"stress.rate_vol_bp: it leaves {quote.label} with no volatility; make it smaller"
            )
        stressed.append(replace(quote, normal_vol=vol))
    return tuple(stressed)


def refuse_absent_volatilities(data: MarketData, stress: StressOptions) -> None:
    markets = data.by_currency.values()
    kinds = {index.kind for one in markets for index in one.indices}
    for name in stress.volatilities:
        kind = name.split("_")[0]
        if kind not in kinds and not (kind == "rate" and any(one.quotes for one in markets)):
            raise InputError(f"stress.{name}: this run has no {kind} volatilities; remove it")


def with_stressed_indices(data: MarketData, stress: StressOptions) -> MarketData:
    """Both the options' volatilities and each index's own."""
    kinds = {index.name: index.kind for index in data.indices}

    def stressed(vol: float, index: str) -> float:
        name = f"{kinds[index]}_vol"
        moved: float = vol * getattr(stress, f"{name}_scale") + getattr(stress, f"{name}_pct") / 100
        if moved <= 0 and moved != vol:
            raise InputError(f"stress.{name}_pct: it leaves {index} no volatility; make it smaller")
        return moved

    indices = [
        one
        if one.volatility is None
        else replace(one, volatility=stressed(one.volatility, one.name))
        for one in data.indices
    ]
    options = [replace(o, black_vol=stressed(o.black_vol, o.index)) for o in data.index_options]
    return replace(data, indices=tuple(indices), index_options=tuple(options))


def with_inflation_options_on(data: MarketData, quoted_on: Curve, curve: Curve) -> MarketData:
    """Their prices on another curve, at the same volatilities: only the discounting changes."""
    options = [
        replace(
            o, price=o.price * float(curve.discount(o.maturity) / quoted_on.discount(o.maturity))
        )
        for o in data.inflation_options
    ]
    return replace(data, inflation_options=tuple(options))


def at_held_black_vols(
    quotes: Sequence[Quote], before: Curve, after: Curve, shift: float
) -> tuple[Quote, ...]:
    """Each quote's shifted Black volatility on one curve, as a normal volatility on the other."""
    if not quotes:
        return ()
    old, new = (Optionlets.of([q.on(curve) for q in quotes], curve) for curve in (before, after))
    lowest = np.min([old.forward, old.strike, new.forward, new.strike], axis=0)
    if lowest.min() + shift <= 0:
        raise InputError(
            f"stress.hold: {quotes[old.owner[lowest.argmin()]].label} has a forward or strike of "
            f"{lowest.min():.3%}, so it has no Black volatility; set stress.black_shift_pct above "
            f"{100 * shift_above(lowest.min()):.2f}"
        )
    shifts = np.full(len(quotes), shift)
    prices = old.bachelier([quote.normal_vol for quote in quotes])
    low, high = np.zeros(len(quotes)), np.full(len(quotes), 10.0)
    for _ in range(55):  # bisection, as a cap's flat volatility has no direct inverse
        middle = (low + high) / 2
        dear = old.black(middle, shifts) > prices
        low, high = np.where(dear, low, middle), np.where(dear, middle, high)
    if high.max() == 10.0:
        label = quotes[int(high.argmax())].label
        raise InputError(
            f"stress.hold: no Black volatility gives the price of {label}; "
            "raise stress.black_shift_pct"
        )
    vols = new.normal_vols(new.black(high, shifts)).tolist()
    return tuple(replace(quote, normal_vol=vol) for quote, vol in zip(quotes, vols, strict=True))
