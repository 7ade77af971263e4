"""Forward induction: each rate's function of its driver, from digital caplets in arrears."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import special

from esg.plugins.functional import density
from esg.plugins.functional.driver import Driver, matched_normals
from esg.plugins.functional.factors import KNOTS, Factors
from esg.plugins.markov_functional.marginals import Marginal
from esg.toolkit import Floats, floats

_SCORES = floats(np.arange(-40, 40, density.STEP))


def fit_factors(driver: Driver, marginals: Sequence[Marginal], rng: np.random.Generator) -> Factors:
    """A digital on the driver, paid at the fixing date, needs only the earlier rates. The rate at
    that level of the driver is the strike at which the marginal gives the same price (eq. 19).
    """
    factors, covariance = Factors.blank(-1, len(driver)), driver.covariance()
    expectation = partial(factors.sampled, normals=matched_normals(len(driver), density.DRAWS, rng))
    for forward, marginal in enumerate(marginals):
        earlier = np.arange(forward, dtype=np.int64)
        masses = density.log_masses(forward, earlier, covariance, expectation)
        model = np.interp(KNOTS, _midpoints(density.POINTS), _digitals(masses))
        market = _digitals(marginal(_SCORES) - _SCORES**2 / 2)  # in arrears: weighted by 1 + L
        factors.fill(forward, marginal(np.interp(model, market, _midpoints(_SCORES))))
    return factors


def _midpoints(points: Floats) -> Floats:
    return floats((points[1:] + points[:-1]) / 2)


def _digitals(masses: Floats) -> Floats:
    """The share of the mass below each midpoint, as a normal score.

    Each tail is summed from its own end, in logs, so that neither loses precision.
    """
    masses = masses - special.logsumexp(masses)
    below = np.logaddexp.accumulate(masses)[:-1]
    above = np.logaddexp.accumulate(masses[::-1])[::-1][1:]
    return floats(np.where(below < above, 1, -1) * special.ndtri_exp(np.minimum(below, above)))
