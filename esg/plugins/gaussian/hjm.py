"""The Gaussian HJM model, for any volatility functions."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np

from esg.plugins.gaussian.hjm_functions import (
    Smooth,
    Volatility,
    functions_of,
    given_parameters,
    smooth_parameters,
)
from esg.plugins.gaussian.options import FULL_RANK, GaussianHjmOptions
from esg.toolkit import (
    Batch,
    Curve,
    Description,
    DrawShape,
    Fit,
    FitProblem,
    Flags,
    Floats,
    Grid,
    Ints,
    Market,
    Measure,
    Optionlets,
    PricesOptions,
    Reduction,
    ThreeFactors,
    floats,
    gaussian_options,
    normal_pdf,
    pivot,
    rate_influence,
)

_GAUSS = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0]), np.array([5, 8, 5]) / 18
_COMPONENTS = 12  # of the bonds' covariance at an expiry, which is all but singular beyond them
_SHOCK_MONTHS = 120
_SHOWN = (0, 1, 2, 5, 10, 15, 20, 30, 50)


def _by_expiry(options: Optionlets) -> Iterator[tuple[float, Flags, Floats, Floats]]:
    """Each expiry, its optionlets, and the times and weights that integrate up to it."""
    for expiry in np.unique(options.expiry):
        years = max(1, math.ceil(expiry))
        times = (np.arange(years)[:, None] + _GAUSS[0]).ravel() * expiry / years
        yield expiry, options.expiry == expiry, times, np.tile(_GAUSS[1], years) * expiry / years


@dataclass(frozen=True)
class GaussianHjm(PricesOptions):
    """df(t, T) = drift dt + the sum of sigma_k(t, T) dW_k, with the drift that bars arbitrage.

    Each function takes arrays t and T, and gives a normal volatility. It is read at the middle of
    each month of T. `values` are the parameters that the functions were made from, if any.
    """

    curve: Curve
    functions: Sequence[Volatility]
    sub_steps: int = 1
    values: Mapping[str, float] = field(default_factory=dict)

    measure: ClassVar[Measure] = "spot"

    def _forward_volatilities(self, time: Floats, maturity: Floats) -> Floats:
        time, maturity = np.broadcast_arrays(time, maturity)
        if isinstance(self.functions, Smooth):
            return self.functions.together(time, maturity)
        parts = [np.broadcast_to(one(time, maturity), time.shape) for one in self.functions]
        return floats(np.stack(parts, axis=-1))

    def _parts(self, times: Floats, start: float, terms: Floats) -> tuple[Floats, Floats, Ints]:
        """Sigma(time, T) dT on slices of T from `start`: (slice, time, factor). Then the middle of
        each slice, and how many slices each term covers."""
        edges = np.union1d(np.arange(math.ceil(12 * terms.max())) / 12, terms)
        middles = start + (edges[1:] + edges[:-1]) / 2
        parts = self._forward_volatilities(times, middles[:, None])
        parts *= np.diff(edges)[:, None, None]
        return parts, middles, np.searchsorted(edges, terms)

    def _integrals(self, times: Floats, start: float, terms: Floats) -> Floats:
        """Of sigma(time, T) over T from `start`, for each term: (term, time, factor)."""
        parts, _, counts = self._parts(times, start, terms)
        sums = np.concatenate([np.zeros((1, *parts.shape[1:])), np.cumsum(parts, axis=0)])
        return floats(sums[counts])

    def bond_volatilities(self, time: float, terms: Floats) -> Floats:
        return -self._integrals(floats([time]), time, terms)[:, 0]

    def price_optionlets(self, options: Optionlets) -> Floats:
        exposures = np.zeros((*options.times.shape, _COMPONENTS))
        for expiry, chosen, times, weights in _by_expiry(options):
            # A root (term, shock) of the covariance of the zero rates at expiry.
            terms, rows = np.unique(options.times[chosen] - expiry, return_inverse=True)
            root = self._integrals(times, expiry, terms) * np.sqrt(weights)[:, None]
            root = root.reshape(len(terms), -1) / terms[:, None]
            vectors, sizes, _ = np.linalg.svd(root, full_matrices=False)
            leading = (vectors * sizes)[:, :_COMPONENTS]
            exposures[chosen, :, : leading.shape[1]] = leading[rows]
        exposures *= (options.times - options.expiry[:, None])[..., None]
        return gaussian_options(options, exposures)[0]

    def _deviations(self, options: Optionlets, smooth: Smooth) -> tuple[Floats, Floats]:
        """Of each swap's value at expiry, to first order. Then their slopes in the knots."""
        flows, deviations = options.cash_flows * options.discounts, np.empty(len(options.expiry))
        slopes = np.empty((len(deviations), smooth.knots))
        for expiry, chosen, times, weights in _by_expiry(options):
            terms = options.times[chosen] - expiry
            parts, middles, _ = self._parts(times, expiry, np.unique(terms))
            later = np.einsum("op,ops->os", flows[chosen], terms[..., None] > middles - expiry)
            moves = np.tensordot(later, parts, 1)  # (optionlet, time, factor)
            deviations[chosen] = np.sqrt(np.square(moves).sum(axis=2) @ weights)
            shares = moves.transpose(1, 0, 2) @ parts.transpose(1, 2, 0) * later
            shares *= weights[:, None, None]  # (time, optionlet, slice), of the variance
            slopes[chosen] = smooth.by_knot(shares, times, middles) / deviations[chosen, None]
        return deviations, slopes

    @classmethod
    def calibrate(cls, market: Market, options: GaussianHjmOptions, fit: Fit) -> Self:
        if options.structure == "given":
            return cls.from_parameters(market.curve, options, given_parameters(market.matrices))
        basket = market.optionlets
        parameters, penalty = smooth_parameters(basket, options.smoothing)

        def model(x: Floats) -> GaussianHjm:
            values = {p.name: value for p, value in zip(parameters, x, strict=True)}
            return cls.from_parameters(market.curve, options, values)

        def jacobian(x: Floats) -> Floats:
            """Bachelier's slopes are close enough to steer by."""
            at = model(x)
            assert isinstance(at.functions, Smooth)
            base, slopes = at._deviations(basket, at.functions)
            vega = normal_pdf(basket.annuity * (basket.forward - basket.strike) / base)
            return market.jacobian(at.price_optionlets(basket), vega[:, None] * slopes)

        def residuals(x: Floats) -> Floats:
            return market.residuals(model(x).price_optionlets(basket))

        problem = FitProblem("Gaussian HJM", parameters, residuals, jacobian, penalty)
        return cls.from_parameters(market.curve, options, fit(problem))

    @classmethod
    def from_parameters(
        cls, curve: Curve, options: GaussianHjmOptions, values: Mapping[str, float]
    ) -> Self:
        return cls(curve, functions_of(values, options), options.sub_steps, dict(values))

    def parameters(self) -> dict[str, float]:
        return dict(self.values)

    def reduction(self) -> Reduction | None:
        if not isinstance(smooth := self.functions, Smooth):
            return None
        whole = replace(self, functions=smooth.reduced(FULL_RANK, "weighted"))
        stated = self if len(smooth) == FULL_RANK else whole
        return Reduction(smooth.options.reduction, len(smooth), self, stated)

    def cautions(self, grid: Grid) -> list[str]:
        return reduction.outdated if (reduction := self.reduction()) else []

    def refined(self) -> Self:
        return replace(self, sub_steps=2 * self.sub_steps)

    def prepare(self, grid: Grid, seed: int = 0) -> "HjmSimulator":
        dates = np.array(grid.date_months)
        months = np.unique(dates[:, None] + np.array([0, _SHOCK_MONTHS, *grid.term_months]))
        roots = []
        for start, end in pairwise(dates):
            length = (end - start) / 12 / self.sub_steps
            times = start / 12 + length * (np.arange(self.sub_steps)[:, None] + _GAUSS[0])
            found = self._integrals(times.ravel(), end / 12, (months[months >= end] - end) / 12)
            found = found.reshape(len(found), *times.shape, -1)
            # One draw stands for a whole step: keep the mean direction, and each bond's variance.
            mean, variance = _GAUSS[1] @ found, (_GAUSS[1] @ found**2).sum(axis=-1, keepdims=True)
            size = np.linalg.norm(mean, axis=-1, keepdims=True) + 1e-300
            roots.append((mean / size * np.sqrt(variance * length)).reshape(len(found), -1))
        steps = np.repeat(grid.steps / self.sub_steps, self.sub_steps)
        forwards = self.curve.forward_discount(grid.times, grid.terms[:, None])
        # Directions only: they do not depend on the market, so shocked sets share their draws.
        typical = self._forward_volatilities(np.zeros(1), floats(np.arange(60) + 0.5)) + 1e-100
        typical = np.round(typical / np.linalg.norm(typical, axis=1, keepdims=True), 6)
        shape = DrawShape(steps, len(self.functions), rate_influence(steps, typical))
        return HjmSimulator(grid, shape, months, roots, forwards, self._three_factors(grid))

    def _three_factors(self, grid: Grid) -> "ThreeFactors[HjmSimulator] | None":
        if not isinstance(smooth := self.functions, Smooth) or len(smooth) == 3:
            return None
        return ThreeFactors(replace(self, functions=smooth.reduced(3, "unweighted")), grid, 0)

    def describe(self) -> Description:
        times, terms = (floats(axis).ravel() for axis in np.meshgrid(_SHOWN, _SHOWN))
        sizes = np.linalg.norm(self._forward_volatilities(times, times + terms), axis=1)
        title = "Normal volatility of the forward rate: time down, time to maturity across"
        lines = (
            f"df(t, T) = drift dt + sigma(t, T) . dW, with {len(self.functions)} factor(s).",
            "Each step runs under the measure of the bond that ends it, so every deflated bond "
            "is a martingale at any step size.",
            "Options are priced on the Gaussian law of the bonds at expiry. There is no smile.",
        )
        table = pivot(title, "Time", list(times), list(terms), list(sizes), "bp", heat_map=False)
        return Description("Gaussian Heath-Jarrow-Morton model", lines, (table,))


@dataclass(frozen=True, eq=False)
class HjmSimulator:
    """The state is the log of each bond over its forward price, for every maturity in `months`."""

    grid: Grid
    shape: DrawShape
    months: Ints
    roots: Sequence[Floats]  # for each date after today: (maturity from then on, draw)
    forwards: Floats  # (term, time)
    three_factors: "ThreeFactors[HjmSimulator] | None" = None

    def simulate(self, draws: Floats) -> Batch:
        if self.three_factors and self.three_factors.takes(draws):
            return self.three_factors.simulator().simulate(draws)
        grid, count = self.grid, len(draws)
        by_date = draws.reshape(count, len(self.roots), -1)
        bonds = np.repeat(self.forwards[..., None], count, axis=2)
        logs, shocks = np.zeros((len(self.months), count)), np.empty((count, len(self.roots)))
        for i, (date, root) in enumerate(zip(grid.date_months[1:], self.roots, strict=True)):
            logs, ahead = logs[-len(root) :], self.months[-len(root) :] - date
            logs -= logs[0] + root @ by_date[:, i].T + (root**2).sum(axis=1)[:, None] / 2
            bonds[:, i + 1] *= np.exp(logs[np.searchsorted(ahead, grid.term_months)])
            # With no volatility, any direction will do.
            direction = root[np.searchsorted(ahead, _SHOCK_MONTHS)] + 1e-100
            shocks[:, i] = by_date[:, i] @ direction / np.linalg.norm(direction)
        return Batch.from_bonds(grid, bonds.T, shocks)
