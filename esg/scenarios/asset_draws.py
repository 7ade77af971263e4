"""The other assets' draws: a second block, made independent of the rates' without moving those.

Arrays are (component, scenario), with the most important component first. The block is `paired`
with the rates, made `independent_of` them, and then rotated into steps by its `asset_shape`.
"""

from itertools import combinations_with_replacement

import numpy as np

from esg.numerics.arrays import Floats, floats, precise_as
from esg.numerics.correlation import inverse_root
from esg.scenarios.draws import DrawShape, whiten

_RUN_OFF = 60.0  # years in which the weight of a date falls e-fold
_HINTED_YEARS = 60
_TIE_BREAK = 23 * np.pi  # each later driver weighs about 1.4% less. Irrational, so none tie

# How many components each step treats: at most so many, and one for so many scenarios. A regression
# on more would take too much of the draws' own variation.
_SCENARIOS_PER_LINEAR_TERM = 6
_MOST_SQUARED, _SCENARIOS_PER_SQUARED = 4, 100
_MOST_CUBED = 3
_MOST_TRENDS = 3
_FOR_DETAIL, _ROWS_AT_ONCE = 32, 256
_MOST_LEVELLED, _SCENARIOS_PER_LEVELLED = 12, 80


def asset_shape(steps: Floats, drivers: int, *, in_blocks: bool = False) -> DrawShape:
    """Steered at each driver's level in each year, since an index compounds its shocks."""
    ends = np.cumsum(steps)
    years = np.arange(1.0, min(np.ceil(ends[-1] - 1e-9), _HINTED_YEARS) + 1)[:, None]
    so_far = ends < years + 1e-9  # (year, step)
    levels = so_far * np.sqrt(steps / years) * np.exp(-years / _RUN_OFF)
    # Slightly unequal weights leave no ties for rounding to break differently across machines.
    weights = np.diag(1 / (1 + np.arange(drivers) / _TIE_BREAK))
    hint = np.vstack([levels[:, :, None] * row for row in weights])
    return DrawShape(steps, drivers, hint, in_blocks=in_blocks)


def paired(sobol: Floats, rates: Floats) -> Floats:
    """Deal Sobol points out in the order of the rates' first component.

    Row by row, two Sobol sets are not independent. In this order, any range of rates meets an
    even spread of the points.
    """
    ranks = np.argsort(np.argsort(rates[0]))
    return sobol.take(ranks, axis=1)


def independent_of(components: Floats, rates: Floats, placed: int | None = None) -> Floats:
    """Whitened components whose means and covariances do not vary with the leading `rates`.

    Those after the first `placed` hardly move any price, and are cleared of fewer rates.
    """
    count, cleared = components.shape[1], np.empty(components.shape, components.dtype)
    main_rates = rates[: min(_MOST_SQUARED, count // _SCENARIOS_PER_SQUARED)]
    parts = [(slice(placed, None), rates[:_FOR_DETAIL])] if placed and placed < len(cleared) else []
    for rows, own in (*parts, (slice(placed), rates)):
        regressors = _regressors(own, main_rates)
        basis = inverse_root(regressors @ regressors.T) @ regressors  # of orthonormal rows
        np.multiply(components[rows], _widening(np.einsum("rp,rp->p", basis, basis)), cleared[rows])
        _clear(cleared[rows], basis)
    leading = cleared[: min(_MOST_LEVELLED, count // _SCENARIOS_PER_LEVELLED)]  # a view
    leading -= _covariance_trend(leading, main_rates[:_MOST_TRENDS])
    _clear(leading, basis)
    return whiten(cleared, overwrite=True)


def _clear(values: Floats, basis: Floats) -> None:
    """Leave the residuals of a least-squares fit."""
    for part in np.array_split(values, 1 + len(values) // _ROWS_AT_ONCE):
        part -= part @ basis.T @ basis


def components_read(count: int) -> int:
    """How many of the rates' leading components the assets of so many scenarios depend on."""
    return max(1, count // _SCENARIOS_PER_LINEAR_TERM)


def _regressors(rates: Floats, main_rates: Floats) -> Floats:
    """A constant, the leading rates, and the main ones' products of two and of three."""
    count = rates.shape[1]
    squares = [a * b for a, b in combinations_with_replacement(main_rates, 2)]
    cubes = [a * b * c for a, b, c in combinations_with_replacement(main_rates[:_MOST_CUBED], 3)]
    linear = rates[: count // _SCENARIOS_PER_LINEAR_TERM]
    return np.vstack([np.ones(count, rates.dtype), linear, *squares, *cubes])


def _widening(leverage: Floats) -> Floats:
    """The scale at which the regression will leave the same variance in every scenario.

    A scenario's leverage is its own weight in its fitted value. It is largest where rates are
    extreme, so a plain regression would shrink those most, and thin the joint tails.
    """
    from_others = leverage * (1 - leverage)  # the variance that other scenarios bring to a residual
    return precise_as(leverage, np.sqrt(1 - leverage.mean() - from_others) / (1 - leverage))


def _covariance_trend(leading: Floats, rates: Floats) -> Floats:
    """What to subtract, so that the covariance of `leading` hardly varies with these rates.

    It is one Newton step. Each trend is a rate, centred and made orthonormal to those before it.
    """
    trends = np.linalg.qr(np.vstack([np.ones(leading.shape[1]), rates]).T)[0].T[1:]
    return floats(sum(trend * ((trend * leading) @ leading.T @ leading) for trend in trends) / 2)
