"""Recombining trees: where the nodes lie, and how each branches."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from esg.errors import InputError
from esg.numerics.arrays import Flags, Floats, Ints, floats
from esg.numerics.factors import GaussianFactors

_MOST_NODES = 60_000_000
# Along each axis, a step adds at least this share of the average variance of a step so far. It
# bounds the count of nodes where a volatility dies, or the factors are perfectly correlated.
_LEAST_VARIANCE = 1e-3


class Tree(Protocol):
    @property
    def times(self) -> Floats:
        """Of the slices, from 0."""

    def states(self, index: int) -> Floats:
        """The nodes of one slice, (node, factor)."""

    def branches(self, index: int) -> tuple[Ints, Floats]:
        """Each node's children in the next slice, and their probabilities: (branch, node)."""


def tree_times(dates: ArrayLike, resolution: float) -> Floats:
    """Times that include the dates. The steps before a date are at most 1 / `resolution` of it."""
    pieces = [
        np.linspace(start, end, int(np.ceil(resolution * (1 - start / end) - 1e-9)) + 1)[1:]
        for start, end in pairwise(np.union1d(0.0, floats(dates)))
    ]
    return floats(np.concatenate([[0.0], *pieces]))


@dataclass(frozen=True, eq=False)
class _Slice:
    """Nodes are `axes` times whole numbers, inside the ellipse with half-axes `reach`."""

    axes: Floats  # (factor, axis)
    inverse: Floats
    reach: Floats

    @cached_property
    def half(self) -> Ints:
        return self.reach.astype(np.int64)

    def box(self) -> tuple[Ints, Floats, Flags]:
        """The points (axis, point) around the ellipse, their distances, and those inside."""
        shape = 2 * self.half + 1
        points = np.indices(tuple(shape)).reshape(len(shape), shape.prod()) - self.half[:, None]
        distance = np.sqrt(((points / self.reach[:, None]) ** 2).sum(axis=0))
        return points, distance, distance <= 1

    def numbering(self) -> Ints:
        """Each point's node. A point outside takes the node next to it, towards the centre."""
        points, distance, inside = self.box()
        nodes = np.cumsum(inside) - 1
        if not inside.all():
            pulled = (points[:, ~inside] / distance[~inside] * (1 - 1e-12)).astype(np.int64)
            shape = tuple(2 * self.half + 1)
            flat = np.ravel_multi_index(tuple(pulled + self.half[:, None]), shape)
            nodes[~inside] = nodes[flat]
        return nodes


@dataclass(frozen=True, eq=False)
class GaussianTree:
    """A trinomial along each axis of a slice, with the factors' exact mean and covariance.

    The axes are those in which both the step's and the total covariance are diagonal. The
    branches are then independent, so no probability is negative at any correlation. A slice keeps
    the nodes within `radius` standard deviations of zero: an ellipse.
    """

    factors: GaussianFactors
    times: Floats
    radius: float

    @cached_property
    def _steps(self) -> tuple[Floats, Floats]:
        return self.factors.steps(self.times)

    @cached_property
    def _slices(self) -> list[_Slice]:
        no_axes = np.zeros((len(self.factors), 0))
        slices = [_Slice(no_axes, no_axes.T, np.zeros(0))]
        totals = self.factors.covariance(self.times[1:])
        floors = _LEAST_VARIANCE * np.diff(self.times) / self.times[1:]
        for total, step, floor in zip(totals, self._steps[1], floors, strict=True):
            variances, directions = np.linalg.eigh(total)
            alive = variances > 1e-12 * variances[-1]
            directions, deviations = directions[:, alive], np.sqrt(variances[alive])
            whitening = directions / deviations
            shares, rotation = np.linalg.eigh(whitening.T @ step @ whitening)
            spacing = np.sqrt(3 * np.maximum(shares, floor))
            axes = (directions * deviations) @ rotation * spacing
            slices.append(_Slice(axes, (whitening @ rotation / spacing).T, self.radius / spacing))
        if (count := sum((2 * one.half + 1).prod() for one in slices)) > _MOST_NODES:
            raise InputError(
                f"its lattice would need {count / 1e6:,.0f} million nodes; lower the fineness, "
                "or value it on scenarios"
            )
        return slices

    def states(self, index: int) -> Floats:
        points, _, inside = self._slices[index].box()
        return floats((self._slices[index].axes @ points[:, inside]).T)

    def branches(self, index: int) -> tuple[Ints, Floats]:
        target = self._slices[index + 1]
        means = target.inverse @ (self.states(index) * self._steps[0][index]).T
        count = means.shape[1]
        points, probabilities = np.zeros((1, count), dtype=np.int64), np.ones((1, count))
        for mean, half in zip(means, target.half, strict=True):
            centre = np.rint(mean)
            e = mean - centre  # within a half, so each of the three is at least 1/24
            three = np.stack([1 / 6 + e * (e - 1) / 2, 2 / 3 - e * e, 1 / 6 + e * (e + 1) / 2])
            along = np.clip(centre.astype(np.int64) + np.arange(-1, 2)[:, None], -half, half) + half
            points = (points[:, None] * (2 * half + 1) + along).reshape(-1, count)
            probabilities = (probabilities[:, None] * three).reshape(-1, count)
        return target.numbering()[points], probabilities
