"""The rotation that turns the first components towards what matters most."""

import numpy as np

from esg.numerics.arrays import Floats, floats
from esg.numerics.correlation import principal_components, with_fixed_signs

_CLEAR = 1e-4  # of the largest variance. Above it, squaring the response loses no needed digit


def steering(response: Floats, most: int) -> tuple[Floats, Floats]:
    """(V, W) such that I - V W takes the principal directions of `response` (quantity, component)
    to the first components: a product of Householder reflections."""
    leading = with_fixed_signs(_directions(response, most)).T if response.size else ()
    mirrors, products = np.zeros((2, len(leading), response.shape[1]))
    for i, direction in enumerate(leading):
        mirror = direction - (products[:i] @ direction) @ mirrors[:i]
        mirror[i] += 1.0 if mirror[i] > -1e-7 else -1.0  # a zero must not hang on rounding
        mirrors[i] = mirror = mirror / np.linalg.norm(mirror)
        products[i] = 2 * (mirror - (mirrors[:i] @ mirror) @ products[:i])
    return mirrors.T, products


def _directions(response: Floats, most: int) -> Floats:
    variances, weights = principal_components(response @ response.T)
    if most <= len(variances) and variances[most - 1] > _CLEAR * variances[0]:
        return floats(response.T @ (weights[:, :most] / np.sqrt(variances[:most])))
    _, sizes, directions = np.linalg.svd(response, full_matrices=False)
    return floats(directions[sizes > 1e-6 * sizes[0]][:most].T)
