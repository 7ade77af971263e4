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


def mix_growth(
    batch: Batch, bonds: float, indices: Mapping[str, float], today: Batch | None = None
) -> Floats:
    """A mix rebalanced to fixed shares: 10-year bonds, total-return columns, and one-year bills.

    If it was bought on the market of `today`, its first year includes the move from there.
    """
    growth = bonds * bond_growth(batch, BOND_TERM)
    for column, share in indices.items():
        level = batch.series[column][:, batch.grid.yearly]
        growth += share * level[:, 1:] / level[:, :-1]
    growth += (1 - bonds - sum(indices.values())) * bond_growth(batch, 1)
    if today is not None:
        growth[:, 0] *= _opening(batch, today, bonds, indices)
    return floats(growth)


def _opening(batch: Batch, today: Batch, bonds: float, indices: Mapping[str, float]) -> Floats:
    def worth(own: Floats, bought_at: Floats) -> Floats:
        return floats(own[:, 0] / bought_at[0, 0])

    found = bonds * worth(batch.bond(BOND_TERM), today.bond(BOND_TERM))
    for column, share in indices.items():
        found += share * worth(batch.series[column], today.series[column])
    found += (1 - bonds - sum(indices.values())) * worth(batch.bond(1), today.bond(1))
    # Up to the first yearly date it earns cash, which `year_deflators` takes at today's rate.
    stub = batch.grid.times[batch.grid.yearly[0]]
    return found / worth(batch.bond(stub), today.bond(stub)) if stub else found


def year_deflators(batch: Batch, curve: Curve) -> Floats:
    """Deflators, (scenario, year), for an amount that is worth 1 today on the first yearly date."""
    yearly = batch.grid.yearly
    return floats(batch.deflator[:, yearly] / curve.discount(batch.grid.times[yearly[0]]))


def deflated_value(batch: Batch, curve: Curve, growth: Floats) -> Floats:
    """The strategy's deflated value at each year's end. Its mean should be 1."""
    return floats(year_deflators(batch, curve)[:, 1:] * np.cumprod(growth, axis=1))
