"""Draws that are placed half a year at a time, and those in single precision."""

from dataclasses import replace

import numpy as np
import pytest

import esg
from esg.scenarios.steering import steering
from esg.simulation.streams import REPLICATE
from tests.helpers import example_model


@pytest.mark.parametrize("steps", [[1 / 12] * 246, [5 / 12, *[1 / 12] * 244], [1 / 24] * 250])
def test_blocks_leave_the_draws_independent_standard_normals(steps):
    hint = np.random.default_rng(0).normal(size=(3, len(steps), 2))
    shape = esg.DrawShape(np.array(steps), 2, hint, in_blocks=True)
    assert shape.placed < shape.size / 4
    draws = shape.increments(unit := np.eye(shape.size))
    rotation = draws.reshape(shape.size, -1)
    np.testing.assert_allclose(rotation @ rotation.T, unit, atol=1e-12)
    np.testing.assert_allclose(shape.components(draws), unit, atol=1e-12)
    # Only the placed components move the Brownian path's end.
    ends = np.einsum("psd,s->pd", draws, np.sqrt(steps))
    np.testing.assert_allclose(ends[shape.placed :], 0, atol=1e-12)


@pytest.mark.parametrize("kind", [np.float32, np.int64])
def test_a_callers_own_components_of_any_type_give_doubles(kind):
    shape = esg.DrawShape(np.ones(6), 2)
    given = np.random.default_rng(0).integers(-9, 9, (12, 20))
    for rotate in (shape.increments, shape.white_increments):
        np.testing.assert_array_equal(rotate(given.astype(kind)), rotate(given.astype(float)))


def test_the_first_components_are_steered_to_the_principal_directions():
    response = np.random.default_rng(0).normal(size=(6, 20))
    mirrors, products = steering(response, 4)
    rotation = np.eye(20) - mirrors @ products
    np.testing.assert_allclose(rotation @ rotation.T, np.eye(20), atol=1e-13)
    reached = np.linalg.norm(response @ rotation[:4].T, axis=0)
    np.testing.assert_allclose(reached, np.linalg.svd(response)[1][:4])


def test_single_precision_moves_a_replicates_value_by_far_less_than_its_noise():
    generator = esg.Generator(model := example_model(), esg.SimulationOptions(zc_terms="1,9,10"))
    streams, contract = generator.economies[None].streams, esg.WithProfits(model.curve)
    draws = [one.drawn(REPLICATE, 0, 1000)[0] for one in (streams.for_averages, streams)]
    assert [one.dtype for one in draws] == [np.float32, np.float64]
    assert generator.draws(0).dtype == np.float64
    single, double = (contract(generator.simulator.simulate(x.astype(float))) for x in draws)
    assert abs(single.mean() - double.mean()) < 1e-7  # its standard error is about 1e-4


@pytest.mark.slow
def test_blocks_cost_a_monthly_set_no_precision():
    options = esg.SimulationOptions(horizon=30, steps_per_year=12, zc_terms="1,9,10")
    model, errors = example_model(), []
    simulator, contract = esg.Generator(model, options).simulator, esg.WithProfits(model.curve)
    assert simulator.shape.blocks
    for shape in (simulator.shape, replace(simulator.shape, in_blocks=False)):
        drawn = (shape.raw_components("sobol", 1000, np.random.default_rng(s)) for s in range(40))
        values = [contract(simulator.simulate(shape.white_increments(x))).mean() for x in drawn]
        errors.append(np.std(values))
    assert np.log(errors[0] / errors[1]) < 2 / np.sqrt(40)  # two standard errors
