"""Black-Karasinski: prices, calibration, lattice and scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import ClassVar, Self

import numpy as np
from scipy import sparse

from esg.plugins.black_karasinski.chain import BondTable, Chain, chain_times, fitted_costs
from esg.plugins.black_karasinski.fit import fitted_values
from esg.plugins.black_karasinski.mesh import Mesh
from esg.plugins.black_karasinski.options import PARAMETERS, SHIFT, BlackKarasinskiOptions
from esg.toolkit import (
    Batch,
    Curve,
    Description,
    DrawShape,
    Fit,
    FittedLattice,
    Floats,
    GaussianFactors,
    Grid,
    Lattice,
    Market,
    Measure,
    Optionlets,
    PricesOptions,
    aligned_root,
    floats,
    gaussian_tree,
    rate_influence,
)

_FINE = {1: Mesh((281,)), 2: Mesh((71, 29))}  # for the payoff of an option


@dataclass(frozen=True)
class BlackKarasinski(PricesOptions):
    """log(r + shift) = alpha(t) + x, with dx = -a x dt + sigma dW and alpha set by today's curve.

    With `mean_reversion_2`, a second such factor is added. Bonds have no closed form, so they are
    solved backwards as functions of the state, on the dates of the scenarios.
    """

    curve: Curve
    mean_reversion: float
    volatility: float
    mean_reversion_2: float | None = None
    volatility_2: float = 0.0
    correlation: float = 0.0
    shift: float = 0.0

    measure: ClassVar[Measure] = "spot"

    @cached_property
    def factors(self) -> GaussianFactors:
        if self.mean_reversion_2 is None:
            return GaussianFactors.of(self.mean_reversion, [self.volatility])
        speeds = [self.mean_reversion, self.mean_reversion_2]
        return GaussianFactors.of(speeds, [self.volatility, self.volatility_2], self.correlation)

    def _chain(self, dates: Floats, end: float, step: float = 1.0) -> Chain:
        return Chain(self.curve, self.shift, self.factors, chain_times(dates, end, step))

    def price_optionlets(self, options: Optionlets) -> Floats:
        """On yearly dates that end on each expiry, so a price is the same in any basket."""
        prices, phases = np.empty(len(options.expiry)), np.round(options.expiry % 1, 9) % 1
        terms = options.times - options.expiry[:, None]
        for phase in np.unique(phases):
            chain = self._chain(floats([phase]), options.times[phases == phase].max())
            expiries = np.unique(options.expiry[phases == phase].round(9))
            chosen = {chain.index(e): np.abs(options.expiry - e) < 1e-9 for e in expiries}
            wanted = {i: np.unique(terms[own]) for i, own in chosen.items()}
            fine, reader = _fine_mesh(chain.mesh)
            for i, table in chain.tables(wanted).items():
                own = chosen[i]
                flows = np.zeros((len(wanted[i]), own.sum()))
                cells = np.searchsorted(wanted[i], terms[own]), np.arange(own.sum())[:, None]
                np.add.at(flows, cells, options.cash_flows[own])
                swaps = options.sign[own] * (1 - table.read(reader @ table.log_costs) @ flows)
                deflator = np.exp(-np.exp(reader @ np.log(chain.past[i])))
                deflator *= self.curve.discount(chain.times[i]) / (fine.weights @ deflator)
                prices[own] = np.maximum(fine.positive_part(deflator * swaps), 0.0)
        return prices

    def approximation_error(self, options: Optionlets) -> Floats:
        """Scenarios on other dates differ a little, as a step's rate is fixed at its start."""
        return np.full(len(options.expiry), 0.05 * self.factors.covariance(1.0).sum())

    def bond_volatilities(self, time: float, terms: Floats) -> Floats:
        """To first order, at today's forward rates."""
        edges = np.union1d(np.arange(0, terms.max(), 1 / 12), terms)
        levels = self.shift + self.curve.forward_rate(time + edges[:-1], time + edges[1:])
        parts = levels[:, None] * np.diff(self.factors.loading(time, edges), axis=0)
        sums = np.cumsum(np.pad(parts, ((1, 0), (0, 0))), axis=0)[np.searchsorted(edges, terms)]
        return floats(-sums @ aligned_root(self.factors.local_covariance(time), 1.0))

    def lattice(self, dates: Floats, terms: Floats, fineness: float = 1.0) -> Lattice:
        factors, shift = self.factors, self.shift
        tree, tables = gaussian_tree(factors, dates, fineness), {}
        if len(terms := np.unique(terms)):
            # On the tree's own times: other steps would put the factors' zero elsewhere.
            chain = self._chain(tree.times, dates.max() + terms[-1], 0.25)
            tables = chain.tables({chain.index(date): terms for date in dates})

        def shape(time: float, term: float, states: Floats) -> Floats:
            i, column = chain.index(time), np.abs(terms - term).argmin()
            if abs(terms[column] - term) > 1e-9:
                raise ValueError(f"the lattice was not built for bonds of {term:g} years")
            reader = chain.mesh.reader(states @ chain.whitening[i].T)
            return floats(np.exp(-np.exp(reader @ tables[i].log_costs[:, column])))

        def step(time: float, length: float, states: Floats, prices: Floats) -> Floats:
            logs = (states @ factors.loading(time, length) / length)[:, None]
            costs = fitted_costs(self.curve, shift, time, floats([length]), logs, prices)
            return floats(np.exp(shift * length - costs[:, 0]))

        return FittedLattice(self.curve, tree, dates, shape, step)

    def prepare(self, grid: Grid, seed: int = 0) -> "BlackKarasinskiSimulator":
        chain = self._chain(grid.times, grid.times[-1] + grid.terms[-1])
        tables = chain.tables(dict.fromkeys(range(len(grid.times)), grid.terms))
        drivers, steps = len(self.factors), len(grid.steps)
        shape = DrawShape(grid.steps, drivers, rate_influence(grid.steps, np.eye(1, drivers)))
        return BlackKarasinskiSimulator(
            grid, shape, chain.mesh, chain.kept[:steps], chain.noise[:steps], tables
        )

    @classmethod
    def calibrate(cls, market: Market, options: BlackKarasinskiOptions, fit: Fit) -> Self:
        shift = options.shift_pct / 100

        def residuals(values: Sequence[float]) -> Floats:
            model = replace(cls(market.curve, *values), shift=shift)
            return market.residuals(model.price_optionlets(market.optionlets))

        return replace(
            cls(market.curve, *fitted_values(market, options, fit, residuals)), shift=shift
        )

    @classmethod
    def from_parameters(cls, curve: Curve, options: object, values: Mapping[str, float]) -> Self:
        return cls(curve, **values)

    def parameters(self) -> dict[str, float]:
        own = PARAMETERS if len(self.factors) == 2 else PARAMETERS[:2]
        return {parameter.name: getattr(self, parameter.name) for parameter in (*own, SHIFT)}

    def describe(self) -> Description:
        two = len(self.factors) == 2
        lines = (
            f"log(r + shift) = alpha(t) + {'x1 + x2' if two else 'x'}, with dx = -a x dt + sigma "
            f"dW. The shift is {self.shift:.2%}, and alpha is set by today's curve.",
            "The rate is held over each step, and bonds are solved backwards on the same dates, "
            "so the scenarios are free of arbitrage at any step size.",
            "Options are priced by quadrature on yearly dates.",
            "Volatility grows with the rate, so a small shift gives a very long upper tail.",
        )
        return Description(f"Black-Karasinski, {'two factors' if two else 'one factor'}", lines)


@cache
def _fine_mesh(mesh: Mesh) -> tuple[Mesh, sparse.csr_array]:
    fine = _FINE[len(mesh.counts)]
    return fine, mesh.reader(fine.nodes)


@dataclass(frozen=True, eq=False)
class BlackKarasinskiSimulator:
    grid: Grid
    shape: DrawShape
    mesh: Mesh
    kept: Floats
    noise: Floats
    tables: Mapping[int, BondTable]

    def simulate(self, draws: Floats) -> Batch:
        bonds = np.empty((len(self.grid.terms), len(self.grid.times), len(draws)))
        state = np.zeros((len(draws), self.shape.drivers))
        for i in range(len(self.grid.times)):
            if i:
                state = state @ self.kept[i - 1].T + draws[:, i - 1] @ self.noise[i - 1].T
            table = self.tables[i]
            bonds[:, i] = table.read(self.mesh.reader(state) @ table.log_costs).T
        return Batch.from_bonds(self.grid, bonds.T, draws[:, :, 0])
