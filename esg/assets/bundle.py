"""All of a run's other assets, with their correlation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from esg.assets.asset import Asset, Series, Shocks
from esg.market.curve import Curve
from esg.numerics.arrays import Floats
from esg.numerics.correlation import lower_root
from esg.numerics.threads import serial_blas
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid


@dataclass(frozen=True, eq=False)
class Assets:
    """`correlation` is over `rates`, then each asset. `terms` are the months of their bonds.
    `drifts` take each step's rate shock to the spot measure.

    Under stochastic volatility, the shocks have the matrices `by_step` instead, and the returns
    have those `reached`. Both are (step, driver, driver).
    """

    members: tuple[Asset, ...] = ()
    correlation: Floats = field(default_factory=lambda: np.eye(1))
    terms: tuple[int, ...] = ()
    drifts: Floats | float = 0.0
    warnings: tuple[str, ...] = ()
    by_step: Floats | None = None
    reached: Floats | None = None

    def __iter__(self) -> Iterator[Asset]:
        return iter(self.members)

    def __len__(self) -> int:
        return len(self.members)

    def named(self, name: str) -> Asset | None:
        return next((asset for asset in self if asset.name == name), None)

    @property
    def drivers(self) -> int:
        return sum(1 + asset.own_drivers for asset in self)

    @property
    def rate_terms(self) -> list[float]:
        return [months / 12 for months in self.terms] + [
            t for asset in self for t in asset.rate_terms
        ]

    @cached_property
    def _root(self) -> Floats:
        """(driver, driver, step), with one step if all are alike."""
        matrices = [self.correlation] if self.by_step is None else self.by_step
        return np.stack([lower_root(matrix) for matrix in matrices], axis=2)

    def simulate(self, rates: Batch, draws: Floats, terms: Sequence[int] | None = None) -> Batch:
        """`draws` is (scenario, step, driver): one for each asset, and then their own."""
        assert rates.rate_shock is not None  # the pilot has checked that
        rate_shock, batch, used = rates.rate_shock - self.drifts, rates, len(self)
        with np.errstate(all="ignore"):  # validation reports values that are not finite
            for asset, row in zip(self, self._root[1:], strict=True):
                driver = row[0] * rate_shock
                for i in np.flatnonzero(row[1:].any(axis=1)):
                    driver += row[1 + i] * draws[:, :, i]
                shocks = Shocks(rate_shock, driver, draws[:, :, used : used + asset.own_drivers])
                used += asset.own_drivers
                batch = batch.with_series(
                    asset.simulate(rates, shocks, self.terms if terms is None else terms)
                )
        return batch

    @cached_property
    def _central_series(self) -> dict[tuple[int, ...], Series]:
        return {}

    def central(self, grid: Grid, curve: Curve) -> Batch:
        """The certainty-equivalent scenario, with their columns."""
        if grid.date_months not in self._central_series:
            rates = Batch.certainty_equivalent(grid.with_terms(self.rate_terms), curve)
            with serial_blas():
                columns = [asset.central(rates, self.terms) for asset in self]
            self._central_series[grid.date_months] = {
                k: v for one in columns for k, v in one.items()
            }
        return Batch.certainty_equivalent(grid, curve).with_series(
            self._central_series[grid.date_months]
        )

    def corrected(self, batch: Batch) -> Batch:
        return batch.with_series({k: v for one in self for k, v in one.corrected(batch).items()})
