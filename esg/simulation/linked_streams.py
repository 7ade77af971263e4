"""Another currency's draws: a block of its own, tied to the currencies before it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from esg.assets.bundle import Assets
from esg.numerics.arrays import Floats, floats
from esg.scenarios.asset_draws import independent_of
from esg.scenarios.draws import DrawShape
from esg.scenarios.evening import evened, independent_rows
from esg.simulation.currency_paths import CurrencyPaths
from esg.simulation.streams import Streams

_MAIN = 4  # components of each kind that lead the regression
_TIED = 0.2  # the weight of a shock's own draw


@dataclass(frozen=True, eq=False)
class Earlier:
    """Of a batch: the `sources` of the currencies so far, each (scenario, step), and the base
    rates' `leading` components."""

    sources: tuple[Floats, ...]
    leading: Floats


def asset_sources(assets: Assets, draws: Floats | None) -> list[Floats]:
    return [] if draws is None else [sign * draws[:, :, i] for i, sign in assets.sources]


@dataclass(frozen=True, eq=False, kw_only=True)
class LinkedStreams(Streams):
    """Each source is its regression on those before it, plus a draw of its own: see
    `Joint.regressions`. With nothing `earlier` the currency is drawn alone, as for a pilot."""

    paths: CurrencyPaths = field(kw_only=False)
    code: str
    regressions: Floats
    earlier: Earlier | None = None

    @cached_property
    def for_averages(self) -> "LinkedStreams":
        return self

    def rng(self, *key: int) -> np.random.Generator:
        return super().rng(*key, *self.code.encode())

    def sources(self, draws: Floats, others: Floats | None = None) -> list[Floats]:
        own = [direction.shocks(draws) for direction in self.paths.directions]
        return [*own, *asset_sources(self.paths.assets, others)]

    def for_rates(self, stream: int, index: int, count: int) -> tuple[Floats, Floats]:
        if self.earlier is None:
            return super().for_rates(stream, index, count)
        shape, known, directions = self.paths.shape, [*self.earlier.sources], self.paths.directions
        given = np.zeros((count, len(shape.steps), shape.drivers), order="F")
        for direction, row in zip(directions, self.regressions, strict=False):
            given = direction.moved(given, _given(row, known, count))
        own = self._own(0, shape, given, self.earlier.leading, self.rng(stream, index))
        for direction, row in zip(directions, self.regressions, strict=False):
            known.append(_tied(row, known, drawn := direction.shocks(own)))
            own = direction.moved(own, known[-1] - drawn)
        # Rates that are all but tied to the base's, as under a peg, have no room to be moved.
        free = self.regressions[0, len(self.earlier.sources)].min() > _TIED
        if self.options.is_sobol and self.options.whitened and free:
            own = evened(own, self.paths.responses)
        return own, shape.components(own)[: count * bool(self.paths.assets)]

    def for_assets(
        self, stream: int, index: int, drawn: Floats, rates: Floats, draws: Floats
    ) -> Floats | None:
        if not (assets := self.paths.assets):
            return None
        shape, count = self.paths.asset_shape, len(draws)
        known = [*(self.earlier.sources if self.earlier else ()), *self.sources(draws)]
        rows = list(zip(assets.sources, self.regressions[2:], strict=True))
        given = np.zeros((count, len(shape.steps), shape.drivers), order="F")
        for (driver, sign), row in rows:
            given[:, :, driver] = sign * _given(row, known, count)
        own = self._own(1, shape, given, rates, self.rng(stream, index, 1))
        for (driver, sign), row in rows:
            known.append(_tied(row, known, sign * own[:, :, driver]))
            own[:, :, driver] = sign * known[-1]
        return own

    def _own(
        self, block: int, shape: DrawShape, given: Floats, rates: Floats, rng: np.random.Generator
    ) -> Floats:
        """Draws that are independent of what is `given`, and of these components of `rates`."""
        count, options = len(given), self.options
        drawn = self.components(block, shape, count, rng)
        if options.is_sobol:  # row by row, two Sobol sets are not independent
            drawn = drawn[:, rng.permutation(count)]
        if not options.whitened:
            return shape.increments(drawn)
        tied = shape.components(given)[: count // 6]
        mixed = [tied[:_MAIN], rates[: 2 * _MAIN], tied[_MAIN:], rates[2 * _MAIN : count // 6]]
        return shape.increments(independent_of(drawn, independent_rows(np.vstack(mixed))))


def _given(row: Floats, known: Sequence[Floats], count: int) -> Floats:
    """What the sources so far give of one more. `row` is (source, step)."""
    found = np.zeros(known[0].shape if known else (count, 1))
    for weights, source in zip(row, known, strict=False):
        if weights.any():
            found += weights * source
    return found


def _tied(row: Floats, known: Sequence[Floats], own: Floats) -> Floats:
    return floats(_given(row, known, len(own)) + row[len(known)] * own)
