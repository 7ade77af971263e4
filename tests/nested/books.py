"""Illustrative nested books, and a guarantee whose value and loss have closed forms."""

import numpy as np
from scipy.special import ndtr

from esg.scenarios.batch import Batch
from esg.workflow.steps.nested_job import NestedJob
from esg.workflow.steps.nesting import nesting_of
from tests.group.books import matrix
from tests.real_world import books as real_world

FOUR = "rates_level_bp,rate_vol_scale,equity_level_pct,equity_vol_scale"
SMALL = {"horizon": 6, "zc_terms": "1-11", "scenarios": 100, "nest.states": 4000}
SMALL |= {"nest.outer": 300, "nest.validation": 3}
RATE, VOL, SPEED, EQUITY_VOL, RHO = 0.02, 0.007, 0.03, 0.2, 0.2
STRIKE, TERM = 1.2, 10


def with_equity(book=None):
    """By default Hull-White on a flat 2%, with nothing to fit."""
    book = book or {name: real_world.book()[name] for name in ("settings", "curve")}
    indices = [["index", "kind", "volatility"], ["equity", "equity", EQUITY_VOL]]
    return book | {"indices": indices, "correlations": matrix({("rates", "equity"): RHO})}


def ranges(**ends):
    return {"risk_factors": [["factor", "low", "high"], *([n, *own] for n, own in ends.items())]}


def nesting(book, settings=()):
    return nesting_of(NestedJob.read(book, SMALL | dict(settings)))


def fitting_scenarios(made):
    fitting = (n for n, one in enumerate(made.scenarios.pieces) if one.part.sequence is not None)
    return Batch.joined(list(map(made.scenarios.piece, fitting)))


def put(batch):
    return batch.deflator[:, TERM] * np.maximum(STRIKE - batch["equity_total_return"][:, TERM], 0)


def _span(speed, years):
    return (1 - np.exp(-speed * years)) / speed


def put_value(level_bp, rate_scale, equity_pct, equity_scale):
    """Black's formula on the forward index. Each year's shock to rates moves the bond too."""
    bond, spot = (1 + RATE + level_bp / 1e4) ** -TERM, 1 + equity_pct / 100
    loadings = VOL * np.sqrt(_span(2 * SPEED, 1)) * _span(SPEED, np.arange(TERM))
    own = equity_scale * EQUITY_VOL
    variance = TERM * own**2 + rate_scale**2 * (loadings**2).sum()
    deviation = np.sqrt(variance + 2 * RHO * own * rate_scale * loadings.sum())
    d = np.log(spot / STRIKE / bond) / deviation + deviation / 2
    return STRIKE * bond * ndtr(deviation - d) - spot * ndtr(-d)


def year_states(count):
    """The four factors after a year with no views, from their own distributions."""
    rates, own, first, second = np.random.default_rng(1).standard_normal((4, count))
    equity, variance, loading = (
        RHO * rates + np.sqrt(1 - RHO**2) * own,
        VOL**2 * _span(2 * SPEED, 1),
        _span(SPEED, 10),
    )
    logs = loading * np.sqrt(variance) * rates + loading**2 * variance / 2
    return (
        1e4 * (1 + RATE) * np.expm1(logs / 10),
        np.exp(0.15 * first),
        100 * np.expm1(EQUITY_VOL * equity - EQUITY_VOL**2 / 2),
        np.exp(0.15 * (-0.6 * equity + 0.8 * second)),
    )


def exact_loss(count=8_000_000):
    return np.quantile(put_value(*year_states(count)), 0.995) - put_value(0, 1, 0, 1)
