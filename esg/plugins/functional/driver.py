"""The Gaussian driver: one component for each annual forward, which stops when that rate fixes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from esg.toolkit import Floats, Lmm, floats, principal_components, raw_components


@dataclass(frozen=True, eq=False)
class Driver:
    """dx_k = loadings[year, k] . dW until year k, scaled so that x_k ends with variance 1.

    `deviations` are the standard deviations before that scaling. Forward 0 has fixed already.
    `stubs` (year, factor) is the volatility of log(1 + L) during the forward's own year, which
    moves only the bonds that mature inside that year.
    """

    loadings: Floats  # (year, forward, factor)
    deviations: Floats
    stubs: Floats

    @classmethod
    def of(cls, lmm: Lmm, forwards: int) -> "Driver":
        loadings, levels = lmm.loadings(forwards, forwards), lmm.levels(forwards)
        own = np.arange(forwards)
        stubs = loadings[own, own] * (levels / (1 - lmm.shift + levels))[:, None]
        return cls.scaled(loadings * (own > own[:, None])[:, :, None], stubs)

    @classmethod
    def scaled(cls, loadings: Floats, stubs: Floats) -> "Driver":
        deviations = np.sqrt(np.square(loadings).sum(axis=(0, 2)))
        return cls(loadings / np.where(deviations > 0, deviations, 1.0)[:, None], deviations, stubs)

    def with_loadings(self, loadings: Floats) -> "Driver":
        """Other correlations and timing, with each forward's total variance as it was."""
        return Driver(self.scaled(loadings, self.stubs).loadings, self.deviations, self.stubs)

    def __len__(self) -> int:
        return len(self.deviations)

    @cached_property
    def _remaining(self) -> Floats:
        yearly = self.loadings @ self.loadings.transpose(0, 2, 1)
        return floats(np.pad(np.cumsum(yearly[::-1], axis=0)[::-1], ((0, 1), (0, 0), (0, 0))))

    def covariance(self, time: float = 0.0) -> Floats:
        """Of the moves still to come after `time`, (forward, forward)."""
        year, part = int(time), time % 1
        return floats((1 - part) * self._remaining[year] + part * self._remaining[year + 1])


def principal_root(covariance: Floats) -> Floats:
    """R with R R' = covariance, and its columns from the most important down."""
    variances, directions = principal_components(covariance)
    return floats(directions * np.sqrt(variances))


def fitting_rng(seed: int, purpose: Literal["fit", "match", "check"]) -> np.random.Generator:
    """Draws that no stream of scenarios shares."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=tuple(purpose.encode())))


def matched_normals(size: int, count: int, rng: np.random.Generator) -> Floats:
    """Mirrored Sobol normals (component, draw), whose first three moments are exact."""
    half = raw_components("sobol", size, max(count // 2, 2 * size), rng)
    white = np.linalg.solve(np.linalg.cholesky(half @ half.T / half.shape[1]), half)
    return floats(np.hstack([white, -white]))
