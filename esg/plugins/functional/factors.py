"""Rates at their fixing dates as functions of the driver, and the expectations that give bonds.

In the spot measure a bond is the expected product of 1 / (1 + L) from the next forward on. In
the terminal measure, over the numeraire, it is that of 1 + L from the last forward back. Both
are products of `Factors`. Every function takes the `rows` of the forwards in that order, `states`
(state, row), and the covariance (row, row) of the driver's remaining moves.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from esg.plugins.functional import kernels
from esg.plugins.functional.driver import principal_root
from esg.toolkit import Floats, Ints, floats

KNOTS = floats(np.arange(-kernels.REACH, kernels.REACH + 1e-9, kernels.SPACING))
_WIDE_STEP = 1.5  # for a curvature that holds over the range of the draws
_PRECISIONS = (0.5, 1.5)  # of the draws. From 2 on, their weights have no finite variance


class Sweep(NamedTuple):
    """Arrays (state, row)."""

    logs: Floats  # of the expected product up to each row
    slopes: Floats  # of that log, in the row's own driver
    spreads: Floats  # the variance still to come in the log of the row's factor
    gradient: Floats  # of the log of the whole product


@dataclass(frozen=True, eq=False)
class Factors:
    """The log of each forward's factor, `sign` times log(1 + L), as a spline in its driver."""

    sign: int
    pieces: Floats

    @classmethod
    def blank(cls, sign: int, forwards: int) -> "Factors":
        return cls(sign, np.zeros((forwards, len(KNOTS) + 1, 4)))

    def fill(self, forward: int, growth: Floats) -> None:
        """Set one forward from log(1 + L) at `KNOTS`. Only the fit calls this."""
        spline = CubicSpline(np.arange(len(KNOTS)), self.sign * growth)
        ends = np.array([0, len(KNOTS) - 1])
        (low, high), (low_slope, high_slope) = spline(ends), spline(ends, 1)
        self.pieces[forward, 1:-1] = spline.c[::-1].T
        self.pieces[forward, [0, -1], :2] = (low - low_slope, low_slope), (high, high_slope)

    def logs(self, rows: Ints, x: Floats) -> Floats:
        """The log of each factor at x (row, point)."""
        return kernels.evaluate(self.pieces, rows, np.ascontiguousarray(x))

    def derivatives(
        self, rows: Ints, states: Floats, step: float = kernels.SPACING
    ) -> tuple[Floats, Floats, Floats]:
        """The log of each factor, its slope and its curvature, each (state, row)."""
        low, middle, high = (self.logs(rows, states.T + move).T for move in (-step, 0.0, step))
        return middle, (high - low) / (2 * step), (high - 2 * middle + low) / step**2

    def expansion(self, rows: Ints, states: Floats, covariance: Floats) -> Floats:
        """Logs (state, row) from the second-order expansion about the state (paper 1, eq. 42)."""
        logs, slopes, curvatures = self.derivatives(rows, states)
        own = (slopes**2 + curvatures) * np.diag(covariance) / 2
        terms = np.cumsum(own + slopes * (slopes @ np.triu(covariance, 1)), axis=1)
        with np.errstate(invalid="ignore"):  # validation reports a bond that is not above zero
            return floats(np.cumsum(logs, axis=1) + np.log1p(terms))

    def sweep(self, rows: Ints, states: Floats, covariance: Floats) -> Sweep:
        """The expansion, resummed: take in one factor at a time.

        Each is integrated over its own driver by quadrature. Weighting by it moves the mean and
        the covariance of the later drivers, which are then taken as Gaussian again. That is exact
        where log(1 + L) is linear in the driver.
        """
        arrays = np.ascontiguousarray(states), np.ascontiguousarray(covariance)
        return Sweep(*kernels.sweep(self.pieces, rows, *arrays))

    def sampled(self, rows: Ints, states: Floats, covariance: Floats, normals: Floats) -> Floats:
        """The log of the whole product's expectation, (state,), by nested Monte Carlo.

        The draws are moved to where the product has its weight, and scaled to its mean curvature
        there. That removes the first two orders from the noise, and mirrored normals the third.
        """
        if not len(rows):
            return np.zeros(len(states))
        tilts = self.sweep(rows, states, covariance).gradient
        moves, root, normals = tilts @ covariance, principal_root(covariance), normals[: len(rows)]
        curvatures = np.median(self.derivatives(rows, states + moves, _WIDE_STEP)[2], axis=0)
        bends, axes = np.linalg.eigh((root.T * curvatures) @ root)
        scales = np.clip(1 - bends, *_PRECISIONS) ** -0.5
        scaled = (axes * scales) @ axes.T @ normals
        weights = (normals**2 - scaled**2).sum(axis=0) / 2 + np.log(scales).sum()
        logs = kernels.tilted_logs(self.pieces, rows, states + moves, tilts, root @ scaled, weights)
        return floats(logs - (tilts * moves).sum(axis=1) / 2)

    def nested(
        self, rows: Ints, state: Floats, covariance: Floats, normals: Floats
    ) -> tuple[Floats, Floats]:
        """The check: the expected product up to each row in one state, and its standard error.

        Plain Monte Carlo on independent `normals` (row, draw), with the second-order expansion
        as the control variate. It shares no approximation with the other methods.
        """
        noise = principal_root(covariance) @ normals
        _, slopes, curvatures = (x.T for x in self.derivatives(rows, state[None]))
        products = np.exp(np.cumsum(self.logs(rows, state[:, None] + noise), axis=0))
        first = np.cumsum(slopes * noise, axis=0)
        control = first + (first**2 + np.cumsum(curvatures * noise**2, axis=0)) / 2
        squares = np.diag((slopes * covariance * slopes.T).cumsum(axis=0).cumsum(axis=1))
        control -= (squares + np.cumsum(curvatures[:, 0] * np.diag(covariance)))[:, None] / 2
        centred = control - control.mean(axis=1, keepdims=True)
        beta = (products * centred).sum(axis=1) / (np.square(centred).sum(axis=1) + 1e-300)
        values = products - beta[:, None] * control
        return values.mean(axis=1), values.std(axis=1, ddof=2) / np.sqrt(values.shape[1])
