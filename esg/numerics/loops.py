"""Operations on arrays at which numpy is slow, compiled. Each names the numpy that it equals."""

import numpy as np

from esg.numerics.arrays import Floats, floats
from esg.numerics.compiled import exp, kernel, log, wide_vectors
from esg.numerics.lanes import lanes_of

LANES = 16
load, store, _ = lanes_of(LANES)
_TILE = 8  # doubles in a cache line
_LARGEST, _TINY = 700.0, 1e-300  # past these, the compiled exp and log do not hold


def exponentiate(values: Floats) -> Floats:
    """`np.exp(values, out=values)`."""
    holds = -_LARGEST < values.min(initial=0) <= values.max(initial=0) < _LARGEST
    if not (holds and values.flags.c_contiguous):
        return floats(np.exp(values, out=values))
    _exponentiate(values.reshape(-1))
    return values


@kernel
def _exponentiate(values: Floats) -> None:
    wide_vectors()
    for i in range(len(values)):
        values[i] = exp(values[i])


def logarithm(values: Floats) -> Floats:
    """`np.log(values)`."""
    if not _TINY < values.min(initial=1) <= values.max(initial=1) < np.inf:
        return floats(np.log(values))
    found = np.array(values, dtype=np.float64, order="C")
    _logarithm(found.reshape(-1))
    return found


@kernel
def _logarithm(values: Floats) -> None:
    wide_vectors()
    for i in range(len(values)):
        values[i] = log(values[i])


def compound(values: Floats) -> Floats:
    """`np.cumprod(values, axis=0)`, in place if it is in row order."""
    _compound(values := np.ascontiguousarray(values))
    return values


@kernel
def _compound(values: Floats) -> None:
    for i in range(1, len(values)):
        before, after = values[i - 1], values[i]
        for p in range(len(after)):
            after[p] *= before[p]


def revert(states: Floats, decays: Floats | None = None) -> Floats:
    """`states` (time, scenario) holds the start and then each step's move. Each move becomes the
    state after it: itself, plus the step's decay times the state before. With no decays that is
    `np.cumsum(states, axis=0, out=states)`."""
    _revert(states, np.ones(len(states) - 1) if decays is None else decays)
    return states


@kernel
def _revert(states: Floats, decays: Floats) -> None:
    for i in range(len(decays)):
        before, after = states[i], states[i + 1]
        for p in range(len(after)):
            after[p] += decays[i] * before[p]


def summary(values: Floats) -> Floats:
    """`[values.sum(axis=0), values.min(axis=0), values.max(axis=0)]`, in one pass."""
    found, columns = np.empty((3, values.shape[1])), np.ascontiguousarray(values.T, np.float64)
    if len(values) >= LANES and columns.flags.writeable and _summary(columns, found):
        return found
    return floats([values.sum(axis=0), values.min(axis=0), values.max(axis=0)])


@kernel
def _summary(columns: Floats, found: Floats) -> bool:
    """False if a sum is NaN, as that hides from the comparisons."""
    wide_vectors()
    count, parts = columns.shape[1], np.empty((3, LANES))
    whole = count - count % LANES
    for j in range(len(columns)):
        total = low = high = load(columns, j * count)
        for at in range(j * count + LANES, j * count + whole, LANES):
            more = load(columns, at)
            total, low, high = total + more, min(low, more), max(high, more)
        store(parts, 0, total)
        store(parts, LANES, low)
        store(parts, 2 * LANES, high)
        for p in range(count - whole):
            last = columns[j, whole + p]
            parts[0, p] += last
            parts[1, p], parts[2, p] = min(parts[1, p], last), max(parts[2, p], last)
        added, lowest, highest = 0.0, parts[1, 0], parts[2, 0]
        for p in range(LANES):
            added += parts[0, p]
            lowest, highest = min(lowest, parts[1, p]), max(highest, parts[2, p])
        if np.isnan(added):
            return False
        found[0, j], found[1, j], found[2, j] = added, lowest, highest
    return True


def copy_to_rows(values: Floats, out: Floats) -> Floats:
    """`out[:] = values`, for an `out` in row order."""
    if values.dtype != np.float64 or values.strides[1] <= values.strides[0]:
        out[:] = values
    else:
        _copy_to_rows(values, out)
    return out


@kernel
def _copy_to_rows(values: Floats, out: Floats) -> None:
    rows, columns = np.uint64(values.shape[0]), np.uint64(values.shape[1])
    for start in range(np.uint64(0), columns, np.uint64(_TILE)):
        for row in range(rows):
            for column in range(start, min(start + np.uint64(_TILE), columns)):
                out[row, column] = values[row, column]
