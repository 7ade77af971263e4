"""Issuers' spreads, as curves."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from esg.errors import InputError
from esg.market.curve import Curve
from esg.market.data import CreditSpread, IssuerSpread, MarketData
from esg.market.recipe import BuiltCurve, quoting_curve
from esg.numerics.arrays import floats

_YEARS = np.arange(1.0, 151.0)


def by_issuer(rows: Sequence[IssuerSpread]) -> dict[str, list[IssuerSpread]]:
    """The rows of an issuer are together, by rising maturity."""
    return {name: list(own) for name, own in groupby(rows, lambda row: row.issuer)}


def shares_of(rows: Sequence[IssuerSpread | CreditSpread], curve: Curve) -> Curve:
    """One issuer's or rating's prices as shares of those of `curve`, which its spreads are over.
    The forward spread is flat between the quotes, and past the last."""
    years, spreads = floats([(row.maturity, row.spread) for row in rows]).T
    growth = 1 + curve.zero_rate(years)
    return Curve.from_discount_factors(years, (growth / (growth + spreads)) ** years)


def over_the_runs_curve(data: MarketData, unshocked: BuiltCurve) -> MarketData:
    """Their prices stay the market's, whatever VA is in the run's curve. A shock then moves their
    yields as it moves that curve."""
    restated, curve = list[IssuerSpread](), unshocked.curve
    for rows in by_issuer(data.issuers).values():
        if (under := _under(rows, data, unshocked)) == curve:
            restated += rows
            continue
        places = {row.maturity: row.place for row in rows}
        years = np.union1d(list(places), _YEARS)
        prices = shares_of(rows, under).discount(years) * under.discount(years)
        spreads = prices ** (-1 / years) - 1 - curve.zero_rate(years)
        restated += (
            replace(rows[0], maturity=year, spread=spread, over="run", place=places.get(year, ""))
            for year, spread in zip(years.tolist(), spreads.tolist(), strict=True)
        )
    return replace(data, issuers=tuple(restated))


def _under(rows: Sequence[IssuerSpread], data: MarketData, unshocked: BuiltCurve) -> Curve:
    """Past the last swap and the last spread, forward rates are the basic curve's."""
    if rows[0].over != "swaps":
        return unshocked.basic if rows[0].over == "basic" else unshocked.curve
    if (swaps := quoting_curve(data)) is None:
        raise InputError(
            f"{rows[0].place}: {rows[0].issuer} is over swaps, and the book has none; add the "
            "table market_curve, or give its spreads over the basic curve"
        )
    last = max(swaps.maturities[-1], rows[-1].maturity)
    years = np.union1d(swaps.maturities, [last, *_YEARS])
    later = unshocked.basic.discount(np.maximum(years, last)) / unshocked.basic.discount(last)
    return Curve.from_discount_factors(years, swaps.discount(np.minimum(years, last)) * later)
