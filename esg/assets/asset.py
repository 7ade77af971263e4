"""What an asset must do. It sees the rate model only through its scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from esg.assets.opening import Factor, Opening
from esg.models.protocols import Description
from esg.numerics.arrays import Floats, floats
from esg.scenarios.batch import Batch
from esg.scenarios.grid import Grid

Series = dict[str, Floats]  # cube columns by `Variable.name`, each (scenario, time)


@dataclass(frozen=True, eq=False)
class Shocks:
    """Standard normals in the spot measure. `rates` and `driver` are (scenario, step), and have
    the book's correlation. `own` is (scenario, step, number), and independent of everything, but
    for a further driver that the book states: it is then minus that driver's shock."""

    rates: Floats
    driver: Floats
    own: Floats


class Asset(Protocol):
    """A frozen value for one set of dates. `terms` are in months."""

    @property
    def name(self) -> str:
        """Its label in the correlation matrix."""

    @property
    def own_drivers(self) -> int: ...

    @property
    def rate_terms(self) -> tuple[float, ...]:
        """Risk-free bonds that it needs, in years."""

    def parameters(self) -> dict[str, float]: ...

    def simulate(self, rates: Batch, shocks: Shocks, terms: Sequence[int]) -> Series: ...

    def central(self, rates: Batch, terms: Sequence[int]) -> Series:
        """Its columns in the certainty-equivalent scenario."""

    def corrected(self, batch: Batch) -> Series:
        """The columns that the martingale correction changes."""

    def describe(self) -> Description: ...


@runtime_checkable
class PricesCalls(Protocol):
    def calls(self, expiry: float, strikes: Floats) -> Floats:
        """Today's prices of calls on its price index, which starts at 1."""


@runtime_checkable
class HasStochasticVolatility(Protocol):
    def shock_shares(self, grid: Grid) -> Floats:
        """For each step, the correlation of its log return with its own shock."""


@runtime_checkable
class DrivesVolatility(Protocol):
    def volatility_shocks(self, grid: Grid) -> Floats:
        """(step, shock, 1 + own): those that move its volatility, as sums of its driver's shock and
        its own. Tuning leaves them as they are, since a path's response to them is erratic."""


@runtime_checkable
class Opens(Protocol):
    """For a nested set. Any other asset is simulated as it is, on each point's rates."""

    @property
    def factors(self) -> Sequence[Factor]:
        """Its own risk factors."""

    def simulate_from(
        self, opening: Opening, rates: Batch, shocks: Shocks, terms: Sequence[int]
    ) -> Series: ...


def rescaled(values: Floats, weights: Floats, target: Floats | float) -> Floats:
    """`values` times the factor at each date that gives `weights * values` the target's mean."""
    return floats(values * (target / (weights * values).mean(axis=0)))
