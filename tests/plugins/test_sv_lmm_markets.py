"""The stochastic-volatility LMM on five real markets, with no tuning for any of them."""

import numpy as np
import pandas as pd
import pytest

import esg
from inputs.example import example_tables
from tests.helpers import (
    MARKETS,
    SMILE_BASKET,
    job_market,
    repriced_vols,
    rmse_bp,
    shared,
)

pytestmark = pytest.mark.slow

SV_LMM = {"model": "sv-lmm", "feeds": "none"}


@pytest.mark.parametrize("market", ["eur-2018-04-24", "eur-2025-02-10"])
@pytest.mark.sample(1)
def test_the_written_set_reprices_the_cube(tmp_path, market):
    source = shared("market", market)
    settings = SV_LMM | {"scenarios": 5000, "horizon": 30, "zc_terms": "1-30"}
    run, quotes = (
        esg.run(source, tmp_path / "run", settings),
        job_market(source, SMILE_BASKET).basket,
    )
    assert run.verdict != "fail", run.findings.concerns[0].summary
    vols = repriced_vols(run.scenarios.to_frame(), run.curve, quotes)
    errors = vols - [quote.normal_vol for quote in quotes]
    assert rmse_bp(errors[[not quote.offset for quote in quotes]]) < 2
    assert rmse_bp(errors) < 3
    # An option that no scenario exercises counts there with a volatility of zero. The market
    # itself must price it at under 0.02 bp of annuity.
    for quote in (quote for quote, vol in zip(quotes, vols, strict=True) if not vol > 0):
        assert esg.bachelier(0, abs(quote.offset), quote.expiry, quote.normal_vol) < 0.02e-4


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.sample(1)
def test_a_century_with_every_asset_is_a_martingale_and_does_not_explode(tmp_path, market):
    paths = shared("market", market).glob("*.csv")
    book = {path.stem: pd.read_csv(path) for path in paths}
    example = example_tables()
    book = {
        name: example[name] for name in ("indices", "inflation", "credit", "transitions")
    } | book
    book["correlations"] = example["correlations"]
    run = esg.run(book, tmp_path / "run", SV_LMM | {"horizon": 100, "zc_terms": "1-30"})
    assert run.verdict != "fail", run.findings.concerns[0].summary
    assert run.findings["fit"].figures.get("atm_rmse_bp", 0) < 1
    options = esg.SimulationOptions(scenarios=8000, horizon=100, zc_terms="1")
    rates = np.concatenate([b.spot_rate(1) for b in esg.Generator(run.model, options).batches()])
    assert (rates[:, [50, 100]] > 0.5).mean(axis=0).max() < 0.001


@pytest.mark.parametrize(
    "settings",
    [
        {"steps_per_year": 12, "horizon": 20},
        {"first_step_months": 9},
        {"calibrate_to": "caps"},
        {"model.structure": "hump", "model.scheme": "predictor-corrector"},
        {"shock": "down"},
    ],
)
@pytest.mark.sample(2)
def test_other_grids_baskets_and_structures_validate(tmp_path, settings):
    run = esg.run(shared("market", "eur-2018-04-24"), tmp_path / "run", SV_LMM | settings)
    assert run.verdict != "fail", run.findings.concerns[0].summary


@pytest.mark.parametrize("market", MARKETS[2:])
@pytest.mark.sample(1)
def test_the_plain_lmm_with_a_calibrated_shift_holds_the_money_and_validates(tmp_path, market):
    settings = {"model.shift_pct": "calibrated", "feeds": "none"}
    run = esg.run(shared("market", market), tmp_path / "run", settings)
    assert run.verdict != "fail", run.findings.concerns[0].summary
    assert run.findings["fit"].figures["atm_rmse_bp"] < 1
