"""What the settings and the manual state, measured in the scenarios by regression."""

import numpy as np
import pytest

import esg
from esg.workflow.steps.simulating import feed_context, generator_of
from tests.helpers import prepared, rates_only, untuned_example

COUNT = 4000


def simulated(tables, settings):
    lean = {"feeds": "none", "scenarios": COUNT, "batch_size": COUNT, "zc_terms": "1,10,11"}
    steps = prepared(tables, lean | settings)
    return steps, generator_of(steps, feed_context(steps)).batch(0)


def assert_reverts_at(speed, state, volatility=None):
    """`state` is (scenario, year). Errors are those of independent scenarios."""
    state = state - state.mean(axis=0)
    before, after = state[:, :-1].ravel(), state[:, 1:].ravel()
    kept = before @ after / (before @ before)
    left = after - kept * before
    error = np.sqrt((before * left) @ (before * left)) / (before @ before)
    assert kept == pytest.approx(np.exp(-speed), abs=3 * error)
    if volatility:
        yearly = volatility * np.sqrt(-np.expm1(-2 * speed) / (2 * speed))
        assert left.std() == pytest.approx(yearly, rel=3 / np.sqrt(2 * len(left)))


@pytest.mark.parametrize("model", ["hull-white", "vasicek", "cir", "cir-pp", "black-karasinski"])
def test_a_short_rate_reverts_at_its_stated_speed(model):
    settings = {"model": model, "model.mean_reversion": 0.08, "horizon": 20}
    rate = -np.log(simulated(rates_only(), settings)[1].bond(1))
    assert_reverts_at(0.08, np.log(rate + 0.1) if model == "black-karasinski" else rate)


def test_credit_inflation_and_property_have_their_stated_speeds_and_volatilities():
    settings = {"horizon": 15, "credit_vol_pct": 20, "credit_mean_reversion": 0.4}
    steps, batch = simulated(untuned_example(), settings | {"assets": "property,inflation,credit"})
    series, fitted = batch.series, steps.assets.named("inflation").parameters()
    assert_reverts_at(0.4, np.log(np.log(batch.bond(1) / series["BBB_zc_1"])), 0.2)
    assert_reverts_at(fitted["mean_reversion"], np.log(series["real_zc_1"] / batch.bond(1)))
    excess = np.diff(np.log(series["property_total_return"] / batch.cash_index), axis=1)
    (stated,) = [one.volatility for one in steps.data.indices if one.name == "property"]
    assert excess.std() == pytest.approx(stated, rel=3 / np.sqrt(2 * excess.size))


@pytest.mark.parametrize("model", ["lmm", "hull-white"])
def test_past_the_last_quote_the_scenarios_have_the_formulas_volatility(model):
    steps, batch = simulated(rates_only(), {"model": model, "horizon": 45, "zc_terms": "1-10"})
    model = steps.calibration.model
    for expiry in (35, 45):
        bonds = np.column_stack([batch.bond(term)[:, expiry] for term in range(1, 11)])
        today = model.curve.discount(expiry + np.arange(11))
        strike = (today[0] - today[-1]) / today[1:].sum()
        paid = batch.deflator[:, expiry] * np.maximum(1 - bonds[:, -1] - strike * bonds.sum(1), 0)
        (price,) = model.price([esg.Swaption(expiry, 10, strike)])
        assert paid.mean() == pytest.approx(price, abs=paid.std() / np.sqrt(COUNT))


@pytest.mark.slow
def test_sv_lmm_has_its_stated_speed_and_says_where_a_correlation_holds_only_on_average():
    tables = untuned_example()
    tables["correlations"] = [["", "rates", "property"], ["rates", 1, 0.6], ["property", 0.6, 1]]
    steps, batch = simulated(tables, {"model": "sv-lmm", "assets": "property", "horizon": 40})
    speed = steps.calibration.model.parameters()["vol_reversion"]
    assert_reverts_at(speed, np.log(batch.volatility_scale[:, 12:]))
    rate = np.log(batch.bond(11)[:, :-1] / batch.bond(1)[:, :-1] / batch.bond(10)[:, 1:])
    excess = np.diff(np.log(batch.series["property_total_return"] / batch.cash_index), axis=1)
    yearly = [np.corrcoef(*pair)[0, 1] for pair in zip(rate.T, excess.T, strict=True)]
    (warning,) = [one for one in steps.assets.warnings if "holds only on average" in one]
    assert np.mean(yearly) == pytest.approx(0.6, abs=0.01)
    assert yearly[0] == pytest.approx(float(warning[-5:-1]), abs=3 * (1 - 0.6**2) / np.sqrt(COUNT))
