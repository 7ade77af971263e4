"""Options on swaps when one Gaussian factor moves every bond."""

import numpy as np

from esg.market.optionlets import Optionlets
from esg.numerics.arrays import Floats, floats
from esg.numerics.gaussian import normal_cdf, normal_pdf

_FAR = 40.0  # standard deviations beyond which exercise is certain, or never happens


def jamshidian(options: Optionlets, deviations: Floats) -> tuple[Floats, Floats]:
    """Prices, and their slopes in `deviations`.

    `deviations` (optionlet, payment) is the standard deviation of each log bond price at expiry.
    With z standard normal, a bond is then its forward price times exp(-s z - s^2 / 2), and the
    swap changes sign at one z. That holds for negative strikes too, as the cash flows change
    sign only once.
    """
    start = options.curve.discount(options.expiry)
    flows = options.cash_flows * options.discounts
    boundary = _exercise_boundary(flows / start[:, None], deviations)
    sign, reach = options.sign, boundary[:, None] + deviations
    fixed_leg = (flows * normal_cdf(-sign[:, None] * reach)).sum(axis=1)
    prices = sign * (start * normal_cdf(-sign * boundary) - fixed_leg)
    return floats(prices), flows * normal_pdf(reach)


def _exercise_boundary(flows: Floats, deviations: Floats) -> Floats:
    """Newton's method on log(receipts / payments), which is nearly linear in z."""
    z = np.zeros(len(flows))
    receipts, payments = np.maximum(flows, 0.0), np.maximum(-flows, 0.0)
    for _ in range(100):
        exponent = -deviations * (z[:, None] + deviations / 2)
        top = np.maximum(exponent.max(axis=1), -600.0)
        growth = np.exp(exponent - top[:, None])
        gains, costs = receipts * growth, payments * growth
        gain, cost = gains.sum(axis=1) + 1e-300, costs.sum(axis=1) + np.exp(-top) + 1e-300
        slope = (gains * deviations).sum(axis=1) / gain - (costs * deviations).sum(axis=1) / cost
        step = (np.log(gain) - np.log(cost)) / np.maximum(slope, 1e-100)
        moved = np.clip(z + step, -_FAR - deviations.max(axis=1), _FAR)
        # The price is stationary in z, so its error is the square of this one.
        settled, z = np.abs(moved - z).max(initial=0.0) < 1e-9, moved
        if settled:
            break
    return z
