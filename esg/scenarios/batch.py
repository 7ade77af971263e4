"""Some scenarios in memory."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from esg.market.curve import Curve
from esg.numerics.arrays import Floats, Ints
from esg.scenarios.by_name import ByName, OnDemand
from esg.scenarios.diagnostics import Diagnostics
from esg.scenarios.grid import Grid
from esg.scenarios.variable import CASH_INDEX, DEFLATOR, bond_columns, rate_variables


@dataclass(frozen=True, eq=False)
class Batch(ByName):
    """Arrays are (scenario, time), and `bonds` is (scenario, time, term), in any memory order.

    `rate_shock` is (scenario, step): the standard normal shock to the 10-year rate. `series`
    holds the cube's other columns by name. `diagnostics` holds shares by id, such as how often a
    volatility cap binds. `volatility_scale` is (scenario, step): under stochastic volatility, the
    multiplier of that shock's effect on rates.
    """

    grid: Grid
    deflator: Floats
    cash_index: Floats
    bonds: Floats
    rate_shock: Floats | None = None
    series: Mapping[str, Floats] = field(default_factory=dict)
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    volatility_scale: Floats | None = None

    @classmethod
    def from_bonds(
        cls, grid: Grid, bonds: Floats, rate_shock: Floats | None, deflator: Floats | None = None
    ) -> "Batch":
        """Roll cash over the one-step bond. It is the numeraire, unless `deflator` is given."""
        if grid.step_terms is None:
            raise ValueError("the grid must hold each step's length as a term; use Grid.regular")
        from esg.numerics.loops import compound

        discount = np.ones((len(grid.times), len(bonds)))
        discount[1:] = bonds.T[grid.step_terms, np.arange(len(grid.steps))]
        discount = compound(discount).T
        with np.errstate(divide="ignore", over="ignore"):  # validation reports exploded paths
            cash = 1 / discount
        return cls(grid, discount if deflator is None else deflator, cash, bonds, rate_shock)

    @classmethod
    def certainty_equivalent(cls, grid: Grid, curve: Curve) -> "Batch":
        """The one scenario in which today's forward rates come true."""
        deflator = curve.discount(grid.times)[None]
        bonds = curve.forward_discount(grid.times[:, None], grid.terms)[None]
        return cls(grid, deflator, 1 / deflator, bonds)

    @classmethod
    def from_columns(cls, date_months: Iterable[int], columns: Mapping[str, Floats]) -> "Batch":
        """From cube columns, each (scenario, time). With no `cash_index`, it is 1 / deflator."""
        terms = dict(bond_columns(columns))
        grid = Grid(tuple(date_months), tuple(terms))
        deflator = columns[DEFLATOR.name]
        bonds = np.empty((len(terms), *deflator.shape[::-1])).T
        for j, months in enumerate(grid.term_months):
            bonds[:, :, j] = columns[terms[months]]
        with np.errstate(divide="ignore", over="ignore"):
            cash = columns[CASH_INDEX.name] if CASH_INDEX.name in columns else 1 / deflator
        taken = {DEFLATOR.name, CASH_INDEX.name, *terms.values()}
        series = {name: values for name, values in columns.items() if name not in taken}
        return cls(grid, deflator, cash, bonds, series=series)

    @classmethod
    def joined(cls, parts: Sequence["Batch"]) -> "Batch":
        """Consecutive scenarios on one grid, as one batch."""
        if len(parts) == 1:
            return parts[0]
        first, sizes = parts[0], list(map(len, parts))
        shocks = [part.rate_shock for part in parts if part.rate_shock is not None]
        scales = [part.volatility_scale for part in parts if part.volatility_scale is not None]
        shares = {
            name: float(np.average([part.diagnostics[name] for part in parts], weights=sizes))
            for name in first.diagnostics
        }
        return cls(
            first.grid,
            np.concatenate([part.deflator for part in parts]),
            np.concatenate([part.cash_index for part in parts]),
            np.concatenate([part.bonds for part in parts]),
            np.concatenate(shocks) if shocks else None,
            {name: np.concatenate([part.series[name] for part in parts]) for name in first.series},
            Diagnostics(shares),
            np.concatenate(scales) if scales else None,
        )

    def __len__(self) -> int:
        return len(self.deflator)

    def _bond_at(self, index: int) -> Floats:
        return self.bonds[:, :, index]

    def _stored(self) -> Mapping[str, Floats]:
        rates = replace(self, series={}).columns()
        return OnDemand([*rates, *self.series], lambda n: (rates if n in rates else self.series)[n])

    def columns(self) -> dict[str, Floats]:
        """Every cube column but `scenario` and `time`, in the cube's order."""
        names = (variable.name for variable in rate_variables(self.grid.term_months))
        arrays = (self.deflator, self.cash_index, *np.moveaxis(self.bonds, 2, 0))
        return {**dict(zip(names, arrays, strict=True)), **self.series}

    def on(self, grid: Grid) -> "Batch":
        """The same scenarios with only the bond terms of `grid`."""
        if grid == self.grid:
            return self
        terms = [self.grid.term_months.index(months) for months in grid.term_months]
        return replace(self, grid=grid, bonds=self.bonds.T[terms].T)

    def protected(self, *, copied: bool) -> "Batch":
        """For code that must not change what others will read: a copy, or else read-only views."""

        def own(values: Floats) -> Floats:
            found = values.copy(order="K") if copied else values.view()
            found.flags.writeable = copied
            return found

        series = {name: own(values) for name, values in self.series.items()}
        deflator, cash, bonds = map(own, (self.deflator, self.cash_index, self.bonds))
        return replace(self, deflator=deflator, cash_index=cash, bonds=bonds, series=series)

    def with_diagnostics(self, shares: Mapping[str, float]) -> "Batch":
        return replace(self, diagnostics=Diagnostics({**self.diagnostics, **shares}))

    def with_series(self, series: Mapping[str, Floats]) -> "Batch":
        return replace(self, series={**self.series, **series})

    def select(self, scenarios: slice | Ints) -> "Batch":
        scale = self.volatility_scale
        return replace(
            self,
            volatility_scale=None if scale is None else scale[scenarios],
            deflator=self.deflator[scenarios],
            cash_index=self.cash_index[scenarios],
            bonds=self.bonds[scenarios],
            rate_shock=None if self.rate_shock is None else self.rate_shock[scenarios],
            series={name: values[scenarios] for name, values in self.series.items()},
        )
