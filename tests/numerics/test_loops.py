"""Each compiled loop against the numpy that it stands for, and the quick normals."""

import numpy as np
import pytest
from scipy import stats

from esg.numerics import loops
from esg.numerics.box_muller import fill_with_normals

EDGES = [0.0, -1.0, 5e-324, 750.0, -750.0, np.inf, -np.inf, np.nan]


def values(rows=37, order="C"):
    return np.asarray(np.random.default_rng(0).lognormal(size=(rows, 21)), order=order)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("ours", "numpys"),
    [
        (loops.exponentiate, np.exp),
        (loops.logarithm, np.log),
        (loops.compound, lambda x: np.cumprod(x, axis=0)),
        (loops.revert, lambda x: np.cumsum(x, axis=0)),
        (loops.summary, lambda x: [x.sum(axis=0), x.min(axis=0), x.max(axis=0)]),
        (lambda x: loops.copy_to_rows(x, np.empty(x.shape)), lambda x: x),
    ],
)
def test_a_loop_equals_numpy_even_where_a_path_has_exploded(ours, numpys, order):
    for rows in (3, 16, 37):
        for edge in (1.0, *EDGES):
            given = values(rows, order)
            given[-1, 5] = given[1, 7] = edge
            with np.errstate(all="ignore"):
                np.testing.assert_allclose(ours(given.copy("K")), numpys(given), 1e-14, 1e-15)


def test_a_state_reverts_by_each_steps_own_decay():
    moves, decays = values(3), np.array([0.5, 0.25])
    last = moves[2] + 0.25 * moves[1] + 0.125 * moves[0]
    np.testing.assert_allclose(loops.revert(moves, decays)[2], last, 1e-15)


def test_the_quick_normals_are_box_and_mullers():
    fill_with_normals(found := np.empty(2001), np.random.default_rng(3))
    words = np.random.default_rng(3).bit_generator.random_raw(1000)
    radius = np.sqrt(-2 * np.log((words % 2**40 + 0.5) / 2**40))
    angle = 2 * np.pi * ((words >> 40) + 0.5) / 2**24 - np.pi
    expected = np.append(radius * np.cos(angle), radius * np.sin(angle))
    np.testing.assert_allclose(found[:-1], expected, atol=1e-10)


@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.MT19937])
@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_the_quick_normals_are_normal_and_independent(precision, bits):
    fill_with_normals(found := np.empty((8, 32_768), precision), np.random.Generator(bits(0)))
    assert stats.kstest(found.ravel(), "norm").pvalue > 0.01
    for power in (1, 2):  # neighbouring rows share their random words
        gaps = np.corrcoef(found**power) - np.eye(8)
        assert np.abs(gaps).max() < 4 / np.sqrt(found.shape[1])
