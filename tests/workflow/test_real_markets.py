"""The product's targets on five real markets, with no tuning for any of them."""

from dataclasses import replace

import numpy as np
import pytest

import esg
from calibration.fit import fit_model
from tests.helpers import GRID_BASKET, MARKETS, job_market, prepared, repriced_vols, rmse_bp, shared

pytestmark = pytest.mark.parametrize("market", MARKETS)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "limit"), [("lmm", 0.001), ("hull-white", 0.003)])
def test_the_default_set_does_not_fail_and_holds_the_curve(tmp_path, market, model, limit):
    run = esg.run(shared("market", market), tmp_path / "run", {"model": model, "feeds": "none"})
    assert run.verdict != "fail", run.findings.concerns[0].summary
    ratio = run.scenarios["deflator"].mean(axis=0)[:31] / run.curve.discount(range(31))
    assert np.abs(ratio - 1).max() < limit
    if model == "lmm":
        fit_limit, cube_limit = (1.8, 2.3) if "2012" in market else (1.2, 1.6)
        basket = job_market(shared("market", market), GRID_BASKET).basket
        quoted, options = esg.Market(run.curve, basket), [q.on(run.curve) for q in basket]
        fitted = quoted.optionlets.normal_vols(run.model.price(options))
        assert rmse_bp(fitted - quoted.normal_vols) < fit_limit
        repriced = repriced_vols(run.scenarios.to_frame(), run.curve, basket)
        assert rmse_bp(repriced - quoted.normal_vols) < cube_limit


def test_caps_alone_are_fitted_within_a_basis_point(market):
    if "caps.csv" not in [path.name for path in shared("market", market).iterdir()]:
        with pytest.raises(esg.InputError, match="there are no caps"):
            _ = job_market(shared("market", market), {"calibrate_to": "caps"}).basket
    else:
        assert prepared(shared("market", market), {"calibrate_to": "caps"}).calibration.rmse_bp < 1


@pytest.mark.slow
def test_lmm_rates_do_not_explode_in_a_century(market):
    model = prepared(shared("market", market)).calibration.model
    options = esg.SimulationOptions(scenarios=4000, horizon=100, zc_terms="1")
    rates = np.concatenate(
        [batch.spot_rate(1) for batch in esg.Generator(model, options).batches()]
    )
    assert (rates[:, [50, 100]] > 0.5).mean(axis=0).max() < 0.001


@pytest.mark.slow
def test_the_fit_is_stable_under_noise_and_holds_on_quotes_left_out(market):
    steps, years = prepared(shared("market", market), GRID_BASKET), (1, 2, 5, 10, 20, 30, 40, 50)
    model, rng = steps.calibration.model, np.random.default_rng(0)

    def vols(model, quotes):
        quoted = esg.Market(model.curve, tuple(quotes))
        return quoted.model_vols(model.price_optionlets(quoted.optionlets))

    wide = [esg.Quote("swaption", expiry, tenor, 0, 0.01) for expiry in years for tenor in years]
    for _ in range(3):
        noisy = [replace(q, normal_vol=q.normal_vol + rng.normal(0, 0.5e-4)) for q in steps.basket]
        moved, _ = fit_model(esg.Lmm, esg.Market(model.curve, tuple(noisy)), model.options)
        assert np.abs(vols(moved, wide) - vols(model, wide)).max() < 1.5e-4
    left_out = [q for q in job_market(shared("market", market)).basket if q not in steps.basket]
    assert rmse_bp(vols(model, left_out) - [quote.normal_vol for quote in left_out]) < 1.5


@pytest.mark.slow
@pytest.mark.parametrize("model", ["lmm", "hull-white"])
@pytest.mark.parametrize("grid", [{"steps_per_year": 12}, {"first_step_months": 9}])
@pytest.mark.sample(4)
def test_monthly_dates_and_a_short_first_step_validate(tmp_path, market, model, grid):
    run = esg.run(
        shared("market", market), tmp_path / "run", grid | {"model": model, "feeds": "none"}
    )
    assert run.verdict != "fail", run.findings.concerns[0].summary
    assert run.findings["cash"].figures["leak"] < 1e-12
    if model == "lmm" and "steps_per_year" in grid:
        assert run.findings["swaptions"].figures["rmse_to_market_bp"] < 2
    (run.folder / "scenarios.parquet").unlink()
