"""Smooth functions of one or two standard normal variables, held on an even mesh."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import NDArray
from scipy import sparse

from esg.toolkit import Floats, floats, normal_pdf

_REACH = 7.0  # standard deviations


@dataclass(frozen=True)
class Mesh:
    counts: tuple[int, ...]  # of the nodes along each axis

    @cached_property
    def nodes(self) -> Floats:
        """(node, axis)."""
        return floats(list(product(*(np.linspace(-_REACH, _REACH, n) for n in self.counts))))

    @cached_property
    def weights(self) -> Floats:
        """The trapezoid rule, which is all but exact for a smooth function."""
        density = normal_pdf(self.nodes).prod(axis=1)
        return floats(density / density.sum())

    def reader(self, points: Floats) -> sparse.csr_array:
        """From values on the nodes to values at points (point, axis): cubic, and linear beyond."""
        size = len(points)
        columns, weights = np.zeros((1, size), dtype=np.int32), np.ones((1, size))
        for along, count in zip(points.T, self.counts, strict=True):
            own_columns, own_weights = _cubic((along + _REACH) / (2 * _REACH) * (count - 1), count)
            columns = (count * columns[:, None] + own_columns).reshape(-1, size)
            weights = (weights[:, None] * own_weights).reshape(-1, size)
        rows = np.arange(size + 1, dtype=np.int32) * len(weights)
        shape = size, len(self.nodes)
        return sparse.csr_array((weights.T.ravel(), columns.T.ravel(), rows), shape=shape)

    @cached_property
    def _quadrature(self) -> tuple[Floats, Floats]:
        if len(self.counts) == 1:
            points, weights = hermegauss(5)
            return points[:, None], weights / weights.sum()
        angles = np.arange(6) * np.pi / 3  # a hexagon and its centre are exact to the fifth degree
        corners = 2 * np.column_stack([np.cos(angles), np.sin(angles)])
        return np.vstack([corners, [0.0, 0.0]]), np.append(np.full(6, 1 / 12), 1 / 2)

    def expected_cost(self, costs: Floats, kept: Floats, noise: Floats) -> Floats:
        """-log E[exp(-cost(kept z + noise e))] at each node z, for costs (node, column) above 0.

        It is the log of a cost that is interpolated, as that is nearly linear.
        """
        shocks, weights = self._quadrature
        points = (self.nodes @ kept.T + (shocks @ noise.T)[:, None]).reshape(-1, len(self.counts))
        reached = np.exp(self.reader(points) @ np.log(costs)).reshape(len(shocks), -1)
        least = reached.min(axis=0)
        excess = -np.log(weights @ np.exp(least - reached))
        return floats(least + np.maximum(excess, 0.0)).reshape(costs.shape)

    def positive_part(self, values: Floats) -> Floats:
        """E[max(value, 0)] for values (node, column), corrected where they change sign."""
        terms = (self.weights[:, None] * values).reshape(self.counts[0], -1, values.shape[1])
        slopes = np.abs(np.diff(terms, axis=0))
        crossed = (terms[1:] > 0) != (terms[:-1] > 0)
        at = np.abs(terms[:-1]) / np.where(crossed & (slopes > 0), slopes, np.inf)
        # The Euler-Maclaurin term of a kink at that part of the way between two nodes.
        kinks = crossed * slopes * (at * at - at + 1 / 6) / 2
        return floats(np.maximum(terms, 0.0).sum(axis=(0, 1)) + kinks.sum(axis=(0, 1)))


def _cubic(position: Floats, count: int) -> tuple[NDArray[np.int32], Floats]:
    inside = np.clip(position, 0, count - 1)
    first = np.clip(inside.astype(np.int32) - 1, 0, count - 4)
    u, low, high = inside - first, np.minimum(position, 0), np.maximum(position - inside, 0)
    weights = (
        -(u - 1) * (u - 2) * (u - 3) / 6 - low,
        u * (u - 2) * (u - 3) / 2 + low,
        -u * (u - 1) * (u - 3) / 2 - high,
        u * (u - 1) * (u - 2) / 6 + high,
    )
    return first + np.arange(4, dtype=np.int32)[:, None], np.stack(weights)
