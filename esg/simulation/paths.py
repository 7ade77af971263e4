"""From draws to scenarios, in pieces that bound the memory."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from esg.assets.bundle import Assets
from esg.assets.opening import Opening
from esg.models.protocols import Simulator
from esg.numerics.arrays import Floats, floats
from esg.numerics.threads import serial_blas
from esg.scenarios.asset_draws import asset_shape
from esg.scenarios.batch import Batch
from esg.scenarios.draws import DrawShape
from esg.scenarios.grid import Grid

Drawn = tuple[Floats, Floats | None]
"""A batch's draws for the rates, and for any other assets."""


@dataclass(frozen=True, eq=False)
class Paths:
    """Draws are (scenario, step, driver), and a `piece` has so many scenarios. `terms`, in months,
    can leave out real and risky bonds that are not needed."""

    simulator: Simulator
    assets: Assets
    grid: Grid
    piece: int

    @property
    def shape(self) -> DrawShape:
        return self.simulator.shape

    @cached_property
    def asset_shape(self) -> DrawShape:
        return asset_shape(self.grid.steps, self.assets.drivers, in_blocks=self.shape.in_blocks)

    def pieces(
        self, draws: Floats, others: Floats | None, terms: Sequence[int] | None, first: int = 0
    ) -> Iterator[Batch]:
        rates = self.rate_pieces(draws[first:])
        return rates if others is None else self.with_assets(rates, others[first:], terms)

    def rate_pieces(self, draws: Floats) -> Iterator[Batch]:
        for start in range(0, len(draws), self.piece):
            yield self.rates_of(floats(draws[start : start + self.piece]), self.simulator.simulate)

    def with_assets(
        self, rates: Iterable[Batch], draws: Floats, terms: Sequence[int] | None
    ) -> Iterator[Batch]:
        for start, piece in zip(range(0, len(draws), self.piece), rates, strict=True):
            yield self.assets_on(piece, floats(draws[start : start + self.piece]), terms)

    def rates_of(self, draws: Floats, simulate: Callable[[Floats], Batch]) -> Batch:
        with serial_blas():
            return simulate(draws)

    def assets_on(
        self,
        rates: Batch,
        draws: Floats,
        terms: Sequence[int] | None,
        opening: Opening | None = None,
    ) -> Batch:
        with serial_blas():
            return self.assets.simulate(rates, draws, terms, opening)
