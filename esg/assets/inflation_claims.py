"""What must hold of the scenarios of inflation."""

from collections.abc import Iterator

import numpy as np

from esg.assets.claims import (
    OPTION_YEARS,
    BreakevenSurprise,
    Claim,
    Expected,
    Fan,
    IndexedBonds,
    Martingale,
    OpeningPrice,
    OptionStrip,
    SetView,
    Surprise,
    Topic,
)
from esg.assets.indices import black_vols
from esg.assets.inflation import Inflation, call_price, real_curve
from esg.assets.labels import EXPECTED_INFLATION, stated_drivers
from esg.market.curve import Curve
from esg.numerics.arrays import floats
from esg.scenarios.variable import INFLATION_INDEX, Variable

_TOPIC = Topic(
    "inflation",
    "The deflated index, and deflated real bonds, against the curve of the inflation swaps.",
    option_tolerance="inflation_vol_pct",
    has_options=True,
)


def inflation_claims(view: SetView) -> Iterator[Claim]:
    yield Expected(_TOPIC, present=bool(view.data.inflation) or view.has(INFLATION_INDEX))
    yield IndexedBonds(Variable("real_bond"), INFLATION_INDEX)
    if view.has(INFLATION_INDEX):
        yield Surprise("inflation", INFLATION_INDEX, Variable("real_bond", term=view.last_step))
        yield from _expectations(view)
    if not view.data.inflation:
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


def _expectations(view: SetView) -> Iterator[BreakevenSurprise]:
    """Someone else's set is held to no correlation of these that the book does not state."""
    model, table = view.assets.named("inflation"), view.data.matrices.get("correlations")
    stated = stated_drivers(table, [EXPECTED_INFLATION])
    taken = any(index.name.lower() == EXPECTED_INFLATION for index in view.data.indices)
    if (model or stated) and not taken:
        speed = model.mean_reversion if isinstance(model, Inflation) else 0.0
        terms = (n for n in (10, view.last_step) if view.grid.term_index(n) is not None)
        bonds = (Variable("real_bond", term=term) for term in terms)
        if bond := next(filter(view.has, bonds), None):
            yield BreakevenSurprise(EXPECTED_INFLATION, bond, mean_reversion=speed)


def _options(view: SetView, real: Curve) -> Iterator[OptionStrip]:
    """An option that expires between two dates is moved to the nearer, at the same yearly
    strike."""
    curve, smiles = view.curve, _smiles(view, real)
    for years in smiles or OPTION_YEARS:
        if (date := view.grid.nearest_date(years)) is None:
            continue
        time = float(view.grid.times[date])
        value = float(real.discount(time))
        forward = value / float(curve.discount(time))
        vols = {(1 + rate) ** time: _vol_at(smiles, rate, time) for rate in smiles.get(years, ())}
        vols = vols or {forward: np.nan}
        strikes = sorted(vols, key=lambda strike: abs(np.log(strike / forward)))
        market = floats([vols[strike] for strike in strikes])
        yield OptionStrip(
            _TOPIC, "inflation", INFLATION_INDEX, date, value, floats(strikes), market
        )


def _smiles(view: SetView, real: Curve) -> dict[float, dict[float, float]]:
    """Black volatilities by rising maturity, and by yearly strike."""
    found = {}
    for years in sorted({option.maturity for option in view.data.inflation_options}):
        own = [option for option in view.data.inflation_options if option.maturity == years]
        # One quote for each strike: of a cap and a floor, the one that is out of the money.
        own.sort(key=lambda option: -option.price)
        calls = {option.strike: call_price(option, view.curve, real) for option in own}
        strikes, prices = floats(list(calls.values())).T
        vols = black_vols(view.curve, float(real.discount(years)), years, strikes, prices)
        found[years] = dict(zip(calls, vols.tolist(), strict=True))
    return found


def _vol_at(smiles: dict[float, dict[float, float]], rate: float, time: float) -> float:
    if rate in smiles.get(time, ()):
        return smiles[time][rate]
    line = {years: smile[rate] for years, smile in smiles.items() if smile.get(rate, 0) > 0}
    return float(np.interp(time, list(line), list(line.values()))) if line else np.nan
