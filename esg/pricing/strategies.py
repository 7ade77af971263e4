"""Self-financing strategies, traded once a year on the dates `grid.yearly`."""

from collections.abc import Mapping

import numpy as np

from esg.market.curve import Curve
from esg.numerics.arrays import Floats, floats
from esg.scenarios.batch import Batch

BOND_TERM = 10
TERMS = (1.0, BOND_TERM - 1.0, float(BOND_TERM))  # the bonds that a mix needs


def bond_growth(batch: Batch, term: float, years: int = 1) -> Floats:
    """What 1 in a bond becomes over `years`, (scenario, starting year)."""
    yearly = batch.grid.yearly
    sold = 1.0 if term == years else batch.bond(term - years)[:, yearly[years:]]
    return floats(sold / batch.bond(term)[:, yearly[:-years]])


def mix_growth(batch: Batch, bonds: float, indices: Mapping[str, float]) -> Floats:
    """A mix rebalanced to fixed shares: 10-year bonds, total-return columns, and one-year bills."""
    growth = bonds * bond_growth(batch, BOND_TERM)
    for column, share in indices.items():
        level = batch.series[column][:, batch.grid.yearly]
        growth += share * level[:, 1:] / level[:, :-1]
    return floats(growth + (1 - bonds - sum(indices.values())) * bond_growth(batch, 1))


def year_deflators(batch: Batch, curve: Curve) -> Floats:
    """Deflators, (scenario, year), for an amount that is worth 1 today on the first yearly date."""
    yearly = batch.grid.yearly
    return floats(batch.deflator[:, yearly] / curve.discount(batch.grid.times[yearly[0]]))


def deflated_value(batch: Batch, curve: Curve, growth: Floats) -> Floats:
    """The strategy's deflated value at each year's end. Its mean should be 1."""
    return floats(year_deflators(batch, curve)[:, 1:] * np.cumprod(growth, axis=1))
