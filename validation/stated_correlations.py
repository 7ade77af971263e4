"""What a model's volatilities, or a history, say of the curve's shape."""

import math
from collections.abc import Sequence

import numpy as np

from esg.market.history import History
from esg.models.protocols import BondVolatilities
from esg.numerics import jackknife
from esg.numerics.arrays import Floats, floats
from esg.numerics.jackknife import Estimated

# Each is a sum of zero rates, by their terms.
SHAPES = {"slope": {1: -1.0, 10: 1.0}, "curvature": {2: -1.0, 5: 2.0, 10: -1.0}}
_POINTS_IN_A_STEP = 16  # a factor that reverts fast changes the correlations within one step
_POINTS_IN_A_YEAR = 2


def shape_weights(terms: Sequence[float]) -> dict[str, Floats]:
    """Of each shape that these terms can make."""
    possible = {name: parts for name, parts in SHAPES.items() if set(parts) <= set(terms)}
    return {
        name: floats([parts.get(int(t), 0.0) for t in terms]) for name, parts in possible.items()
    }


def as_correlation(covariance: Floats) -> Floats:
    sizes = np.sqrt(np.einsum("...ii->...i", covariance))
    return floats(covariance / sizes[..., None] / sizes[..., None, :])


def rate_covariances(model: BondVolatilities, ends: Floats, terms: Floats) -> Floats:
    """(end, term, term): of the zero rates at each of these rising times, seen from today.

    Volatilities are those at today's forward rates.
    """
    edges = np.linspace(0, ends[0], _POINTS_IN_A_STEP + 1)
    halves = np.arange(math.ceil(ends[0]) * _POINTS_IN_A_YEAR, ends[-1] * _POINTS_IN_A_YEAR)
    edges = np.union1d(edges, [*halves / _POINTS_IN_A_YEAR, *ends])
    found = np.zeros((len(ends), len(terms), len(terms)))
    for time, length in zip(edges[:-1] + np.diff(edges) / 2, np.diff(edges), strict=True):
        ahead = (ends[ends > time] - time)[:, None] + np.append(0.0, terms)
        bonds = model.bond_volatilities(time, ahead.ravel()).reshape(*ahead.shape, -1)
        rates = (bonds[:, 1:] - bonds[:, :1]) / terms[:, None]
        found[ends > time] += length * rates @ rates.transpose(0, 2, 1)
    return found


def historical_pairs(history: History, terms: Sequence[float]) -> dict[tuple[int, int], Estimated]:
    """The correlations of moves, by the two terms' positions."""
    known = [i for i, term in enumerate(terms) if term in history.terms()]
    moves = {i: history.moves(history.rates([terms[i]])[:, 0]) for i in known}
    found = {
        (i, j): jackknife.correlation(moves[i], moves[j]) for i in known for j in known if i < j
    }
    return {pair: one for pair, one in found.items() if one}


def historical_shapes(history: History) -> dict[str, Estimated]:
    """Each shape's deviation, scaled to a year."""
    found = {}
    for name, parts in SHAPES.items():
        if set(parts) <= set(history.terms()):
            levels = history.rates(list(parts)) @ floats(list(parts.values()))
            found[name] = jackknife.deviation(history.moves(levels))
    return {name: one for name, one in found.items() if one}
