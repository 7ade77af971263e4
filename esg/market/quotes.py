"""Quotes as normal volatilities at an offset from the money, which any curve can reprice."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from esg.errors import InputError
from esg.market.curve import Curve
from esg.market.data import RawQuote
from esg.market.instruments import Cap, Swaption
from esg.market.optionlets import Optionlets
from esg.market.terms import expiry_label, term_label
from esg.numerics.arrays import floats


@dataclass(frozen=True)
class Quote:
    """For a cap, `expiry` is its maturity, `tenor` its index's, and the volatility is flat."""

    instrument: Literal["swaption", "cap"]
    expiry: float
    tenor: float
    offset: float
    normal_vol: float
    weight: float = 1.0
    place: str = ""
    interpolated: bool = False  # from other strikes, as the market has no quote at the money

    @property
    def label(self) -> str:
        expiry, tenor = expiry_label(self.expiry), term_label(self.tenor)
        name = f"{expiry} x {tenor}" if self.instrument == "swaption" else f"{expiry} {tenor} cap"
        return f"{name} at {self.offset * 1e4:+.4g} bp" if self.offset else name

    def on(self, curve: Curve) -> Swaption | Cap:
        """The out-of-the-money option that the quote stands for on this curve."""
        strike = _at_the_money(self, curve) + self.offset
        if self.instrument == "cap":
            return Cap(self.expiry, self.tenor, strike, floor=self.offset < 0)
        return Swaption(self.expiry, self.tenor, strike, payer=self.offset >= 0)


def _option(quote: Quote | RawQuote, strike: float) -> Swaption | Cap:
    return (Cap if quote.instrument == "cap" else Swaption)(quote.expiry, quote.tenor, strike)


def _at_the_money(quote: Quote | RawQuote, curve: Curve) -> float:
    return _option(quote, 0.0).swap.par_rate(curve)


def normal_quotes(raw: Sequence[RawQuote], curve: Curve) -> tuple[Quote, ...]:
    """Convert quotes on the curve that they were made on, and add any missing ATM cap."""
    quotes = []
    for one in raw:
        offset = one.strike or 0.0
        if one.instrument == "cap" and one.strike is not None:
            offset -= _at_the_money(one, curve)
        quotes.append(
            Quote(one.instrument, one.expiry, one.tenor, offset, one.value, one.weight, one.place)
        )
    for kind in ("black_vol", "price"):
        if chosen := [i for i, one in enumerate(raw) if one.kind == kind]:
            vols = _converted([raw[i] for i in chosen], [quotes[i] for i in chosen], curve)
            for i, vol in zip(chosen, vols, strict=True):
                quotes[i] = replace(quotes[i], normal_vol=vol)
    return (*quotes, *_missing_atm_caps(quotes))


def _converted(raw: Sequence[RawQuote], quotes: Sequence[Quote], curve: Curve) -> list[float]:
    values = floats([one.value for one in raw])
    if raw[0].kind == "price":
        payers = [_option(quote, quote.on(curve).strike) for quote in quotes]
        options, prices = Optionlets.of(payers, curve), values
    else:
        options = Optionlets.of([quote.on(curve) for quote in quotes], curve)
        shifts = floats([one.shift for one in raw])
        lowest = np.minimum(options.forward, options.strike)
        if len(short := np.flatnonzero(lowest + shifts[options.owner] <= 0)):
            owner = options.owner[short[0]]
            rate = lowest[options.owner == owner].min()
            raise InputError(
                f"{raw[owner].place}: the Black quote for {quotes[owner].label} has a shift of "
                f"{shifts[owner]:.2%} on a forward or strike of {rate:.3%}; the smallest shift "
                f"that would work is {shift_above(rate):.2%}"
            )
        prices = options.black(values, shifts)
    vols: list[float] = options.normal_vols(prices).tolist()
    for quote, vol in zip(quotes, vols, strict=True):
        if not 0 < vol < 0.1:
            problem = "is too high to be real" if vol > 0 else "is not above intrinsic value"
            raise InputError(
                f"{quote.place}: the price of {quote.label} {problem}; "
                "check the quote and its unit, or clear the cell to skip it"
            )
    return vols


def shift_above(rate: float) -> float:
    """The smallest shift, in whole basis points, that lifts a rate above zero."""
    return (math.floor(-rate * 1e4 + 1e-6) + 1) / 1e4


def _missing_atm_caps(quotes: Sequence[Quote]) -> list[Quote]:
    smiles = defaultdict(list)
    for quote in quotes:
        if quote.instrument == "cap" and quote.weight > 0:
            smiles[quote.expiry, quote.tenor].append(quote)
    added = []
    for smile in smiles.values():
        if all(quote.offset for quote in smile):
            smile.sort(key=lambda quote: quote.offset)
            vol = np.interp(0.0, [q.offset for q in smile], [q.normal_vol for q in smile])
            nearest = min(smile, key=lambda quote: abs(quote.offset))
            place = f"interpolated near {nearest.place}"
            added.append(
                replace(nearest, offset=0.0, normal_vol=float(vol), place=place, interpolated=True)
            )
    return added
