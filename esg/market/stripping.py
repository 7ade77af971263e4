"""Caplet volatilities from the flat volatilities of caps."""

from collections.abc import Sequence

import numpy as np

from esg.errors import InputError
from esg.market import formulas
from esg.market.curve import Curve
from esg.market.instruments import Cap
from esg.market.optionlets import Optionlets
from esg.market.terms import term_label
from esg.numerics.arrays import Floats
from esg.numerics.roots import bisect


def strip_caplets(
    curve: Curve, caps: Sequence[Cap], flat_vols: Sequence[float]
) -> tuple[Floats, Floats]:
    """Fixing times, and the normal volatility of the caplet that fixes at each.

    The caps share an index, and rise in maturity. The caplets that a cap adds to the one before
    share a volatility. Strikes may differ, as at the money, if the smile can be ignored.
    """
    rising = (np.diff([cap.maturity for cap in caps]) > 0).all()
    if len({cap.index_tenor for cap in caps}) != 1 or not rising:
        raise InputError("caps: strip one index tenor at a time, with rising maturities")
    vols = np.empty(0)
    for cap, flat_vol in zip(caps, flat_vols, strict=True):
        caplets = Optionlets.of([cap], curve)
        vols = _extended(vols, caplets, flat_vol, term_label(cap.maturity))
    return caplets.expiry, vols


def _extended(known: Floats, caplets: Optionlets, flat_vol: float, label: str) -> Floats:
    def with_new(vol: float) -> Floats:
        return np.append(known, np.full(len(caplets.expiry) - len(known), vol))

    def time_value(vols: Floats | float) -> float:
        deviation = vols * np.sqrt(caplets.expiry)
        values, _ = formulas.bachelier_time_value(caplets.forward, caplets.strike, deviation)
        return float(caplets.annuity @ values)

    target = time_value(flat_vol)
    if time_value(with_new(0.0)) > target:
        raise InputError(
            f"caps: the {label} cap is worth less than its earlier caplets; check its volatility"
        )
    return with_new(bisect(lambda vol: time_value(with_new(vol)) - target, 0.0, 1.0))
