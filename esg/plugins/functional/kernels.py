"""The hot loops. `pieces` (forward, piece, power) holds cubic splines on one even grid."""

import numpy as np

from esg.toolkit import Floats, Ints, exp, inlined, kernel, log

REACH: float = 14.0  # in standard deviations of the driver
SPACING: float = 0.0625
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@inlined
def _spline(pieces: Floats, row: int, x: float) -> float:
    """The first and the last piece are straight lines, which continue for ever."""
    place = x * (1 / SPACING) + (REACH / SPACING + 1)
    i = np.uint64(min(max(0.0, place), pieces.shape[1] - 1.0))
    t, j = place - i, np.uint64(row)
    value: float = pieces[j, i, 0] + t * (
        pieces[j, i, 1] + t * (pieces[j, i, 2] + t * pieces[j, i, 3])
    )
    return value


@kernel
def evaluate(pieces: Floats, rows: Ints, x: Floats) -> Floats:
    """Each row's spline at x (row, point)."""
    values = np.empty_like(x)
    for j in range(len(rows)):
        for p in range(x.shape[1]):
            values[j, p] = _spline(pieces, rows[j], x[j, p])
    return values


@kernel
def sweep(pieces: Floats, rows: Ints, states: Floats, covariance: Floats) -> Floats:
    """See `Factors.sweep`. `states` is (state, row), and the result (4, state, row)."""
    count, size = states.shape
    out = np.empty((4, count, size))
    gains, curvatures = np.empty((size, size)), np.empty(size)
    values, gain = np.empty(len(_NODES)), np.empty(size)
    for p in range(count):
        total = 0.0
        for j in range(size):
            mean, start, stop = states[p, j], np.uint64(j), np.uint64(size)
            for m in range(start, stop):
                gain[m] = covariance[j, m]
            for i in range(j):
                mean += gains[i, j] * out[1, p, i]
                weight = gains[i, j] * curvatures[i]
                for m in range(start, stop):
                    gain[m] += weight * gains[i, m]
            for m in range(start, stop):
                gains[j, m] = gain[m]
            variance = max(gain[j], 1e-6)  # keeps the differences below clear of rounding
            deviation, centre = np.sqrt(variance), _spline(pieces, rows[j], mean)
            for q in range(len(_NODES)):
                values[q] = _spline(pieces, rows[j], mean + deviation * _NODES[q]) - centre
            mass = first = second = 0.0
            for q in range(len(_NODES)):
                weight = _WEIGHTS[q] * exp(values[q])
                mass += weight
                first += weight * _NODES[q]
                second += weight * _NODES[q] ** 2
            first /= mass
            total += centre + log(mass)
            curvatures[j] = (second / mass - first**2 - 1) / variance
            out[0, p, j], out[1, p, j], out[2, p, j] = total, first / deviation, first**2
        for j in range(size - 1, -1, -1):
            later = 0.0
            for i in range(j + 1, size):
                later += gains[j, i] * out[3, p, i]
            out[3, p, j] = out[1, p, j] + curvatures[j] * later
    return out


@kernel
def tilted_logs(
    pieces: Floats, rows: Ints, centres: Floats, tilts: Floats, noise: Floats, weights: Floats
) -> Floats:
    """For each state, the log of the mean of exp(sum of spline(centre + noise) - tilt noise).

    `weights` holds the log of each draw's weight.
    """
    logs, sums = np.empty(len(centres)), np.empty(noise.shape[1])
    for p in range(len(centres)):
        sums[:] = weights
        for j in range(len(rows)):
            row, centre, tilt = rows[j], centres[p, j], tilts[p, j]
            for m in range(len(sums)):
                sums[m] += _spline(pieces, row, centre + noise[j, m]) - tilt * noise[j, m]
        largest, mass = sums.max(), 0.0
        for m in range(len(sums)):
            mass += exp(sums[m] - largest)
        logs[p] = largest + log(mass / len(sums))
    return logs
