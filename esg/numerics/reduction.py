"""A correlation between annual forward rates, on fewer factors than it has rows.

Rows are the forwards, from the one that fixes first. Loadings are (forward, factor), and each row
has length one.
"""

from functools import lru_cache
from typing import Literal

import numpy as np

from esg.numerics.arrays import Floats, floats
from esg.numerics.correlation import factor_loadings, principal_components

ReductionName = Literal["weighted", "unweighted"]

# The correlation is stated over this many years to fixing, whatever the horizon, so that one
# calibration serves every run. Forwards further out load like the last of them.
SPAN = 60
UNWEIGHTED_FACTORS = 3  # the default of that reduction

# Stored runs rebuild their loadings from these rules, so a change needs a new reduction's name.
_WAVE_FROM = 6  # with fewer factors, what is left is too smooth for a wave to carry
_NOTHING = 1e-12  # a variance that is only rounding

_TERMS, _YEARS = (1, 2, 5, 10, 20, 30), (1, 2, 5, 10, 30)
_CORRELATION_GAP, _DEVIATION_GAP = 0.01, 0.1


def decaying_correlation(floor: float, decay: float, forwards: int = SPAN) -> Floats:
    points = np.arange(float(forwards))
    return floats(floor + (1 - floor) * np.exp(-decay * np.abs(points[:, None] - points)))


def reduced_loadings(correlation: Floats, factors: int, reduction: ReductionName) -> Floats:
    """`unweighted` takes the leading principal components, which go to the many far forwards.

    `weighted` takes the level of the curve, then components that favour the near forwards, and
    last two factors for all that those leave. At full rank the two are the same.
    """
    if reduction == "unweighted" or factors >= len(correlation):
        return factor_loadings(correlation, factors)
    weights = 1 / np.sqrt(1.0 + np.arange(len(correlation)))
    if factors < _WAVE_FROM:
        loadings = _components(correlation, factors, weights)
    else:
        whole = factor_loadings(correlation, len(correlation))
        level, rest = whole[:, :1], whole[:, 1:] @ whole[:, 1:].T
        twists = _components(rest, factors - 3, weights)
        loadings = np.hstack([level, twists, _wave(rest - twists @ twists.T)])
    with np.errstate(invalid="ignore"):  # a row that the factors miss altogether becomes NaN
        return floats(loadings / np.linalg.norm(loadings, axis=1, keepdims=True))


def _components(covariance: Floats, count: int, weights: Floats) -> Floats:
    values, vectors = principal_components(covariance * np.outer(weights, weights))
    sizes = np.sqrt(np.where(values > _NOTHING, values, 0.0))
    return floats((vectors * sizes)[:, :count] / weights[:, None])


def _wave(left: Floats) -> Floats:
    """Two factors that give each forward the variance it has `left`, and each pair of neighbours
    their covariance. They turn quickly along the curve, so they cancel in long rates, as what they
    stand for does. Scaling the other factors up instead would give that variance to long rates."""
    sizes = np.sqrt(np.where(np.diag(left) > _NOTHING, np.diag(left), 0.0))
    products = sizes[1:] * sizes[:-1]
    cosines = np.diag(left, 1) / np.where(products > 0, products, np.inf)
    angles = np.append(0.0, np.cumsum(np.arccos(np.clip(cosines, -1, 1))))
    return floats(sizes[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))


@lru_cache(maxsize=32)
def decaying_loadings(
    floor: float, decay: float, factors: int, reduction: ReductionName, span: int = SPAN
) -> Floats:
    correlation = decaying_correlation(floor, decay, max(span, factors))
    loadings = reduced_loadings(correlation, factors, reduction)
    loadings.flags.writeable = False
    return loadings


@lru_cache(maxsize=32)
def enough_factors(floor: float, decay: float) -> int:
    """The fewest, in threes, that the weighted reduction needs to act like full rank.

    With equal volatilities, from year 1 to 30: zero rates of 1 to 30 years keep their correlations
    to 0.01, and each of them, each slope and each butterfly keeps its deviation to 10%.
    """
    stated = _curve_covariances(decaying_loadings(floor, decay, SPAN, "weighted"))
    rates = np.eye(len(_TERMS))
    shapes = np.vstack([np.diff(rates, order, axis=0) for order in range(3)])

    def measures(covariances: Floats) -> tuple[Floats, Floats]:
        variances = np.einsum("si,yij,sj->ys", shapes, covariances, shapes)
        sizes = np.sqrt(np.maximum(variances, _NOTHING))
        own = sizes[:, : len(_TERMS)]
        return covariances / own[:, None] / own[:, :, None], np.log(sizes)

    for factors in range(3, SPAN, 3):
        reduced = _curve_covariances(decaying_loadings(floor, decay, factors, "weighted"))
        pairs = zip(measures(reduced), measures(stated), strict=True)
        correlation, deviation = (np.abs(ours - theirs).max() for ours, theirs in pairs)
        if correlation <= _CORRELATION_GAP and deviation <= _DEVIATION_GAP:
            return factors
    return SPAN


def _curve_covariances(loadings: Floats) -> Floats:
    """(year, term, term), of zero rates. A forward gathers its moves as it nears its fixing."""
    totals = np.cumsum(np.vstack([0 * loadings[0], loadings]), axis=0)
    ahead, terms = np.arange(max(_YEARS))[:, None], np.array(_TERMS)
    yearly = (totals[ahead + terms] - totals[ahead]) / terms[:, None]
    return floats(np.cumsum(yearly @ yearly.transpose(0, 2, 1), axis=0)[np.array(_YEARS) - 1])
