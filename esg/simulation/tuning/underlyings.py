"""What the targets are written on. Each function gives arrays (date, scenario)."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from esg.assets.claims import Martingale
from esg.market.curve import Curve
from esg.numerics.arrays import Floats, Ints, floats
from esg.scenarios.batch import Batch


def deflated_bond(curve: Curve, term: int, batch: Batch, dates: Ints) -> Floats:
    """Over its price today. The bond of no term is the deflator."""
    value = batch.deflator.T[dates] * (batch.bond(term).T[dates] if term else 1.0)
    return floats(value / curve.discount(batch.grid.times[dates] + term)[:, None])


def deflated_cash(batch: Batch, dates: Ints) -> Floats:
    """In the spot measure it is 1."""
    return floats(batch.deflator.T[dates] * batch.cash_index.T[dates])


def log_cash(batch: Batch, dates: Ints) -> tuple[Floats, Floats]:
    """It is already deflated."""
    logs = np.log(deflated_cash(batch, dates))
    return logs, np.ones_like(logs)


def deflated_claim(claim: Martingale, batch: Batch, dates: Ints) -> Floats:
    return floats(claim.deflated(batch).T[dates - 1])


def swap_rate(tenor: int, batch: Batch, dates: Ints) -> tuple[Floats, Floats]:
    annuity = np.zeros((len(dates), len(batch)))
    for term in range(1, tenor + 1):
        annuity += (last := batch.bond(term).T[dates])
    return (1 - last) / annuity, annuity * batch.deflator.T[dates]


def slope(short: int, long: int, batch: Batch, dates: Ints) -> tuple[Floats, Floats]:
    from esg.numerics.loops import logarithm

    first, second = (-logarithm(batch.bond(term).T[dates]) / term for term in (short, long))
    return second - first, batch.deflator.T[dates]


def log_level(column: str, batch: Batch, dates: Ints) -> tuple[Floats, Floats]:
    return np.log(batch.series[column].T[dates]), batch.deflator.T[dates]


@dataclass(frozen=True, eq=False)
class Fund:
    """Fixed shares of bonds of one `term`, of total-return columns, and of one-year bills. It is
    rebalanced on the dates `grid.yearly`."""

    bonds: float
    indices: Mapping[str, float] = field(default_factory=dict)
    term: int = 10

    @property
    def terms(self) -> tuple[int, ...]:
        return 1, self.term - 1, self.term

    def growth(self, batch: Batch, years: int) -> Floats:
        """What 1 becomes over each of the first years."""
        starts, ends = batch.grid.yearly[:years], batch.grid.yearly[1 : years + 1]
        growth = self.bonds * batch.bond(self.term - 1).T[ends] / batch.bond(self.term).T[starts]
        growth += (1 - self.bonds - sum(self.indices.values())) / batch.bond(1).T[starts]
        for column, share in self.indices.items():
            growth += share * batch.series[column].T[ends] / batch.series[column].T[starts]
        return floats(growth)

    def deflated(self, curve: Curve, batch: Batch, dates: Ints) -> Floats:
        """Over its price today."""
        from esg.numerics.loops import compound

        grid = batch.grid
        years = np.searchsorted(grid.yearly, dates)
        value = compound(self.growth(batch, years[-1]))[years - 1]
        return floats(value * batch.deflator.T[dates] / curve.discount(grid.times[grid.yearly[0]]))

    def smoothed_return(self, span: float, batch: Batch, dates: Ints) -> tuple[Floats, Floats]:
        """Its log returns so far, with weights that fade over `span` years."""
        from esg.numerics.loops import logarithm, revert

        years = np.searchsorted(batch.grid.yearly, dates)
        smoothed = logarithm(self.growth(batch, years[-1])) / span
        smoothed = revert(np.ascontiguousarray(smoothed), np.full(len(smoothed) - 1, 1 - 1 / span))
        return smoothed[years - 1], batch.deflator.T[dates]
