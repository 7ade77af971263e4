"""What both models do alike: take an LMM's calibration, and lend its volatilities to a driver."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Generic, Self, TypeVar

import numpy as np

from esg.plugins.functional.curves import Curves
from esg.plugins.functional.driver import Driver
from esg.plugins.functional.options import DriverOptions
from esg.plugins.functional.simulator import FunctionalSimulator
from esg.toolkit import (
    Curve,
    Fit,
    Floats,
    Grid,
    Lmm,
    Market,
    PricesOptions,
    Reduction,
    Table,
    floats,
    pivot,
)

Settings = TypeVar("Settings", bound=DriverOptions)

_SHOCK_TERM = 10
_SHOWN = (1, 2, 3, 5, 7, 10, 15, 20, 25, 30)


@dataclass(frozen=True)
class FunctionalModel(PricesOptions, Generic[Settings]):
    curve: Curve
    options: Settings
    values: Mapping[str, float]

    @classmethod
    def calibrate(cls, market: Market, options: Settings, fit: Fit) -> Self:
        return cls(market.curve, options, Lmm.calibrate(market, options.lmm(), fit).parameters())

    @classmethod
    def from_parameters(cls, curve: Curve, options: Settings, values: Mapping[str, float]) -> Self:
        return cls(curve, options, dict(values))

    def parameters(self) -> dict[str, float]:
        return dict(self.values)

    @cached_property
    def lmm(self) -> Lmm:
        """The LMM with the same volatilities and correlations."""
        return Lmm.from_parameters(self.curve, self.options.lmm(), self.values)

    def with_volatility_times(self, factor: float) -> Self:
        return replace(self, values=self.lmm.with_volatility_times(factor).parameters())

    def driver(self, forwards: int, seed: int = 0) -> Driver:
        return Driver.of(self.lmm, forwards)

    def terminal_correlations(self, forwards: int) -> Floats:
        """By formula: between the logs of the shifted rates that fix at years 1 to `forwards`."""
        return self.driver(forwards + 1).covariance()[1:, 1:]

    def reduction(self) -> Reduction | None:
        return self.lmm.reduction()

    def cautions(self, grid: Grid) -> list[str]:
        return self.lmm.cautions(grid)

    def tables(self) -> tuple[Table, ...]:
        """For the report."""
        correlations = self.terminal_correlations(_SHOWN[-1])
        down, across = zip(*product(_SHOWN, repeat=2), strict=True)
        values = [correlations[i - 1, j - 1] for i, j in zip(down, across, strict=True)]
        title = "Terminal correlations: between the rates that fix in those years"
        own = pivot(title, "Year", down, across, values, "number", heat_map=False)
        return (*self.lmm.describe().tables, own)

    def simulator(self, grid: Grid, curves: Curves, seed: int) -> FunctionalSimulator:
        """It takes the LMM's draws, so that the two compare scenario by scenario."""
        shape, shocks = self.lmm.prepare(grid).shape, self._shock_volatilities(grid)
        earlier = self.lmm.three_factors(self, grid, seed)
        return FunctionalSimulator(self.curve, grid, curves, shape, shocks, seed, earlier)

    def _shock_volatilities(self, grid: Grid) -> Floats:
        """(year, factor): the 10-year rate that starts when the year ends, at today's forwards."""
        years = math.ceil(grid.times[-1])
        count = years + _SHOCK_TERM
        levels = self.lmm.levels(count)
        ahead = np.arange(count) - np.arange(years)[:, None]
        weights = (ahead > 0) * (ahead <= _SHOCK_TERM) * levels / (1 - self.lmm.shift + levels)
        return floats(np.einsum("yk,ykf->yf", weights, self.lmm.loadings(years, count)))
