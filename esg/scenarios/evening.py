"""Making a sum of two blocks of draws as even as one block of Sobol points.

Whitening gives draws the normal law's means and covariances. This gives them its exponential
moments too, along a few directions. It knows no price, so it cannot hide a model's bias.
"""

import numpy as np

from esg.numerics.arrays import Floats, floats
from esg.scenarios.draws import whiten

_NEW = 0.02  # the least deviation of what is new in a row, for weights of length 1
_WIDEST = 1.25  # a deviation. Past it, a mean rests on too few scenarios to be matched
_SCENARIOS_PER_DIRECTION, _DAMPING, _STEPS = 8, 1e-4, 4


def independent_rows(rows: Floats) -> Floats:
    """(component, scenario), whitened, and without those that repeat earlier ones.

    A row is kept if what is new in it takes only moderate weights on it and those before. To ask
    only that each has something new would let the weights, and so rounding, grow without bound.
    """
    from esg.scenarios.new_rows import new_rows  # it loads numba

    count = rows.shape[1]
    rows = rows[: count // 3]
    return whiten(rows[new_rows(rows @ rows.T / count, max(1, count // 6), _NEW)], overwrite=True)


def evened(draws: Floats, directions: Floats) -> Floats:
    """The least move after which exp(g x) averages exp(g g / 2), for each of the directions g.

    They are (direction, step, driver). A small batch takes only some. The steps are Gauss-Newton's,
    and fixed in number, so that the result is smooth in the market.
    """
    count, sizes = len(draws), np.linalg.norm(directions.reshape(len(directions), -1), axis=1)
    usable = np.flatnonzero(sizes > 1e-6)
    most = min(len(usable), count // _SCENARIOS_PER_DIRECTION)
    chosen = usable[np.linspace(0, len(usable) - 1, most).round().astype(np.int64)]
    rows = directions[chosen].reshape(most, draws[0].size)
    rows *= np.minimum(1, _WIDEST / sizes[chosen])[:, None]
    flat, products = draws.transpose(1, 2, 0).reshape(-1, count), rows @ rows.T
    logs = rows @ flat - np.diag(products)[:, None] / 2
    moves = np.zeros_like(logs)
    for _ in range(_STEPS):
        values = np.exp(logs + products @ moves)
        values /= (means := values.mean(axis=1))[:, None]
        curvature = values @ values.T / count * products
        curvature[np.diag_indices(most)] *= 1 + _DAMPING
        moves -= np.linalg.solve(curvature, np.log(means))[:, None] * values
    return floats((flat + rows.T @ moves).reshape(*draws.shape[1:], count).transpose(2, 0, 1))
