"""G2++, the two-factor Hull-White model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from esg import (
    Curve,
    Description,
    Fit,
    FitProblem,
    Floats,
    GaussianFactors,
    Grid,
    Ints,
    Market,
    Optionlets,
    Parameter,
    aligned_root,
    differences,
    floats,
    gaussian_options,
    indexed,
    piece_starts,
)
from esg.plugins.gaussian.options import G2PP_PARAMETERS, G2ppOptions
from esg.plugins.gaussian.short_rate import GaussianShortRate, payment_loadings

# In the order of G2PP_PARAMETERS. The objective has several valleys.
_STARTS = ((0.1, 0.03, 0.02, 0.02, -0.9), (1.0, 0.03, 0.005, 0.008, 0.3))
_SMOOTHING = (3.0, 30.0, 150.0, 150.0, 3.0)
_USABLE_GROWTH = 0.5  # of -a times the horizon, past which the tails get out of hand


@dataclass(frozen=True)
class G2pp(GaussianShortRate):
    """r = x1 + x2 + phi(t), with dx_k = -a_k x_k dt + sigma_k dW_k and phi set by today's curve.

    Each parameter is a number, or a mapping from the year in which a piece starts to its value.
    """

    mean_reversion_1: float | Mapping[float, float]
    mean_reversion_2: float | Mapping[float, float]
    volatility_1: float | Mapping[float, float]
    volatility_2: float | Mapping[float, float]
    correlation: float | Mapping[float, float]

    def _pieces(self, parameter: Parameter) -> dict[float, float]:
        value = getattr(self, parameter.name)
        pieces = dict(sorted(value.items())) if isinstance(value, Mapping) else {0.0: value}
        if min(pieces) != 0:
            raise ValueError(f"{parameter.name}: its first piece must start at 0")
        return pieces

    @cached_property
    def factors(self) -> GaussianFactors:
        pieces = [self._pieces(parameter) for parameter in G2PP_PARAMETERS]
        values = floats([value for one in pieces for value in one.values()])
        return _Layout([list(one) for one in pieces]).factors(values)

    @classmethod
    def calibrate(cls, market: Market, options: G2ppOptions, fit: Fit) -> Self:
        constants = [p.fixed_at(v) for p, v in zip(G2PP_PARAMETERS, options.fixed, strict=True)]
        problem = _problem("G2++", market, constants, _Layout([[0.0]] * 5), starts=_STARTS)
        values = fit(problem)
        if any(options.varying):
            breaks = piece_starts(market.optionlets.expiry)
            layout = _Layout([breaks if varies else [0.0] for varies in options.varying])
            fitted = [replace(p, start=values[p.name]) for p in constants]
            groups = [
                [p.at(start) for start in breaks] if varies else [p]
                for p, varies in zip(fitted, options.varying, strict=True)
            ]
            parameters = [parameter for group in groups for parameter in group]
            jumps = [
                options.smoothing * weight * differences(parameters, [p.name for p in group])
                for group, weight in zip(groups, _SMOOTHING, strict=True)
            ]
            values = fit(_problem("piecewise G2++", market, parameters, layout, np.vstack(jumps)))
        return cls.from_parameters(market.curve, options, values)

    @classmethod
    def from_parameters(cls, curve: Curve, options: object, values: Mapping[str, float]) -> Self:
        def read(name: str) -> float | dict[float, float]:
            pieces = {start: value for (start,), value in indexed(values, name).items()}
            return pieces or values[name]

        return cls(curve, *(read(parameter.name) for parameter in G2PP_PARAMETERS))

    def parameters(self) -> dict[str, float]:
        return {
            (parameter.at(start) if len(pieces) > 1 else parameter).name: value
            for parameter in G2PP_PARAMETERS
            for pieces in [self._pieces(parameter)]
            for start, value in pieces.items()
        }

    def cautions(self, grid: Grid) -> list[str]:
        decays, _ = self.factors.steps(grid.times[[0, -1]])
        if decays.max() <= np.exp(_USABLE_GROWTH):
            return []
        return [
            "A mean reversion is negative, so rates spread ever faster over this horizon. To stop "
            f"it, set model.mean_reversion_{decays.argmax() + 1} to 0 or more."
        ]

    def describe(self) -> Description:
        lines = (
            "r = x1 + x2 + phi(t), with dx_k = -a_k x_k dt + sigma_k dW_k. The two shocks are "
            "correlated, and phi is set by today's curve.",
            "Each step is sampled exactly, under the measure of the bond that ends it.",
            "Caplets are in closed form. A swaption is Jamshidian's formula in one direction, "
            "integrated over the other. Both are exact.",
            "A correlation near -1 is usual: it is how the model makes a hump. There is no smile.",
        )
        return Description("G2++, two-factor Hull-White", lines)


@dataclass(frozen=True, eq=False)
class _Layout:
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
    layout: _Layout,
    penalty: Floats | None = None,
    starts: Sequence[Sequence[float]] = (),
) -> FitProblem:
    @lru_cache(maxsize=8)  # the optimiser asks for the slopes where it has just had the prices
    def priced(x: tuple[float, ...]) -> _Priced:
        return _Priced(layout.factors(floats(x)), market.optionlets)

    def jacobian(x: Floats) -> Floats:
        at, bump = priced(tuple(x)), 1e-8
        changes = [at.change(layout.factors(moved)) for moved in x + bump * np.eye(len(x))]
        return market.jacobian(at.prices, np.column_stack(changes) / bump)

    return FitProblem(
        name,
        parameters,
        lambda x: market.residuals(priced(tuple(x)).prices),
        jacobian,
        penalty,
        starts,
    )


class _Priced:
    """Prices, with their exact slopes in the loadings and in the covariance at expiry."""

    def __init__(self, factors: GaussianFactors, options: Optionlets) -> None:
        self._factors, self._options = factors, options
        self._expiries, self._which = np.unique(options.expiry, return_inverse=True)
        self._covariance = factors.covariance(self._expiries)
        self._loadings = payment_loadings(factors, options)
        root = aligned_root(self._covariance, 1.0)
        self.prices, slopes = gaussian_options(options, self._loadings @ root[self._which])
        self._by_loading = slopes @ root[self._which].transpose(0, 2, 1)
        by_root = self._loadings.transpose(0, 2, 1) @ slopes
        self._by_covariance = by_root @ np.linalg.pinv(root)[self._which] / 2

    def change(self, near: GaussianFactors) -> Floats:
        """In the prices, to first order, when the factors become `near`."""
        moved = (near.covariance(self._expiries) - self._covariance)[self._which]
        change = np.einsum("oij,oij->o", self._by_covariance, moved)
        if (near.mean_reversions != self._factors.mean_reversions).any():
            moved = payment_loadings(near, self._options) - self._loadings
            change += np.einsum("opf,opf->o", self._by_loading, moved)
        return floats(change)
