"""The untuned draws of each batch, from independent streams of one seed."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from esg.numerics.arrays import Floats
from esg.numerics.threads import serial_blas
from esg.scenarios.asset_draws import components_read, independent_of, paired
from esg.scenarios.draws import DrawShape, whiten
from esg.scenarios.options import SimulationOptions, whitened_count
from esg.simulation.paths import Drawn, Paths

DELIVERED, REPLICATE, PAIRED, PILOT, OUTER, INNER, VALIDATING, YEAR = range(8)
_USUAL = 1000  # scenarios in a batch
_MOST_KEPT = 45_000_000  # numbers


def seeded(seed: int, *key: int) -> np.random.Generator:
    """Each key gives an independent stream."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


@dataclass(eq=False)
class KeptDraws:
    """Sets that differ only in their market have the same draws, which are most of the work. This
    keeps those of the latest kind, as far as there is room."""

    _kind: tuple[object, ...] = ()
    _drawn: dict[tuple[int, int, int], Drawn] = field(default_factory=dict)

    def of_kind(self, kind: tuple[object, ...]) -> dict[tuple[int, int, int], Drawn]:
        if kind != self._kind:
            self._kind, self._drawn = kind, {}
        return self._drawn


@dataclass(frozen=True, eq=False)
class Streams:
    """`own_draws` replaces the rate model's in the delivered set. `given` components, of the rates
    and of the assets, replace those that a batch would draw."""

    options: SimulationOptions
    paths: Paths
    own_draws: Floats | None = None
    kept: KeptDraws | None = None
    given: tuple[Floats, ...] = ()
    single: bool = False

    @cached_property
    def for_averages(self) -> "Streams":
        """For a pilot or a replicate, of which only averages are kept. Where Sobol draws are many,
        they are then placed in single precision. That moves each by about a millionth."""
        size, count = self.paths.shape.size, max(self.options.batch_sizes)
        many = self.options.is_sobol and whitened_count(size, max(count, _USUAL)) < size
        return replace(self, single=True) if many and self.options.whitened else self

    def rng(self, *key: int) -> np.random.Generator:
        return seeded(self.options.seed, *key)

    def components(
        self, block: int, shape: DrawShape, count: int, rng: np.random.Generator
    ) -> Floats:
        """Of the rates, which are block 0, or of the assets."""
        if self.given:
            return self.given[block]
        return shape.raw_components(self.options.sampling, count, rng, single=self.single)

    def drawn(self, stream: int, index: int, count: int) -> Drawn:
        kept = self.kept.of_kind(self._kind) if self.kept and stream != DELIVERED else {}
        if drawn := kept.get((stream, index, count)):
            return drawn
        with serial_blas():
            draws, leading = self.for_rates(stream, index, count)
            drawn = draws, self.for_assets(stream, index, leading, leading, draws)
        if len(kept) * sum(one.size for one in drawn if one is not None) < _MOST_KEPT:
            kept[stream, index, count] = drawn
        return drawn

    @cached_property
    def _kind(self) -> tuple[object, ...]:
        """All that the draws depend on."""
        options, shape, paths = self.options, self.paths.shape, self.paths
        arrays = (shape.steps, shape.influence, shape.detail, paths.grid.steps)
        hints = (None if one is None else hashlib.sha256(one.tobytes()).digest() for one in arrays)
        drivers = shape.drivers, shape.places, shape.in_blocks, paths.assets.drivers
        return options.seed, options.sampling, options.whitened, self.single, *drivers, *hints

    def for_rates(self, stream: int, index: int, count: int) -> tuple[Floats, Floats]:
        """With their leading components (component, scenario), if there are other assets."""
        options, shape, assets = self.options, self.paths.shape, self.paths.assets
        components = self.components(0, shape, count, self.rng(stream, index))
        read = components_read(count) * bool(assets)
        if options.whitened and whitened_count(shape.size, count) < shape.size:
            leading = whiten(components, overwrite=True)[:read].copy()
            draws = shape.increments(components, overwrite=True)
        elif options.whitened:
            leading, draws = whiten(components[:read]), shape.white_increments(components)
        else:
            leading, draws = components[:read].copy(), shape.increments(components)
        if self.own_draws is not None and stream == DELIVERED:
            draws = self.own_draws[index * options.batch_size :][:count]
        return draws, leading

    def for_assets(
        self, stream: int, index: int, drawn: Floats, rates: Floats, draws: Floats
    ) -> Floats | None:
        """Dealt out by the rates' components as `drawn`, and cleared of them as they now are: those
        of the rates' `draws`."""
        if not self.paths.assets:
            return None
        options, shape = self.options, self.paths.asset_shape
        rng = self.rng(stream, index, 1)
        others = self.components(1, shape, drawn.shape[1], rng)
        others = paired(others, drawn) if options.is_sobol else others
        if not options.whitened:
            return shape.increments(others)
        return shape.increments(independent_of(others, rates, shape.placed), overwrite=True)
