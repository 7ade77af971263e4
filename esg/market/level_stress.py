"""Stresses of today's exchange rates, spreads and inflation. Every volatility stays as it was."""

from collections.abc import Mapping
from dataclasses import replace

from esg.errors import InputError, suggestion
from esg.market.curve import Curve
from esg.market.data import CreditSpread, InflationOption, MarketData
from esg.market.stress_options import StressOptions, sizes_in
from esg.numerics.arrays import floats


def refuse_absent_levels(data: MarketData, stress: StressOptions, base: str) -> None:
    """`data` has all the currencies."""
    markets = [(code or base, one) for code, one in data.by_currency.items()]
    owners = [(code, row.rating) for code, one in markets for row in one.credit]
    owners += [(code, row.issuer) for code, one in markets for row in one.issuers]
    known = {
        "fx_pct": ("other currency", list(data.foreign)),
        "credit_bp": ("rating or issuer", [n for pair in owners for n in _spellings(*pair)]),
        "inflation_bp": ("inflation", [""] * any(one.inflation for _, one in markets)),
    }
    for setting, given in stress.levels.items():
        what, names = known[setting]
        if not names:
            raise InputError(f"stress.{setting}: this run has no {what}; remove it")
        for name in sorted(sizes_in(given).keys() - {"", *map(str.lower, names)}):
            hint = suggestion(name, dict.fromkeys(names))
            raise InputError(f'stress.{setting}: this run has no {what} "{name}"; {hint}')


def _spellings(currency: str, owner: str) -> list[str]:
    """The closest first. A rating with no currency before it is that rating in all of them."""
    return [f"{currency}.{owner}", owner, currency]


def _size(sizes: Mapping[str, float], names: list[str]) -> float:
    return next((sizes[name] for name in (*map(str.lower, names), "") if name in sizes), 0.0)


def with_stressed_levels(data: MarketData, stress: StressOptions, currency: str) -> MarketData:
    """`data` is that of one currency."""
    if not stress.levels:
        return data
    spreads = sizes_in(stress.credit_bp)

    def rise(owner: str) -> float:
        return _size(spreads, _spellings(currency, owner)) / 1e4

    def widened(row: CreditSpread) -> CreditSpread:
        if (spread := row.spread + rise(row.rating)) < 0:
            raise InputError(
                f"stress.credit_bp: it leaves {row.rating} a negative spread at {row.place}, which "
                "only an issuer can have; make it smaller, or name those that it applies to"
            )
        return replace(row, spread=spread)

    issuers = tuple(replace(row, spread=row.spread + rise(row.issuer)) for row in data.issuers)
    data = replace(data, credit=tuple(map(widened, data.credit)), issuers=issuers)
    if data.fx:
        factor = 1 + _size(sizes_in(stress.fx_pct), [currency]) / 100
        data = replace(data, fx=replace(data.fx, spot=data.fx.spot * factor))
    return _with_more_inflation(data, stress.inflation_bp / 1e4)


def _with_more_inflation(data: MarketData, rise: float) -> MarketData:
    """An option's strike and price grow with the forward index, which keeps its volatility."""
    if not (rise and data.inflation):
        return data
    swaps = replace(data.inflation, values=tuple(rate + rise for rate in data.inflation.values))
    before, after = (
        Curve.from_zero_rates(one.maturities, floats(one.values)) for one in (data.inflation, swaps)
    )

    def moved(one: InflationOption) -> InflationOption:
        growth = float(before.discount(one.maturity) / after.discount(one.maturity))
        strike = (1 + one.strike) * growth ** (1 / one.maturity) - 1
        return replace(one, strike=strike, price=one.price * growth)

    options = tuple(map(moved, data.inflation_options))
    return replace(data, inflation=swaps, inflation_options=options)
