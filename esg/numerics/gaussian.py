"""The normal distribution, and the integral of an exponential decay."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from esg.numerics.arrays import Floats, floats

ROOT_TWO_PI = float(np.sqrt(2 * np.pi))


def normal_cdf(x: ArrayLike) -> Floats:
    return floats(special.ndtr(floats(x)))


def normal_pdf(x: ArrayLike) -> Floats:
    # Beyond 40 the density is below the smallest float; the clip only keeps the square finite.
    return floats(np.exp(-0.5 * np.clip(floats(x), -40, 40) ** 2) / ROOT_TWO_PI)


def decay_integral(rate: ArrayLike, length: ArrayLike) -> Floats:
    """The integral of exp(-rate s) from 0 to `length`, exact at and around a zero rate."""
    return floats(floats(length) * special.exprel(-floats(rate) * floats(length)))
