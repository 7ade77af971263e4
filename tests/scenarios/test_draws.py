from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import esg
from esg.scenarios import sobol
from esg.scenarios.asset_draws import asset_shape
from esg.scenarios.draws import raw_components, whiten
from tests.helpers import example_model


def test_components_turn_into_independent_increments_on_an_uneven_grid():
    influence = np.random.default_rng(0).normal(size=(3, 4, 2))
    shape = esg.DrawShape(np.array([0.75, 0.25, 1, 1]), 2, influence)
    rotation = shape.increments(np.eye(8)).reshape(8, 8)
    np.testing.assert_allclose(rotation @ rotation.T, np.eye(8), atol=1e-12)


def test_whitened_draws_have_their_exact_mean_and_covariance():
    options = esg.SimulationOptions(horizon=22)  # 330 draws, which 1,000 scenarios whiten whole
    draws = esg.Generator(example_model(), options).draws(0).reshape(1000, -1)
    np.testing.assert_allclose(draws.mean(axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(draws.T @ draws / 1000, np.eye(330), atol=1e-11)


def test_antithetic_scenarios_come_in_opposite_pairs():
    options = esg.SimulationOptions(sampling="antithetic", scenarios=10, horizon=3)
    draws = esg.Generator(example_model(), options).draws(0)
    np.testing.assert_allclose(draws[::2], -draws[1::2], atol=1e-14)


def test_more_dimensions_than_sobol_has_are_padded():
    size = 100 * 12 * 18
    white = whiten(raw_components("sobol", size, 32, np.random.default_rng(0)))
    assert white.shape == (size, 32)
    np.testing.assert_allclose(white.var(axis=1), 1, rtol=1e-9)


@pytest.mark.parametrize("name", ["lmm", "hull-white"])
def test_a_path_does_not_depend_on_the_terms_that_are_written(name):
    def ten_year(terms):
        options = esg.SimulationOptions(scenarios=64, horizon=5, zc_terms=terms)
        return esg.Generator(example_model(name), options).batch(0).bond(10)

    np.testing.assert_array_equal(ten_year("10"), ten_year("6m,1-50"))


def test_a_forwards_volatility_does_not_depend_on_how_many_are_simulated():
    model = example_model("lmm")
    whole = model.loadings(40, 90)
    for years, forwards in product((1, 3, 5, 7), range(11, 40)):
        np.testing.assert_array_equal(model.loadings(years, forwards), whole[:years, :forwards])


def test_batches_differ_from_each_other_and_from_replicates():
    options = esg.SimulationOptions(scenarios=170, batch_size=50, horizon=2)
    generator = esg.Generator(example_model(), options)
    batches = [*generator.batches(), generator.replicate(0), generator.replicate(1)]
    assert [len(batch) for batch in batches] == [50, 50, 70, 50, 50]
    assert len({batch.deflator[0, -1] for batch in batches}) == 5


def test_the_unscrambled_points_are_scipys():
    from scipy.stats import qmc

    digits = sobol.cells(sobol.DIMENSIONS, 2**13)
    ours = sum((digits >> bit & 1) * 0.5 ** (bit + 1) for bit in range(13))
    gray = np.arange(2**13) ^ np.arange(2**13) >> 1
    np.testing.assert_array_equal(ours[gray], qmc.Sobol(256, scramble=False).random(2**13))


@pytest.mark.parametrize("count", [1, 2, 3, 100, 1000, 1024])
def test_every_coordinate_has_one_point_in_each_slice(count):
    ranks = sobol.scrambled_ranks(40, count, np.random.default_rng(count))
    assert (np.sort(ranks, axis=1) == np.arange(count)).all()


@pytest.mark.parametrize("count", [2, 37, 256, 1000])
def test_the_ranks_are_those_of_points_scrambled_digit_by_digit(count):
    digits, rng = sobol.cells(20, count), np.random.default_rng(count)
    points = np.zeros(digits.shape)
    for bit in range((count - 1).bit_length()):
        coins = rng.integers(2, size=(2**bit, 20), dtype=bool)
        flips = np.take_along_axis(coins, digits % 2**bit, axis=0)  # set by the digits before
        points += ((digits >> bit & 1) ^ flips) * 0.5 ** (bit + 1)
    ranks = sobol.scrambled_ranks(20, count, np.random.default_rng(count))
    np.testing.assert_array_equal(ranks, points.argsort(axis=0).argsort(axis=0).T)


def test_scrambling_keeps_one_point_in_each_box_and_puts_a_point_anywhere():
    rng = np.random.default_rng(0)
    first, second = sobol.scrambled_ranks(2, 64, rng)
    assert len(set(zip(first // 8, second // 8, strict=True))) == 64
    places = np.array([sobol.scrambled_ranks(2, 4, rng)[:, 0] for _ in range(1600)])
    counts = np.bincount(4 * places[:, 0] + places[:, 1], minlength=16)
    assert np.abs(counts - 100).max() < 4 * np.sqrt(100)


def test_whitening_and_rotating_in_one_product_is_the_same():
    shape = example_model().prepare(esg.Grid.regular(10)).shape
    raw = raw_components("pseudo", shape.size, 200, np.random.default_rng(0))
    np.testing.assert_allclose(
        shape.white_increments(raw), shape.increments(whiten(raw)), atol=1e-12
    )


@pytest.mark.parametrize("years", [3, 20, 50])
def test_another_machines_rounding_does_not_change_the_rotation(years):
    grid, rng = esg.Grid.regular(years), np.random.default_rng(0)
    for shape in (asset_shape(grid.steps, 5), example_model().prepare(grid).shape):
        rounded = shape.influence + 1e-15 * rng.standard_normal(shape.influence.shape)
        other, identity = replace(shape, influence=rounded), np.eye(shape.size)
        np.testing.assert_allclose(
            other.increments(identity), shape.increments(identity), atol=1e-8
        )


def test_numpy_still_gives_the_streams_that_every_seed_rests_on():
    """If this fails, a numpy release has changed the scenarios of every stored run."""
    rng = np.random.default_rng(np.random.SeedSequence(20160101, spawn_key=(0, 3)))
    drawn = rng.integers(2, size=1000), rng.random(1000), rng.standard_normal(100_000)
    found = [int(drawn[0] @ np.arange(1000)), drawn[1][-1], drawn[2][-1]]
    assert found == pytest.approx([259326, 0.0014239245254550337, -0.43994385506431816], rel=1e-14)
