"""Fitting G2++."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np

from esg.plugins.gaussian.options import DRIFT_FORM, G2PP_PARAMETERS, G2ppOptions
from esg.toolkit import (
    Fit,
    FitProblem,
    Floats,
    GaussianFactors,
    Ints,
    Market,
    Optionlets,
    Parameter,
    aligned_root,
    differences,
    floats,
    gaussian_options,
    piece_starts,
)

# The objective has several valleys. These follow the order of each set of parameters.
_STARTS = ((0.1, 0.03, 0.02, 0.02, -0.9), (1.0, 0.03, 0.005, 0.008, 0.3))
_DRIFT_STARTS = ((0.05, 0.05, 0.006, 0.0005, 0.3), (0.02, 1.5, 0.015, 0.012, -0.3))
_SMOOTHING = (30.0, 100.0, 150.0, 150.0, 10.0)


def fitted_g2pp(market: Market, options: G2ppOptions, fit: Fit) -> dict[str, float]:
    if options.structure == "constant" and set(options.fixed) == {None}:
        found = from_drift_form(floats(list(fit(drift_form_problem(market)).values())))
        values = [*found.mean_reversions[0], *found.volatilities[0], found.correlations[0]]
        return {p.name: float(value) for p, value in zip(G2PP_PARAMETERS, values, strict=True)}
    breaks = piece_starts(market.optionlets.expiry) if any(options.varying) else ()
    layout = Layout([breaks if varies else [0.0] for varies in options.varying])
    groups = [
        [p.at(start) for start in breaks] if varies else [p.fixed_at(value)]
        for p, varies, value in zip(G2PP_PARAMETERS, options.varying, options.fixed, strict=True)
    ]
    parameters = [parameter for group in groups for parameter in group]
    jumps = [
        options.smoothing * weight * differences(parameters, [p.name for p in group])
        for group, weight in zip(groups, _SMOOTHING, strict=True)
    ]
    name, starts = "G2++", np.repeat(_STARTS, list(map(len, groups)), axis=1).tolist()
    if options.structure == "all-piecewise":  # from the best fit in which only volatilities vary
        first = fitted_g2pp(market, options.model_copy(update={"structure": "piecewise"}), fit)
        parameters = [
            replace(p, start=first[p.name if p.name in first else whole.name])
            for whole, group in zip(G2PP_PARAMETERS, groups, strict=True)
            for p in group
        ]
        name, starts = "G2++, every parameter piecewise", []
    return fit(_problem(name, market, parameters, layout.factors, starts, np.vstack(jumps)))


def drift_form_problem(market: Market) -> FitProblem:
    return _problem("G2++", market, DRIFT_FORM, from_drift_form, _DRIFT_STARTS)


def from_drift_form(values: Floats) -> GaussianFactors:
    """Hull and White's own form: dr = (theta + u - a1 r) dt + s dW, and du = -a2 u dt + v dZ.

    It is the same model, with x2 = u / (a1 - a2). Many markets draw the two speeds together, and
    the factors' volatilities then grow without limit, while s and v stay put.
    """
    slow, gap, rate, drift, correlation = values
    second = drift / gap
    along = rate * correlation - second
    first = np.sqrt(along**2 + rate**2 * max(1 - correlation**2, 0.0))
    return GaussianFactors.of([slow + gap, slow], [first, second], along / first if first else 0)


@dataclass(frozen=True, eq=False)
class Layout:
    """Where the pieces of each of the five parameters start. Their values lie end to end."""

    starts: Sequence[Sequence[float]]

    @cached_property
    def _table(self) -> tuple[Floats, Ints]:
        breaks = np.unique(np.concatenate(self.starts))
        first = np.cumsum([0, *map(len, self.starts)])[:-1]
        own = [np.searchsorted(starts, breaks, side="right") - 1 for starts in self.starts]
        return breaks, np.column_stack(own) + first

    def factors(self, values: Floats) -> GaussianFactors:
        breaks, positions = self._table
        table = values[positions]
        return GaussianFactors(breaks, table[:, :2], table[:, 2:4], table[:, 4])


def _problem(
    name: str,
    market: Market,
    parameters: Sequence[Parameter],
    factors: Callable[[Floats], GaussianFactors],
    starts: Sequence[Sequence[float]],
    penalty: Floats | None = None,
) -> FitProblem:
    basket = cache(lambda: _Basket(market.optionlets))  # a fit with nothing free needs no quotes

    @lru_cache(maxsize=8)  # the optimiser asks for the slopes where it has just had the prices
    def priced(x: tuple[float, ...]) -> _Priced:
        return _Priced(factors(floats(x)), basket())

    def jacobian(x: Floats) -> Floats:
        at, bump = priced(tuple(x)), 1e-8
        bumps = np.where(x > 0, -bump, bump)  # inwards, as a correlation may be at its bound
        changes = [at.change(factors(moved)) for moved in x + np.diag(bumps)]
        return market.jacobian(at.prices, np.column_stack(changes) / bumps)

    return FitProblem(
        name,
        parameters,
        lambda x: market.residuals(priced(tuple(x)).prices),
        jacobian,
        penalty,
        starts,
    )


class _Basket:
    """Optionlets, with their distinct expiries and their distinct pairs of expiry and term."""

    def __init__(self, options: Optionlets) -> None:
        self.options = options
        self.expiries, self.expiry_of = np.unique(options.expiry, return_inverse=True)
        expiry = options.expiry[:, None]
        self._pairs, self._pair_of = np.unique(
            expiry + 1j * (options.times - expiry), return_inverse=True
        )

    def loadings(self, factors: GaussianFactors) -> Floats:
        return factors.loading(self._pairs.real, self._pairs.imag)[self._pair_of]


class _Priced:
    """Prices, with their exact slopes in the loadings and in the covariance at expiry."""

    def __init__(self, factors: GaussianFactors, basket: _Basket) -> None:
        self._factors, self._basket = factors, basket
        self._covariance = factors.covariance(basket.expiries)
        self._loadings = basket.loadings(factors)
        root, which = aligned_root(self._covariance, 1.0), basket.expiry_of
        self.prices, slopes = gaussian_options(basket.options, self._loadings @ root[which])
        self._by_loading = slopes @ root[which].transpose(0, 2, 1)
        by_root = self._loadings.transpose(0, 2, 1) @ slopes
        self._by_covariance = by_root @ np.linalg.pinv(root)[which] / 2

    def change(self, near: GaussianFactors) -> Floats:
        """In the prices, to first order, when the factors become `near`."""
        moved = (near.covariance(self._basket.expiries) - self._covariance)[self._basket.expiry_of]
        change = np.einsum("oij,oij->o", self._by_covariance, moved)
        if (near.mean_reversions != self._factors.mean_reversions).any():
            moved = self._basket.loadings(near) - self._loadings
            change += np.einsum("opf,opf->o", self._by_loading, moved)
        return floats(change)
