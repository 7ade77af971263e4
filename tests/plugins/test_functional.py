"""What holds in both Markov-functional models."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import esg
from benchmarks import markov_functional as paper
from esg.assets import calibrate
from esg.testing import ModelContract
from esg.workflow.steps.simulating import feed_context, generator_of
from tests.helpers import draws_for, example_model, prepared, shared, standard_errors

both = pytest.mark.parametrize("name", paper.MODELS)


class TestMarkovFunctional(ModelContract):
    name = "markov-functional"


class TestParametricMfm(ModelContract):
    name = "parametric-mfm"


@both
def test_with_no_volatility_every_scenario_is_a_kinked_curve(name):
    curve = esg.Curve.from_zero_rates([0.5, 1, 2.25, 7, 20], [0.03, -0.004, 0.02, 0.01, 0.04])
    model = replace(paper.paper_model(name, vols=0.0, shift=0.1, factors=3), curve=curve)
    grid = esg.Grid.regular(8, [0.25, 1, 12], steps_per_year=4)
    simulator = model.prepare(grid)
    batch = simulator.simulate(draws_for(simulator, 3))
    assert_allclose(batch.deflator / curve.discount(grid.times), 1, atol=1e-12)
    assert_allclose(batch.bonds / curve.forward_discount(grid.times[:, None], grid.terms), 1, 1e-12)


@both
def test_bonds_between_whole_years_are_martingales(name):
    model = example_model(name).with_volatility_times(2)
    options = esg.SimulationOptions(
        scenarios=16 * 512,
        batch_size=512,
        horizon=3,
        steps_per_year=3,
        first_step_months=1,
        zc_terms="1m,18m,5",
        moment_matching=False,
    )
    grid, batches = options.grid, esg.Generator(model, options).batches()
    means = np.array([(b.deflator[:, :, None] * b.bonds).mean(axis=0) for b in batches])
    ratios = (means / model.curve.discount(grid.times[:, None] + grid.terms))[:, 1:]
    assert standard_errors(ratios, 1).max() < 5
    assert np.abs(ratios.mean(axis=0) - 1).max() < 2e-4


@both
def test_a_later_run_takes_the_parameters_as_they_are(name, tmp_path):
    short = {"horizon": 3, "zc_terms": "1-5", "scenarios": 50, "feeds": "none", "assets": "none"}
    first = esg.run(None, tmp_path / "a", short | {"model": name, "model.shift_pct": 7})
    again = esg.run(None, tmp_path / "b", short | {"parameters_from": tmp_path / "a"})
    assert again.model.parameters() == first.model.parameters()
    assert_array_equal(again.scenarios["zc_5"], first.scenarios["zc_5"])


def test_equity_is_a_martingale_whatever_the_terminal_year(monkeypatch):
    def misses():
        settings = {"model": "parametric-mfm", "horizon": 4, "zc_terms": "1,25", "feeds": "none"}
        steps = prepared(tables, settings | {"scenarios": 8000, "batch_size": 500})
        batches = generator_of(steps, feed_context(steps)).batches()
        means = [(b.deflator * b.series["equity_total_return"])[:, 1:].mean(0) for b in batches]
        return standard_errors(np.array(means), 1)

    tables = {
        "settings": [["setting", "value"], ["valuation_date", "2025-12-31"]],
        "curve": [["maturity", "zero_rate_pct"], *([years, 3] for years in range(1, 151))],
        "swaptions": [["expiry", "tenor", "normal_vol_bp"], [5, 5, 80]],
        "indices": [["index", "kind", "volatility_pct"], ["equity", "equity", 20]],
        "correlations": [["", "rates", "equity"], ["rates", 1, 0.6], ["equity", 0.6, 1]],
    }
    assert misses().max() < 4
    monkeypatch.setattr(calibrate, "HasSpotTwin", type(None))
    assert misses().max() > 8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "warned"),
    [
        ({"model": "markov-functional"}, set()),
        ({"model": "parametric-mfm", "horizon": 20, "zc_terms": "1-10"}, {"cash", "deflator"}),
    ],
)
def test_a_real_market_runs_with_its_other_assets(tmp_path, settings, warned):
    run = esg.run(shared("market", "eur-2025-02-10"), tmp_path / "run", settings)
    assert run.verdict != "fail", run.findings.concerns[0].summary
    rates = {"cash", "deflator", "bonds", "swaptions", "parity", "approximation"}
    assert {test for test in rates if run.findings[test].verdict != "pass"} <= warned
    assert run.findings["swaptions"].figures["rmse_to_market_bp"] < 1.6
    assert run.findings["approximation"].figures["bond_error"] < 1e-4
    assert "inflation_index" in run.scenarios.to_frame()


@pytest.mark.slow
def test_a_real_caplet_smile_validates_on_half_yearly_dates(tmp_path):
    settings = {"model": "markov-functional", "model.marginal": "market", "calibrate_to": "caps"}
    settings |= {"steps_per_year": 2, "horizon": 20, "zc_terms": "1-5", "assets": "none"}
    run = esg.run(shared("market", "eur-2025-02-10"), tmp_path / "run", settings)
    assert run.verdict != "fail", run.findings.concerns[0].summary
    assert run.findings["caps"].figures["rmse_to_model_bp"] < 1
