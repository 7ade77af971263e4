"""A reduced correlation, against the matrix that it stands for."""

import numpy as np
import pytest

from esg.models.reduction import USUAL_DECAY, USUAL_FACTORS, USUAL_FLOOR
from esg.numerics.reduction import decaying_loadings, enough_factors

YEARS = np.arange(60)


def stated(floor, decay):
    return floor + (1 - floor) * np.exp(-decay * np.abs(YEARS[:, None] - YEARS))


def of_zero_rates(correlation, terms=(1, 2, 5, 10, 20, 30)):
    means = np.array([(term > YEARS) / term for term in terms])
    covariance = means @ correlation @ means.T
    return covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2))


@pytest.mark.parametrize(
    ("floor", "decay"), [(0.4, 0.12), (0.0, 0.05), (0.0, 0.5), (0.8, 1.0), (0.3, 0.01), (1.0, 0.1)]
)
def test_enough_factors_keep_the_correlations_of_zero_rates(floor, decay):
    loadings = decaying_loadings(floor, decay, enough_factors(floor, decay), "weighted")
    np.testing.assert_allclose(np.linalg.norm(loadings, axis=1), 1, atol=1e-12)
    found = of_zero_rates(loadings @ loadings.T)
    np.testing.assert_allclose(found, of_zero_rates(stated(floor, decay)), atol=0.01)


def test_the_usual_count_is_what_the_usual_correlation_needs():
    assert enough_factors(USUAL_FLOOR, USUAL_DECAY) == USUAL_FACTORS
    assert enough_factors(1.0, 0.1) < USUAL_FACTORS < enough_factors(0.0, 0.5)


@pytest.mark.parametrize("reduction", ["weighted", "unweighted"])
def test_full_rank_is_the_stated_matrix_and_one_factor_moves_all_together(reduction):
    full, one = (decaying_loadings(0.4, 0.12, factors, reduction) for factors in (60, 1))
    np.testing.assert_allclose(full @ full.T, stated(0.4, 0.12), atol=1e-12)
    np.testing.assert_allclose(one @ one.T, 1, atol=1e-12)


def test_the_unweighted_reduction_is_the_textbooks_and_loses_the_twist():
    loadings = decaying_loadings(0.4, 0.12, 3, "unweighted")
    values, vectors = np.linalg.eigh(stated(0.4, 0.12))
    root = vectors[:, -3:] * np.sqrt(values[-3:])
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    np.testing.assert_allclose(loadings @ loadings.T, root @ root.T, atol=1e-10)
    assert of_zero_rates(root @ root.T)[0, 3] > 0.99 > 0.86 > of_zero_rates(stated(0.4, 0.12))[0, 3]
