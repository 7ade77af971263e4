"""The classical models as a user runs them, on real markets."""

import numpy as np
import pytest

import esg
from benchmarks.calibration import G2PP_START, our_fit, quantlib_g2pp, rmse_bp
from tests import oracle
from tests.helpers import GRID_BASKET, MARKETS, QUICK, job_market, prepared, rates_only, shared

MATCHING = ["ho-lee", "g2pp", "gaussian-hjm", "cir-pp", "black-karasinski", "swap-market"]
TWO_FACTOR = {"model": "black-karasinski", "model.factors": 2}


def finished(source, folder, settings):
    run = esg.run(source, folder, settings | {"feeds": "none"})
    (run.folder / "scenarios.parquet").unlink()
    return run


def failures(run):
    return [(one.test, one.summary) for one in run.findings if one.verdict == "fail"]


@pytest.mark.slow
@pytest.mark.parametrize("market", ["eur-2025-02-10", "eur-2018-04-24"])
@pytest.mark.parametrize("settings", [*({"model": name} for name in MATCHING), TWO_FACTOR], ids=str)
@pytest.mark.sample(5)
def test_a_model_that_matches_the_curve_does_not_fail(tmp_path, market, settings):
    run = finished(shared("market", market), tmp_path / "run", settings)
    assert not failures(run)
    assert run.findings["swaptions"].figures["rmse_to_model_bp"] < 1.5


@pytest.mark.slow
@pytest.mark.parametrize("model", MATCHING)
@pytest.mark.sample(3)
def test_stored_parameters_serve_monthly_dates_and_a_short_first_step(tmp_path, model):
    base = finished(None, tmp_path / "base", QUICK | {"model": model})
    for n, grid in enumerate([{"steps_per_year": 12, "horizon": 12}, {"first_step_months": 9}]):
        run = finished(None, tmp_path / str(n), grid | {"parameters_from": base.folder})
        assert (run.parameters, failures(run)) == (base.parameters, [])
        assert run.findings["cash"].figures["leak"] < 1e-12


@pytest.mark.parametrize(("model", "cure"), [("vasicek", "hull-white"), ("cir", "cir-pp")])
def test_a_model_that_cannot_match_the_curve_fails_and_says_why(command, model, cure):
    status, printed = command("run", model=model, **QUICK)
    assert (status, "Verdict: fail" in printed) == (1, True)
    assert "cannot match the curve" in printed
    assert f"set model={cure}" in printed


def test_models_with_positive_rates_say_why_they_cannot_suit_a_negative_curve():
    market = shared("market", "eur-2018-04-24")
    cir = prepared(market, {"model": "cir", "assets": "none"})
    assert any("cannot be negative" in finding.summary for finding in cir.findings)
    with pytest.raises(esg.InputError, match=r"model\.shift_pct: the forward rate at year 0 is -"):
        _ = prepared(market, {"model": "black-karasinski", "model.shift_pct": 0}).calibration


@pytest.mark.slow
@pytest.mark.parametrize("name", MARKETS)
@pytest.mark.sample(2)
def test_g2pp_fits_at_least_as_well_as_quantlibs_best_start(name):
    market = job_market(shared("market", name), GRID_BASKET).market
    handle = oracle.term_structure(market.curve)
    starts = [(), G2PP_START, (0.1, 0.02, 0.03, 0.02, -0.9)]
    theirs = min(rmse_bp(quantlib_g2pp(market, handle, start), market) for start in starts)
    assert rmse_bp(our_fit("g2pp", market), market) <= theirs + 1e-4


@pytest.mark.slow
def test_each_richer_g2pp_fits_better():
    fits = [
        prepared(rates_only(), {"model": "g2pp", "model.structure": structure}).calibration.rmse_bp
        for structure in ("constant", "piecewise", "all-piecewise")
    ]
    assert (np.diff(fits) < 0).all()
