import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import esg
from esg.numerics.trees import GaussianTree, tree_times
from esg.plugins.affine.square_root import SquareRoot, SquareRootTree

speeds = st.sampled_from([-0.05, 0.0, 1e-8, 0.05, 0.5, 3.0])
sizes = st.sampled_from([0.0, 0.002, 0.01, 0.05])


def last_slice(tree):
    """The last nodes and their probabilities, checking each branch on the way."""
    weights = np.ones(1)
    for i in range(len(tree.times) - 1):
        children, probabilities = tree.branches(i)
        assert probabilities.min() >= -1e-15
        assert np.abs(probabilities.sum(axis=0) - 1).max() < 1e-9
        states = tree.states(i + 1)
        weights = np.bincount(children.ravel(), (probabilities * weights).ravel(), len(states))
    return states, weights


@settings(max_examples=40)
@given(speeds, speeds, sizes, sizes, sizes, st.sampled_from([-1.0, -0.99, 0.0, 0.6, 1.0]))
def test_a_gaussian_tree_has_true_probabilities_and_the_right_covariance(a, b, s, t, u, rho):
    factors = esg.GaussianFactors.of([a, b], [[s, t], [u, t]], rho, [0, 1.3])
    states, weights = last_slice(GaussianTree(factors, tree_times([1, 3], 8), 6.0))
    exact = factors.covariance(3.0)
    assert np.abs(weights @ states).max() < 1e-9
    assert np.abs((states.T * weights) @ states - exact).max() <= 3e-3 * exact.max()


def test_slices_are_pruned_to_an_ellipse():
    factors = esg.GaussianFactors.of([0.3, 0.02], [0.01, 0.008], -0.8)
    states = GaussianTree(factors, tree_times([10], 200), 5.0).states(200)
    distances = np.einsum("ni,ij,nj->n", states, np.linalg.inv(factors.covariance(10)), states)
    assert 4.9**2 < distances.max() <= 5**2 + 1e-9
    assert len(states) < 401**2 / 20


def test_a_lattice_too_large_to_build_is_refused(curve):
    model = esg.G2pp(curve, 0.3, 0.02, 0.01, 0.008, -1.0)
    with pytest.raises(esg.InputError, match="lower the fineness"):
        model.lattice(np.array([30.0]), np.array([1.0]), 20)


@pytest.mark.parametrize("volatility", [0.0, 0.03, 0.09, 0.2])
def test_a_square_root_tree_has_true_probabilities_and_the_right_moments(volatility):
    tree = SquareRootTree(SquareRoot(0.1, 0.004, volatility), 0.02, tree_times([5], 400))
    states, weights = last_slice(tree)
    left = np.exp(-0.5)
    variance = volatility**2 / 0.1 * (1 - left) * (0.02 * left + 0.02 * (1 - left))
    mean = weights @ states[:, 0]
    assert mean == pytest.approx(0.04 - 0.02 * left, rel=1e-3)
    assert weights @ (states[:, 0] - mean) ** 2 == pytest.approx(variance, rel=0.01, abs=1e-15)
