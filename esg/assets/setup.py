"""What an asset class is given to calibrate with."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from esg.assets.options import AssetOptions
from esg.assets.pilot import BondSensitivities, sensitivity_pilot
from esg.assets.rate_link import RateLink
from esg.market.data import MarketData
from esg.models.protocols import RateModel
from esg.numerics.arrays import Floats
from esg.numerics.fitting import Fit
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid


@dataclass(frozen=True, eq=False)
class AssetSetup:
    """`model` is the fitted rate model, in the spot measure if it has one.

    `approved` holds parameters to use as they are, and `with_rates` each driver's correlation
    with rates, both by driver. What a class appends to `warnings` goes in the report. `further`
    has each further driver that the book states: its correlation with every driver, on each step.
    """

    model: RateModel
    data: MarketData
    options: AssetOptions
    grid: Grid
    fit: Fit
    approved: Mapping[str, Mapping[str, float]]
    with_rates: Mapping[str, float]
    warnings: list[str] = field(default_factory=list)
    further: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)
    begun: Iterator[tuple[Batch, Floats]] | None = None  # the pilot, if a spare thread is on it

    def bonds_for(self, driver: str) -> BondSensitivities | None:
        """How bonds move with the rate shock, if this driver is correlated with that."""
        return self._bonds if self.with_rates[driver] else None

    @cached_property
    def rate_link(self) -> RateLink:
        """The same on each path, for a driver whose drift is too large to take on average."""
        return RateLink.of(*self._pilot, self.model.curve)

    @cached_property
    def _pilot(self) -> tuple[Batch, Floats]:
        return next(self.begun) if self.begun else self.pilot()

    def pilot(self) -> tuple[Batch, Floats]:
        return sensitivity_pilot(self.model, math.ceil(self.grid.times[-1]))

    @cached_property
    def _bonds(self) -> BondSensitivities:
        return BondSensitivities.of(self.model, *self._pilot)
