"""What must hold of the scenarios of an equity or property index."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from esg.assets.claims import (
    EQUITY,
    OPTION_YEARS,
    Claim,
    Expected,
    Martingale,
    OptionStrip,
    SetView,
    Surprise,
    total_return_claims,
)
from esg.assets.indices import smiles
from esg.market.data import IndexTerms
from esg.numerics.arrays import floats
from esg.scenarios.variable import Variable

_TOPICS = {"equity": EQUITY, "property": replace(EQUITY, name="property")}
_STRIKES = (1.0, 0.8, 0.9, 1.1, 1.2)


def index_claims(view: SetView) -> Iterator[Claim]:
    for kind, topic in _TOPICS.items():
        own = [index for index in view.data.indices if index.kind == kind]
        yield Expected(topic, present=bool(own))
        for index in own:
            if view.has(total := Variable("total_return", index.name)):
                yield from total_return_claims(topic, total)
        for index in own:
            price = Variable("price", index.name)
            value = np.exp(-index.income_yield * view.grid.times[1:])
            yield Martingale(topic, f"{index.name} price", (price,), value, charted=False)
            yield from _options(view, index)
    for index in view.data.indices:
        yield Surprise(index.name, Variable("total_return", index.name))


def _options(view: SetView, index: IndexTerms) -> Iterator[OptionStrip]:
    times, price = view.grid.times, Variable("price", index.name)
    quotes = smiles([option for option in view.data.index_options if option.index == index.name])
    strikes = floats(_STRIKES if any(len(k) > 1 for k, _ in quotes.values()) else _STRIKES[:1])
    expiries = floats([0.0, *quotes])
    variances = floats([0 * strikes, *(np.interp(strikes, *s) ** 2 * e for e, s in quotes.items())])
    for date in sorted({int(np.abs(times[1:] - year).argmin()) + 1 for year in OPTION_YEARS}):
        time = min(times[date], expiries[-1])
        variance = floats([np.interp(time, expiries, by_expiry) for by_expiry in variances.T])
        quoted = quotes and times[date] < expiries[-1] + 0.5
        market = np.sqrt(variance / time) if quoted else variance * np.nan
        value = float(np.exp(-index.income_yield * times[date]))
        yield OptionStrip(_TOPICS[index.kind], index.name, price, date, value, strikes, market)
