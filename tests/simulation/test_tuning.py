"""Tuned draws meet their targets, and every scenario stays an exact path of its model."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import esg
from esg.models.registry import MODELS
from esg.simulation.tuning.savings import Savings
from esg.simulation.tuning.underlyings import Fund
from esg.workflow.steps.simulating import feed_context, generator_of
from inputs.example import example_tables
from tests.helpers import example_model, prepared

SMALL = {"sampling": "tuned", "scenarios": 250, "horizon": 12, "feeds": "none"}


@cache
def generator(**settings):
    job = prepared(example_tables(), SMALL | settings)
    return generator_of(job, feed_context(job))


def rate_misses(batch, curve, terms=(10, 30)):
    times = batch.grid.times
    bonds = {0: 1.0} | {term: batch.bond(term) for term in terms}
    ratios = [
        (batch.deflator * b).mean(axis=0) / curve.discount(times + n) for n, b in bonds.items()
    ]
    return np.abs(np.array(ratios) - 1).max()


def index_misses(batch):
    names = [name for name in batch.series if name.endswith("total_return")]
    return max(np.abs((batch.deflator * batch.series[n]).mean(axis=0) - 1).max() for n in names)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"equity_model": "heston"},
        {"model": "hull-white", "steps_per_year": 4, "first_step_months": 2, "horizon": 6},
        pytest.param({"steps_per_year": 12, "horizon": 6}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_martingales_hold_at_every_date_far_closer_than_sobols(settings):
    tuned = generator(**settings)
    sobol = replace(tuned, options=tuned.options.model_copy(update={"sampling": "sobol"}))
    curve, batch, before = tuned.model.curve, tuned.batch(0), sobol.batch(0)
    assert rate_misses(batch, curve) < 2e-4 < rate_misses(before, curve) / 3
    assert index_misses(batch) < 2e-4 < index_misses(before) / 5


def test_inflation_gives_back_the_books_swaps():
    batch, curve = generator().batch(0), generator().model.curve
    means = (batch.deflator * batch.series["inflation_index"]).mean(axis=0)
    for years, rate in {2: 0.0178, 5: 0.0185, 10: 0.0197}.items():
        assert means[years] == pytest.approx(curve.discount(years) * (1 + rate) ** years, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS.names())
@pytest.mark.sample(5)
def test_every_model_is_tuned_to_its_own_curve(model):
    tuned = generator(model=model, assets="none", horizon=8, zc_terms="1-12")
    own = getattr(tuned.model, "implied_curve", lambda: tuned.model.curve)()
    assert rate_misses(tuned.batch(0), own, [10]) < 2e-4


def test_each_scenario_is_the_models_own_path_from_its_draws():
    tuned = generator()
    draws, batch = tuned.draws(0), tuned.batch(0)
    alone = tuned.model.prepare(tuned.grid, 0).simulate(draws[7:8])
    np.testing.assert_allclose(alone.bonds[0], batch.bonds[7], rtol=1e-12)
    np.testing.assert_allclose(
        batch.deflator[:, 1:], (batch.deflator * batch.bond(1))[:, :-1], 1e-12
    )
    assert abs(draws.mean()) < 1e-3 and abs(draws.std() - 1) < 1e-3


def test_swaptions_come_closer_to_their_exact_prices():
    """Hull-White's formula is exact, and no price of it is a target."""
    model = example_model("hull-white")
    quotes = [esg.Quote("swaption", e, 10, k, 0.0) for e in (2, 5, 10) for k in (-0.01, 0, 0.01)]
    options = esg.Optionlets.of([quote.on(model.curve) for quote in quotes], model.curve)
    errors = {"tuned": [], "sobol": []}
    for sampling, found in errors.items():
        for seed in range(4):
            own = esg.SimulationOptions(scenarios=250, horizon=10, seed=seed, sampling=sampling)
            batch = esg.Generator(model, own).batch(0)
            prices = esg.Payoffs(options, batch.grid).deflated(batch).mean(axis=0)
            found += list(prices - model.price_optionlets(options))
    assert np.linalg.norm(errors["tuned"]) < np.linalg.norm(errors["sobol"]) / 1.5


def test_no_asset_and_no_bond_term_moves_the_rest():
    whole, rates = generator().batch(0), generator(assets="none", zc_terms="3,45").batch(0)
    np.testing.assert_array_equal(whole.bond(10), rates.bond(10))
    fewer = generator(asset_terms="3").batch(0)
    for name in ("equity_total_return", "inflation_index", "BBB_total_return"):
        np.testing.assert_allclose(whole.series[name], fewer.series[name], rtol=1e-10)


def test_threads_and_a_copy_in_another_process_change_nothing(monkeypatch):
    found = []
    for threads in ("1", "3"):
        monkeypatch.setenv("ESG_THREADS", threads)
        own = replace(generator(scenarios=300, batch_size=100, horizon=6))
        own = pickle.loads(pickle.dumps(own)) if found else own
        found.append(esg.Batch.joined(list(own.batches())).columns())
    assert all(np.array_equal(found[0][name], found[1][name]) for name in found[0])


def test_stored_moves_give_the_same_set_though_another_machine_rounds_otherwise():
    tuned = generator()
    values = {name: value * (1 + 4e-16) for name, value in tuned.model.parameters().items()}
    rounded = type(tuned.model).from_parameters(tuned.model.curve, tuned.model.options, values)
    same, other = (
        replace(tuned, model=m, stored_tuning=tuned.tuning) for m in (tuned.model, rounded)
    )
    assert np.array_equal(same.draws(0), tuned.draws(0))
    again = other.batch(0).columns()
    for name, column in tuned.batch(0).columns().items():
        np.testing.assert_allclose(again[name], column, rtol=1e-9, atol=1e-12)
    with pytest.raises(esg.InputError, match="other targets"):
        replace(generator(assets="none"), stored_tuning=tuned.tuning).batch(0)


def test_tuning_leaves_hestons_variance_alone():
    tuned = generator(equity_model="heston")
    (_, others), _ = tuned.tuner.tuned(0, tuned.tuning().prices, tuned.tuning().batches[0])
    rates, assets = tuned.tuning().batches[0]
    still = rates, replace(assets, rounds=assets.rounds[:0])
    (_, before), _ = tuned.tuner.tuned(0, tuned.tuning().prices, still)
    held = tuned.assets.volatility_shocks(tuned.grid)
    assert np.abs(others - before).max() > 0.01 and held[:10].any(axis=2).all()
    assert np.abs(np.einsum("skd,psd->psk", held, others - before)).max() < 1e-12


def test_a_savings_accounts_slopes_are_its_derivatives():
    batch, step = generator().batch(0), 1e-7
    savings = Savings("", Fund(0.8), np.arange(1, 13), 0.9, 4, 0.015, 0.04)
    shifts = np.random.default_rng(0).standard_normal(batch.bonds.shape[1:]) * step
    shifts[0] = 0.0
    moved = replace(batch, bonds=batch.bonds * np.exp(shifts), deflator=batch.deflator * (1 + step))
    linear = (savings.slopes(batch) * (savings.states(moved) - savings.states(batch))).sum(axis=0)
    change = (savings.payoffs(moved) - savings.payoffs(batch))[0]
    # The guarantee's kink is smoothed, so a scenario that lies on it differs.
    assert (
        np.median(np.abs(linear / change - 1)) < 1e-4 and np.corrcoef(linear, change)[0, 1] > 0.99
    )


@pytest.mark.parametrize("model", ["lmm", "hull-white"])
def test_components_are_the_inverse_of_increments(model):
    shape = example_model(model).prepare(esg.Grid.regular(30), 0).shape
    components = np.random.default_rng(0).standard_normal((shape.size, 5))
    np.testing.assert_allclose(
        shape.components(shape.increments(components)), components, atol=1e-9
    )
