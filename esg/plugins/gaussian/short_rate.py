"""What every short rate that is a sum of Gaussian factors has in common."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from esg.toolkit import (
    Batch,
    Curve,
    DrawShape,
    Floats,
    GaussianFactors,
    Grid,
    Lattice,
    Measure,
    Optionlets,
    PricesOptions,
    aligned_root,
    floats,
    gaussian_lattice,
    gaussian_options,
    rate_influence,
)


@dataclass(frozen=True)
class GaussianShortRate(PricesOptions):
    """r = f(0, t) + the sum of x, where x has covariance y(t) and loadings B(t, T), so that

        P(t, T) = P(0, T) / P(0, t) exp(-B . x - B . y B / 2).

    Prices and sampling are exact. A subclass gives `factors`.
    """

    curve: Curve

    measure: ClassVar[Measure] = "spot"

    @property
    def factors(self) -> GaussianFactors:
        raise NotImplementedError

    def bond(self, time: float, term: float, state: ArrayLike) -> Floats:
        """P(time, time + term) given x, (..., factor)."""
        loading = self.factors.loading(time, term)
        exponent = -(floats(state) + self.factors.covariance(time) @ loading / 2) @ loading
        return floats(self.curve.forward_discount(time, term) * np.exp(exponent))

    def bond_volatilities(self, time: float, terms: Floats) -> Floats:
        root = aligned_root(self.factors.local_covariance(time), 1.0)
        return -self.factors.loading(time, terms) @ root

    def price_optionlets(self, options: Optionlets) -> Floats:
        root = aligned_root(self.factors.covariance(options.expiry), 1.0)
        expiry = options.expiry[:, None]
        loadings = self.factors.loading(expiry, options.times - expiry)
        return gaussian_options(options, loadings @ root)[0]

    def lattice(self, dates: Floats, terms: Floats, fineness: float = 1.0) -> Lattice:
        return gaussian_lattice(self.curve, self.factors, dates, terms, fineness)

    def refined(self) -> None:
        return None

    def prepare(self, grid: Grid, seed: int = 0) -> "GaussianSimulator":
        factors, times = self.factors, grid.times
        (decays, added), covariances = factors.steps(times), factors.covariance(times)
        loadings = factors.loading(times[:, None], grid.terms)
        convexity = np.einsum("tmi,tij,tmj->tm", loadings, covariances, loadings) / 2
        return GaussianSimulator(
            grid,
            DrawShape(
                grid.steps, len(factors), rate_influence(grid.steps, np.eye(1, len(factors)))
            ),
            decays,
            # Under the step's forward measure, the forward rates past its end are martingales.
            np.einsum("sij,sj->si", covariances[:-1], factors.loading(times[:-1], grid.steps)),
            aligned_root(added, factors.loading(times[1:], 10.0)),
            loadings,
            np.log(self.curve.forward_discount(times[:, None], grid.terms)) - convexity,
        )


@dataclass(frozen=True, eq=False)
class GaussianSimulator:
    """The first driver is the shock to the 10-year rate."""

    grid: Grid
    shape: DrawShape
    decays: Floats  # (step, factor)
    drifts: Floats  # (step, factor)
    roots: Floats  # (step, factor, driver)
    loadings: Floats  # (time, term, factor)
    levels: Floats  # (time, term)

    def simulate(self, draws: Floats) -> Batch:
        bonds = np.empty((*self.levels.T.shape, len(draws)))  # (term, time, scenario)
        bonds[:, 0] = np.exp(self.levels[0])[:, None]
        state = np.zeros((self.shape.drivers, len(draws)))
        for i, (decay, drift) in enumerate(zip(self.decays, self.drifts, strict=True)):
            state = decay[:, None] * (state + drift[:, None]) + self.roots[i] @ draws[:, i].T
            np.exp(self.levels[i + 1, :, None] - self.loadings[i + 1] @ state, out=bonds[:, i + 1])
        return Batch.from_bonds(self.grid, bonds.T, draws[:, :, 0])
