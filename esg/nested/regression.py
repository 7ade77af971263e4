"""Least squares, with a polynomial's terms chosen one at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from esg.numerics.arrays import Floats, Ints, floats

MOST_CONTROLS = 160
_HIGHEST_DEGREE, _MOST_FACTORS = 8, 4  # of one term
_MOST_TERMS, _POINTS_A_TERM, _POINTS_A_CONTROL = 150, 10, 40
_DEPENDENT = 1e-9  # the share of a column's square that is left of it, if others give it
_ROUNDING = 1e-12
Powers = tuple[int, ...]


def monomials(points: Floats, powers: Ints) -> Floats:
    """(point, term), from (point, factor) and (term, factor)."""
    found = np.ones((len(powers), len(points)))
    for term, own in zip(found, powers, strict=True):
        for factor in np.flatnonzero(own):
            for _ in range(own[factor]):
                term *= points[:, factor]
    return floats(found.T)


@dataclass(frozen=True, eq=False)
class Regression:
    """`powers` are (term, factor). `covariance` is that of the `coefficients`, if the points'
    errors were independent. `controls` is how many were used."""

    powers: Ints
    coefficients: Floats
    covariance: Floats
    controls: int


class _Basis:
    """Orthonormal rows, and what they leave of the values."""

    def __init__(self, values: Floats, room: int) -> None:
        self._rows, self.size, self.left = np.empty((room, len(values))), 0, values.copy()

    @property
    def rows(self) -> Floats:
        return self._rows[: self.size]

    def rest(self, column: Floats) -> Floats:
        return floats(column - (self.rows @ column) @ self.rows)

    def add(self, column: Floats) -> bool:
        """Unless the rows already give it."""
        rest = self.rest(self.rest(column))
        if not rest @ rest > _DEPENDENT * (column @ column):
            return False
        self._rows[self.size] = row = rest / np.linalg.norm(rest)
        self.size += 1
        self.left -= (row @ self.left) * row
        return True


def _children(powers: Powers) -> Iterator[Powers]:
    """One factor's power is higher by one, or by two: a symmetric value skips every other."""
    for factor, power in enumerate(powers):
        for step in (1, 2):
            child = (*powers[:factor], power + step, *powers[factor + 1 :])
            if sum(child) <= _HIGHEST_DEGREE and np.count_nonzero(child) <= _MOST_FACTORS:
                yield child


def _hurdle(powers: Powers) -> float:
    """How many times a point's variance a term must remove. Akaike's criterion asks 2 of any.

    Even draws leave far less noise in the low degrees than in the high. And among many terms of one
    degree, some fit the noise by luck.
    """
    degree = sum(powers)
    return max(degree**2 / 4, math.log(math.comb(len(powers) + degree - 1, degree)) ** 2 / 2)


def fitted(points: Floats, values: Floats, controls: Floats) -> Regression:
    """`points` (point, factor) are scaled to about 1. `controls` (point, control) have the mean
    zero at every point, and the first of them are used."""
    count, size = points.shape
    controls = controls[:, : min(MOST_CONTROLS, count // _POINTS_A_CONTROL)]
    most = max(1, min(_MOST_TERMS, count // _POINTS_A_TERM))
    basis, chosen = _Basis(values, most + controls.shape[1]), [(0,) * size]
    basis.add(np.ones(count))
    used = [column for column in controls.T if basis.add(column)]
    waiting: dict[
        Powers, Floats
    ] = {}  # what the basis leaves of each candidate, of length 1 before
    seen, rounding = set(chosen), _ROUNDING**2 * (values @ values)
    while len(chosen) < most:
        for child in (one for one in _children(chosen[-1]) if one not in seen):
            seen.add(child)
            column = monomials(points, np.array([child]))[:, 0]
            waiting[child] = basis.rest(column / (np.linalg.norm(column) or 1.0))
        lengths = {term: rest @ rest for term, rest in waiting.items()}
        waiting = {term: rest for term, rest in waiting.items() if lengths[term] > _DEPENDENT}
        gains = {
            t: (rest @ basis.left) ** 2 / lengths[t] / _hurdle(t) for t, rest in waiting.items()
        }
        best = max(gains, key=gains.__getitem__, default=None)
        variance = basis.left @ basis.left / (count - basis.size)
        if best is None or gains[best] <= max(variance, rounding):
            break
        basis.add(waiting.pop(best))
        chosen.append(best)
        for rest in waiting.values():
            rest -= (basis.rows[-1] @ rest) * basis.rows[-1]
    powers = np.array(sorted(chosen, key=lambda term: (sum(term), [-n for n in term])))
    return _solved(powers, np.column_stack([*used, monomials(points, powers)]), values)


def _solved(powers: Ints, columns: Floats, values: Floats) -> Regression:
    """The terms' columns come last. The covariance is White's."""
    rows, triangle = np.linalg.qr(columns)
    errors, terms = values - rows @ (values @ rows), slice(-len(powers), None)
    weights = solve_triangular(triangle[terms, terms], rows[:, terms].T)
    spread = weights * errors * np.sqrt(len(values) / max(1, len(values) - len(triangle)))
    return Regression(powers, weights @ values, spread @ spread.T, len(triangle) - len(powers))
