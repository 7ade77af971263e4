"""European options valued on the scenarios themselves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from esg.errors import InputError
from esg.market.instruments import HasOptionlets
from esg.market.optionlets import Optionlets
from esg.numerics.arrays import Floats, Ints
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid


def on_grid(instrument: HasOptionlets, grid: Grid) -> bool:
    """Whether the cube has every date and bond that the instrument needs."""
    return all(
        grid.date_index(swap.start) is not None
        and all(grid.term_index(term) is not None for term in swap.payment_times - swap.start)
        for _, swap in instrument.optionlets()
    )


@dataclass(frozen=True, eq=False)
class Payoffs:
    options: Optionlets
    grid: Grid

    @cached_property
    def _by_date(self) -> Sequence[tuple[int, Ints, Floats]]:
        """Each expiry's date, its optionlets, and their fixed legs (optionlet, term)."""
        options, grid = self.options, self.grid
        months = np.rint(12 * (options.times - options.expiry[:, None]))
        terms = np.searchsorted(grid.term_months, months)
        dates = [(grid.date_index(expiry), expiry) for expiry in np.unique(options.expiry)]
        if not np.isin(months, grid.term_months).all() or any(date is None for date, _ in dates):
            raise InputError(
                "an option expires or pays between the scenarios' dates or bond terms; change "
                "steps_per_year or zc_terms"
            )
        legs = np.zeros((len(terms), len(grid.terms)))
        np.add.at(legs, (np.arange(len(terms))[:, None], terms), options.cash_flows)
        rows = [np.flatnonzero(options.expiry == expiry) for _, expiry in dates]
        return [(date or 0, own, legs[own]) for (date, _), own in zip(dates, rows, strict=True)]

    def swaps(self, batch: Batch) -> Floats:
        """The deflated value at expiry of each optionlet's swap, (optionlet, scenario)."""
        values = np.empty((len(self.options.expiry), len(batch)))
        for date, own, legs in self._by_date:
            values[own] = (1 - legs @ batch.bonds[:, date].T) * batch.deflator[:, date]
        return values * self.options.sign[:, None]

    def deflated(self, batch: Batch) -> Floats:
        """Each instrument's deflated payoff, (scenario, instrument). Its mean is the price."""
        return self.options.total(np.maximum(self.swaps(batch), 0.0)).T
