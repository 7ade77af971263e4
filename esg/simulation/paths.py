"""From draws to scenarios, in pieces that bound the memory."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from esg.assets.bundle import Assets
from esg.models.protocols import Simulator
from esg.numerics.arrays import Floats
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
        return asset_shape(self.grid.steps, self.assets.drivers)

    def pieces(
        self, draws: Floats, others: Floats | None, terms: Sequence[int] | None, first: int = 0
    ) -> Iterator[Batch]:
        rates = self.rate_pieces(draws[first:])
        return rates if others is None else self.with_assets(rates, others[first:], terms)

    def rate_pieces(self, draws: Floats) -> Iterator[Batch]:
        for start in range(0, len(draws), self.piece):
            with serial_blas():
                piece = self.simulator.simulate(draws[start : start + self.piece])
            yield piece

    def with_assets(
        self, rates: Iterable[Batch], draws: Floats, terms: Sequence[int] | None
    ) -> Iterator[Batch]:
        for start, piece in zip(range(0, len(draws), self.piece), rates, strict=True):
            with serial_blas():
                piece = self.assets.simulate(piece, draws[start : start + self.piece], terms)
            yield piece
