"""The options that a book's `targets` table adds."""

from collections.abc import Collection
from functools import partial

import numpy as np

from esg.market.targets import OwnTarget
from esg.numerics.arrays import floats
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid
from esg.scenarios.variable import INFLATION_INDEX, Variable
from esg.simulation.tuning import underlyings
from esg.simulation.tuning.families import Options, Strip

TITLE = "Your targets"


def column_of(target: OwnTarget) -> str:
    return (INFLATION_INDEX if target.is_inflation else Variable("price", target.index)).name


def obstacle(target: OwnTarget, grid: Grid, columns: Collection[str]) -> str | None:
    """Why this set cannot be tuned to it, with the cure."""
    if target.expiry > grid.times[-1] + 1e-9:
        return "it expires past the horizon; raise horizon"
    if None in map(grid.date_index, target.times):
        return "it expires between the set's dates; change it, steps_per_year or first_step_months"
    if target.index and column_of(target) not in columns:
        return f"the set has no {target.index}; add it to assets"
    if None in map(grid.term_index, target.terms):
        return f"it needs each year's bond up to {target.tenor}Y; add them to zc_terms"
    return None


def family_of(target: OwnTarget, grid: Grid, central: Batch) -> Options:
    """With no strike, it is struck at its value in the `central` scenario: the forward."""
    dates = tuple(grid.date_index(time) or 0 for time in target.times)
    underlying = (
        partial(underlyings.log_level, column_of(target))
        if target.index
        else partial(underlyings.swap_rate, target.tenor)
    )
    if target.strike is None:
        strikes = underlying(central, np.array(dates))[0][:, 0]
    elif target.is_inflation:
        strikes = np.log1p(target.strike) * floats(target.times)
    else:
        strikes = np.full(len(dates), np.log(target.strike) if target.index else target.strike)
    strip = Strip(target.label, dates, tuple(strikes), target.sign)
    return Options(TITLE, underlying, (strip,), logs=bool(target.index), own=True)
