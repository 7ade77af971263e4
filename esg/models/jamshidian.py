"""Options on swaps when Gaussian factors move every bond."""

from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from esg.market.optionlets import Optionlets
from esg.numerics.arrays import Floats, floats
from esg.numerics.gaussian import ROOT_TWO_PI, normal_cdf, normal_pdf

_FAR = 40.0  # standard deviations beyond which exercise is certain, or never happens
_POINTS = (3, 2, 2)  # of quadrature, along each further direction


def jamshidian(options: Optionlets, deviations: Floats) -> tuple[Floats, Floats]:
    """Prices, and their slopes in `deviations`.

    `deviations` (optionlet, payment) is the standard deviation of each log bond price at expiry.
    With z standard normal, a bond is then its forward price times exp(-s z - s^2 / 2), and the
    swap changes sign at one z. That holds for negative strikes too, as the cash flows change
    sign only once.
    """
    return _decomposed(options, options.cash_flows * options.discounts, deviations)[:2]


def gaussian_options(options: Optionlets, exposures: Floats) -> tuple[Floats, Floats]:
    """The same for any number of factors, with `exposures` (optionlet, payment, factor).

    The factors are turned so that the first moves the swap. Given the others, the price is
    Jamshidian's. They act only at second order, so a few points integrate them; past the three
    largest, they are left out.
    """
    flows = options.cash_flows * options.discounts
    first = np.einsum("op,opf->of", flows, exposures)
    first /= np.linalg.norm(first, axis=1, keepdims=True) + 1e-300
    deviations = np.einsum("opf,of->op", exposures, first)
    others = _other_directions(flows, exposures - deviations[..., None] * first[:, None], first)
    rest = exposures @ others
    prices, by_first, by_rest = np.zeros(len(flows)), np.zeros_like(flows), np.zeros_like(rest)
    rules = [zip(*hermegauss(count), strict=True) for count in _POINTS[: rest.shape[2]]]
    for point in product(*rules):
        z, weight = floats([x for x, _ in point]), np.prod([w / ROOT_TWO_PI for _, w in point])
        given = flows * np.exp(-np.einsum("opf,opf->op", rest, z + rest / 2))
        price, slopes, exercised = _decomposed(options, given, deviations)
        prices += weight * price
        by_first += weight * slopes
        by_rest += weight * exercised[..., None] * (z + rest)
    return prices, by_first[..., None] * first[:, None] + by_rest @ others.transpose(0, 2, 1)


def _other_directions(flows: Floats, left: Floats, first: Floats) -> Floats:
    """Unit vectors (optionlet, factor, direction) that carry most of what `first` has left."""
    if first.shape[1] == 2:
        return floats((first[:, ::-1] * [1, -1])[..., None])
    directions = np.linalg.svd(np.sqrt(np.abs(flows))[..., None] * left, full_matrices=False)[2]
    others = directions[:, : min(len(_POINTS), first.shape[1] - 1)].transpose(0, 2, 1)
    # Where nothing is left, the direction is arbitrary, and must not count the first again.
    return floats(others - first[..., None] * (first[:, None] @ others))


def _decomposed(
    options: Optionlets, flows: Floats, deviations: Floats
) -> tuple[Floats, Floats, Floats]:
    """Prices, their slopes, and the signed value of each flow where the option is exercised."""
    start = options.curve.discount(options.expiry)
    boundary = exercise_boundary(flows / start[:, None], deviations)
    sign, reach = options.sign[:, None], boundary[:, None] + deviations
    exercised = sign * flows * normal_cdf(-sign * reach)
    prices = options.sign * start * normal_cdf(-options.sign * boundary) - exercised.sum(axis=1)
    return floats(prices), flows * normal_pdf(reach), exercised


def exercise_boundary(flows: Floats, deviations: Floats) -> Floats:
    """The z at which each row of flows, times exp(-s z - s^2 / 2), sums to 1.

    By Newton's method on log(receipts / payments), which is nearly linear in z.
    """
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
        # What is left is about the square of this step, and the price is stationary in z.
        settled, z = np.abs(moved - z).max(initial=0.0) < 1e-4, moved
        if settled:
            break
    return z
