"""Each liability's vega by expiry and tenor, wherever the basket lies.

A model fitted to the basket could only show a vega on the basket. So an LMM is fitted to the run's
model on a full grid of swaptions, and fitted again as each part of that grid is raised.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from calibration.fit import assess
from esg.errors import InputError
from esg.market.basket import Market
from esg.market.data import RawQuote
from esg.market.quotes import Quote
from esg.numerics.arrays import Floats, floats
from esg.workflow.analysis.valuing import Values
from esg.workflow.analysis.variants import Variants
from esg.workflow.steps.job_market import JobMarket
from reports.ranges import Vegas

EXPIRIES, TENORS = (1.0, 5.0, 10.0, 20.0, 30.0), (1.0, 5.0, 10.0, 20.0, 30.0)
FITS = len(EXPIRIES) * len(TENORS) + 2
_GRID = tuple(product((1, 2, 3, 5, 7, 10, 15, 20, 25, 30, 40), (1, 2, 3, 5, 7, 10, 15, 20, 25, 30)))
_RISE = 2e-4


def vegas(variants: Variants, advance: Callable[[], None]) -> Vegas:
    calibrated = variants.scenarios.calibrated
    grid = tuple(Quote("swaption", float(e), float(t), 0.0, 0.0) for e, t in _GRID)
    own = assess("", calibrated.calibration.model, Market(calibrated.built.curve, grid)).model_vols
    if own is None or not (floats(own) > 0).all():
        raise InputError("the run's model gives no volatility for some swaptions")
    market = _instrument(variants)
    data = market.job.inputs.data

    def values(rise: Floats | float) -> Values:
        pairs = zip(grid, (floats(own) + _RISE * rise).tolist(), strict=True)
        quotes = (RawQuote("swaption", q.expiry, q.tenor, None, "normal_vol", v) for q, v in pairs)
        inputs = replace(market.job.inputs, data=replace(data, quotes=tuple(quotes)))
        raised = JobMarket(replace(market.job, inputs=inputs), market.curves)
        return variants.values(variants.fitter(raised))

    rises = [0.0, 1.0, *_shares(grid).reshape(FITS - 2, -1)]
    base, *moved = variants.each(values, rises, advance)
    changes = floats([[one[name].change_from(base[name]) for name in base] for one in moved])
    whole, *each = changes / (1e4 * _RISE)  # (liability, the vega and its error)
    parts = np.reshape(each, (len(EXPIRIES), len(TENORS), len(base), 2))
    nearest = _shares(calibrated.basket).reshape(FITS - 2, -1).argmax(axis=0)
    counts = np.bincount(nearest, minlength=FITS - 2).reshape(len(EXPIRIES), -1)
    by_name = {name: parts[:, :, i] for i, name in enumerate(base)}
    return Vegas(EXPIRIES, TENORS, by_name, dict(zip(base, whole, strict=True)), counts)


def _instrument(variants: Variants) -> JobMarket:
    """The run's own LMM, if it is a plain one, on a structure that can follow any part."""
    settings = variants.market.job.settings
    flat = settings.flat()
    plain = {n: None for n in flat if n.startswith(("basket.", "stress.rate_vol"))}
    plain |= {"calibrate_to": None, "stress.hold": None, "stress.black_shift_pct": None}
    kept = ("shift_pct", "vol_cap_pct", "factors", "reduction", "correlation_floor")
    own = {f"model.{name}": flat.get(f"model.{name}") for name in (*kept, "correlation_decay")}
    usable = settings.run.model == "lmm" and flat["model.correlation"] == "parametric"
    usable = usable and "calibrated" not in own.values() and flat["model.structure"] != "given"
    market = variants.changed(plain | {"model": "lmm"} | (own if usable else {}))
    return JobMarket(replace(market.job, start={}), variants.market.curves)


def _shares(quotes: Sequence[Quote]) -> Floats:
    """(expiry, tenor, quote): each part's share of a quote, falling to 0 at the next part."""

    def hats(nodes: Sequence[float], places: Sequence[float]) -> Floats:
        return floats([np.interp(places, nodes, row) for row in np.eye(len(nodes))])

    down = hats(EXPIRIES, [quote.expiry for quote in quotes])
    return floats(down[:, None] * hats(TENORS, [quote.tenor for quote in quotes]))
