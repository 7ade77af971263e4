"""The square-root process: its bonds, its law under forward measures, and its tree."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from esg.toolkit import Floats, Ints, decay_integral, floats, normal_cdf

_RADIUS = 8.0  # of a slice, in standard deviations of the root of x


@dataclass(frozen=True)
class SquareRoot:
    """dx = (drift - a x) dt + sigma sqrt(x) dW. A bond on x costs exp(-drift A - B x).

    Under the measure of the bond that ends a step, x is then `scale` times a non-central
    chi-square, with `degrees` of freedom and a non-centrality of x B' / scale.
    """

    mean_reversion: float
    drift: float
    volatility: float

    @property
    def degrees(self) -> float:
        return 4 * self.drift / self.volatility**2

    def _parts(self, term: ArrayLike) -> tuple[float, float, Floats]:
        speed = float(np.hypot(self.mean_reversion, np.sqrt(2) * self.volatility))
        bend = max(self.volatility**2 / (speed + self.mean_reversion), 1e-100)
        return speed, bend, decay_integral(speed, term)

    def loading(self, term: ArrayLike) -> Floats:
        """B."""
        _, bend, decayed = self._parts(term)
        return decayed / (1 - bend * decayed)

    def persistence(self, term: ArrayLike) -> Floats:
        """B', the slope of B in the term."""
        speed, bend, decayed = self._parts(term)
        return floats(np.exp(-speed * floats(term)) / (1 - bend * decayed) ** 2)

    def log_bond(self, term: ArrayLike, state: ArrayLike) -> Floats:
        speed, bend, decayed = self._parts(term)
        area = 2 * (floats(term) + np.log1p(-bend * decayed) / bend) / (speed + self.mean_reversion)
        return floats(-self.drift * area - self.loading(term) * floats(state))

    def scale(self, term: ArrayLike) -> Floats:
        return self.volatility**2 * self.loading(term) / 4

    def moments(self, term: ArrayLike, state: ArrayLike) -> tuple[Floats, Floats]:
        """The mean and variance of x after `term`, under that bond's measure."""
        kept, added = self.persistence(term) * floats(state), self.drift * self.loading(term)
        return kept + added, 2 * self.scale(term) * (2 * kept + added)

    def step(self, length: float, state: Floats, draws: Floats) -> tuple[Floats, Floats]:
        """x after an exact step, and its standard normal shock, from draws (scenario, 2)."""
        if not self.volatility:
            return self.moments(length, state)[0], draws[:, 0]
        scale = self.scale(length)
        centre = self.persistence(length) * state / scale
        if (rest := self.degrees - 1) <= 0:  # it cannot be split, so invert the whole law
            share = normal_cdf(np.clip(draws[:, 0], -8, 8))
            return floats(scale * special.chndtrix(share, self.degrees, centre)), draws[:, 0]
        central = 2 * special.gammainccinv(rest / 2, normal_cdf(-draws[:, 1]))
        shock = 2 * np.sqrt(centre) * draws[:, 0] + np.sqrt(2 * rest) * draws[:, 1]
        moved = scale * ((np.sqrt(centre) + draws[:, 0]) ** 2 + central)
        return floats(moved), floats(shock / np.sqrt(4 * centre + 2 * rest))


@dataclass(frozen=True, eq=False)
class SquareRootTree:
    """A trinomial whose nodes are even in the root of x, which has a constant volatility.

    It matches each step's mean and variance. Next to zero, where three neighbours cannot give
    that variance with positive probabilities, it keeps the mean and the nearest variance.
    """

    process: SquareRoot
    initial: float
    times: Floats

    @cached_property
    def _slices(self) -> list[Floats]:
        slices, process = [floats([self.initial])], self.process
        for time, length in zip(self.times[1:], np.diff(self.times), strict=True):
            # With no volatility, three nodes around the one path will do.
            spacing = np.sqrt(3 * process.scale(length)) + 1e-9
            centre = np.sqrt(process.moments(time, self.initial)[0]) / spacing
            reach = _RADIUS * np.sqrt(process.scale(time)) / spacing + 2
            roots = spacing * np.arange(max(int(centre - reach), 0), int(centre + reach) + 1)
            slices.append(roots**2)
        return slices

    def states(self, index: int) -> Floats:
        return self._slices[index][:, None]

    def branches(self, index: int) -> tuple[Ints, Floats]:
        nodes, length = self._slices[index + 1], self.times[index + 1] - self.times[index]
        mean, variance = self.process.moments(length, self._slices[index])
        mean = np.clip(mean, nodes[0], nodes[-1])
        middle = np.clip(np.searchsorted((nodes[1:] + nodes[:-1]) / 2, mean), 1, len(nodes) - 2)
        children = middle + np.arange(-1, 2)[:, None]
        low, centre, high = nodes[children] - mean
        variance = np.clip(variance, np.maximum(-low * centre, -centre * high), -low * high)
        down = (variance + centre * high) / ((centre - low) * (high - low))
        level = -(variance + low * high) / ((centre - low) * (high - centre))
        up = (variance + low * centre) / ((high - low) * (high - centre))
        return children, np.stack([down, level, up])
