"""Quotes that look wrong. They are flagged here, and dropped only if a setting says so."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from esg.market.curve import Curve
from esg.market.data import CurveQuotes
from esg.market.instruments import Cap, Swaption
from esg.market.optionlets import Optionlets
from esg.market.quotes import Quote
from esg.market.terms import term_label
from esg.numerics.arrays import floats

_SPIKE = 1.3  # the ratio to every neighbour, in one direction, that makes a spike
_NOISE = 0.5e-4  # of normal volatility: what rounding and a bid-ask spread can explain
_CURVE_SPIKE = 0.004
_END_JUMP = 0.012


@dataclass(frozen=True)
class Flag:
    """`place`, `what` and `reason` are for people. `on_curve` says that it is of a curve's rate."""

    place: str
    what: str
    kind: Literal["duplicate", "gap", "spike", "arbitrage"]
    reason: str
    on_curve: bool = False


def flag_quotes(quotes: Sequence[Quote], curve: Curve) -> list[Flag]:
    """At most one flag for each quote. `curve` is the one that they were quoted on."""
    first: dict[tuple[object, ...], Quote] = {}
    flags = []
    for quote in quotes:
        earlier = first.setdefault(
            (quote.instrument, quote.expiry, quote.tenor, quote.offset), quote
        )
        if earlier is not quote:
            flags.append(Flag(quote.place, quote.label, "duplicate", f"it repeats {earlier.place}"))
    unique = list(first.values())
    flags += [*_arbitrages(unique, curve), *_spikes(unique)]
    return list({flag.place: flag for flag in reversed(flags)}.values())[::-1] + _gaps(unique)


def flag_curve(name: str, quotes: CurveQuotes) -> list[Flag]:
    """A rate far above, or far below, both its neighbours. An end is held to a wider limit."""
    years, rates = floats(quotes.maturities), floats(quotes.values)
    if quotes.kind == "discount_factor":
        rates = rates ** (-1 / years) - 1
    if len(rates) < 3:
        return []
    steps = np.diff(rates)
    jumps, turns = np.abs(steps), steps[1:] * steps[:-1] < 0
    inner = np.where(turns, np.minimum(jumps[1:], jumps[:-1]), 0.0)
    first, last = (
        jump if jump > max(_END_JUMP, 4 * beside) else 0.0
        for jump, beside in (jumps[:2], jumps[:-3:-1])
    )
    return [
        Flag(
            name,
            term_label(year),
            "spike",
            f"it is {gap * 1e4:.0f} bp from its neighbours",
            on_curve=True,
        )
        for year, gap in zip(years, [first, *inner, last], strict=True)
        if gap > _CURVE_SPIKE
    ]


def _gaps(quotes: Sequence[Quote]) -> list[Flag]:
    """Holes in the ATM grid, with quotes on both sides of them."""
    cells = {(q.expiry, q.tenor) for q in quotes if q.instrument == "swaption" and not q.offset}
    tenors = sorted({tenor for _, tenor in cells})
    flags = []
    for expiry in sorted({expiry for expiry, _ in cells}):
        quoted = [tenor for tenor in tenors if (expiry, tenor) in cells]
        flags += [
            Flag(
                "swaptions", f"{term_label(expiry)} x {term_label(t)}", "gap", "it has no ATM quote"
            )
            for t in tenors
            if quoted[0] < t < quoted[-1] and t not in quoted
        ]
    return flags


def _spikes(quotes: Sequence[Quote]) -> Iterator[Flag]:
    """Each swaption against the next expiries and tenors at the same offset."""
    lines = defaultdict(list)
    for quote in sorted(quotes, key=lambda quote: (quote.expiry, quote.tenor)):
        if quote.instrument == "swaption":
            lines["expiry", quote.expiry, quote.offset].append(quote)
            lines["tenor", quote.tenor, quote.offset].append(quote)
        elif not quote.offset and not quote.interpolated:
            lines["cap", quote.tenor, 0.0].append(quote)
    neighbours = defaultdict(list)
    for line in lines.values():
        for one, other in pairwise(line):
            neighbours[one].append(other.normal_vol)
            neighbours[other].append(one.normal_vol)
    for quote, vols in neighbours.items():
        low, high = min(vols), max(vols)
        # A corner has two neighbours on one side only, and is often truly extreme.
        ratio = _SPIKE if len(vols) > 2 else _SPIKE**2
        if len(vols) > 1 and not low / ratio <= quote.normal_vol <= high * ratio:
            reason = f"{quote.normal_vol * 1e4:.0f} bp, among {low * 1e4:.0f} to {high * 1e4:.0f}"
            yield Flag(quote.place, quote.label, "spike", f"its normal volatility is {reason}")


def _arbitrages(quotes: Sequence[Quote], curve: Curve) -> Iterator[Flag]:
    smiles = defaultdict(list)
    for quote in sorted(quotes, key=lambda quote: quote.offset):
        if not quote.interpolated:
            smiles[quote.instrument, quote.expiry, quote.tenor].append(quote)
    for smile in (smile for smile in smiles.values() if len(smile) > 1):
        first = smile[0].on(curve)
        payer = (
            replace(first, floor=False) if isinstance(first, Cap) else replace(first, payer=True)
        )
        yield from _smile_arbitrages(smile, payer, curve)


def _smile_arbitrages(
    smile: Sequence[Quote], payer: Cap | Swaption, curve: Curve
) -> Iterator[Flag]:
    """Grow the smile outwards from the money, and flag each quote that cannot join it."""
    offsets, vols = floats([(quote.offset, quote.normal_vol) for quote in smile]).T
    options = Optionlets.of([payer], curve).at_strikes(payer.strike + offsets - offsets[0])
    annuity = options.total(options.annuity)
    prices, noise = options.bachelier(vols) / annuity, _NOISE * options.vega(vols) / annuity + 1e-9
    points = list(zip(offsets.tolist(), prices.tolist(), noise.tolist(), strict=True))
    accepted: list[int] = []
    for i in np.argsort(np.abs(offsets), kind="stable").tolist():
        trial = sorted([*accepted, i])
        if fault := _fault([points[j] for j in trial]):
            yield Flag(smile[i].place, smile[i].label, "arbitrage", fault)
        else:
            accepted = trial


def _fault(points: Sequence[tuple[float, float, float]]) -> str | None:
    """Each point is a strike, a payer's price, and the noise in that price."""
    slopes = [
        ((next_price - price) / (next_strike - strike), (noise + more) / (next_strike - strike))
        for (strike, price, noise), (next_strike, next_price, more) in pairwise(points)
    ]
    if any(slope > slack or slope < -1 - slack for slope, slack in slopes):
        return "it is worth more than an option nearer the money (a negative spread)"
    if any(right - left < -(slack + more) for (left, slack), (right, more) in pairwise(slopes)):
        return "it makes a butterfly with a negative price"
    return None
