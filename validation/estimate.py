"""Averages over the delivered scenarios, with error bars from independent samples."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from esg.numerics.arrays import Flags, Floats, floats

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Estimate:
    """`samples` (sample, ...) give widths, never targets. `scale` turns their spread into the
    standard error of `value`. `largest` is the most that one delivered scenario moves `value`.
    One that is `pooled` is of the samples themselves, which are so many times the delivered set."""

    value: Floats
    samples: Floats
    scale: float
    largest: Floats
    pooled: float = 0.0

    @property
    def error(self) -> Floats:
        return floats(self.scale * self.samples.std(axis=0, ddof=1))

    def width(self, chance: float = 0.05) -> Floats:
        """Half the interval that a correct set leaves with this chance, by Student's t."""
        return floats(special.stdtrit(len(self.samples) - 1, 1 - chance / 2) * self.error)

    def biased(self, target: ArrayLike, allowance: ArrayLike, chance: float) -> Flags:
        """The points that miss by more than luck explains, allowing for how many there are.

        A few samples rarely hold the tail's rare path, so a miss that one delivered scenario
        explains is not taken for a bias.
        """
        limit = self.width(chance / max(1, self.value.size)) + self.largest + floats(allowance)
        return np.asarray(~(np.abs(self.value - floats(target)) <= limit + _ROUNDING))

    def _with(self, value: Floats, samples: Floats, largest: Floats) -> "Estimate":
        return replace(self, value=value, samples=samples, largest=largest)

    def __getitem__(self, points: Any) -> "Estimate":
        index = points if isinstance(points, tuple) else (points,)
        return self._with(self.value[index], self.samples[:, *index], self.largest[index])

    def reshape(self, *shape: int) -> "Estimate":
        samples = self.samples.reshape(len(self.samples), *shape)
        return self._with(self.value.reshape(shape), samples, self.largest.reshape(shape))

    def scaled(self, factor: ArrayLike) -> "Estimate":
        by = floats(factor)
        return self._with(self.value * by, self.samples * by, self.largest * np.abs(by))

    def total(self, weights: Floats) -> "Estimate":
        """The sum of the points, with these positive weights."""
        return self._with(
            *(floats(one @ weights) for one in (self.value, self.samples, self.largest))
        )

    def widened(self, least: Floats) -> "Estimate":
        """With an error of at least this at each point."""
        centre, factors = self.samples.mean(axis=0), np.nan_to_num(least / self.error, posinf=1.0)
        return replace(self, samples=centre + (self.samples - centre) * np.maximum(factors, 1.0))

    def controlled(self, by: "Estimate") -> "Estimate":
        """One average, less the noise that it shares with another whose true value is zero."""
        centred = by.samples - by.samples.mean()
        slope = centred @ self.samples / (centred @ centred or 1.0)
        return replace(
            self, value=self.value - slope * by.value, samples=self.samples - slope * by.samples
        )

    def against_samples(self) -> "Estimate":
        """One average of a tuned set, whose error is measured, bias included: its gap to the mean
        of the untuned samples, with the error of that mean."""
        spread = float(self.samples.std(ddof=1))
        gap = float(self.value - self.samples.mean()) / spread if spread else 0.0
        return replace(self, scale=math.hypot(gap, len(self.samples) ** -0.5))

    def map(self, function: Callable[[Floats], Floats]) -> "Estimate":
        """A statistic made from the averages, such as a correlation."""
        value, samples = function(self.value), np.stack([function(s) for s in self.samples])
        return replace(self, value=value, samples=samples, largest=np.zeros_like(value))


def correlations_from(moments: Floats, size: int) -> Floats:
    """From the means of `size` variables, followed by the means of their products."""
    means = moments[:size]
    covariance = moments[size:].reshape(size, size) - np.outer(means, means)
    deviations = np.sqrt(np.diag(covariance))
    return floats(covariance / np.outer(deviations, deviations))
