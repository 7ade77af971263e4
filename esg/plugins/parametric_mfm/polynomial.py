"""The exact bond formula, a sum over every subset of the forwards, and its order-M form."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from esg.toolkit import Floats, Ints, floats

_VALUES_IN_MEMORY = 2_000_000


def term_count(forwards: int, order: int) -> int:
    """How many terms are summed exactly for the longest product."""
    return sum(math.comb(max(forwards - 1, 0), size) for size in range(order + 1))


@dataclass(frozen=True, eq=False)
class Polynomial:
    """1 + L_k = 1 - shifts[k] + levels[k] exp(scales[k] x_k - scales[k]^2 / 2) at its fixing.

    `levels` are the paper's b_i, and `scales` its d_i times the driver's deviation. Multiplied
    out, a product of these is a sum of lognormals, each with a known mean (proposition 3.2).
    """

    shifts: Floats
    levels: Floats
    scales: Floats
    order: int

    def __call__(self, rows: Ints, states: Floats, covariance: Floats) -> Floats:
        """Logs of the expected product up to each row, (state, row)."""
        scales = self.scales[rows]
        couplings = covariance * np.outer(scales, scales)
        means = self.levels[rows] * np.exp(scales * states + (np.diag(couplings) - scales**2) / 2)
        floors = 1 - self.shifts[rows]
        weights = self._weights(floors, couplings)
        size = max(1, _VALUES_IN_MEMORY // term_count(len(rows), self.order))
        parts = [
            self._products(means[start : start + size].T, floors, couplings, weights)
            for start in range(0, len(states), size)
        ]
        return floats(np.log(np.hstack(parts)).T)

    def _weights(self, floors: Floats, couplings: Floats) -> list[tuple[Floats, Ints]]:
        """For each row: the weight of each subset of the rows before it, when this row joins it,
        and the subsets that are small enough to keep once it has."""
        sizes, pairs, left_out = np.zeros(1, dtype=np.int64), np.zeros(1), np.ones(1)
        links, found = np.zeros((1, len(couplings))), []  # each subset's with the rows to come
        for row in range(len(couplings)):
            joined, kept = pairs + links[:, 0], np.flatnonzero(sizes < self.order)
            found.append((left_out * np.exp(joined), kept))
            left_out = np.append(left_out * floors[row], left_out[kept])
            sizes, pairs = np.append(sizes, sizes[kept] + 1), np.append(pairs, joined[kept])
            links = np.vstack([links[:, 1:], links[kept, 1:] + couplings[row, row + 1 :]])
        return found

    def _products(
        self, means: Floats, floors: Floats, couplings: Floats, weights: list[tuple[Floats, Ints]]
    ) -> Floats:
        terms = np.ones((term_count(len(means), self.order), means.shape[1]))
        products = np.ones((len(means) + 1, means.shape[1]))
        for row, (weight, kept) in enumerate(weights):
            total = weight @ terms[: len(weight)] + self._higher(
                means[:row], floors[:row], couplings
            )
            products[row + 1] = floors[row] * products[row] + means[row] * total
            if row + 1 < len(means):
                terms[len(weight) : len(weight) + len(kept)] = terms[kept] * means[row]
        return products[1:]

    def _higher(self, means: Floats, floors: Floats, couplings: Floats) -> Floats | float:
        """Orders past M, with the geometric mean forward and the mean coupling (eq. 42).

        A row and its m predecessors make m (m + 1) / 2 pairs. The paper counts m + 1 more.
        """
        count = len(means)
        if count <= self.order:
            return 0.0
        sizes = np.arange(self.order + 1, count + 1)
        coupling = np.triu(couplings[: count + 1, : count + 1], 1).sum() / (count * (count + 1))
        weights = special.comb(count, sizes) * floors.prod() ** (1 - sizes / count)
        logs = (
            np.outer(sizes, np.log(means).mean(axis=0)) + (coupling * sizes * (sizes + 1))[:, None]
        )
        return floats(weights @ np.exp(logs))
