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
from esg.market.formulas import bachelier
from esg.market.instruments import Cap, Swap, Swaption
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


def _option(quote: Quote, strike: float) -> Swaption | Cap:
    return (Cap if quote.instrument == "cap" else Swaption)(quote.expiry, quote.tenor, strike)


def _at_the_money(quote: Quote, curve: Curve) -> float:
    return _option(quote, 0.0).swap.par_rate(curve)


def normal_quotes(raw: Sequence[RawQuote], curve: Curve) -> tuple[Quote, ...]:
    """Convert quotes on the curve that they were made on, and add any missing at the money."""
    offsets = [_offset(one, curve) for one in raw]
    vols = [one.value for one in raw]
    for kind in ("black_vol", "price"):
        if chosen := [i for i, one in enumerate(raw) if one.kind == kind]:
            found = _converted([raw[i] for i in chosen], [offsets[i] for i in chosen], curve)
            for i, vol in zip(chosen, found, strict=True):
                vols[i] = vol
    quotes = []
    for one, offset, vol in zip(raw, offsets, _flat_vols(raw, vols, curve), strict=True):
        if one.caplet:
            offset = _offset(replace(one, caplet=False), curve)
        # An annual swap's rate is the quoted swap's times the ratio of their annuities.
        ratio = 1.0
        if one.frequency != 1:
            ratio = _swap(one).annuity(curve) / _swap(replace(one, frequency=1)).annuity(curve)
        terms = one.instrument, one.expiry, one.tenor
        quotes.append(Quote(*terms, offset * ratio, vol * ratio, one.weight, one.place))
    return (*quotes, *_missing_at_the_money(raw, quotes))


def _swap(quote: RawQuote) -> Swap:
    """The one whose par rate is at the money."""
    if quote.caplet:
        return Swap(quote.expiry - quote.tenor, quote.tenor, period=quote.tenor)
    if quote.instrument == "cap":
        return Cap(quote.expiry, quote.tenor, 0.0).swap
    return Swap(quote.expiry, quote.tenor, period=1 / quote.frequency)


def _offset(quote: RawQuote, curve: Curve) -> float:
    if quote.strike is None:
        return 0.0
    return quote.strike - _swap(quote).par_rate(curve) if quote.absolute else quote.strike


def _quoted(quote: RawQuote, offset: float, curve: Curve, *, payer: bool) -> Swaption | Cap:
    swap = _swap(quote)
    strike = swap.par_rate(curve) + offset
    if quote.instrument == "cap" and not quote.caplet:
        return Cap(quote.expiry, quote.tenor, strike, floor=not payer)
    return Swaption(swap.start, swap.tenor, strike, payer, swap.period)


def _converted(raw: Sequence[RawQuote], offsets: Sequence[float], curve: Curve) -> list[float]:
    """Black volatilities, or prices, as normal volatilities."""
    values, priced = floats([one.value for one in raw]), raw[0].kind == "price"
    pairs = list(zip(raw, offsets, strict=True))
    payers = [k >= 0 if q.side == "otm" or not priced else q.side != "receiver" for q, k in pairs]
    options = Optionlets.of(
        [_quoted(*pair, curve, payer=payer) for pair, payer in zip(pairs, payers, strict=True)],
        curve,
    )
    labels = [Quote(q.instrument, q.expiry, q.tenor, k, 0.0).label for q, k in pairs]
    if priced:
        prices = values * curve.discount([_swap(q).start * q.paid_at_expiry for q in raw])
        swaps = options.total(options.annuity * (options.forward - options.strike))
        prices = np.where([q.side == "straddle" for q in raw], (prices + swaps) / 2, prices)
    else:
        shifts = floats([one.shift for one in raw])
        lowest = np.minimum(options.forward, options.strike)
        if len(short := np.flatnonzero(lowest + shifts[options.owner] <= 0)):
            owner = options.owner[short[0]]
            rate = lowest[options.owner == owner].min()
            raise InputError(
                f"{raw[owner].place}: the Black quote for {labels[owner]} has a shift of "
                f"{shifts[owner]:.2%} on a forward or strike of {rate:.3%}; give the shift that "
                f"it was quoted with. The smallest shift that would work is {shift_above(rate):.2%}"
            )
        prices = options.black(values, shifts)
    vols: list[float] = options.normal_vols(prices).tolist()
    for quote, label, vol in zip(raw, labels, vols, strict=True):
        if not 0 < vol < 0.1:
            problem = "is too high to be real" if vol > 0 else "is not above intrinsic value"
            raise InputError(
                f"{quote.place}: the price of {label} {problem}; "
                "check the quote, its side and its unit, or clear the cell to skip it"
            )
    return vols


def _flat_vols(raw: Sequence[RawQuote], vols: Sequence[float], curve: Curve) -> list[float]:
    """A caplet's volatility becomes the flat one of the cap that ends with it.

    That cap's other caplets take the quotes of the same strike, or of the same offset. They are
    linear in maturity between quotes, and flat before the first.
    """
    strips, flat = defaultdict(list), list(vols)
    for i, one in enumerate(raw):
        if one.caplet:
            strips[one.tenor, one.strike, one.absolute].append(i)
    for strip in strips.values():
        ends, known = floats(sorted((raw[i].expiry, vols[i]) for i in strip)).T
        for i in strip:
            cap = replace(raw[i], caplet=False)
            offset = _offset(cap, curve)
            caplets = Optionlets.of([_quoted(cap, offset, curve, payer=offset >= 0)], curve)
            own = np.interp(caplets.expiry + cap.tenor, ends, known)
            each = bachelier(caplets.forward, caplets.strike, caplets.expiry, own, caplets.sign)
            flat[i] = float(caplets.normal_vols(caplets.total(caplets.annuity * each))[0])
    return flat


def shift_above(rate: float) -> float:
    """The smallest shift, in whole basis points, that lifts a rate above zero."""
    return (math.floor(-rate * 1e4 + 1e-6) + 1) / 1e4


def _missing_at_the_money(raw: Sequence[RawQuote], quotes: Sequence[Quote]) -> list[Quote]:
    """For smiles of absolute strikes, which only meet the forward by chance."""
    smiles = defaultdict(list)
    for one, quote in zip(raw, quotes, strict=True):
        if (one.absolute or one.strike_is or not quote.offset) and quote.weight > 0:
            smiles[quote.instrument, quote.expiry, quote.tenor].append(quote)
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
