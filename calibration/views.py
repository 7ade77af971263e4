"""Real-world views estimated from a history, each with its standard error."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from scipy import stats

from esg.market.history import History, rate_column
from esg.market.real_world import Quantity
from esg.numerics import jackknife
from esg.numerics.arrays import Floats, floats
from esg.numerics.jackknife import FEWEST_STEPS, Estimated
from esg.real_world.past import Past

LONG_RUN, FEWEST_YEARS = 20, 5
_ENOUGH_CHANGES = 20  # with fewer years, a volatility is from every date's move


@dataclass(frozen=True)
class ViewEstimate:
    """`basis` says what it was estimated from."""

    quantity: Quantity
    year: int
    basis: str
    mean: Estimated | None = None
    sd: Estimated | None = None
    skew: Estimated | None = None


def until(history: History, day: date | None) -> History:
    count = sum(day is None or one <= day for one in history.dates)
    return History(history.dates[:count], {n: one[:count] for n, one in history.series.items()})


def view_estimates(history: History) -> Iterator[ViewEstimate]:
    """Of the rate nearest 10 years, inflation, and each index."""
    past = Past.until(history, None)
    rates = [one for one in past.values if one.kind == "rate"]
    short = next((past.values[one] for one in rates if one.term <= 1), None)
    known = [one for one in rates if np.isfinite(past.values[one]).sum() >= FEWEST_YEARS]
    lead = min(known or rates, key=lambda one: abs(one.term - 10), default=None)
    for quantity, values in past.values.items():
        years = [day.year for day, x in zip(past.dates, values, strict=True) if np.isfinite(x)]
        basis = f"{len(years)} years, {years[0]} to {years[-1]}" if years else ""
        if quantity == lead:
            yield from _volatility(history, quantity, values)
        if quantity.is_return and len(years) >= FEWEST_STEPS:
            yield _of_returns(quantity, values, short, basis)
        elif (quantity == lead or quantity.kind == "inflation") and len(years) >= FEWEST_YEARS:
            yield ViewEstimate(quantity, LONG_RUN, basis, *_of_levels(values))


def _volatility(history: History, quantity: Quantity, values: Floats) -> Iterator[ViewEstimate]:
    moves, what = np.diff(values), "yearly changes"
    if np.isfinite(moves).sum() < _ENOUGH_CHANGES:
        moves, what = (
            history.moves(history.series[rate_column(quantity.term)]),
            "moves, scaled to a year",
        )
    if found := jackknife.deviation(moves):
        yield ViewEstimate(quantity, 1, f"{found.steps} {what}", sd=found)


def _of_levels(values: Floats) -> tuple[Estimated, Estimated | None]:
    """Levels persist for longer than any block, so their errors are those of an autoregression. Its
    coefficient is corrected for its bias (Kendall, 1954). They count as one year at least."""
    known, pairs = values[np.isfinite(values)], np.column_stack([values[:-1], values[1:]])
    pairs, count, deviation = pairs[np.isfinite(pairs).all(axis=1)], len(known), known.std(ddof=1)
    with np.errstate(all="ignore"):
        seen = float(np.nan_to_num(floats(np.corrcoef(pairs.T))[0, 1])) if len(pairs) > 2 else 0.0
    kept = min(max(seen + (1 + 3 * seen) / count, 0.0), 1.0)
    of_mean, of_sd = (max(count * (1 - x) / (1 + x), 1.0) for x in (kept, kept**2))
    mean = Estimated(float(known.mean()), deviation / math.sqrt(of_mean), count, count)
    if not deviation:
        return mean, None
    return mean, Estimated(math.log(deviation), 1 / math.sqrt(2 * of_sd), count, count, math.exp)


def _of_returns(quantity: Quantity, logs: Floats, short: Floats | None, basis: str) -> ViewEstimate:
    """A premium needs history's rate of cash. Without one, the view is of the return itself."""

    def moments(rows: Floats) -> list[float]:
        return [rows.mean(), math.log(rows.std(ddof=1) or 1e-300), float(stats.skew(rows[:, 0]))]

    found = jackknife.jackknife(moments, logs[np.isfinite(logs), None], float, math.exp, float)
    estimate = ViewEstimate(quantity, LONG_RUN, basis, *found)
    if short is None:
        return estimate
    premia = jackknife.complete(floats(np.exp(logs[1:]) / (1 + short[:-1]) - 1)[:, None])
    if premia is None:
        return estimate
    (premium,) = jackknife.jackknife(np.mean, premia, float)
    basis += f"; the mean from the {len(premia)} with a short rate" * (len(premia) < found[0].steps)
    return replace(estimate, quantity=replace(quantity, kind="index"), basis=basis, mean=premium)
