"""Correlated Gaussian factors that revert to zero."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from esg.numerics.arrays import Floats, Ints, floats
from esg.numerics.gaussian import decay_integral


@dataclass(frozen=True, eq=False)
class GaussianFactors:
    """dx_k = -a_k(t) x_k dt + sigma_k(t) dW_k from x(0) = 0, for one or two factors.

    Each parameter is constant from one of `starts` to the next. Any mean reversion works, zero
    and negative included. Methods broadcast over their times, and put the factors last.
    """

    starts: Floats  # (piece,), from 0
    mean_reversions: Floats  # (piece, factor)
    volatilities: Floats  # (piece, factor)
    correlations: Floats  # (piece,)

    @classmethod
    def of(
        cls,
        mean_reversions: ArrayLike,
        volatilities: ArrayLike,
        correlations: ArrayLike = 0.0,
        starts: ArrayLike = (0.0,),
    ) -> "GaussianFactors":
        """A parameter that is given without the axis of pieces holds on all of them."""
        shape = (len(floats(starts)), floats(volatilities).shape[-1])
        return cls(
            floats(starts),
            np.broadcast_to(floats(mean_reversions), shape),
            np.broadcast_to(floats(volatilities), shape),
            np.broadcast_to(floats(correlations), shape[:1]),
        )

    def __len__(self) -> int:
        return int(self.volatilities.shape[1])

    def _locate(self, time: ArrayLike) -> tuple[Ints, Floats]:
        piece = np.searchsorted(self.starts, floats(time), side="right") - 1
        return piece, floats(floats(time) - self.starts[piece])

    @cached_property
    def _rates(self) -> tuple[Floats, Floats]:
        """For each piece and pair of factors: how fast their covariance decays, and is added."""
        a, sigma = self.mean_reversions, self.volatilities
        correlation = np.where(np.eye(len(self)), 1.0, self.correlations[:, None, None])
        return a[:, :, None] + a[:, None], correlation * sigma[:, :, None] * sigma[:, None]

    def _growth(self, piece: Ints, length: Floats) -> tuple[Floats, Floats]:
        speed, added = (rate[piece] for rate in self._rates)
        length = length[..., None, None]
        return np.exp(-speed * length), added * decay_integral(speed, length)

    @cached_property
    def _start_covariances(self) -> Floats:
        """One pass over the pieces, as in El Khadir's annex B."""
        kept, added = self._growth(np.arange(len(self.starts) - 1), np.diff(self.starts))
        covariances = np.zeros((len(self.starts), len(self), len(self)))
        for i in range(len(kept)):
            covariances[i + 1] = kept[i] * covariances[i] + added[i]
        return covariances

    def covariance(self, time: ArrayLike) -> Floats:
        """Of x(time), seen from today."""
        piece, since = self._locate(time)
        kept, added = self._growth(piece, since)
        return floats(kept * self._start_covariances[piece] + added)

    def local_covariance(self, time: float) -> Floats:
        """Of dx, per year."""
        return floats(self._rates[1][self._locate(time)[0]])

    def _reverted(self, time: ArrayLike) -> Floats:
        """The integral of a from 0."""
        whole = self.mean_reversions[:-1] * np.diff(self.starts)[:, None]
        before = np.vstack([np.zeros(len(self)), np.cumsum(whole, axis=0)])
        piece, since = self._locate(time)
        return floats(before[piece] + self.mean_reversions[piece] * since[..., None])

    def loading(self, time: ArrayLike, term: ArrayLike) -> Floats:
        """B: the expected integral of each factor over `term`, per unit of its value at `time`."""
        time, term = np.broadcast_arrays(floats(time), floats(term))
        if (self.mean_reversions == self.mean_reversions[0]).all():
            return decay_integral(self.mean_reversions[0], term[..., None])
        edges = np.clip([*self.starts, np.inf], time[..., None], (time + term)[..., None])
        lengths = np.diff(edges)[..., None]
        reverted = self.mean_reversions * lengths
        left = np.exp(reverted - np.cumsum(reverted, axis=-2))
        return floats((left * decay_integral(self.mean_reversions, lengths)).sum(axis=-2))

    def steps(self, times: Floats) -> tuple[Floats, Floats]:
        """Over each step: the share of x that is left, and the covariance that is added."""
        decay, covariance = np.exp(-np.diff(self._reverted(times), axis=0)), self.covariance(times)
        return decay, covariance[1:] - decay[:, :, None] * decay[:, None] * covariance[:-1]


def aligned_root(covariance: Floats, direction: ArrayLike) -> Floats:
    """A root (..., factor, driver) of the covariance of one or two factors, whose first driver
    alone moves `direction` . x. A singular covariance leaves a column of zeros."""
    along = np.broadcast_to(floats(direction), covariance.shape[:-1])
    moved = np.einsum("...ij,...j->...i", covariance, along)
    variance = (moved * along).sum(axis=-1, keepdims=True)
    size = np.einsum("...ii->...", covariance)[..., None] * (along**2).sum(axis=-1, keepdims=True)
    first = moved / np.sqrt(np.where(variance > 1e-13 * np.abs(size), variance, np.inf))
    if along.shape[-1] == 1:
        return floats(first[..., None])
    across = along[..., ::-1] * [1, -1] / np.linalg.norm(along, axis=-1, keepdims=True)
    whole = np.einsum("...i,...ij,...j->...", across, covariance, across)
    rest = whole - (first * across).sum(axis=-1) ** 2
    second = across * np.sqrt(np.where(rest > 1e-12 * np.abs(whole), rest, 0.0))[..., None]
    return floats(np.stack([first, second], axis=-1))
