"""The untuned draws of each batch, from independent streams of one seed."""

from dataclasses import dataclass

import numpy as np

from esg.numerics.arrays import Floats
from esg.numerics.threads import serial_blas
from esg.scenarios.asset_draws import independent_of, paired
from esg.scenarios.draws import raw_components, whiten
from esg.scenarios.options import SimulationOptions
from esg.simulation.paths import Drawn, Paths

DELIVERED, REPLICATE, PAIRED, PILOT = range(4)


@dataclass(frozen=True, eq=False)
class Streams:
    """`own_draws` replaces the rate model's in the delivered set."""

    options: SimulationOptions
    paths: Paths
    own_draws: Floats | None = None

    def rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.options.seed, spawn_key=key))

    def drawn(self, stream: int, index: int, count: int) -> Drawn:
        with serial_blas():
            draws, leading = self.for_rates(stream, index, count)
            return draws, self.for_assets(stream, index, leading, leading)

    def for_rates(self, stream: int, index: int, count: int) -> tuple[Floats, Floats]:
        """With their leading components (component, scenario), if there are other assets."""
        options, shape, assets = self.options, self.paths.simulator.shape, self.paths.assets
        components = raw_components(options.sampling, shape.size, count, self.rng(stream, index))
        leading = components[: count * bool(assets)].copy()  # more than the assets need
        if options.whitened:
            draws = shape.white_increments(components, overwrite=True)
        else:
            draws = shape.increments(components)
        if self.own_draws is not None and stream == DELIVERED:
            draws = self.own_draws[index * options.batch_size :][:count]
        return draws, whiten(leading) if options.whitened and assets else leading

    def for_assets(self, stream: int, index: int, drawn: Floats, rates: Floats) -> Floats | None:
        """Dealt out by the rates' components as `drawn`, and cleared of them as they now are."""
        if not self.paths.assets:
            return None
        options, shape = self.options, self.paths.asset_shape
        rng = self.rng(stream, index, 1)
        others = raw_components(options.sampling, shape.size, drawn.shape[1], rng)
        others = paired(others, drawn) if options.is_sobol else others
        return shape.increments(independent_of(others, rates) if options.whitened else others)
