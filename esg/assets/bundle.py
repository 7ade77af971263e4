"""All of a run's other assets, with their correlation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from esg.assets.asset import Asset, DrivesVolatility, Opens, Series, Shocks
from esg.assets.opening import Opening
from esg.market.curve import Curve
from esg.market.data import MarketData
from esg.numerics.arrays import Floats, floats
from esg.numerics.correlation import lower_root
from esg.numerics.threads import serial_blas
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid


@dataclass(frozen=True, eq=False)
class Assets:
    """`correlation` is over `rates`, each asset, and then the `further` drivers, each of which is
    an asset's own shock of that number. `terms` are the months of their bonds. `drifts` take each
    step's rate shock to the spot measure. `data` is the market that they were fitted to.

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
    further: Mapping[str, tuple[str, int]] = field(default_factory=dict)
    data: MarketData = field(default_factory=MarketData)

    def __iter__(self) -> Iterator[Asset]:
        return iter(self.members)

    def __len__(self) -> int:
        return len(self.members)

    def named(self, name: str) -> Asset | None:
        return next((asset for asset in self if asset.name == name), None)

    @property
    def labels(self) -> list[str]:
        """Of `correlation`."""
        return ["rates", *(asset.name for asset in self), *self.further]

    @property
    def drivers(self) -> int:
        return sum(1 + asset.own_drivers for asset in self)

    @property
    def rate_terms(self) -> list[float]:
        return [months / 12 for months in self.terms] + [
            t for asset in self for t in asset.rate_terms
        ]

    @property
    def matrices(self) -> Floats:
        """The shocks' correlations (step, driver, driver), with one step if all are alike."""
        return self.correlation[None] if self.by_step is None else self.by_step

    @cached_property
    def _root(self) -> Floats:
        """(driver, driver, step)."""
        return np.stack([lower_root(matrix) for matrix in self.matrices], axis=2)

    @property
    def sources(self) -> list[tuple[int, float]]:
        """For each of `labels` after the rates, the draw that it adds to those before, and the sign
        that it takes it with."""
        sizes = [asset.own_drivers for asset in self]
        starts = {asset.name: len(self) + sum(sizes[:i]) for i, asset in enumerate(self)}
        further = [(starts[name] + number, -1.0) for name, number in self.further.values()]
        return [*((i, 1.0) for i in range(len(self))), *further]

    def mixing(self, steps: int) -> Floats:
        """(step, draw, 1 + draw): what each draw becomes once it is correlated, from the rate shock
        and the draws."""
        found = np.eye(self.drivers, 1 + self.drivers, 1) * np.ones((steps, 1, 1))
        sources = [(0, 1.0), *((1 + place, sign) for place, sign in self.sources)]
        for (place, own), row in zip(self.sources, self._root[1:], strict=True):
            for (source, sign), weights in zip(sources, row, strict=True):
                found[:, place, source] = own * sign * weights
        return found

    def simulate(
        self,
        rates: Batch,
        draws: Floats,
        terms: Sequence[int] | None = None,
        opening: Opening | None = None,
    ) -> Batch:
        """`draws` is (scenario, step, driver): one for each asset, and then their own."""
        assert rates.rate_shock is not None  # the pilot has checked that
        drifts = self.drifts if opening is None else self.drifts * opening.rate_scale[:, None]
        rate_shock, batch = rates.rate_shock - drifts, rates
        terms = self.terms if terms is None else terms
        draws = np.ascontiguousarray(draws.T).T  # each driver's together, as they are read often
        ends = len(self) + np.cumsum([asset.own_drivers for asset in self])
        own = {a.name: draws[:, :, n - a.own_drivers : n] for a, n in zip(self, ends, strict=True)}
        # Negated twice, so that with no correlation an asset gets the draw as it always did.
        further = [-own[name][:, :, number] for name, number in self.further.values()]
        sources = [rate_shock, *(draws[:, :, i] for i in range(len(self))), *further]

        def correlated(row: Floats) -> Floats:
            driver = row[0] * rate_shock
            for i in 1 + np.flatnonzero(row[1:].any(axis=1)):
                driver += row[i] * sources[i]
            return floats(driver)

        with np.errstate(all="ignore"):  # validation reports values that are not finite
            rows = zip(self.further.values(), self._root[1 + len(self) :], strict=True)
            for (name, number), row in rows:
                own[name] = own[name].copy(order="K")
                own[name][:, :, number] = -correlated(row)
            for asset, row in zip(self, self._root[1:], strict=False):
                shocks = Shocks(rate_shock, correlated(row), own[asset.name])
                if opening and isinstance(asset, Opens):
                    batch = batch.with_series(asset.simulate_from(opening, rates, shocks, terms))
                else:
                    batch = batch.with_series(asset.simulate(rates, shocks, terms))
        return batch

    def volatility_shocks(self, grid: Grid) -> Floats:
        """(step, shock, driver): those that move an asset's volatility, as sums of the draws."""
        found: list[Floats] = [np.zeros((len(grid.steps), 0, self.drivers))]
        start = len(self)
        for asset, row in zip(self, self._root[1:], strict=False):
            if isinstance(asset, DrivesVolatility):
                own = asset.volatility_shocks(grid)
                found.append(shocks := np.zeros((*own.shape[:2], self.drivers)))
                shocks[:, :, : len(self)] = own[:, :, :1] * row[1 : 1 + len(self)].T[:, None]
                shocks[:, :, start : start + asset.own_drivers] = own[:, :, 1:]
            start += asset.own_drivers
        return np.concatenate(found, axis=1)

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
