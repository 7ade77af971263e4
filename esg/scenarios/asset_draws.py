"""The other assets' draws: a second block, made independent of the rates' without moving those."""

from itertools import combinations_with_replacement

import numpy as np

from esg.numerics.arrays import Floats, floats
from esg.scenarios.draws import DrawShape, whiten

_RUN_OFF, _HINTED_YEARS = 60.0, 60


def asset_shape(steps: Floats, drivers: int) -> DrawShape:
    """Steered at each driver's level in each year, since an index compounds its shocks."""
    ends = np.cumsum(steps)
    years = np.arange(1.0, min(np.ceil(ends[-1] - 1e-9), _HINTED_YEARS) + 1)[:, None]
    levels = (ends < years + 1e-9) * np.sqrt(steps / years) * np.exp(-years / _RUN_OFF)
    # Slightly unequal weights leave no ties for rounding to break differently across machines.
    weights = np.diag(1 / (1 + np.arange(drivers) / (23 * np.pi)))
    return DrawShape(steps, drivers, np.vstack([levels[:, :, None] * row for row in weights]))


def paired(sobol: Floats, rates: Floats) -> Floats:
    """Deal Sobol points (component, scenario) out in the order of the rates' first component.

    Row by row, two Sobol sets are not independent. In this order, any range of rates meets an
    even spread of the points.
    """
    return floats(sobol[:, np.argsort(np.argsort(rates[0]))])


def independent_of(components: Floats, rates: Floats) -> Floats:
    """Whiten the components, and clear their means and covariances of the leading `rates`."""
    count = components.shape[1]
    first = rates[: min(4, count // 100)]
    products = [a * b for a, b in combinations_with_replacement(first, 2)]
    products += [a * b * c for a, b, c in combinations_with_replacement(first[:3], 3)]
    means = np.vstack([np.ones(count), rates[: count // 6], *products])
    projection = np.linalg.solve(means @ means.T, means)
    # A regression shrinks most where rates are extreme, which would thin the joint tails. This
    # scale leaves the same variance in every scenario.
    leverage = (means * projection).sum(axis=0)
    cleared = components * np.sqrt(1 - leverage.mean() - leverage * (1 - leverage)) / (1 - leverage)
    cleared -= cleared @ means.T @ projection
    # One Newton step, which leaves little of the leading ones' covariance that varies with rates.
    leading = cleared[: min(12, count // 80)]
    trends = np.linalg.qr(np.vstack([np.ones(count), first[:3]]).T)[0].T[1:]
    leading -= sum(trend * ((trend * leading) @ leading.T @ leading) for trend in trends) / 2
    leading -= leading @ means.T @ projection
    return whiten(cleared)
