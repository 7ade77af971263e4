from dataclasses import replace

import numpy as np
import pytest

import esg
from calibration.fit import fit_model
from calibration.optimiser import Optimiser
from esg.models.hull_white.options import HullWhiteOptions
from tests.helpers import example_model, job_market, prepared, rates_only


def quoted_by(model):
    market = esg.Market(model.curve, job_market().basket)
    vols = market.model_vols(model.price_optionlets(market.optionlets))
    quotes = [replace(q, normal_vol=vol) for q, vol in zip(market.quotes, vols, strict=True)]
    return esg.Market(model.curve, tuple(quotes))


@pytest.mark.parametrize("speed", [-0.02, 0.0, 0.08])
def test_hull_white_recovers_the_parameters_behind_its_quotes(curve, speed):
    truth = esg.HullWhite(curve, speed, (0.0065,))
    model, _ = fit_model(esg.HullWhite, quoted_by(truth), HullWhiteOptions())
    assert model.mean_reversion == pytest.approx(speed, abs=1e-6)
    assert model.volatilities == pytest.approx([0.0065] * len(model.starts), rel=1e-5)


def test_the_lmm_recovers_the_parameters_behind_its_quotes(curve):
    options = esg.LmmOptions(structure="hump", correlation="calibrated")
    values = {"hump_a": -0.01, "hump_b": 0.01, "hump_c": 0.25, "hump_d": 0.045, "shift": 0.1}
    values |= {"correlation_floor": 0.55, "correlation_decay": 0.2}
    model, _ = fit_model(esg.Lmm, quoted_by(esg.Lmm(curve, options, values)), options)
    assert model.parameters() == pytest.approx(values, rel=1e-3)


def test_the_smooth_lmm_recovers_its_own_volatilities_without_smoothing():
    truth = example_model()
    model, _ = fit_model(esg.Lmm, quoted_by(truth), esg.LmmOptions(smoothing=0))
    alive = np.triu_indices(30, 1, 60)
    np.testing.assert_allclose(
        model.loadings(30, 60)[alive], truth.loadings(30, 60)[alive], atol=1e-4
    )


def test_a_weight_pulls_the_fit_towards_its_quote():
    def fitted(weight):
        rows = [["expiry", "tenor", "normal_vol_bp", "weight"], [5, 5, 60, 1], [10, 5, 80, weight]]
        steps = prepared(rates_only() | {"swaptions": rows}, {"model.structure": "flat"})
        return steps.calibration.errors[-1]

    assert fitted(9) == pytest.approx(fitted(1) / 5, rel=0.1)


def test_every_quote_is_in_the_basket_or_listed_with_a_reason():
    steps = job_market(settings={"basket.tenors": "5,6,10", "basket.expiries": "1-10"})
    assert {(q.expiry <= 10, q.tenor) for q in steps.basket} == {(True, 5), (True, 10)}
    listed = {unused.place: unused for unused in steps.unused}
    assert all(quote in steps.basket or quote.place in listed for quote in steps.quotes)
    assert listed["basket.tenors"].what == "6"


def test_a_bound_and_a_fit_that_stops_early_are_reported(monkeypatch, curve):
    def calibration(residuals):
        optimiser = Optimiser()
        optimiser(esg.FitProblem("toy", [esg.Parameter("x", 0.9, 0, 1)], residuals))
        return esg.Calibration("toy", example_model(), (), None, tuple(optimiser.stages))

    assert "left x at a bound" in calibration(lambda x: x - 2).warnings[0]
    monkeypatch.setattr("calibration.optimiser._MOST_EVALUATIONS", 2)
    assert "did not converge" in calibration(lambda x: np.exp(9 * x) - 2).warnings[0]


def test_a_fit_stopped_by_a_point_with_no_price_has_not_converged():
    from calibration.optimiser import Optimiser

    def residuals(x):
        return np.array([x[0] - 2 if x[0] <= 1 else np.nan])

    fit = Optimiser()
    fit(esg.FitProblem("cliff", [esg.Parameter("x", 1.0, 0.0, 3.0, "number", "")], residuals))
    assert not fit.stages[0].converged
